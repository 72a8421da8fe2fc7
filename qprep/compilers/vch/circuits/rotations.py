"""Gates whose angles are still open, as Pauli rotations that can be undone and controlled."""

import math
from collections.abc import Container, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from qprep.circuit import gates
from qprep.circuit.program import Op, cx, rz
from qprep.compilers.vch.model import Gates, Values, names_in
from qprep.expressions import Expression, parse_expression
from qprep.spec.gates import Gate


class Rotation(NamedTuple):
    """exp(−i·scale·angle·P/2), with one letter of the Pauli string P for each of `qubits`."""

    qubits: tuple[int, ...]
    paulis: str
    angle: Expression
    scale: float

    def on(self, qubits: Sequence[int]) -> "Rotation":
        return self._replace(qubits=tuple(qubits[q] for q in self.qubits))


Piece = Op | Rotation

# Each standard gate as (Pauli string, index of its angle, scale), in the order applied.
_Form = list[tuple[str, int, float]]
_EULER: _Form = [("Z", 2, 1), ("Y", 0, 1), ("Z", 1, 1), ("I", 1, -1), ("I", 2, -1)]
_PHASE: _Form = [("Z", 0, 1), ("I", 0, -1)]
_FORMS: dict[str, _Form] = {
    **{f"r{p.lower()}": [(p, 0, 1)] for p in ("X", "Y", "Z", "XX", "YY", "ZZ", "ZX")},
    **dict.fromkeys(("p", "u1"), _PHASE),
    **dict.fromkeys(("u", "u3"), _EULER),
    "global_phase": [],
    "r": [("Z", 1, -1), ("X", 0, 1), ("Z", 1, 1)],
    "xx_plus_yy": [("ZI", 1, 1), ("XX", 0, 0.5), ("YY", 0, 0.5), ("ZI", 1, -1)],
    "xx_minus_yy": [("IZ", 1, -1), ("XX", 0, 0.5), ("YY", 0, -0.5), ("IZ", 1, 1)],
}
_CONTROLLED_FORMS: dict[str, _Form] = {
    **{f"c{name}": _FORMS[name] for name in ("rx", "ry", "rz", "p", "u1", "u3")},
    "cu": [*_EULER, ("I", 3, -2)],
}
_INTO_Z = {"X": Op("h", (0,)), "Y": Op("rx", (0,), (math.pi / 2,))}


def pieces_of(listed: Gates, values: Values, open_names: Container[str]) -> list[Piece]:
    """The gates at `values`, but for the angles that use `open_names`; up to a global phase."""
    pieces: list[Piece] = []
    for gate in listed.gates:
        is_open = any(name in open_names for name in names_in(gate))
        pieces += _as_rotations(gate) if is_open else [gate.bind(values)]
    return [piece for piece in pieces if piece.qubits]


def _as_rotations(gate: Gate) -> list[Rotation]:
    name, qubits, angles = gate.op.name, gate.op.qubits, gate.angles
    if name == "u2":
        name, angles = "u", (parse_expression("pi/2"), *angles)
    controls = int(name in _CONTROLLED_FORMS)
    rotations = []
    for paulis, index, scale in (_CONTROLLED_FORMS if controls else _FORMS)[name]:
        acting = {q: p for q, p in zip(qubits[controls:], paulis, strict=True) if p != "I"}
        rotation = Rotation(tuple(acting), "".join(acting.values()), angles[index], scale)
        rotations += _controlled_rotation(rotation, qubits[0]) if controls else [rotation]
    return rotations


def _controlled_rotation(rotation: Rotation, control: int) -> list[Rotation]:
    qubits, paulis, angle, scale = rotation
    return [
        Rotation(qubits, paulis, angle, scale / 2),
        Rotation((control, *qubits), f"Z{paulis}", angle, -scale / 2),
    ]


def controlled(pieces: Iterable[Piece], control: int) -> list[Piece]:
    result: list[Piece] = []
    for piece in pieces:
        if isinstance(piece, Rotation):
            result += _controlled_rotation(piece, control)
        else:
            result.append(gates.controlled(piece, [control]))
    return result


def undone(pieces: Sequence[Piece]) -> list[Piece]:
    return [
        p._replace(scale=-p.scale) if isinstance(p, Rotation) else gates.inverse([p])[0]
        for p in reversed(pieces)
    ]


def _gather(qubits: Sequence[int], paulis: str) -> list[Op]:
    """Gates that turn a Pauli string into Z on its last qubit."""
    turns = [_INTO_Z[p].on([q]) for q, p in zip(qubits, paulis, strict=True) if p != "Z"]
    return turns + [cx(*pair) for pair in pairwise(qubits)]


def pauli_rotation(qubits: Sequence[int], paulis: str, angle: float) -> list[Op]:
    """exp(−i·angle·P/2), with two CX for each qubit after the first."""
    gather = _gather(qubits, paulis)
    return [*gather, rz(angle, qubits[-1]), *gates.inverse(gather)]


def about_z(pieces: Iterable[Piece]) -> list[Piece]:
    """The same circuit, in which every open rotation is an Rz on one qubit."""
    result: list[Piece] = []
    for piece in pieces:
        if isinstance(piece, Rotation):
            gather = _gather(piece.qubits, piece.paulis)
            turn = piece._replace(qubits=piece.qubits[-1:], paulis="Z")
            result += [*gather, turn, *gates.inverse(gather)]
        else:
            result.append(piece)
    return result
