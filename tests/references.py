"""Independent references, built on Qiskit, that several test modules share."""

import warnings

import numpy as np
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, Statevector

from qprep.circuit.convert import to_qiskit
from qprep.circuit.program import Program

STANDARD_GATES = {
    name: gate
    for name, gate in get_standard_gate_name_mapping().items()
    if name not in ("measure", "reset", "delay", "global_phase")
}


def operator(ops, width):
    """The matrix of qprep's operations, as Qiskit computes it."""
    return Operator(to_qiskit(Program(width, list(ops)))).data


def qiskit_reads(qasm):
    """A circuit without conditionals, by Qiskit's fast reader."""
    with warnings.catch_warnings(action="ignore"):
        return qasm3.loads_experimental(qasm)


def prepared_vector(qasm):
    return Statevector(qiskit_reads(qasm)).data


def random_gates(rng, width, count):
    """A Qiskit circuit of standard gates."""
    circuit = QuantumCircuit(width)
    names = [name for name, gate in STANDARD_GATES.items() if gate.num_qubits <= width]
    for name in rng.choice(names, count):
        gate = STANDARD_GATES[name]
        qubits = rng.choice(width, gate.num_qubits, replace=False).tolist()
        circuit.append(gate.base_class(*rng.uniform(-7, 7, len(gate.params))), qubits)
    return circuit


def random_terms(rng, width, count, *, real=False):
    keys = set()
    while len(keys) < count:
        keys.add(int.from_bytes(rng.bytes(width // 8 + 1), "little") % 2**width)
    values = rng.normal(size=count) + (0j if real else 1j * rng.normal(size=count))
    return dict(zip(sorted(keys), (values / np.linalg.norm(values)).tolist(), strict=True))


def as_amplitudes(terms, width):
    return {f"{key:0{width}b}": amplitude for key, amplitude in terms.items()}


def as_vector(terms, width):
    vector = np.zeros(2**width, complex)
    vector[list(terms)] = list(terms.values())
    return vector
