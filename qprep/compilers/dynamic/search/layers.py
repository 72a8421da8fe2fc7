"""Layer growth with pruning (the paper's DC-Inst).

Full layers have parameters to spare, so they fit from a good share of random starts. The search
deepens them until one does, and prunes it. It then keeps trying shallower stacks, and moves of
single CX in the best circuit, until it runs out of patience.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

from qprep.compilers.dynamic.search.ansatz import Ansatz
from qprep.compilers.dynamic.search.patterns import layered
from qprep.compilers.dynamic.search.problem import Budget, Fitter, Problem, Tally, iteration_work
from qprep.compilers.dynamic.search.pruning import pruned, rewired
from qprep.workers import Workers

_TASKS = 4  # in a round; fixed, so that the number of workers cannot change the answer
_TASK_WORK = 15_000
_TASK_FITS = 8
_DRAWS = 12


class _Task(NamedTuple):
    seed: tuple[int, ...]
    allowance: float
    depths: list[int]  # to draw stacks from
    best: Ansatz | None
    last_chance: bool  # fit even a stack that cannot be exact, to learn how near it comes


def grow_and_prune(
    problem: Problem,
    budget: Budget,
    *,
    bound: tuple[int, int] | None,
    seed: tuple[int, ...],
    workers: Workers,
    progress: Callable[[Tally], None],
) -> tuple[Ansatz | None, Tally]:
    """The best circuit found. `bound` is the (depth, CX count) of one that is already known."""
    tally, rounds = Tally(), count()
    best: Ansatz | None = None

    def attempt(depths: list[int], last_chance: bool = False) -> bool:
        nonlocal best
        before, number, share = best, next(rounds), (budget.work - tally.work) / _TASKS
        tasks = [_Task((*seed, number, i), share, depths, best, last_chance) for i in range(_TASKS)]
        for found, spent in workers.map(partial(_explore, problem), tasks, threads=True):
            tally.add(spent)
            if found and (best is None or problem.rank(found) <= problem.rank(best)):
                best = found
        progress(tally)
        return best is not None and (before is None or problem.rank(best) < problem.rank(before))

    ceiling = _deepest(problem, budget)
    if bound:
        ceiling = min(ceiling, bound[0] if problem.objective == "depth" else bound[1])
    for depth in _rising(ceiling):
        if tally.work >= budget.work or attempt([depth], depth == ceiling):
            break
    improved_at = tally.fits
    while tally.work < budget.work and tally.fits - improved_at < budget.patience:
        depth = min(best.depth, ceiling) if best else ceiling
        if depth == 0:
            break
        depths = [depth - 1, depth - 1, depth]
        if problem.objective == "cx":
            depths += [int(min(depth + extra, problem.max_depth)) for extra in (1, 2)]
        if attempt(depths):
            improved_at = tally.fits
        improved_at -= 1  # so that rounds in which nothing is worth fitting also end
    return best, tally


def _rising(ceiling: int) -> Iterator[int]:
    depth = 0
    while depth < ceiling:
        yield depth
        depth += 1 + depth // 4
    yield ceiling


def _deepest(problem: Problem, budget: Budget) -> int:
    """Where to stop growing: at parameters to spare for any target, or at fits too dear to end."""
    qubits = len(problem.placements[0].qubits)
    per_layer = 2 * max(1, qubits - 1)
    freedom = problem.wanted.size * (3 - problem.target.ndim) * 2**problem.ancillas
    depth = math.ceil(1.5 * freedom / per_layer) + 2 * qubits
    while depth > qubits and 30 * iteration_work(problem, depth * per_layer) > budget.work:
        depth -= 1 + depth // 10
    return int(min(depth, problem.max_depth))


def _explore(problem: Problem, task: _Task) -> tuple[Ansatz | None, Tally]:
    fitter = Fitter(problem, task.seed, task.allowance)
    rng, best, found = fitter.rng, task.best, None
    for _ in range(_TASK_FITS):
        if best and rng.random() < 0.4:
            deepest = best.depth if problem.objective == "depth" else problem.max_depth
            fitted = rewired(best, fitter, deepest)
        else:
            fitted = _fresh(fitter, task)
        if fitted:
            fitted = pruned(fitted, fitter)
            if best is None or problem.rank(fitted) <= problem.rank(best):
                best = found = fitted
        if fitter.tally.work >= _TASK_WORK:
            break
    return found, fitter.tally


def _fresh(fitter: Fitter, task: _Task) -> Ansatz | None:
    problem, rng = fitter.problem, fitter.rng
    for draw in range(1, _DRAWS + 1):
        placement = problem.placements[rng.integers(len(problem.placements))]
        ansatz = layered(problem, placement, task.depths[rng.integers(len(task.depths))], rng)
        if problem.may_fit(ansatz) or (task.last_chance and draw == _DRAWS):
            # Asking for even outcomes keeps a fit from settling with its ancilla unused.
            even = problem.structure == "simultaneous" and rng.random() < 0.5
            return fitter.solve(ansatz, even=even)
    return None
