"""Method `multiplex`: clear one qubit at a time, merging all of its pairs at once.

A level costs about as many CX as there are terms left after it. So each level first spends a few
CX on pairing up terms, and a beam search over the levels keeps the sequences that do best.
"""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

from qprep.compilers.contract import Progress
from qprep.compilers.sparse import schmidt
from qprep.compilers.sparse.bits import ones
from qprep.compilers.sparse.linear import clear_copies, clear_parities, parity_checks
from qprep.compilers.sparse.pairing import align, common_differences, pair_more
from qprep.compilers.sparse.reduction import Reduction
from qprep.spec.base import Effort

# A search tries this many terms' worth of first levels, so small states get a wide beam.
_WORK = {"fast": 0, "normal": 2500, "high": 40_000}
_MOST_TRIES = {"fast": 1, "normal": 40, "high": 400}
_WIDEST_DENSE = 14
_ALWAYS_FOLD = 48  # terms; below this, the two CX that a fold adds to each level may not pay
_PACK_BELOW_SHARE = 1 / 12
_PACK_FROM_EXCESS = 8
_MOST_SPARSE_WORK = 40_000


class _Plan(NamedTuple):
    fold: bool
    parities_first: bool


def reduce_by_multiplexers(
    state: Reduction, effort: Effort, rng: random.Random, progress: Progress
) -> Reduction:
    """The cheapest full reduction that the search finds. `state` is left as it is."""
    state = state.copy()
    clear_copies(state)
    small = effort != "fast" and len(state) < _ALWAYS_FOLD * (4 if effort == "high" else 1)
    can_fold = state.is_real and state.folded_on is None and len(state) > 6
    folds = [can_fold, False] if can_fold and small else [can_fold and len(state) > 24]
    parities = [True, False] if small and parity_checks(state) else [True]
    plans = [_Plan(fold, first) for fold in folds for first in parities]
    tries = max(1, min(_MOST_TRIES[effort], _WORK[effort] // len(state)) // len(plans))
    search = _Search(effort, tries, rng, progress)
    return min((search.run(state, plan) for plan in plans), key=lambda done: done.cost)


def excess_qubits(state: Reduction) -> float:
    """How many more qubits are live than it takes to number the terms."""
    return state.live.bit_count() - math.log2(len(state))


class _Search:
    def __init__(self, effort: Effort, tries: int, rng: random.Random, progress: Progress) -> None:
        self.effort = effort
        self.width = max(1, round(math.sqrt(tries / 2)))
        self.branches = max(1, tries // self.width)
        self.rng = rng
        self.progress = progress

    def run(self, start: Reduction, plan: _Plan) -> Reduction:
        start = start.copy()
        if plan.parities_first and excess_qubits(start) * len(start) < _MOST_SPARSE_WORK * 100:
            clear_parities(start)
        beam, finished, fold = [start], [], plan.fold
        while beam:
            self.progress("multiplexing", len(start) - len(beam[0]), len(start) - 1)
            finished += [state for state in beam if len(state) == 1]
            beam = [self._unless_too_sparse(state) for state in beam if len(state) > 1]
            finished += [done for state in beam[:2] for done in self._dense(state, fold)]
            if beam:
                beam, fold = self._next_level(beam, fold), False
        return min(finished, key=lambda done: done.cost)

    def _unless_too_sparse(self, state: Reduction) -> Reduction:
        """Packing takes over where levels would be many, long and nearly without merges."""
        excess = excess_qubits(state)
        if excess < _PACK_FROM_EXCESS or excess * len(state) < _MOST_SPARSE_WORK:
            return state
        if state.width <= 64:
            (best,) = common_differences(state, 1, excess)
            if best.pairs > _PACK_BELOW_SHARE * len(state):
                return state
        from qprep.compilers.sparse.pack import pack

        state = state.copy()
        pack(state, self.progress)
        return state

    def _dense(self, state: Reduction, about_to_fold: bool) -> Iterator[Reduction]:
        state = state.copy()
        folded = state.folded_on is not None or about_to_fold
        state.unfold()
        if len(state) > 4 and len(state) >> _WIDEST_DENSE <= 1:
            clear_parities(state)
            width = state.live.bit_count()
            by_levels = len(state) * (1 + excess_qubits(state) / 2) - width - 1
            if folded:
                by_levels = by_levels / 2 + 2 * width
            if width <= _WIDEST_DENSE and schmidt.expected_cost(width) < by_levels:
                schmidt.clear_dense(state)
                yield state

    def _next_level(self, beam: list[Reduction], fold: bool) -> list[Reduction]:
        # What one term fewer is expected to save, at this level and all later ones.
        (best,) = common_differences(beam[0], 1, 4)
        value = min(TUNE[0] * len(beam[0]) / max(1, best.pairs), TUNE[1] + TUNE[2] * excess_qubits(beam[0]))
        ranked = []
        for state in beam:
            for child, target in self._pairings(state, value):
                left = len(child.pairs(target)[0])
                ranked.append((child.cost + value * left, self.rng.random(), child, target))
        ranked.sort(key=lambda entry: entry[:2])
        children = {}
        for _, _, child, target in ranked[: 2 * self.width if self.branches > 1 else 1]:
            if fold:
                child.fold(target)
            else:
                child.clear(target, self.rng)
            clear_copies(child)
            score = child.cost + (value - 1) * len(child) + child.live.bit_count()
            children.setdefault(child.keys.tobytes() + bytes([child.cost % 256]), (score, child))
        return [child for _, child in sorted(children.values(), key=lambda e: e[0])[: self.width]]

    def _pairings(self, state: Reduction, value: float) -> Iterator[tuple[Reduction, int]]:
        differences = common_differences(state, self.branches, value)
        choices = [
            (value * difference.pairs - difference.mask.bit_count() - TUNE[3] * rank, difference.mask, target)
            for difference in differences
            for rank, target in enumerate(self.rng.sample(ones(difference.mask), difference.mask.bit_count()))
        ]
        for _, mask, target in sorted(choices, reverse=True)[: self.branches]:
            child = state.copy()
            align(child, mask, target)
            if len(state) > 12:
                pair_more(child, target, value * TUNE[4])
            yield child, target


TUNE = [0.7, 1.0, 0.8, 1.0, 1.0]
