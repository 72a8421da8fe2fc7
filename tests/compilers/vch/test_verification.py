import re
from dataclasses import replace

import pytest
from scipy.linalg import expm

from qprep.circuit.program import Op, Program, cx, measure, ry, rz, unitary
from qprep.compilers.contract import Context
from qprep.compilers.vch import CIRCUITS, compile, verify
from qprep.errors import CheckFailed
from tests.compilers.vch.families import SPIN, Family, ising_chain, load, pauli_sum

LONG = {
    "kind": "vch",
    "system": 2,
    "environment": 1,
    "initial": {"mixture": [{"weight": 2, "ghz": 3}, {"weight": 1, "w": 3}]},
    "steps": [
        {"evolve": {"gates": ["ry(1) 0", "cry(1) 0 2", "ry(2) 1"]}, "basis": ["h 1"], "repeat": 60},
        {
            "basis": ["ry(0.7) 0"],
            "outcomes": [["00"], ["01", "10", "11"]],
            "branches": [{"after": [1, 2], "basis": ["rx(1) 1"]}],
        },
    ],
}


def built(spec, name="state"):
    return compile(spec, Context(name)).program


def changed(program, index, *ops):
    return replace(program, ops=[*program.ops[:index], *ops, *program.ops[index + 1 :]])


@pytest.mark.parametrize("name", CIRCUITS)
@pytest.mark.parametrize("long", [False, True])
def test_a_small_error_in_any_circuit_is_caught(name, long):
    spec = load(LONG if long else Family(5, system=2, environment=0, times=2, mixed=1).data)
    program = built(spec, name)
    method = "sampled histories" if long and name != "projector" else "exact"
    assert verify(spec, program, Context(name)).method == method
    index = next(i for i, op in enumerate(program.ops) if op.qubits == (1,))
    with pytest.raises(CheckFailed):
        verify(spec, changed(program, index, program.ops[index], ry(1e-5, 1)), Context(name))


@pytest.mark.parametrize("name", ["swap", "dip", "swap-partial", "pdip", "element"])
@pytest.mark.parametrize("data", [SPIN, LONG], ids=["spin", "long"])
def test_a_wrong_readout_is_caught(name, data):
    spec = load(data)
    program = built(spec, name)
    last = program.ops[-1]
    wrong = cx(*last.qubits[::-1]) if last.name == "cx" else Op("x", last.qubits)
    with pytest.raises(CheckFailed):
        verify(spec, changed(program, len(program.ops) - 1, wrong), Context(name))


def test_an_error_in_the_second_copy_alone_is_caught():
    spec = load(LONG)
    program = built(spec, "swap")
    ops = [ry(0.01, program.registers["system_copy"][0]), *program.ops]
    with pytest.raises(CheckFailed):
        verify(spec, replace(program, ops=ops), Context("swap"))


@pytest.mark.parametrize("data", [SPIN, LONG], ids=["spin", "long"])
def test_a_phase_between_histories_is_caught(data):
    spec = load(data)
    program = built(spec)
    ops = [*program.ops, rz(1e-4, program.registers["record"][0])]
    with pytest.raises(CheckFailed):
        verify(spec, replace(program, ops=ops), Context("state"))


def test_a_branch_that_is_left_out_is_caught_among_many_histories():
    plain = {**LONG["steps"][1], "branches": []}
    program = built(load(LONG, steps=[LONG["steps"][0], plain]))
    with pytest.raises(CheckFailed, match="sampled histories"):
        verify(load(LONG), program, Context("state"))


def by_hand(offset=0):
    """The spin's circuit, gate for gate as the paper draws it."""
    ops = [Op("h", (0,))]
    for record, phi in enumerate(SPIN["parameters"].values(), 1):
        ops += [rz(2, 0), rz(-phi, 0), Op("h", (0,)), cx(0, record), Op("h", (0,)), rz(phi, 0)]
    return [op.on(range(offset, offset + 3)) for op in ops]


def test_circuits_from_elsewhere_pass():
    spec = load(SPIN)
    assert verify(spec, Program(4, [*by_hand(), Op("h", (3,))]), Context("state")).error < 1e-12
    test = [cx(1, 4), cx(2, 5), Op("h", (1,)), Op("h", (2,))]
    ops = [*by_hand(), *by_hand(3), *test]
    assert verify(spec, Program(6, ops), Context("swap")).method == "exact"
    tangled = Program(6, [cx(0, 4), *ops])  # it does nothing, but the copies no longer come apart
    assert verify(spec, tangled, Context("swap")).method == "distribution"
    with pytest.raises(CheckFailed, match="distribution"):
        verify(spec, tangled, Context("dip"))
    element = Program(3, [*by_hand(), Op("h", (1,)), Op("x", (0,))])
    assert verify(spec, element, Context("element")).method == "distribution"


def test_a_trotter_spec_takes_its_own_formula_or_the_true_evolution():
    terms = ising_chain(5)
    step = {"evolve": {"hamiltonian": terms, "time": 0.5}}
    data = {"kind": "vch", "system": 1, "environment": 4, "steps": [step], "trotter_steps": 2}
    true = [unitary(expm(-0.5j * pauli_sum(terms, 5)), *range(5)), cx(0, 5)]
    assert verify(load(data), Program(6, true), Context("state")).error < 1e-12
    with pytest.raises(CheckFailed):
        verify(load(data), built(load(data, trotter_steps=1)), Context("state"))


def test_too_few_qubits_and_measurements_fail():
    with pytest.raises(CheckFailed, match="needs 6 qubits, and this has 3"):
        verify(load(SPIN), Program(3, by_hand()), Context("swap"))
    with pytest.raises(CheckFailed, match="measures"):
        verify(load(SPIN), Program(3, [*by_hand(), measure(1, 0)]), Context("state"))


@pytest.mark.parametrize("name", ["state", "pdip", "element", "projector"])
def test_a_model_beyond_the_limit_says_that_it_is_not_verified(name):
    spec = load({"kind": "vch", "system": 70, "steps": [{"basis": {"depth": 1}}]})
    found = verify(spec, built(spec, name), Context(name))
    assert (found.method, found.error) == ("none", None)
    assert re.search(r"\b7[01] ", found.details["reason"])


@pytest.mark.parametrize("seed", range(4))
def test_rare_outcomes_do_not_magnify_rounding_into_a_failure(seed):
    """The environment at zero seldom flips the spin. Rounding leaks into one, which often does."""
    gates = ["h 1", "rx(0.03) 0", "h 1", "crx(0.4) 1 0", "cp(0.3) 0 1"]
    steps = [{"evolve": {"gates": gates}, "repeat": 300}]
    spec = load({"kind": "vch", "system": 1, "environment": 1, "steps": steps, "seed": seed})
    assert verify(spec, built(spec), Context("state")).error < 1e-9
