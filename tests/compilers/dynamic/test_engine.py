"""The costs against the paper's definitions, and the Jacobian against finite differences."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator

from qprep.compilers.dynamic.coupling import Coupling
from qprep.compilers.dynamic.search import costs, descent
from qprep.compilers.dynamic.search.ansatz import bits_of, build
from qprep.compilers.dynamic.search.problem import Fitter, Problem
from tests.compilers.dynamic.reference import dicke, ghz, haar

STRUCTURES = ["simultaneous", "independent", "nested-asymmetric", "nested-symmetric"]
PLACEMENT = Coupling("all", 2, None, 2).placements(2)[0]
LINKS = [(0, 2), (1, 3), (2, 3), (0, 1), (1, 2)]


def random_ansatz(structure, rng):
    early = [(2, 2), (0, 3)] if structure == "independent" else []
    return build(PLACEMENT, 2, LINKS + early, structure, rng)


def deferred(ansatz):
    """The paper's U, by Qiskit: each correction is controlled by the ancillas that it tests."""
    circuit = QuantumCircuit(4)
    for (qubit, mask, axes), (w, x, y, z) in zip(ansatz.rows, ansatz.turns, strict=True):
        if axes == descent.FLIP:
            circuit.cx(*bits_of(mask), qubit)
            continue
        gate = np.array([[w - 1j * z, -y - 1j * x], [y - 1j * x, w + 1j * z]])
        whole = np.eye(2 << mask.bit_count(), dtype=complex)
        whole[-2:, -2:] = gate
        circuit.append(UnitaryGate(whole), [qubit, *bits_of(mask)])
    return Operator(circuit).data


def linearised(ansatz, target, accepted, turns=None):
    """The cost, the residual and the Jacobian."""
    problem = Problem(target, [ansatz.placement], "simultaneous")
    rows, _, _, work, out = descent._spaces(problem.start, accepted, ansatz.parameters)
    turns, done = ansatz.turns if turns is None else turns, 0
    while done < ansatz.parameters:
        done = descent._carry(ansatz.steps, turns, problem.start, rows, work, out, done)
    return descent._project(problem.wanted, accepted, out), out[:, 0], out[:, 1:]


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_state_cost_is_equation_6(structure, rng):
    ansatz, target = random_ansatz(structure, rng), haar(2, rng)[:, 0]
    made = deferred(ansatz)[:, 0]
    wanted = 1 - sum(abs(np.vdot(np.kron(outcome, target), made)) ** 2 for outcome in np.eye(4))
    assert linearised(ansatz, target, costs.any_state(2))[0] == pytest.approx(wanted)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_unitary_cost_of_type_2_is_equation_10(structure, rng):
    ansatz, target = random_ansatz(structure, rng), haar(2, rng)
    blocks = deferred(ansatz)[:, :4].reshape(4, 4, 4)
    wanted = 1 - sum(abs(np.trace(block @ target.conj().T)) ** 2 for block in blocks) / 4**2
    assert linearised(ansatz, target, costs.any_state(2))[0] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("accepted", "structure", "on_ancillas"),
    [(costs.even_state, "simultaneous", "HH"), (costs.zero_state, None, "II")],
    ids=["equation 9", "equation 25"],
)
def test_the_costs_with_one_ancilla_state(accepted, structure, on_ancillas, rng):
    ansatz, target = random_ansatz(structure, rng), haar(2, rng)
    at_zero = np.kron(np.diag([1, 0, 0, 0]), np.eye(4))
    whole = np.kron(Operator.from_label(on_ancillas).data, target)
    wanted = 1 - abs(np.trace(at_zero @ whole.conj().T @ deferred(ansatz))) / 4
    assert 1 - np.sqrt(1 - linearised(ansatz, target, accepted(2))[0]) == pytest.approx(wanted)


@pytest.mark.parametrize("structure", [*STRUCTURES, None])
@pytest.mark.parametrize("columns", [0, slice(None)], ids=["state", "unitary"])
@pytest.mark.parametrize("cache", [0, 2**17], ids=["in batches", "at once"])
def test_the_jacobian_matches_finite_differences(structure, columns, cache, rng, monkeypatch):
    monkeypatch.setattr(descent, "_CACHE_ENTRIES", cache)
    ansatz, target = random_ansatz(structure, rng), haar(2, rng)[:, columns]
    accepted = costs.any_state(2) if structure else costs.zero_state(2)

    def residual(step):
        moved = np.empty_like(ansatz.turns)
        descent.advance(ansatz.steps, ansatz.turns, step, moved)
        return linearised(ansatz, target, accepted, moved)[1]

    slopes = [(residual(h) - residual(-h)) / 2e-6 for h in 1e-6 * np.eye(ansatz.parameters)]
    assert np.abs(np.transpose(slopes) - linearised(ansatz, target, accepted)[2]).max() < 1e-8


def test_the_step_solves_the_damped_normal_equations(rng):
    columns = rng.normal(size=(40, 13))
    residual, jacobian, step = columns[:, 0], columns[:, 1:], np.empty(12)
    descent._solve(columns.T @ columns, 0.3, np.empty((12, 13)), step)
    wanted = np.linalg.solve(jacobian.T @ jacobian + 0.3 * np.eye(12), -jacobian.T @ residual)
    assert step == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("structure", "tests"),
    [
        ("simultaneous", {(0, (2,)), (0, (3,)), (0, (2, 3))}),
        ("independent", {(0, (2,)), (3, (2,)), (0, (3,))}),
        ("nested-asymmetric", {(0, (2,)), (3, (2,)), (0, (2, 3))}),
        ("nested-symmetric", {(0, (2,)), (3, (2,)), (0, (3,)), (0, (2, 3))}),
    ],
)
def test_each_structure_has_the_corrections_of_section_5(structure, tests, rng):
    rows = random_ansatz(structure, rng).rows
    found = {(q, tuple(bits_of(m))) for q, m, axes in rows if m and axes != descent.FLIP and q != 1}
    assert found == tests


def test_three_cx_fit_any_two_qubit_gate_and_two_do_not(rng):
    placements = Coupling("line", 2, None, 0).placements(0)
    fitter = Fitter(Problem(haar(2, rng), placements, None), (0,), 1e9)
    two, three = (
        min(fitter.fit(build(placements[0], 2, [(0, 1)] * n, None, rng))[1] for _ in range(5))
        for n in (2, 3)
    )
    assert three < 1e-14 < 1e-7 < two


@pytest.mark.parametrize("columns", [0, slice(None)], ids=["state", "unitary"])
def test_the_bounds_never_rule_out_a_circuit_for_its_own_action(columns, rng):
    placement = Coupling("line", 4, None, 0).placements(0)[0]
    for count in range(7):
        links = [placement.edges[i] for i in rng.integers(3, size=count)]
        ansatz = build(placement, 4, links, None, rng)
        assert Problem(deferred(ansatz)[:, columns], [placement], None).bounds.allow(ansatz)


def test_the_bounds_rule_out_a_missing_cut_and_light_cones_that_do_not_meet(rng):
    placements = Coupling("line", 5, None, 0).placements(0)

    def allowed(target, links):
        return Problem(target, placements, None).bounds.allow(
            build(placements[0], 5, links, None, rng)
        )

    assert allowed(ghz(5), [(1, 2), (0, 1), (2, 3), (3, 4)])
    assert not allowed(ghz(5), [(0, 1), (2, 3), (1, 2), (3, 4)])
    assert not allowed(dicke(5, 2), [(1, 2), (0, 1), (2, 3), (3, 4)])
