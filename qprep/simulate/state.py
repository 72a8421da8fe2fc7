"""A state of any width that stores only the basis states it occupies."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import numpy as np

from qprep.circuit.gates import split_controls, target_matrix
from qprep.circuit.program import Condition, Op
from qprep.errors import QprepError
from qprep.simulate import keys as bits

_NEGLIGIBLE = 1e-14
_MOST_BYTES = 2**29
_DENSE_ENOUGH = 0.4


class TooLarge(QprepError):
    """The state has outgrown the simulator's limit."""


class SparseState:
    """Basis states and their amplitudes, with measurement, reset and conditionals.

    With an `rng`, each measurement picks one outcome. Without, every branch is kept: an outcome is
    copied to a hidden bit, which stops the branches from interfering.

    Qubits that gates keep mixing are held "open": they leave the keys and become axes of the
    amplitude array, so that a run of gates on them needs no search for partners.
    """

    def __init__(
        self,
        num_qubits: int,
        terms: Mapping[int, complex] | None = None,
        *,
        rng: np.random.Generator | None = None,
        max_terms: int = 2**23,
    ) -> None:
        terms = {0: 1} if terms is None else terms
        self.num_qubits = num_qubits
        self.clbits: dict[int, int] = {}  # the outcomes so far, when following one branch
        self._rng = rng
        self._max_terms = max_terms
        self._keys = bits.to_words(list(terms), num_qubits)
        self._amplitudes = np.array(list(terms.values()), complex)  # shape (2, ..., 2, keys)
        self._open: list[int] = []  # the qubit of each leading axis
        self._width = num_qubits  # with the hidden bits
        self._records: dict[int, int] = {}  # clbit -> hidden bit, when keeping every branch

    def run(self, ops: Iterable[Op]) -> Self:
        for op in ops:
            self.apply(op)
        return self

    def apply(self, op: Op) -> None:
        active = self._active(op.when) if op.when else None
        if active is not None and not active.any():
            return
        if op.name in ("measure", "reset"):
            self._measure(op)
            return
        base, count = split_controls(op)
        controls, targets = op.qubits[:count], op.qubits[count:]
        if base == "x" and targets[0] not in self._open:
            if self._open and any(q in self._open for q in controls):
                self._close()
            where = self._where(controls, op.when)
            bits.flip(self._keys, targets[0], 1 if where is None else where)
            return
        matrix = target_matrix(op)
        if np.count_nonzero(matrix) == len(matrix) and not set(op.qubits) & set(self._open):
            self._permute(matrix, targets, self._where(controls, op.when))
        else:
            self._open_up(targets)
            self._mix(matrix, targets, controls, op.when)

    def project(self, qubit: int, value: int) -> None:
        """Keep the terms in which `qubit` has `value`. The norm is not restored."""
        self._close()
        self._keep(bits.bit(self._keys, qubit) == value)

    @property
    def amplitudes(self) -> np.ndarray:
        """Each term's amplitude, in the order of `values`."""
        self._close()
        return self._amplitudes

    def values(self, qubits: Sequence[int]) -> list[int]:
        """Each term's integer on `qubits`, the first being the least significant."""
        self._close()
        return bits.to_integers(bits.gather(self._keys, qubits))

    def terms(self) -> dict[int, complex]:
        """The amplitude of each basis state. Hidden bits, if any, lie above the qubits."""
        self._close()
        return dict(zip(bits.to_integers(self._keys), self._amplitudes.tolist(), strict=True))

    def probabilities(self, qubits: Sequence[int]) -> dict[int, float]:
        """The distribution of the integer on `qubits`, over all branches."""
        self._close()
        return self._distribution(bits.gather(self._keys, qubits))

    def clbit_probabilities(self, clbits: Sequence[int]) -> dict[int, float]:
        """The distribution of the integer on `clbits`, when every branch was kept."""
        self._close()
        zero = self._hidden_bit()
        return self._distribution(
            bits.gather(self._keys, [self._records.get(c, zero) for c in clbits])
        )

    def distance(self, target: Mapping[int, complex]) -> float:
        """The 2-norm distance to `target`, global phase included."""
        difference = self.terms()
        for key, amplitude in target.items():
            difference[key] = difference.get(key, 0) - amplitude
        return float(np.linalg.norm(list(difference.values())))

    def fidelity(self, target: Mapping[int, complex], qubits: Sequence[int]) -> float:
        """⟨target|ρ|target⟩, for ρ the state of `qubits` over all branches."""
        weights = np.conj([target.get(value, 0) for value in self.values(qubits)])
        rest = self._keys.copy()
        for q in qubits:
            bits.flip(rest, q, bits.bit(rest, q))
        distinct, places = bits.group(rest)
        overlaps = np.zeros(distinct.shape[1], complex)
        np.add.at(overlaps, places, weights * self._amplitudes)
        return float(np.vdot(overlaps, overlaps).real)

    def _distribution(self, keys: np.ndarray) -> dict[int, float]:
        distinct, places = bits.group(keys)
        weights = np.bincount(places, np.abs(self._amplitudes) ** 2)
        return dict(zip(bits.to_integers(distinct), weights.tolist(), strict=True))

    def _active(self, when: tuple[Condition, ...]) -> np.ndarray:
        active = np.ones(self._keys.shape[1], bool)
        for test in when:
            equal = np.ones_like(active)
            for i, c in enumerate(test.clbits):
                kept = c in self._records
                known = bits.bit(self._keys, self._records[c]) if kept else self.clbits.get(c, 0)
                equal &= known == (test.value >> i & 1)
            active &= equal == test.equal
        return active

    def _where(self, controls: Sequence[int], when: tuple[Condition, ...]) -> np.ndarray | None:
        """A word for each key: 1 where closed `controls` and conditions hold. None for all."""
        where = self._active(when).astype(np.uint64) if when else None
        for q in controls:
            where = bits.bit(self._keys, q) if where is None else where & bits.bit(self._keys, q)
        return where

    def _permute(
        self, matrix: np.ndarray, targets: Sequence[int], where: np.ndarray | None
    ) -> None:
        """A matrix with one entry in each column moves terms without making new ones."""
        old = bits.gather(self._keys, targets)[0].astype(np.intp)
        new = np.abs(matrix).argmax(axis=0)[old]
        factors = matrix[new, old]
        if where is not None:
            new, factors = np.where(where, new, old), np.where(where, factors, 1)
        self._amplitudes *= factors
        changed = (new ^ old).astype(np.uint64)
        for i, q in enumerate(targets):
            bits.flip(self._keys, q, changed >> i & 1)

    def _mix(
        self,
        matrix: np.ndarray,
        targets: Sequence[int],
        controls: Sequence[int],
        when: tuple[Condition, ...],
    ) -> None:
        opened = [q for q in controls if q in self._open]
        axes = [self._open.index(q) for q in (*opened, *targets[::-1])]
        axes += [axis for axis in range(self._amplitudes.ndim) if axis not in axes]
        block = self._amplitudes.transpose(axes)[(1,) * len(opened)]
        mixed = (matrix @ block.reshape(len(matrix), -1)).reshape(block.shape)
        where = self._where([q for q in controls if q not in opened], when)
        block[...] = mixed if where is None else np.where(where, mixed, block)

    def _open_up(self, qubits: Sequence[int]) -> None:
        if all(q in self._open for q in qubits):
            return
        if np.count_nonzero(np.abs(self._amplitudes) > _NEGLIGIBLE) < (
            _DENSE_ENOUGH * self._amplitudes.size
        ) or (self._open and self._keys.shape[1] > 2 ** (len(self._open) + 4)):
            self._close()
        for q in qubits:
            if q not in self._open:
                values = bits.bit(self._keys, q)
                bits.flip(self._keys, q, values)
                self._keys, places = bits.group(self._keys)
                shape = (2, *self._amplitudes.shape[:-1], self._keys.shape[1])
                self._check_size(int(np.prod(shape)))
                spread = np.zeros(shape, complex)
                spread[values.astype(np.intp), ..., places] = np.moveaxis(self._amplitudes, -1, 0)
                self._amplitudes = spread
                self._open.insert(0, q)

    def _close(self) -> None:
        if self._open:
            places = np.nonzero(np.abs(self._amplitudes) > _NEGLIGIBLE)
            self._amplitudes = self._amplitudes[places]
            self._keys = self._keys.take(places[-1], axis=1)
            for q, values in zip(self._open, places, strict=False):
                bits.flip(self._keys, q, values.astype(np.uint64))
            self._open = []

    def _check_size(self, size: int) -> None:
        if size > self._max_terms or size * (16 + 8 * len(self._keys)) > _MOST_BYTES:
            raise TooLarge(f"the state grew to {size:,} terms on {self.num_qubits:,} qubits")

    def _keep(self, chosen: np.ndarray) -> None:
        self._keys, self._amplitudes = self._keys[:, chosen], self._amplitudes[chosen]

    def _hidden_bit(self) -> int:
        if self._width == 64 * len(self._keys):
            self._keys = np.vstack([self._keys, np.zeros_like(self._keys[:1])])
        self._width += 1
        return self._width - 1

    def _measure(self, op: Op) -> None:
        self._close()
        (qubit,) = op.qubits
        if self._rng is not None:
            weights = np.abs(self._amplitudes) ** 2
            ones = bits.bit(self._keys, qubit) == 1
            outcome = int(self._rng.random() * weights.sum() < weights[ones].sum())
            self._keep(ones == outcome)
            self._amplitudes /= np.linalg.norm(self._amplitudes)
            if op.clbit is None:
                bits.flip(self._keys, qubit, outcome)
            else:
                self.clbits[op.clbit] = outcome
            return
        active = self._active(op.when)
        outcomes = np.where(active, bits.bit(self._keys, qubit), 0)
        if op.clbit is None:
            bits.flip(self._keys, qubit, outcomes)
        elif op.clbit in self._records:
            outcomes = np.where(active, outcomes, bits.bit(self._keys, self._records[op.clbit]))
        record = self._hidden_bit()
        bits.flip(self._keys, record, outcomes)
        if op.clbit is not None:
            self._records[op.clbit] = record
