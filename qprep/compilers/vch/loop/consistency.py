"""The bound on ε, by which the sum rules for probabilities can fail."""

import math
from collections.abc import Sequence

import numpy as np

from qprep.compilers.vch.loop.estimates import standard_error

ALWAYS_LISTED = 0.01  # histories at least so likely
_LEAST_SHOTS = 10  # a history that came up less often has no usable probability
_ROUNDING = 1e-15
_TINY = 1e-300
_RESAMPLES = 400


def remainder(probabilities: Sequence[float]) -> float:
    """The probability of all the other histories, coarse-grained into one."""
    return max(0.0, 1 - math.fsum(probabilities))


def epsilon_bound(cost: float, probabilities: Sequence[float], rest: float) -> float:
    """From the full cost, the probabilities of the listed histories, and that of the rest.

    No element of the functional exceeds √(cost / 2), which matters most for the two least likely.
    The rest, as one history, can shift a listed probability p by a share of at most √(rest / p).
    """
    least, *others = (math.sqrt(max(p, _TINY)) for p in sorted(probabilities)[:2])
    pairwise = math.sqrt(max(0.0, cost) / 2) / least / others[0] if others else 0.0
    return max(pairwise, math.sqrt(rest) / least)


def how_many_to_list(cost: float, probabilities: Sequence[float], shots: int | None) -> int:
    """All that are likely, and as many more as make the bound tightest. They come sorted."""
    floor = _LEAST_SHOTS / shots if shots else _ROUNDING
    cost = max(cost, _ROUNDING)  # a cost that was rounded to zero must not vouch for tiny histories
    fewest = max(1, sum(p >= ALWAYS_LISTED for p in probabilities))
    counts = range(fewest, max(fewest, sum(p >= floor for p in probabilities)) + 1)
    bounds = [epsilon_bound(cost, probabilities[:n], remainder(probabilities[:n])) for n in counts]
    best = int(np.argmin(bounds))
    return counts[best] if bounds[best] < 1 else fewest


def cautious(estimate: float, error: float) -> float:
    """An estimate, raised so that shot noise is unlikely to make the bound too small."""
    return max(0.0, estimate) + 2 * error


def probability_error(probability: float, shots: int | None) -> float:
    return standard_error(probability, probability, shots) if shots else 0.0


def cautious_bound(
    cost: float, error: float, probabilities: Sequence[float], shots: int | None
) -> float:
    rest = remainder(probabilities)
    high_rest = cautious(rest, probability_error(rest, shots))
    return epsilon_bound(cautious(cost, error), probabilities, high_rest)


def epsilon_error(
    cost: float, error: float, probabilities: Sequence[float], shots: int, seed: int
) -> float:
    """The standard error of the bound, by drawing the shots again from what they showed."""
    rng = np.random.default_rng(seed)
    chances = np.array([*probabilities, remainder(probabilities)])
    tallies = np.maximum(rng.multinomial(shots, chances / chances.sum(), _RESAMPLES)[:, :-1], 1)
    draws = zip(rng.normal(cost, error, _RESAMPLES), (tallies / shots).tolist(), strict=True)
    return float(np.std([cautious_bound(drawn, error, row, shots) for drawn, row in draws]))
