"""Simulates many measurement branches at once, holding only the qubits that are in play.

Gates wait until a measurement needs them, and a measured qubit leaves the state. So a chain of
any length is swept part by part, with a few qubits at a time.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from qprep.circuit.gates import matrix
from qprep.circuit.program import Op
from qprep.simulate import TooLarge

MOST_AMPLITUDES = 2**23
_NO_WEIGHT = 1e-28


class Branches:
    """The unnormalised state of every branch, or of a sample once there are more than `most`.

    `start` has a row for each basis state of `system`, and any number of columns. Every other
    qubit starts at zero.
    """

    def __init__(
        self, start: np.ndarray, system: Sequence[int], most: int, rng: np.random.Generator
    ) -> None:
        self.sampled = False
        self._most, self._rng, self._system = most, rng, list(system)
        self._live = self._system[::-1]  # the qubit of each axis after the first
        self._state = np.array(start, complex).reshape(1, *[2] * len(system), -1)
        self._outcomes = np.zeros((1, 0), bool)  # a column for each measurement
        self._settled: dict[int, int] = {}  # a measured qubit's column

    def run(self, ops: Iterable[Op]) -> np.ndarray:
        """The output as (branch and state of the other qubits, system, column)."""
        ops = list(ops)
        self._outcomes = np.zeros((1, sum(op.name in ("measure", "reset") for op in ops)), bool)
        waiting: dict[int, tuple[Op, list[int], dict[int, int]]] = {}
        last: dict[int, int] = {}
        columns: dict[int, int] = {}  # each clbit's latest measurement
        made = 0
        for index, op in enumerate(op for op in ops if op.qubits):
            earlier = [last[q] for q in op.qubits if q in last]
            tested = {c: columns[c] for test in op.when for c in test.clbits if c in columns}
            waiting[index] = op, earlier, tested
            last.update(dict.fromkeys(op.qubits, index))
            if op.name in ("measure", "reset"):
                for due in _past(index, waiting)[:-1]:
                    gate, _, bits = waiting.pop(due)
                    self._apply(gate, bits)
                self._collapse(waiting.pop(index)[0], made)
                if op.clbit is not None:
                    columns[op.clbit] = made
                made += 1
        for gate, _, bits in waiting.values():
            self._apply(gate, bits)
        axes = [self._axis(q) for q in self._system[::-1]]
        state = np.moveaxis(self._state, axes, range(-1 - len(axes), -1))
        return state.reshape(-1, 2 ** len(axes), state.shape[-1])

    def weight_in_ancillas(self) -> float:
        """The probability, after `run`, that some qubit outside the system is not at zero."""
        at_zero = [slice(None) if q in self._system else 0 for q in self._live]
        stray = np.abs(self._state) ** 2
        read_zero = ~self._outcomes[:, list(self._settled.values())].any(axis=1)
        stray[(np.flatnonzero(read_zero), *at_zero)] = 0
        return float(stray.sum())

    def _axis(self, qubit: int) -> int:
        if qubit not in self._live:
            if 2 * self._state.size > MOST_AMPLITUDES:
                raise TooLarge(f"{len(self._live) + 1} qubits are in play at once")
            column = self._settled.pop(qubit, None)
            ones = np.zeros(len(self._state), bool) if column is None else self._outcomes[:, column]
            basis = np.stack([~ones, ones], 1).reshape(-1, *[1] * len(self._live), 2, 1)
            self._state = self._state[..., None, :] * basis
            self._live.append(qubit)
        return 1 + self._live.index(qubit)

    def _apply(self, op: Op, columns: dict[int, int]) -> None:
        axes = [self._axis(q) for q in op.qubits[::-1]]
        active = np.ones(len(self._state), bool)
        for test in op.when:
            equal = np.ones_like(active)
            for place, clbit in enumerate(test.clbits):
                known = self._outcomes[:, columns[clbit]] if clbit in columns else False
                equal &= known == bool(test.value >> place & 1)
            active &= equal == test.equal
        order = [*axes, 0, *(a for a in range(1, self._state.ndim) if a not in axes)]
        view, gate = self._state.transpose(order), matrix(op)
        chosen = (slice(None),) * len(axes) + (active if op.when else slice(None),)
        block = view[chosen]
        view[chosen] = (gate @ block.reshape(len(gate), -1)).reshape(block.shape)

    def _collapse(self, op: Op, column: int) -> None:
        if op.when:
            raise TooLarge("it measures or resets inside a conditional")
        (qubit,) = op.qubits
        if op.name == "reset" and qubit not in self._live:
            self._settled.pop(qubit, None)
            return
        axis = self._axis(qubit)
        halves = np.moveaxis(self._state, axis, 1)
        self._live.remove(qubit)
        weights = (np.abs(halves.reshape(len(halves), 2, -1)) ** 2).sum(axis=2)
        branches, outcomes = np.nonzero(weights > _NO_WEIGHT)
        scales = np.ones(len(branches))
        if len(branches) > self._most:
            self.sampled, totals = True, weights.sum(axis=1)
            branches = np.arange(len(halves))
            outcomes = (self._rng.random(len(halves)) * totals < weights[:, 1]).astype(np.intp)
            scales = np.sqrt(totals / weights[branches, outcomes])
        self._state = halves[branches, outcomes] * scales.reshape(-1, *[1] * (halves.ndim - 2))
        if len(branches) != len(halves) or (branches != np.arange(len(halves))).any():
            self._outcomes = self._outcomes[branches]
        self._outcomes[:, column] = outcomes
        if op.name == "measure":
            self._settled[qubit] = column


def _past(index: int, waiting: dict[int, tuple[Op, list[int], dict[int, int]]]) -> list[int]:
    """The waiting operations that this one depends on, in order, and then itself."""
    found, stack = {index}, [index]
    while stack:
        for earlier in waiting[stack.pop()][1]:
            if earlier in waiting and earlier not in found:
                found.add(earlier)
                stack.append(earlier)
    return sorted(found)


def infidelity(output: np.ndarray, wanted: np.ndarray) -> float:
    """The weight of `output` outside `wanted`, summed over branches. Both have norm 1."""
    overlaps = np.tensordot(output, wanted.conj(), 2)
    return float((np.abs(output - overlaps[:, None, None] * wanted) ** 2).sum())
