"""The ready-made basis, for users who do not want to write an ansatz."""

from qprep.circuit.program import Op
from qprep.expressions import parse_expression
from qprep.spec.gates import Gate


def count_parameters(num_qubits: int, depth: int) -> int:
    return 2 * num_qubits * (depth + 1 if num_qubits > 1 else 1)


def layered_basis(num_qubits: int, depth: int, name: str) -> tuple[list[Gate], list[str]]:
    """Rz and Ry on each qubit; then, `depth` times, CZ between neighbours and Rz and Ry again.

    Returns the gates and their parameters, `name_0` onwards. A third rotation would add nothing:
    an Rz at the end of a round passes through CZ and through the projectors.
    """
    gates: list[Gate] = []
    names = [f"{name}_{i}" for i in range(count_parameters(num_qubits, depth))]
    for index, parameter in enumerate(names):
        qubit, second = divmod(index % (2 * num_qubits), 2)
        if index and not qubit and not second:
            lefts = (*range(0, num_qubits - 1, 2), *range(1, num_qubits - 1, 2))
            gates += [Gate(Op("cz", (left, left + 1))) for left in lefts]
        gates.append(Gate(Op("ry" if second else "rz", (qubit,)), (parse_expression(parameter),)))
    return gates, names
