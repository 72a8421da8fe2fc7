"""A two-qubit gate between the ends of a chain of n qubits, with ancillas between them.

Any gate is exp(i(a·XX + b·YY + c·ZZ)) between one-qubit gates. If b = c = 0 it is locally a
controlled gate, and takes n − 1 CX at depth 2. Otherwise one qubit is teleported there and back,
in at most 2n − 1 CX at depth 6.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from qprep.circuit.program import Op, cx, measure, rz, unitary
from qprep.circuit.synthesis.unitaries import synthesize

_SMALL = 1e-12


def _h(qubit: int) -> Op:
    return Op("h", (qubit,))


@dataclass
class _Tape:
    ops: list[Op] = field(default_factory=list)
    bits: int = 0

    def read(self, qubit: int, basis: str) -> int:
        self.ops += [_h(qubit)] * (basis == "x") + [measure(qubit, self.bits)]
        self.bits += 1
        return self.bits - 1

    def correct(self, gate: str, qubit: int, bits: Sequence[int]) -> None:
        self.ops += [Op(gate, (qubit,)).only_if(bit) for bit in bits]


def across(matrix: np.ndarray, chain: Sequence[int], *, measured: bool) -> list[Op]:
    """`matrix` on the first and the last of `chain`. Unless `measured`, ancillas return to zero."""
    from qiskit.synthesis import TwoQubitWeylDecomposition

    first, last = chain[0], chain[-1]
    weyl = TwoQubitWeylDecomposition(np.ascontiguousarray(matrix), fidelity=None)
    if abs(weyl.b) > _SMALL:
        return (_teleported if measured else _carried)(matrix, chain)
    before = [unitary(weyl.K2r, first), unitary(weyl.K2l, last), _h(first), _h(last)]
    after = [_h(first), _h(last), unitary(weyl.K1r, first), unitary(weyl.K1l, last)]
    middle = [] if weyl.a < _SMALL else (_zz_measured if measured else _zz)(-2 * weyl.a, chain)
    if np.abs(matrix - np.diag(np.diag(matrix))).max() < _SMALL and middle:
        # A diagonal gate needs no change of basis, which the decomposition would add.
        phases = np.angle(np.diag(matrix))
        angle = math.remainder((phases[1] + phases[2] - phases[0] - phases[3]) / 2, math.pi)
        before, middle = [], (_zz_measured if measured else _zz)(angle, chain)
        after = [rz(phases[1] - phases[0] - angle, first), rz(phases[2] - phases[0] - angle, last)]
    return [*before, *middle, *after]


def _is_cz(angle: float) -> bool:
    return abs(abs(angle) - math.pi / 2) < _SMALL


def _cz(a: int, b: int) -> list[Op]:
    return [_h(b), cx(a, b), _h(b)]


def _zz(angle: float, chain: Sequence[int]) -> list[Op]:
    """Copy each end's bit to the middle, act there, and clear the copies."""
    half = len(chain) // 2
    copies = [cx(*p) for side in (chain[:half], chain[half:][::-1]) for p in pairwise(side)]
    a, b = chain[half - 1], chain[half]
    middle = [cx(a, b), rz(angle, b), cx(a, b)]
    if _is_cz(angle):
        middle = [*_cz(a, b), rz(angle, a), rz(angle, b)]
    return [*copies, *middle, *copies[::-1]]


def _zz_measured(angle: float, chain: Sequence[int]) -> list[Op]:
    """Copy the first qubit's bit down the chain through Bell pairs, and meet the last qubit's."""
    first, *between, last = chain
    tape, end = _Tape(), between[-1]
    pairs = list(zip(between[1::2], between[2::2], strict=False))
    holder = pairs[-1][1] if pairs else between[0]
    tape.ops.append(cx(first, between[0]))
    for near, far in pairs:
        tape.ops += [_h(near), cx(near, far)]
    if holder != end:
        tape.ops.append(cx(last, end))
    flips, phases = [], []
    for previous, (near, _) in zip(between[::2], pairs, strict=False):
        tape.ops.append(cx(previous, near))
        phases.append(tape.read(previous, "x"))
        flips.append(tape.read(near, "z"))
    if _is_cz(angle):  # a wrong bit only costs a Z, so nothing need wait for the outcomes
        tape.ops += _cz(holder, last if holder == end else end)
        phases.append(tape.read(holder, "x"))
        own = [] if holder == end else [tape.read(end, "x")]
        tape.correct("z", first, phases)
        tape.correct("z", last, flips + own)
        return [*tape.ops, rz(angle, first), rz(angle, last)]
    tape.ops.append(cx(last if holder == end else holder, end))
    if holder != end:
        phases.append(tape.read(holder, "x"))
    tape.correct("x", end, flips)
    tape.ops.append(rz(angle, end))
    parity = tape.read(end, "x")
    tape.correct("z", first, [*phases, parity])
    tape.correct("z", last, [parity])
    return tape.ops


def _teleported(matrix: np.ndarray, chain: Sequence[int]) -> list[Op]:
    tape, way = _Tape(), chain[:-1]
    _teleport(tape, way)
    tape.ops += synthesize(matrix, chain[-2:])
    tape.ops += [Op("reset", (q,)) for q in way[:-1]]
    _teleport(tape, way[::-1])
    return tape.ops


def _teleport(tape: _Tape, way: Sequence[int]) -> None:
    """Move the first qubit to the last place, all others being at zero, with one CX an edge."""
    flips, phases = [], []
    for near, far in zip(way[1::2], way[2::2], strict=False):
        tape.ops += [_h(near), cx(near, far)]
    for holder, near in zip(way[::2], way[1::2], strict=False):
        tape.ops.append(cx(holder, near))
        phases.append(tape.read(holder, "x"))
        if near != way[-1]:
            flips.append(tape.read(near, "z"))
    tape.correct("x", way[-1], flips)
    tape.correct("z", way[-1], phases)


def _carried(matrix: np.ndarray, chain: Sequence[int]) -> list[Op]:
    """Move both ends to the middle and back, with two CX for each step onto a zero."""
    half = len(chain) // 2
    sides = (chain[:half], chain[half:][::-1])
    moves = [op for side in sides for a, b in pairwise(side) for op in (cx(a, b), cx(b, a))]
    return [*moves, *synthesize(matrix, chain[half - 1 : half + 1]), *moves[::-1]]
