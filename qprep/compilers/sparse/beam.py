"""Method `beam`: a beam search over single CX and single merges, for few terms.

Nodes that have cost the same number of CX compete with each other, by an estimate of what each
still needs. The estimate rests on the weight of the terms' Hamming spanning tree.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qprep.compilers.contract import Progress
from qprep.compilers.sparse.bits import columns_of, ones
from qprep.compilers.sparse.linear import clear_copies, clear_parities
from qprep.compilers.sparse.merges import Cx, Merge, apply_moves
from qprep.compilers.sparse.reduction import Reduction
from qprep.spec.base import Effort

MOST_TERMS = 64
_MOST_QUBITS = 64  # any more are parities of these, and are cleared first
_WORK = {"fast": 2e6, "normal": 1e8, "high": 2e9}
_WIDEST = {"fast": 30, "normal": 1000, "high": 12_000}
TUNE = [0.8, 0.4, 0.0, 0.0, 0.0, 0.0, 8, 8]


class _Nodes(NamedTuple):
    rows: np.ndarray
    estimates: np.ndarray
    hashes: np.ndarray
    moves: np.ndarray
    parents: np.ndarray  # (cost, place) of each node's parent

    def take(self, places: np.ndarray) -> "_Nodes":
        return _Nodes(*(values[places] for values in self))


def reduce_by_beam(state: Reduction, effort: Effort, progress: Progress) -> Reduction:
    """The cheapest full reduction that the search finds. `state` is left as it is."""
    state = state.copy()
    clear_copies(state)
    clear_parities(state, leave=_MOST_QUBITS)
    if len(state) > 1:
        qubits, columns = ones(state.live), columns_of(state.keys, state.width)
        root = np.array([*(columns[q] for q in qubits), 2 ** len(state) - 1], np.uint64)
        size = len(state) * len(qubits) * (len(state) + len(qubits)) ** 2 / 16
        width = int(np.clip(_WORK[effort] / size, 2, _WIDEST[effort]))
        apply_moves(state, [_move(row, qubits) for row in _search(root, width, progress)])
    return state


def _move(row: list[int], qubits: list[int]) -> Merge | Cx:
    keep, drop, target, *controls = row
    if keep < 0:
        return Cx(qubits[drop], qubits[target])
    return Merge(keep, drop, qubits[target], tuple(qubits[c] for c in controls if c >= 0))


def _search(root: np.ndarray, width: int, progress: Progress) -> list[list[int]]:
    from qprep.compilers.sparse.beam_kernels import MOVE_SIZE

    start = _Nodes(root[None], np.zeros(1), root[-1:], np.zeros((1, MOVE_SIZE), np.int8), np.zeros((1, 2), int))
    waiting: defaultdict[int, list[_Nodes]] = defaultdict(list, {0: [start]})
    history: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    seen: set[int] = set()
    terms = int(root[-1]).bit_count()
    while True:
        cost = min(waiting)
        beam = _best(waiting.pop(cost), width, seen)
        history[cost] = beam.moves, beam.parents
        left = np.bitwise_count(beam.rows[:, -1])
        progress("searching", terms - int(left.min(initial=terms)), terms - 1)
        children, costs = _children(beam, cost)
        done = np.flatnonzero((np.bitwise_count(children.rows[:, -1]) == 1) & (costs == 0))
        if len(done) or (left == 1).any():
            last = children.take(done[:1]) if len(done) else beam.take(np.flatnonzero(left == 1))
            return _moves_to(last, history)
        for step in np.unique(costs).tolist():
            waiting[cost + step].append(children.take(np.flatnonzero(costs == step)))


def _best(groups: list[_Nodes], width: int, seen: set[int]) -> _Nodes:
    """The most promising nodes that no cheaper or equal path has reached."""
    nodes = _Nodes(*map(np.concatenate, zip(*groups, strict=True)))
    places = []
    order = np.argsort(nodes.estimates, kind="stable")
    for place, digest in zip(order.tolist(), nodes.hashes[order].tolist(), strict=True):
        if digest not in seen:
            seen.add(digest)
            places.append(place)
            if len(places) == width:
                break
    return nodes.take(np.array(places, int))


def _children(beam: _Nodes, cost: int) -> tuple[_Nodes, np.ndarray]:
    from qprep.compilers.sparse.beam_kernels import MOVE_SIZE, expand

    room = len(beam.rows) * int(TUNE[6] + TUNE[7])
    rows, moves = np.empty((room, beam.rows.shape[1]), np.uint64), np.empty((room, MOVE_SIZE), np.int8)
    facts, estimates = np.empty((room, 3), np.uint64), np.empty(room)
    made = expand(beam.rows, int(TUNE[6]), int(TUNE[7]), rows, moves, facts, estimates, np.array(TUNE, float))
    places, costs = facts[:made, :2].astype(int).T
    parents = np.stack([np.full(made, cost), places], axis=1)
    return _Nodes(rows[:made], estimates[:made], facts[:made, 2], moves[:made], parents), costs


def _moves_to(last: _Nodes, history: dict[int, tuple[np.ndarray, np.ndarray]]) -> list[list[int]]:
    path, (cost, place) = [last.moves[0].tolist()], last.parents[0].tolist()
    while cost:
        moves, parents = history[cost]
        path.append(moves[place].tolist())
        cost, place = parents[place].tolist()
    return path[::-1]
