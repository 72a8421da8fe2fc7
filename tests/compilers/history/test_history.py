import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import Operator, Statevector, random_statevector, random_unitary

import qprep
from qprep import pipeline
from qprep.circuit.program import Program, rz
from qprep.compilers.contract import Context
from qprep.compilers.history import verification
from qprep.spec.document import Document
from tests.references import STANDARD_GATES, prepared_vector, random_gates


def gate_list(circuit):
    return [
        {"qubits": [circuit.find_bit(q).index for q in item.qubits]}
        | (
            {"matrix": item.matrix}
            if item.name == "unitary"
            else {"gate": item.name, "params": item.params}
        )
        for item in circuit.data
    ]


def steps_of(circuit):
    for item in circuit.data:
        step = circuit.copy_empty_like()
        step.append(item)
        yield Operator(step).data


def spec_of(circuit, start=None, **keys):
    spec = {"kind": "history", "num_qubits": circuit.num_qubits, "gates": gate_list(circuit)}
    if start is not None:
        spec["initial"] = {"amplitudes": dict(enumerate(start)), "keys": "index"}
    return spec | keys


def cx_of(circuit, start=None, weights=None):
    """The CX count of a circuit that Qiskit confirms against the definition."""
    result = qprep.compile(spec_of(circuit, start, weights=weights), verify=False)
    size, count = 2**circuit.num_qubits, len(circuit.data)
    state = np.eye(size)[0] if start is None else start
    shares = np.array(weights or [1] * (count + 1), float)
    wanted = np.zeros((2**count, size), complex)
    for time, step in enumerate([np.eye(size), *steps_of(circuit)]):
        state = step @ state
        wanted[2**time - 1] = state * np.sqrt(shares[time] / shares.sum())
    assert np.linalg.norm(prepared_vector(result.qasm) - wanted.ravel()) < 1e-10
    return result.report["counts"]["cx"]


def step_cost(gate, rng):
    """What one more step costs on an entangled state, its clock qubit included."""
    width = max(2, gate.num_qubits)
    circuit, start = QuantumCircuit(width), random_statevector(2**width, seed=rng).data
    circuit.id(0)
    before = cx_of(circuit, start)
    circuit.append(gate, range(gate.num_qubits))
    return cx_of(circuit, start) - before


COSTS = {
    "id": 1,
    "h": 2,
    "x": 2,
    "rz": 3,
    "cx": 7,
    "cp": 7,
    "rzz": 5,
    "rxx": 5,
    "swap": 8,
    "ccx": 15,
}


@pytest.mark.parametrize("name", STANDARD_GATES)
def test_each_standard_gate_keeps_to_its_budget(name, rng):
    gate = STANDARD_GATES[name]
    gate = gate.base_class(*rng.uniform(-7, 7, len(gate.params)))
    assert step_cost(gate, rng) <= COSTS.get(name, {1: 3, 2: 10, 3: 47, 4: 207}[gate.num_qubits])


@pytest.mark.parametrize(("width", "cost"), [(1, 3), (2, 10), (3, 47)])
def test_any_matrix(width, cost, rng):
    assert step_cost(random_unitary(2**width, seed=rng).to_instruction(), rng) <= cost


@pytest.mark.parametrize("name", ["rz", "cp", "rzz", "crx", "xx_plus_yy"])
@pytest.mark.parametrize("angle", [1e-5, 1e-8, 1e-12, np.pi - 1e-7, np.pi, 2 * np.pi])
def test_angles_near_special_ones_are_not_rounded(name, angle, rng):
    assert step_cost(STANDARD_GATES[name].base_class(angle), rng) <= 11


@pytest.mark.parametrize("seed", range(12))
def test_random_circuits_from_zero_with_weights(seed):
    rng = np.random.default_rng(seed)
    weights = rng.choice([0, 0, 1, 3.5], 9).tolist()
    weights[rng.integers(9)] = 1
    assert cx_of(random_gates(rng, 3, 8), weights=weights if seed % 2 else None) <= 8 * 47


def test_a_step_on_qubits_in_a_known_state_is_cheaper():
    circuit = QuantumCircuit(2)
    circuit.ry(1, 0)
    circuit.rz(2, 0)
    circuit.cx(1, 0)
    assert cx_of(circuit) == 4  # two ticks, two reflections, and nothing for the idle CX


def test_the_propagation_energy_is_zero(rng):
    circuit = random_gates(rng, 3, 6)
    state = prepared_vector(qprep.compile(spec_of(circuit)).qasm).reshape(-1, 8)
    at = [state[2**time - 1] for time in range(7)]
    # H = Σ_t (|t⟩⟨t| + |t−1⟩⟨t−1| − U_t |t⟩⟨t−1| − U_t† |t−1⟩⟨t|) / 2
    energy = sum(
        np.vdot(at[t], at[t])
        + np.vdot(at[t - 1], at[t - 1])
        - 2 * np.vdot(at[t], u @ at[t - 1]).real
        for t, u in enumerate(steps_of(circuit), 1)
    )
    assert abs(energy / 2) < 1e-13
    assert np.linalg.norm(at) == pytest.approx(1)


def test_a_gate_that_a_file_defines_is_one_step(tmp_path):
    text = 'include "stdgates.inc"; gate g a, b { h a; cx a, b; } qubit[2] q; g q[0], q[1];'
    (tmp_path / "c.qasm").write_text(text)
    (tmp_path / "s.yaml").write_text("kind: history\nfile: c.qasm\n")
    state = prepared_vector(qprep.compile(tmp_path / "s.yaml").qasm)
    assert np.allclose(state * 2**0.5, [1, 0, 0, 0, *Statevector(qasm3.loads(text)).data])


def test_no_steps_leave_the_initial_state():
    report = qprep.compile({"kind": "history", "initial": {"ghz": 3}, "gates": []}).report
    assert report["registers"] == {"work": [0, 1, 2], "clock": []}


@pytest.mark.parametrize("seed", range(8))
def test_the_check_by_steps_passes_and_can_fail(seed, monkeypatch):
    monkeypatch.setattr(verification, "_MOST_EXACT_WORK", 0)
    rng = np.random.default_rng(seed)
    circuit = random_gates(rng, 3, 6)
    initial = [None, {"w": 3}, {"gates": ["h 0", "cx 0 1", "t 2"]}, {"amplitudes": {"101": 1j}}]
    weights = [0, 0, 1, 0, 2, 1, 0] if seed > 3 else None
    loaded = pipeline.load_spec(
        Document.of(spec_of(circuit, initial=initial[seed % 4], weights=weights))
    )
    result = pipeline.compile_spec(loaded, Context())
    assert result.report["verification"]["method"] == "by steps"
    ops, wanted = result.program.ops, prepared_vector(result.qasm)
    broken = [[rz(1e-6, 0), *ops], *(ops[:i] + ops[i + 1 :] for i in range(0, len(ops), 7))]
    for gates in broken:
        program = Program(9, gates)
        if (
            np.linalg.norm(Statevector(pipeline.Result(program, "", {}).circuit).data - wanted)
            > 1e-8
        ):
            with pytest.raises(qprep.CheckFailed):
                pipeline.verify_program(loaded, program, Context())


def test_a_long_wide_history_is_verified():
    layer = [f"ry({q + 1}) {q}" for q in range(40)] + [f"cx {q} {q + 1}" for q in range(39)]
    spec = {
        "kind": "history",
        "initial": {"gates": [f"h {q}" for q in range(40)]},
        "gates": layer * 5,
    }
    report = qprep.compile(spec).report
    assert (report["verification"]["method"], report["qubits"]) == ("by steps", 40 + 395)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weights": [1]}, "weights: 1 steps need 2 weights"),
        ({"weights": [1, -1]}, r"weights\[1\]: a weight cannot be negative"),
        ({"weights": [0, 0]}, "every weight is zero"),
        ({"initial": {"ghz": 3}}, "initial.ghz: the state has 3 qubits, but 2"),
        ({"initial": {"gates": ["h 2"]}}, r"initial.gates\[0\]: qubit 2 is out of range"),
        ({"file": "c.qasm"}, "only one of gates and file"),
        ({"num_qubits": 8, "gates": ["mcx 0 1 2 3 4 5 6"]}, "at most 6 qubits"),
    ],
)
def test_bad_specs(keys, message):
    with pytest.raises(qprep.InputError, match=message):
        qprep.compile({"kind": "history", "num_qubits": 2, "gates": ["h 0"], **keys})
