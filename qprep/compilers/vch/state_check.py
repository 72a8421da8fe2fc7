"""Compares the state that gates prepare with the one that the class operators define."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qprep.circuit.program import Op
from qprep.compilers.vch.exact import paths
from qprep.compilers.vch.exact.dynamics import Dynamics
from qprep.compilers.vch.model import Model
from qprep.compilers.vch.postselection import PostselectedState, most_qubits_held
from qprep.simulate import SparseState, TooLarge

MOST_EXACT_QUBITS = 16  # with the record and the mixture
MOST_HELD_QUBITS = 20  # at once, along one history
_SAMPLES = 8
_MOST_WORK = 2**33  # gates times amplitudes times histories
_MOST_FAVOUR = 1e4


class Finding(NamedTuple):
    error: float
    histories: int | None  # how many were followed; None for the whole state


def check_state(
    dynamics: Dynamics, ops: Sequence[Op], num_qubits: int, seed: int, *, undo_last: bool
) -> Finding:
    """The distance on system, environment and record. Raises `TooLarge` if it cannot be found."""
    model = dynamics.model
    record = range(model.width, model.width + model.record_width)
    if record.stop + (len(model.mixture) - 1).bit_length() <= MOST_EXACT_QUBITS:
        made = as_matrix(SparseState(num_qubits).run(ops).terms(), record.stop)
        return Finding(distance(made, whole_state(dynamics, undo_last=undo_last)), None)
    held = max(most_qubits_held(ops, record), model.width + (len(model.mixture) - 1).bit_length())
    samples = min(_SAMPLES, _MOST_WORK // (max(1, len(ops)) << held))
    if held > MOST_HELD_QUBITS or samples < 2:
        raise TooLarge(f"{len(ops):,} gates, with {held:,} qubits in use at once")
    wanted = paths.follow(dynamics, _random_paths(model, samples, seed), undo_last=undo_last)
    found = PostselectedState(record, list(map(model.encode, wanted.histories))).run(ops)
    scales = np.exp(np.minimum(10, found.log_probabilities - wanted.log_probabilities) / 2)
    # Stacking the histories, each at norm 1, compares the phases between them too.
    made = (found.columns * scales).reshape(-1, 2**model.width * samples).T
    reference = wanted.vectors.reshape(len(made), -1)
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
    """Flatter than the true distribution, and every other path steers into some branch.

    A path that is favoured by some factor may magnify rounding errors by its root. So each is
    favoured only up to a limit, and from there on it follows the true distribution.
    """
    rng = np.random.default_rng(seed)
    branches = [model.branches[i] for i in rng.permutation(len(model.branches))[: count // 2]]
    favour = np.ones(count)

    def choose(time: int, logs: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parents, outcomes = np.arange(count) % len(logs), np.zeros(count, int)
        for path, true in enumerate(chances[parents]):
            allowed = true * _MOST_FAVOUR >= favour[path]
            weights = np.where(allowed, true**0.25, 0) if allowed.any() else true
            after = branches[path] if path < len(branches) else ()
            if time < len(after) and allowed[after[time]]:
                weights = np.arange(len(true)) == after[time]
            weights = weights / weights.sum()
            outcomes[path] = outcome = rng.choice(len(true), p=weights)
            favour[path] *= weights[outcome] / true[outcome]
        return parents, outcomes

    return choose
