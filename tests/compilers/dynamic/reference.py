"""Dynamic circuits simulated with Qiskit alone, one measurement branch at a time."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector, random_statevector, random_unitary

import qprep


def compiled(circuit_name=None, **keys):
    return qprep.compile({"kind": "dynamic", "effort": "fast", **keys}, circuit=circuit_name)


def figures(result):
    report = result.report
    return report["counts"]["cx"], report["cx_depth"], report["measurement_rounds"]


def haar(width, rng):
    return random_unitary(2**width, seed=rng).data


def local_gates(width, rng):
    product = np.eye(1)
    for _ in range(width):
        product = np.kron(product, haar(1, rng))
    return product


def dicke(width, ones):
    vector = np.array([index.bit_count() == ones for index in range(2**width)], complex)
    return vector / np.linalg.norm(vector)


def ghz(width):
    return (dicke(width, 0) + dicke(width, width)) / np.sqrt(2)


def state_block(vector):
    width = len(vector).bit_length() - 1
    return {"amplitudes": {f"{i:0{width}b}": complex(a) for i, a in enumerate(vector)}}


def qiskit_circuit(width, gates):
    """From (name, angles, qubits) triples."""
    circuit = QuantumCircuit(width)
    for name, angles, qubits in gates:
        getattr(circuit, name)(*angles, *qubits)
    return circuit


def circuit_block(width, gates):
    listed = [{"gate": n, "params": list(angles), "qubits": list(on)} for n, angles, on in gates]
    return {"num_qubits": width, "gates": listed}


def one_branch(circuit, state, bits, qubits=None, clbits=None):
    qubits = range(circuit.num_qubits) if qubits is None else qubits
    clbits = range(circuit.num_clbits) if clbits is None else clbits
    for item in circuit.data:
        on = [qubits[circuit.find_bit(q).index] for q in item.qubits]
        into = [clbits[circuit.find_bit(c).index] for c in item.clbits]
        if item.name in ("measure", "reset"):
            rng = bits["rng"]
            state.seed(rng)
            outcome, state = state.measure(on)
            if into:
                bits[into[0]] = int(outcome)
            elif int(outcome):
                state = state.evolve(Operator.from_label("X"), on)
        elif item.name == "if_else":
            bit, value = item.operation.condition
            if bits[clbits[circuit.find_bit(bit).index]] == value:
                state = one_branch(item.operation.blocks[0], state, bits, on, into)
        else:
            state = state.evolve(item.operation, on)
    return state


def assert_makes(result, target, branches=6):
    """`target` is a state, a matrix or a Qiskit circuit; the last two act on a random input."""
    system, circuit = result.report["registers"]["system"], result.circuit
    rng, size = np.random.default_rng(7), 2 ** len(system)
    if isinstance(target, np.ndarray) and target.ndim == 1:
        start, wanted = np.eye(size)[0], target
    else:
        start = random_statevector(size, seed=rng)
        start, wanted = start.data, start.evolve(target).data
    places = [sum((i >> k & 1) << q for k, q in enumerate(system)) for i in range(size)]
    whole = np.zeros(2**circuit.num_qubits, complex)
    whole[places] = start
    others = [i for i in range(len(whole)) if not i & places[-1]]
    for _ in range(branches):
        end = one_branch(circuit, Statevector(whole), {"rng": rng}).data
        overlaps = end[np.add.outer(others, places)] @ wanted.conj()
        assert 1 - np.linalg.norm(overlaps) ** 2 < 1e-10


def coupled_pairs(result):
    return {tuple(sorted(op.qubits)) for op in result.program.ops if len(op.qubits) > 1}
