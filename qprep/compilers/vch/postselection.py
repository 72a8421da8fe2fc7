"""Simulates gates along chosen histories, holding each record qubit only while gates use it."""

from collections.abc import Iterator, Sequence

import numpy as np

from qprep.circuit.dense import apply_gates, matrix_on
from qprep.circuit.program import Op, unitary

_FUSE_ABOVE = 2**12  # amplitudes
_FUSED_QUBITS = 5


class PostselectedState:
    """A column of norm 1 for each value that the `record` qubits are to show.

    The lowest bits of a row are the qubits below the record. The others are in no fixed order.
    """

    def __init__(self, record: range, values: Sequence[int]) -> None:
        self._record, self._values = record, values
        self._live = list(range(record.start))
        self.columns = np.zeros((2**record.start, len(values)), complex)
        self.columns[0] = 1
        self.log_probabilities = np.zeros(len(values))

    def run(self, ops: Sequence[Op]) -> "PostselectedState":
        waiting: list[Op] = []
        for item in _with_readouts(ops, self._record):
            qubits = item.qubits if isinstance(item, Op) else (item,)
            fresh = [q for q in qubits if q not in self._live]
            if fresh or not isinstance(item, Op):
                self._apply(waiting)
                waiting = []
            for qubit in fresh:
                self._add(qubit)
            if isinstance(item, Op):
                waiting.append(item._replace(qubits=tuple(map(self._live.index, qubits))))
            else:
                self._read(item)
        self._apply(waiting)
        return self

    def _apply(self, ops: list[Op]) -> None:
        if ops:
            large = self.columns.size > _FUSE_ABOVE
            self.columns = apply_gates(_fused(ops) if large else ops, self.columns)

    def _add(self, qubit: int) -> None:
        self._live.append(qubit)
        self.columns = np.vstack([self.columns, np.zeros_like(self.columns)])

    def _read(self, qubit: int) -> None:
        bits = np.array([value >> self._record.index(qubit) & 1 for value in self._values], bool)
        halves = self.columns.reshape(-1, 2, 2 ** self._live.index(qubit), len(bits))
        kept = np.where(bits, halves[:, 1], halves[:, 0]).reshape(-1, len(bits))
        norms = np.maximum(np.linalg.norm(kept, axis=0), 1e-100)
        self.columns = kept / norms
        self.log_probabilities += 2 * np.log(norms)
        self._live.remove(qubit)


def most_qubits_held(ops: Sequence[Op], record: range) -> int:
    """The most qubits that a `PostselectedState` holds at once while it runs `ops`."""
    live, most = set(range(record.start)), record.start
    for item in _with_readouts(ops, record):
        live.update(item.qubits if isinstance(item, Op) else (item,))
        most = max(most, len(live))
        if not isinstance(item, Op):
            live.remove(item)
    return most


def _with_readouts(ops: Sequence[Op], record: range) -> list[Op | int]:
    """The same gates, with each record qubit's number standing where its last gate is done.

    Its closing one-qubit gates move forward to that place, so it can be read out early.
    """
    last_joint = dict.fromkeys(record, -1)
    for index, op in enumerate(ops):
        if len(op.qubits) > 1:
            last_joint.update((q, index) for q in op.qubits if q in record)
    closing: dict[int, list[Op]] = {q: [] for q in record}
    places: dict[int, list[Op | int]] = {-1: []}
    for index, op in enumerate(ops):
        if len(op.qubits) == 1 and index > last_joint.get(op.qubits[0], len(ops)):
            closing[op.qubits[0]].append(op)
        else:
            places[index] = [op]
    for qubit, index in last_joint.items():
        places[index] += [*closing[qubit], qubit]
    return [item for items in places.values() for item in items]


def _fused(ops: list[Op]) -> Iterator[Op]:
    """Each run of gates on a few qubits as one matrix, which passes over the state once."""
    runs: list[tuple[list[int], list[Op]]] = []
    for op in ops:
        if not runs or len({*runs[-1][0], *op.qubits}) > _FUSED_QUBITS:
            runs.append(([], []))
        qubits, run = runs[-1]
        qubits += [q for q in op.qubits if q not in qubits]
        run.append(op)
    for qubits, run in runs:
        if len(run) == 1:
            yield run[0]
        else:
            yield unitary(matrix_on(run, qubits), *qubits)
