import math
from pathlib import Path

import numpy as np
import pytest

import qprep
from qprep import InputError
from tests.compilers.dynamic.reference import compiled, figures

GHZ = {"state": {"ghz": 3}}
EDGE = {"edges": [[0, 1]], "time": 1}
TRIANGLE = {"edges": [[0, 1], [1, 2], [2, 0]], "time": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give one of state, unitary, circuit, lattice"),
        ({**GHZ, "lattice": EDGE}, "only one of state and lattice"),
        ({"state": {"w": 13}}, "state.w: a state may have at most 12 qubits"),
        ({"state": {"dicke": [9000, 4000]}}, "at most 12 qubits"),
        ({"state": {"gates": ["h 12"]}}, "this has 13"),
        ({"unitary": {"matrix": [[1, 1], [0, 1]]}}, "not unitary"),
        ({"unitary": {"matrix": np.eye(3).tolist()}}, "power of two, not 3"),
        ({"unitary": {"gates": ["h 5"]}}, "unitary.gates: a unitary may act on at most 5"),
        ({"unitary": {"matrix": [[0, 1], [1, 0]], "num_qubits": 2}}, "2 qubits here"),
        ({**GHZ, "coupling": "lien"}, "did you mean 'line'"),
        ({**GHZ, "coupling": [[0, 1], [1]]}, r"coupling\[1\]: an edge is two qubits"),
        ({**GHZ, "coupling": [[0, 1], [1, 1]]}, "joins 1 to itself"),
        ({**GHZ, "coupling": [[0, 1], [2, 3]]}, "needs 3 connected qubits"),
        ({**GHZ, "coupling": [[0, 1], [2, 3]], "layout": [0, 1, 2]}, "no path from qubit 0 to 2"),
        ({**GHZ, "coupling": [[0, 1], [1, 2]], "layout": [0, 1, 7]}, "qubit 7 is on no edge"),
        ({**GHZ, "layout": [0, 1]}, "has 3 qubits, but this places 2"),
        ({**GHZ, "layout": [0, 1, 1]}, "share one place"),
        ({**GHZ, "coupling": "line", "layout": [0, 1, 4], "ancillas": 1}, "takes 2 ancilla"),
        ({"state": {"w": 3}, "coupling": "line", "layout": [0, 1, 9999]}, "spans 10,000 qubits"),
        ({**GHZ, "measurement": "nested"}, "measurement: unknown value"),
        ({**GHZ, "hardware": {"two_qubit_fidelity": 99}}, "at most 1, not 99"),
        ({**GHZ, "hardware": {"two_qubit_time": 400}}, "1 second, not 400"),
        ({**GHZ, "hardware": {"t1": 0}}, "hardware.t1: must be at least"),
        ({"state": {"ghz": 30}, "method": "astar"}, "method: .* closed form"),
        ({"lattice": {**EDGE, "edges": [[0, 1], [1, 0]]}}, "given twice"),
        ({"lattice": {"hexagonal": [999, 999], "time": 1}}, "the limit is 200,000"),
        ({"lattice": {**EDGE, "steps": 10**6}}, "steps: this lattice may take at most"),
        ({"lattice": {**EDGE, "J": 1e308}}, "too large to be an angle"),
        ({"lattice": TRIANGLE, "ancillas": 1}, "needs 3 ancillas"),
        ({"lattice": TRIANGLE, "coupling": "line"}, "only a lattice of open chains"),
        ({"lattice": TRIANGLE, "coupling": [[q, q + 1] for q in range(9)]}, "found no way"),
        ({"lattice": EDGE, "coupling": "line", "layout": [0, 1]}, "free qubit next to both"),
    ],
)
def test_bad_input_is_refused_with_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        compiled(**keys)


def test_a_unitary_is_read_from_npy_or_openqasm(tmp_path):
    np.save(tmp_path / "cz.npy", np.diag([1, 1, 1, -1]))
    (tmp_path / "cz.qasm").write_text(
        'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncz q[0],q[1];'
    )
    keys = {"coupling": "line", "layout": [0, 3]}
    results = [compiled(unitary={"file": str(path)}, **keys) for path in sorted(tmp_path.iterdir())]
    assert results[0].qasm == results[1].qasm
    assert '// target: "unitary"' in results[0].qasm


def test_the_starter_shows_an_ancilla_that_helps():
    result = qprep.compile(Path(qprep.__file__).parent / "compilers/dynamic/starter.yaml")
    assert figures(result) == (8, 3, 1)


def test_the_fidelity_model_is_equation_26():
    """Worked by hand for GHZ on five qubits, with the paper's figures."""
    model = compiled(state={"ghz": 5}, coupling="line").report["fidelity_model"]
    unitary = 0.99**4 * 0.999 * math.exp(-5 * (60 + 3 * 400) / 86600)
    dynamic = 0.99**5 * 0.999**4 * 0.989**6 * math.exp(-6 * (60 + 2 * 400 + 150 + 60) / 86600)
    assert model["unitary"]["fidelity"] == pytest.approx(unitary)
    assert model["dynamic"]["fidelity"] == pytest.approx(dynamic)
    assert model["break_even"] > 1


def test_the_two_circuits_tie_at_the_break_even_fidelity():
    keys = {"unitary": {"gates": ["cx 0 1"]}, "coupling": "line", "layout": [0, 11]}
    hardware = {"measurement_time": 1e-6, "two_qubit_fidelity": 0.98}
    even = compiled(**keys, hardware=hardware).report["fidelity_model"]["break_even"]
    model = compiled(**keys, hardware={**hardware, "measurement_fidelity": even}).report[
        "fidelity_model"
    ]
    assert 0.9 < even < 1
    assert model["dynamic"]["fidelity"] == pytest.approx(model["unitary"]["fidelity"])
