"""One way to make a block, and how it moves the time at which each of its qubits is free."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, permutations

import numpy as np

from qprep.circuit.count import cx_count
from qprep.circuit.dense import circuit_matrix
from qprep.circuit.program import Op, cx
from qprep.compilers.dynamic.closed_forms.long_range import across
from qprep.compilers.dynamic.large.units import Unit, plain_form


@dataclass(frozen=True, eq=False)
class Form:
    """Gates on the block's own qubits, from 0. Qubit `width`, if it is used, is an ancilla."""

    width: int
    ops: list[Op]

    @cached_property
    def borrows(self) -> bool:
        return any(self.width in op.qubits for op in self.ops)

    @cached_property
    def count(self) -> int:
        return sum(op.name == "cx" for op in self.ops)

    @cached_property
    def bits(self) -> int:
        return sum(op.name == "measure" for op in self.ops)

    @cached_property
    def depth(self) -> int:
        return max(self.after([0] * (self.width + 1)))

    @cached_property
    def _waits(self) -> list[tuple[int, int, bool]]:
        """(a, b, True) for a CX; (a, b, False) where b waits for a. Bits follow the qubits."""
        waits, first_bit = [], self.width + 1
        for op in self.ops:
            waits += [(first_bit + test.clbits[0], op.qubits[0], False) for test in op.when]
            if op.name == "cx":
                waits.append((op.qubits[0], op.qubits[1], True))
            elif op.clbit is not None:
                waits.append((op.qubits[0], first_bit + op.clbit, False))
        return waits

    def after(self, times: list[int], *, backwards: bool = False) -> list[int]:
        """The CX depth on each qubit after this, or counting from the end, before it."""
        level = [*times, *[0] * (self.width + 1 + self.bits - len(times))]
        for a, b, is_cx in reversed(self._waits) if backwards else self._waits:
            if is_cx:
                level[a] = level[b] = max(level[a], level[b]) + 1
            else:
                level[a if backwards else b] = max(level[a], level[b])
        return level[: len(times)]


def plain_forms(unit: Unit, edges: Sequence[tuple[int, int]]) -> list[Form]:
    """The unit as it was given, on two or three qubits that `edges` connect.

    Three qubits come in each order that leaves the unit the same, for each overlaps differently.
    """
    width = len(unit.qubits)
    forms: list[Form] = []
    gates = plain_form(Unit(tuple(range(width)), unit.local_ops))
    for order in permutations(range(width)) if width > 2 else [(0, 1)]:
        moved = circuit_matrix([op.on(order) for op in unit.local_ops], width)
        if np.abs(moved - unit.matrix).max() < 1e-14 or not forms:
            ops = []
            for op in (gate.on(order) for gate in gates):
                far = op.name == "cx" and tuple(sorted(op.qubits)) not in edges
                ops += _bridged(op.qubits[0], 3 - sum(op.qubits), op.qubits[1]) if far else [op]
            forms.append(Form(width, ops))
    return forms


def distant_forms(unit: Unit, length: int, *, through_ancillas: bool) -> list[Form]:
    """A two-qubit unit on the ends of a path."""
    path = range(length)
    if through_ancillas:
        return [Form(length, across(unit.matrix, path, measured=m)) for m in (False, True)]
    gates = plain_form(Unit((0, 1), unit.local_ops))
    if not cx_count(gates):
        return [Form(length, [op.on((0, length - 1)) for op in gates])]
    gap = 2 if cx_count(gates) == 1 else 1  # a lone CX is cheaper over a bridge than after a swap
    near = (length - 1 - gap) // 2
    sides = (path[: near + 1], path[near + gap :][::-1])
    swaps = [
        op for side in sides for a, b in pairwise(side) for op in (cx(a, b), cx(b, a), cx(a, b))
    ]
    middle: list[Op] = []
    for op in (gate.on((near, near + gap)) for gate in gates):
        far = op.name == "cx" and gap == 2
        middle += _bridged(op.qubits[0], near + 1, op.qubits[1]) if far else [op]
    return [Form(length, [*swaps, *middle, *swaps[::-1]])]


def _bridged(control: int, between: int, target: int) -> list[Op]:
    return [cx(control, between), cx(between, target)] * 2
