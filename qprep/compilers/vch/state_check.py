"""Compares the state that gates prepare with the one that the class operators define."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qprep.circuit.program import Op
from qprep.compilers.vch.exact import paths
from qprep.compilers.vch.exact.dynamics import Dynamics
from qprep.compilers.vch.model import Model
from qprep.simulate import SparseState, TooLarge

MOST_EXACT_QUBITS = 16  # with the record and the mixture
MOST_SAMPLED_QUBITS = 20  # without the record
_SAMPLES = 8
_MOST_WORK = 2**31  # gates times amplitudes times histories
_LEAST_CHANCE = 1e-4  # rarer outcomes would magnify rounding errors


class Finding(NamedTuple):
    error: float
    histories: int | None  # how many were followed; None for the whole state


def check_state(
    dynamics: Dynamics, ops: Sequence[Op], num_qubits: int, seed: int, *, undo_last: bool
) -> Finding:
    """The distance on system, environment and record. Raises `TooLarge` if it cannot be found."""
    model = dynamics.model
    live = model.width + (len(model.mixture) - 1).bit_length()
    if live + model.record_width <= MOST_EXACT_QUBITS:
        kept = model.width + model.record_width
        made = as_matrix(SparseState(num_qubits).run(ops).terms(), kept)
        return Finding(distance(made, whole_state(dynamics, undo_last=undo_last)), None)
    samples = min(_SAMPLES, _MOST_WORK // (max(1, len(ops)) << live + 1))
    if live > MOST_SAMPLED_QUBITS or samples < 2:
        raise TooLarge(f"{len(ops):,} gates on {live:,} qubits of system and environment")
    wanted = paths.follow(dynamics, _random_paths(model, samples, seed), undo_last=undo_last)
    settled = _settle_records(model, ops)
    terms = {}
    for index, history in enumerate(wanted.histories):
        state, log_probability = _follow(settled, num_qubits, model.encode(history) << model.width)
        scale = np.exp(min(10.0, (log_probability - wanted.log_probabilities[index]) / 2))
        for key, amplitude in state.terms().items():
            rest = key >> model.width + model.record_width
            terms[(rest * _SAMPLES + index << model.width) + key % 2**model.width] = (
                scale * amplitude
            )
    made = as_matrix(terms, model.width + (_SAMPLES - 1).bit_length())[: samples << model.width]
    reference = wanted.vectors.swapaxes(0, 1).reshape(len(made), -1)
    return Finding(distance(made, reference) / samples, len(set(wanted.histories)))


def whole_state(dynamics: Dynamics, *, undo_last: bool = True) -> np.ndarray:
    """The amplitudes on system, environment and record, with a column for each mixed state."""
    model = dynamics.model
    found = paths.follow(dynamics, paths.every, undo_last=undo_last)
    state = np.zeros((2**model.record_width, 2**model.width, len(model.mixture)), complex)
    state[[model.encode(h) for h in found.histories]] = found.amplitudes().swapaxes(0, 1)
    return state.reshape(-1, len(model.mixture))


def as_matrix(terms: dict[int, complex], kept: int) -> np.ndarray:
    """A row for each value of the lowest `kept` bits, and a column for each value of the rest."""
    places = {rest: place for place, rest in enumerate({key >> kept for key in terms})}
    if len(places) << kept > 2**24:
        raise TooLarge(f"{len(places):,} states of the qubits beyond the first {kept}")
    matrix = np.zeros((2**kept, max(1, len(places))), complex)
    for key, amplitude in terms.items():
        matrix[key & (1 << kept) - 1, places[key >> kept]] = amplitude
    return matrix


def distance(first: np.ndarray, second: np.ndarray) -> float:
    """The Frobenius norm of A·A† − B·B†, without forming either."""
    triangle = np.asarray(np.linalg.qr(np.hstack([first, second]), mode="r"))
    left, right = triangle[:, : first.shape[1]], triangle[:, first.shape[1] :]
    return float(np.linalg.norm(left @ left.conj().T - right @ right.conj().T))


def _random_paths(model: Model, count: int, seed: int) -> paths.Chooser:
    """Flatter than the true distribution, and every other path steers into some branch."""
    rng = np.random.default_rng(seed)
    branches = [model.branches[i] for i in rng.permutation(len(model.branches))[: count // 2]]

    def choose(time: int, logs: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parents = np.arange(count) % len(logs)
        chances = chances[parents]
        least = np.minimum(_LEAST_CHANCE, chances.max(axis=1, keepdims=True))
        weights = np.where(chances >= least, chances**0.25, 0)
        outcomes = np.array([rng.choice(len(row), p=row / row.sum()) for row in weights])
        for path, after in enumerate(branches):
            if time < len(after) and weights[path, after[time]]:
                outcomes[path] = after[time]
        return parents, outcomes

    return choose


def _settle_records(model: Model, ops: Sequence[Op]) -> list[Op | int]:
    """The same gates, with each record qubit's number standing where its last gate is done.

    Its closing one-qubit gates move forward to that place, so it can be read out early.
    """
    record = range(model.width, model.width + model.record_width)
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


def _follow(settled: list[Op | int], num_qubits: int, bits: int) -> tuple[SparseState, float]:
    """The state, of norm 1, if each record qubit reads as in `bits`; and the log of that chance."""
    state, log_probability = SparseState(num_qubits), 0.0
    for item in settled:
        if isinstance(item, Op):
            state.apply(item)
            continue
        state.project(item, bits >> item & 1)
        amplitudes = state.amplitudes
        if not (norm := np.linalg.norm(amplitudes)):
            break
        amplitudes /= norm
        log_probability += 2 * float(np.log(norm))
    return state, log_probability
