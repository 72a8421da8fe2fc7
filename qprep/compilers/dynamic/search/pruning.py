"""Edits to a circuit that already fits: take CX out, or move them, while it still fits."""

from qprep.compilers.dynamic.search.ansatz import Ansatz, random_turns
from qprep.compilers.dynamic.search.problem import Fitter


def pruned(ansatz: Ansatz, fitter: Fitter) -> Ansatz:
    """Try once to delete each CX, in random order: alone, and then with its twin if it has one."""
    labels = list(range(len(ansatz.links)))
    for label in fitter.rng.permutation(len(labels)).tolist():
        if fitter.spent:
            break
        if label not in labels:
            continue
        place = labels.index(label)
        twin = _twin(ansatz, place)
        for places in [[place]] + ([[twin, place]] if twin else []):
            smaller = ansatz
            for index in places:
                smaller = smaller.without_link(smaller.links[index])
            if fitter.problem.may_fit(smaller) and (fitted := fitter.solve(smaller)):
                ansatz = fitted
                labels = [kept for index, kept in enumerate(labels) if index not in places]
                break
    return ansatz


def _twin(ansatz: Ansatz, place: int) -> int | None:
    """The next CX, if it is on the same pair. Two such can often go where neither can alone."""
    pair = ansatz.pair(ansatz.links[place])
    for later in range(place + 1, len(ansatz.links)):
        other = ansatz.pair(ansatz.links[later])
        if set(other) & set(pair):
            return later if other == pair else None
    return None


def rewired(ansatz: Ansatz, fitter: Fitter, max_depth: float) -> Ansatz | None:
    """Move one CX to a random edge and time, if the circuit can then be made to fit."""
    rng, edges = fitter.rng, ansatz.placement.edges
    for _ in range(20 if ansatz.links else 0):
        moved = ansatz.without_link(ansatz.links[rng.integers(len(ansatz.links))])
        rows = [0, *(row + 1 for row in moved.links)]
        row, edge = rows[rng.integers(len(rows))], edges[rng.integers(len(edges))]
        if any(moved.next_gate(row - 1, q) is None for q in edge):  # it is measured by then
            continue
        moved = moved.with_link(row, edge, random_turns(3, rng))
        if moved.depth <= max_depth and fitter.problem.may_fit(moved):
            return fitter.solve(moved)
    return None
