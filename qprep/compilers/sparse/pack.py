"""Method `pack`: permute the terms into the fewest qubits that can number them.

The terms move one at a time to the numbers 0, 1, 2, ... on the *inner* qubits. A term has a 1 on
some *outer* qubit that no moved term uses, its pivot. CX from the pivot set the term's other bits,
and leave the moved terms alone. What they do to the waiting terms does not matter, so the term
that is nearest to the next number always goes next.

Pivots are then cleared as the carries of a binary counter are. A term also takes the pivots of
the unfinished groups before it, so one Toffoli, on the previous group's pivot and the bit that
tells the two groups apart, joins them. Only a whole block needs a gate with more controls.
"""

import math

import numpy as np

from qprep.circuit.program import Op, cx, ry
from qprep.circuit.synthesis.controlled import controlled_rotation
from qprep.compilers.contract import Progress
from qprep.compilers.sparse import pack_kernels as kernels
from qprep.compilers.sparse.bits import key_array, mask_of, ones, to_table
from qprep.compilers.sparse.reduction import Reduction
from qprep.simulate.keys import to_integers, to_words

_DEEPEST = 9  # blocks of at most 2^9 terms


def pack(state: Reduction, progress: Progress) -> None:
    """Leave `state` on at most ⌈log₂ terms⌉ live qubits."""
    counts = to_table(state.keys, state.width).sum(axis=0, dtype=int)
    state.flip(mask_of(np.flatnonzero(2 * counts > len(state)).tolist()))
    balanced = np.argsort(-np.minimum(counts, len(state) - counts), kind="stable").tolist()
    inner = balanced[: (len(state) - 1).bit_length()]
    packer = _Packer(state, inner)
    while packer.place_block():
        progress("packing", packer.placed, len(state))
    state.keys = key_array(to_integers(packer.rows), state.width)
    state.amplitudes = state.amplitudes[packer.order] * np.where(packer.signs, -1, 1)
    state.add(packer.ops)


class _Packer:
    def __init__(self, state: Reduction, inner: list[int]) -> None:
        self.width = state.width
        self.inner = inner
        self.outer = state.live & ~mask_of(inner)
        self.depth = max(0, min(_DEEPEST, self.outer.bit_count() - 2))
        self.rows = to_words(state.keys.tolist(), state.width)
        self.signs = np.zeros(len(state), np.uint64)
        self.order = np.arange(len(state))
        self.placed = 0
        self.ops: list[Op] = []

    def place_block(self) -> bool:
        """Place the next aligned block, or as much of it as has a pivot. False if nothing has."""
        start = self.placed
        size = min(2**self.depth, start & -start or 2**self.depth)
        groups: list[tuple[int, int]] = []  # (pivot, log₂ of its number of terms)
        while self.placed < min(start + size, len(self.order)):
            pivot = self._place(mask_of(pivot for pivot, _ in groups))
            if pivot is None:
                break
            groups.append((pivot, 0))
            while len(groups) > 1 and groups[-1][1] == groups[-2][1]:
                self._join(groups, start)
        if not groups:
            return False
        while len(groups) > 1:
            self._join(groups, start)
        # No earlier number has all of the bits of `start`.
        controls, pivot = ones(self._spread(start)), groups[0][0]
        self.ops += controlled_rotation("ry", math.pi, controls, pivot)
        kernels.half_turn(self.rows, self.signs, start, self._words(mask_of(controls)), pivot, -1)
        return True

    def _place(self, pivots: int) -> int | None:
        goal, free, here = self._spread(self.placed) | pivots, self.outer ^ pivots, self.placed
        chosen = kernels.nearest(self.rows, here, self._words(goal), self._words(free))
        if chosen < 0:
            return None
        for values in (self.rows.T, self.signs, self.order):
            values[[here, chosen]] = values[[chosen, here]]
        wrong = int.from_bytes(self.rows[:, here].astype("<u8").tobytes(), "little") ^ goal
        pivot = (wrong & free).bit_length() - 1
        kernels.fan_out(self.rows, here, pivot, self._words(wrong ^ 1 << pivot))
        self.ops += [cx(pivot, q) for q in ones(wrong ^ 1 << pivot)]
        self.placed += 1
        return pivot

    def _join(self, groups: list[tuple[int, int]], start: int) -> None:
        """Clear the last group's pivot, by the three-CX Toffoli that is right up to a sign."""
        (target, _), (pivot, level) = groups.pop(), groups.pop()
        bit, eighth = self.inner[level], math.pi / 4
        self.ops += [
            *(ry(3 * eighth, target), cx(pivot, target), ry(-eighth, target), cx(bit, target)),
            *(ry(eighth, target), cx(pivot, target), ry(-3 * eighth, target)),
        ]
        controls = self._words(1 << pivot | 1 << bit)
        kernels.half_turn(self.rows, self.signs, start, controls, target, bit)
        groups.append((pivot, level + 1))

    def _spread(self, number: int) -> int:
        return mask_of(self.inner[place] for place in ones(number))

    def _words(self, mask: int) -> np.ndarray:
        return np.frombuffer(mask.to_bytes(8 * len(self.rows), "little"), "<u8")
