import math

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from qprep import InputError
from qprep.circuit.program import Op
from qprep.spec.gates import bind_gates, to_gates


def read(text, **values):
    return bind_gates(to_gates(yaml.load(text, yaml.BaseLoader)), 5, values)


@pytest.mark.parametrize(
    ("text", "op"),
    [
        ("[cx 0 1]", Op("cx", (0, 1))),
        ("- CNOT 0, 1", Op("cx", (0, 1))),
        ("[rz(pi/4) 0]", Op("rz", (0,), (math.pi / 4,))),
        ("[u(1, sqrt(4), 3) 0]", Op("u", (0,), (1, 2, 3))),
        ("[{gate: rz, params: [-2*phi], qubits: [3]}]", Op("rz", (3,), (-1,))),
        ("[mcx 0 1 2 3]", Op("x", (0, 1, 2, 3), controls=3)),
    ],
)
def test_ways_to_write_a_gate(text, op):
    assert read(text, phi=0.5) == [op]


def test_a_rounded_matrix_becomes_unitary():
    (op,) = read("[{matrix: [[0.7071068, 0.7071068], [0.7071068, -0.7071068]], qubits: [0]}]")
    assert np.allclose(op.matrix * 2**0.5, [[1, 1], [1, -1]], atol=1e-15, rtol=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[hadamrd 0]", "did you mean 'h'"),
        ("[measure 0]", "unknown gate"),
        ("[h 5]", "qubit 5 is out of range"),
        ("[h -1]", "whole number"),
        ("[cx 1 1]", "same qubit twice"),
        ("[rz 0]", "takes 1 angle"),
        ("[rz(1j) 0]", "must be a real number"),
        ("[rz(psi) 0]", "unknown name 'psi'"),
        ("[{gate: h, qubit: [0]}]", "did you mean 'qubits'"),
        ("[{matrix: [[1, 1], [0, 1]], qubits: [0]}]", "not unitary"),
        ("[{matrix: [[0.707, 0.707], [0.707, -0.707]], qubits: [0]}]", "give more digits"),
        ("[{matrix: [[1e300, 1e300], [1e300, 1]], qubits: [0]}]", "not unitary"),
        ("[{matrix: [[1, 0], [0, 1]], qubits: [0, 1]}]", "acts on 1 qubit"),
        ("[{matrix: [[1, 0, 0], [0, 1, 0], [0, 0, 1]], qubits: [0]}]", "power of two"),
    ],
)
def test_a_bad_gate_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@given(
    st.lists(st.sampled_from(["rz", "cx", "(", ")", "pi", ",", " ", "0", "1", "-", "²"])).map(
        "".join
    )
)
def test_any_text_is_a_gate_or_an_input_error(text):
    try:
        (op,) = bind_gates(to_gates([text]), 2)
    except InputError:
        return
    assert text.strip().startswith(op.name)
