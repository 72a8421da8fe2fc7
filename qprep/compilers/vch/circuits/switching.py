"""Gates that act only if a control is set, for branches and for the states of a mixture."""

import numpy as np

from qprep.circuit.count import cx_count
from qprep.circuit.dense import circuit_matrix
from qprep.circuit.program import Op, unitary
from qprep.circuit.synthesis.multiplexers import multiplexed_rotation
from qprep.circuit.synthesis.unitaries import eigenbasis
from qprep.compilers.vch.circuits.pairs import merge_pairs
from qprep.compilers.vch.circuits.rotations import Piece, controlled

_MOST_MATRIX_QUBITS = 4


def switched(pieces: list[Piece], control: int) -> list[Piece]:
    """`pieces` under `control`, up to a phase on the control."""
    result: list[Piece] = []
    for group in _independent_groups(pieces):
        ops = [piece for piece in group if isinstance(piece, Op)]
        if len(ops) < len(group):
            result += controlled(group, control)
            continue
        options = [[p for p in controlled(ops, control) if isinstance(p, Op)]]
        qubits = sorted({q for op in ops for q in op.qubits})
        if len(qubits) <= _MOST_MATRIX_QUBITS:
            options.insert(0, _by_eigenbasis(ops, qubits, control))
        shortest: list[Op] = min(map(merge_pairs, options), key=cx_count)
        result += shortest
    return result


def _by_eigenbasis(ops: list[Op], qubits: list[int], control: int) -> list[Op]:
    """With the gates as V·D·V†, only the diagonal D needs the control."""
    local = [op._replace(qubits=tuple(map(qubits.index, op.qubits))) for op in ops]
    values, vectors = eigenbasis(circuit_matrix(local, len(qubits)))
    angles = np.angle(values / values[0])
    if np.abs(angles).max() < 1e-13:
        return []
    return [
        unitary(vectors.conj().T, *qubits),
        *multiplexed_rotation("rz", angles, qubits, control),
        unitary(vectors * np.exp(0.5j * angles), *qubits),
    ]


def _independent_groups(pieces: list[Piece]) -> list[list[Piece]]:
    """Split a circuit into those on sets of qubits that no gate joins."""
    import rustworkx

    pieces = [piece for piece in pieces if piece.qubits]
    graph: rustworkx.PyGraph = rustworkx.PyGraph()
    graph.extend_from_edge_list([(p.qubits[0], q) for p in pieces for q in p.qubits])
    parts = rustworkx.connected_components(graph)
    part_of = {qubit: index for index, part in enumerate(parts) for qubit in part}
    groups: dict[int, list[Piece]] = {}
    for piece in pieces:
        groups.setdefault(part_of[piece.qubits[0]], []).append(piece)
    return list(groups.values())
