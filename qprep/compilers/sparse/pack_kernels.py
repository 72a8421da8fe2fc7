"""The passes of method `pack` over the terms. `rows[w, i]` is word w of term i's key."""

import numpy as np

from qprep.kernels import kernel, popcount

_ONE = np.uint64(1)


@kernel
def nearest(rows: np.ndarray, start: int, goal: np.ndarray, free: np.ndarray, after: int) -> int:
    """The least (distance to `goal` << 32 | place) above `after`, or -1 if there is none.

    Only the terms from `start` on that have a bit of `free` count.
    """
    words, count = rows.shape
    distances, usable = np.zeros(count - start, np.int64), np.zeros(count - start, np.uint64)
    for w in range(words):
        row, wanted, allowed = rows[w, start:], goal[w], free[w]
        for i in range(len(row)):
            distances[i] += popcount(row[i] ^ wanted)
            usable[i] |= row[i] & allowed
    best = none = 2**62
    for i in range(len(distances)):
        rank = distances[i] << 32 | start + i
        best = min(best, rank if (usable[i] != 0) & (rank > after) else none)
    return -1 if best == none else best


@kernel
def swap(rows: np.ndarray, signs: np.ndarray, order: np.ndarray, one: int, other: int) -> None:
    for w in range(len(rows)):
        rows[w, one], rows[w, other] = rows[w, other], rows[w, one]
    signs[one], signs[other] = signs[other], signs[one]
    order[one], order[other] = order[other], order[one]


@kernel
def fan_out(rows: np.ndarray, start: int, control: int, mask: np.ndarray) -> None:
    source, shift = rows[control >> 6, start:], np.uint64(control & 63)
    for w in range(len(rows)):
        row, flips = rows[w, start:], mask[w]
        if w == control >> 6:  # apart, so that the compiler sees one array and vectorises
            for i in range(len(row)):
                row[i] ^= flips * (row[i] >> shift & _ONE)
        elif flips:
            for i in range(len(row)):
                row[i] ^= flips * (source[i] >> shift & _ONE)


@kernel
def half_turn(
    rows: np.ndarray, signs: np.ndarray, start: int, controls: np.ndarray, target: int, z: int
) -> None:
    """Ry(π) on `target` where all bits of `controls` are set; then CZ from `z`, unless it is -1."""
    hit = np.ones(rows.shape[1] - start, np.uint64)
    for w in range(len(rows)):
        row, wanted = rows[w, start:], controls[w]
        if wanted:
            for i in range(len(row)):
                hit[i] &= np.uint64(row[i] & wanted == wanted)
    row, shift, flipped = rows[target >> 6, start:], np.uint64(target & 63), signs[start:]
    for i in range(len(row)):
        flipped[i] ^= hit[i] & row[i] >> shift
        row[i] ^= hit[i] << shift
    if z >= 0:
        source, other = rows[z >> 6, start:], np.uint64(z & 63)
        for i in range(len(row)):
            flipped[i] ^= source[i] >> other & row[i] >> shift & _ONE
