"""Descent that tolerates shot noise, for all the starts at once.

Each iteration takes central differences over a wide stencil, along the axes or, with many
parameters, along random directions. The step is a running mean of those gradients over their
running size, as in Adam. It never compares two noisy values, and its length falls to zero on a
fixed schedule, so that the noise averages out.
"""

from typing import NamedTuple

import numpy as np

_FIRST_STEP = 0.45  # radians
_FIRST_SPAN, _LAST_SPAN = 0.5, 0.25  # of the stencil, to each side
_MOMENTUM, _MEMORY = 0.3, 0.95


class Walkers(NamedTuple):
    points: np.ndarray  # axes: start, parameter
    momenta: np.ndarray
    scales: np.ndarray  # the running mean square of each start's gradient


def stencil(
    walkers: Walkers, directions: int, iteration: int, total: int, rng: np.random.Generator
) -> np.ndarray:
    """Orthogonal offsets of one length, with the axes: start, direction, parameter."""
    starts, size = walkers.points.shape
    span = _FIRST_SPAN + (_LAST_SPAN - _FIRST_SPAN) * iteration / total
    if directions == size:
        return np.broadcast_to(span * np.eye(size), (starts, size, size))
    return span * np.linalg.qr(rng.normal(size=(starts, size, directions))).Q.swapaxes(1, 2)


def stepped(
    walkers: Walkers, offsets: np.ndarray, rises: np.ndarray, iteration: int, total: int
) -> Walkers:
    """`rises` are the objective at each point plus an offset, less that at the point minus it."""
    gradients = np.einsum("sd,sdp->sp", rises / 2 / (offsets**2).sum(axis=2), offsets)
    momenta = _MOMENTUM * walkers.momenta + (1 - _MOMENTUM) * gradients
    squares = (gradients**2).sum(axis=1) / offsets.shape[1]
    scales = _MEMORY * walkers.scales + (1 - _MEMORY) * squares
    count = iteration + 1
    sizes = np.sqrt(scales / (1 - _MEMORY**count))[:, None]
    headings = momenta / (1 - _MOMENTUM**count) / np.where(sizes > 0, sizes, 1)
    length = _FIRST_STEP * (1 - iteration / total)
    return Walkers(walkers.points - length * headings, momenta, scales)
