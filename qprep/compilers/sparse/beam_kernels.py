"""The inner loop of method `beam`.

A node is a row of words: for each qubit its values over the terms, and last the mask of the living
terms. A move is (keep, drop, target, controls...) padded with -1; a CX is (-1, control, target).
"""

import numpy as np

from qprep.kernels import kernel, popcount

MOST_CONTROLS = 7
MOVE_SIZE = 3 + MOST_CONTROLS
_ONE = np.uint64(1)
_FAR = 1 << 20


@kernel
def _spanning_tree(node: np.ndarray, rows: np.ndarray, edges: np.ndarray) -> int:
    """Fill `edges` with (distance, term, term) by Prim's algorithm, and return their number."""
    count, alive = 0, node[-1]
    terms, keys, reach = np.empty(64, np.int64), np.empty(64, np.uint64), np.empty(64, np.int64)
    for term in range(64):
        if alive >> np.uint64(term) & _ONE:
            terms[count], keys[count], reach[count] = term, rows[term], _FAR << 6
            count += 1
    last = count - 1
    for left in range(last, 0, -1):  # the term at `left` has just joined the tree
        key, term, best = keys[left], terms[left], _FAR << 12
        for i in range(left):
            reach[i] = min(reach[i], popcount(keys[i] ^ key) << 6 | term)
            best = min(best, reach[i] << 6 | i)
        i = best & 63
        edges[last - left, 0] = best >> 12
        edges[last - left, 1] = best >> 6 & 63
        edges[last - left, 2] = terms[i]
        terms[i], terms[left - 1] = terms[left - 1], terms[i]
        keys[i], keys[left - 1] = keys[left - 1], keys[i]
        reach[i] = reach[left - 1]
    return last


@kernel
def _choose_controls(unlike: np.ndarray, others: int, move: np.ndarray) -> int:
    """Write a hitting set of `others` into `move`, and return the CX that its rotation takes."""
    best = _FAR if others else 0
    chosen, classes = np.empty(MOST_CONTROLS, np.int64), np.empty(2**MOST_CONTROLS, np.uint64)
    tried = np.uint64(0)
    for _ in range(4):  # the best few first controls, each continued greedily
        left, size = others, 0
        while left and size < MOST_CONTROLS:
            top = 0
            for q in range(len(unlike)):
                if size or not tried >> np.uint64(q) & _ONE:
                    top = max(top, popcount(unlike[q] & left) << 6 | q)
            chosen[size] = top & 63
            left &= ~unlike[top & 63]
            size += 1
        if left or not size:
            break
        tried |= _ONE << np.uint64(chosen[0])
        classes[0], count = others, 1
        for k in range(size):
            for i in range(count):
                inside = classes[i] & unlike[chosen[k]]
                if inside and inside != classes[i]:
                    classes[i], classes[count] = classes[i] ^ inside, inside
                    count += 1
        if count < best:
            best = count
            for k in range(MOST_CONTROLS):
                move[3 + k] = chosen[k] if k < size else -1
        if best <= 2:
            break
    return best


@kernel
def _rate(node: np.ndarray, rows: np.ndarray, edges: np.ndarray, tune: np.ndarray) -> tuple[float, int]:
    """The CX that `node` is expected to need yet, and a hash that ignores X gates and swaps."""
    count, alive = _spanning_tree(node, rows, edges), node[-1]
    estimate, digest = tune[1] * count, alive
    for e in range(count):
        estimate += tune[0] * edges[e, 0] + tune[4] * np.sqrt(edges[e, 0])
    for q in range(len(node) - 1):
        column = min(node[q] & alive, ~node[q] & alive)
        if column:
            weight = popcount(column)
            weight = min(weight, count + 1 - weight)
            estimate += tune[2] + tune[3] * np.log2(weight) + tune[5] * weight
            column = (column ^ column >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
            digest += (column ^ column >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return estimate, digest


@kernel
def expand(
    nodes: np.ndarray,
    num_cx: int,
    num_merges: int,
    children: np.ndarray,
    moves: np.ndarray,
    facts: np.ndarray,
    estimates: np.ndarray,
    tune: np.ndarray,
) -> int:
    """Write the best few children of each node, and return their number.

    A child's `facts` are its parent's place, the move's CX, and its hash.
    """
    width, made = nodes.shape[1] - 1, 0
    rows, child_rows = np.empty(64, np.uint64), np.empty(64, np.uint64)
    edges, scratch = np.empty((64, 3), np.int64), np.empty((64, 3), np.int64)
    on_edges, unlike = np.empty(width, np.uint64), np.empty(width, np.uint64)
    ranks = np.empty(num_cx + num_merges, np.int64)
    options, move = np.empty((len(ranks), MOVE_SIZE + 1), np.int64), np.empty(MOVE_SIZE, np.int64)
    for parent in range(len(nodes)):
        node, alive = nodes[parent], nodes[parent, -1]
        for term in range(64):
            rows[term] = 0
            if alive >> np.uint64(term) & _ONE:
                for q in range(width):
                    rows[term] |= (node[q] >> np.uint64(term) & _ONE) << np.uint64(q)
        count, shortest = _spanning_tree(node, rows, edges), _FAR
        on_edges[:] = 0
        for e in range(count):
            shortest = min(shortest, edges[e, 0])
            difference = rows[edges[e, 1]] ^ rows[edges[e, 2]]
            for q in range(width):
                on_edges[q] |= (difference >> np.uint64(q) & _ONE) << np.uint64(e)
        ranks[:] = _FAR << 12
        move[:] = -1
        # The CX that shorten the present tree most.
        worst = 0
        for control in range(width):
            for target in range(width):
                if control != target and on_edges[control] and on_edges[target]:
                    change = popcount(on_edges[control] ^ on_edges[target]) - popcount(on_edges[target])
                    rank = change * 1024 + ((control * 37 + target * 101 + parent * 59) * 619 & 1023)
                    if change <= 0 and rank < ranks[worst]:
                        move[1], move[2] = control, target
                        worst = _offer(ranks, options, 0, num_cx, worst, rank, move, 1)
        # The cheapest merges along its short edges.
        worst = num_cx
        for e in range(count):
            keep, drop = edges[e, 1], edges[e, 2]
            difference = rows[keep] ^ rows[drop]
            others = alive ^ _ONE << np.uint64(keep) ^ _ONE << np.uint64(drop)
            for target in range(width if edges[e, 0] <= shortest + 1 else 0):
                if difference >> np.uint64(target) & _ONE:
                    for q in range(width):
                        column = node[q] ^ node[target] * (difference >> np.uint64(q) & _ONE)
                        unlike[q] = ~column if column >> np.uint64(keep) & _ONE else column
                    move[:] = -1
                    cost = edges[e, 0] - 1 + _choose_controls(unlike, others, move)
                    for swap in range(2):
                        rank = (cost - edges[e, 0]) * 1024 + ((e * 37 + target * 101 + parent * 59) * 619 & 1023)
                        if cost < _FAR and rank < ranks[worst]:
                            move[0], move[1], move[2] = (drop, keep, target) if swap else (keep, drop, target)
                            worst = _offer(ranks, options, num_cx, len(ranks), worst, rank, move, cost)
        for i in range(len(ranks)):
            if ranks[i] < _FAR << 12:
                _make_child(node, rows, options[i], children[made], child_rows)
                for k in range(MOVE_SIZE):
                    moves[made, k] = options[i, k]
                estimates[made], facts[made, 2] = _rate(children[made], child_rows, scratch, tune)
                facts[made, 0], facts[made, 1] = parent, options[i, MOVE_SIZE]
                made += 1
    return made


@kernel
def _offer(
    ranks: np.ndarray,
    options: np.ndarray,
    start: int,
    end: int,
    worst: int,
    rank: int,
    move: np.ndarray,
    cost: int,
) -> int:
    """Put a move in place of the `worst` option between `start` and `end`; return the new worst."""
    ranks[worst], options[worst, MOVE_SIZE] = rank, cost
    for k in range(MOVE_SIZE):
        options[worst, k] = move[k]
    for i in range(start, end):
        if ranks[i] > ranks[worst]:
            worst = i
    return worst


@kernel
def _make_child(
    node: np.ndarray, rows: np.ndarray, move: np.ndarray, child: np.ndarray, child_rows: np.ndarray
) -> None:
    control, mask, child[-1] = move[1], _ONE << np.uint64(move[2]), node[-1]
    if move[0] >= 0:
        control, mask = move[2], rows[move[0]] ^ rows[move[1]] ^ mask
        child[-1] ^= _ONE << np.uint64(move[1])
    for q in range(len(node) - 1):
        child[q] = node[q] ^ node[control] * (mask >> np.uint64(q) & _ONE)
    for term in range(64):
        child_rows[term] = rows[term] ^ mask * (rows[term] >> np.uint64(control) & _ONE)
