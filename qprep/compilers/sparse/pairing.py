"""Cheap permutations after which many terms differ in one qubit alone, and so merge at once."""

from typing import NamedTuple

import numpy as np

from qprep.compilers.sparse.bits import key_array, ones, weights
from qprep.compilers.sparse.reduction import Reduction

_ALL_PAIRS = 1500  # terms; above this, candidate differences come from a sample
_MOST_PRODUCTS = 2**21
_GRAM_WORK = 2**25


class Difference(NamedTuple):
    mask: int
    pairs: int  # of terms that differ by exactly this mask


def common_differences(state: Reduction, count: int, pair_value: float) -> list[Difference]:
    """The `count` best differences to align: a pair is worth `pair_value` CX, and a bit costs 1."""
    keys = np.sort(state.keys)
    sample = keys if len(keys) <= _ALL_PAIRS else keys[:: -(-len(keys) // 300)]
    others = keys if len(keys) <= _ALL_PAIRS else keys[:: -(-len(keys) // 3000)]
    masks, pairs = np.unique(sample[:, None] ^ others, return_counts=True)
    masks, pairs = masks[masks != 0], pairs[masks != 0] // (2 if len(sample) == len(keys) else 1)
    if len(sample) < len(keys):
        singles = key_array((1 << q for q in ones(state.live)), state.width)
        masks = np.union1d(masks[_best(pairs - weights(masks) / 64, 2 * count + 8)], singles)
        pairs = np.array([_count_pairs(keys, mask) for mask in masks])
    best = _best(pair_value * pairs - weights(masks), count)
    return [Difference(int(masks[i]), int(pairs[i])) for i in best]


def _count_pairs(keys: np.ndarray, mask: int) -> int:
    moved = keys ^ mask
    return int((keys[np.searchsorted(keys, moved) % len(keys)] == moved).sum()) // 2


def _best(scores: np.ndarray, count: int) -> np.ndarray:
    """The places of the highest scores, best first; the earlier of equals first."""
    places = np.arange(len(scores))
    if len(scores) > count:
        places = places[scores >= np.partition(scores, -count)[-count]]
    return places[np.argsort(-scores[places], kind="stable")[:count]]


def align(state: Reduction, mask: int, target: int) -> None:
    """Make the terms that differ by `mask` differ in `target`, one of its qubits, alone."""
    state.fan_out(target, mask ^ 1 << target)


def pair_more(state: Reduction, target: int, pair_value: float) -> None:
    """Let different parts of the state align different differences, while that pays.

    A move shifts the terms that have `target` set, and that meet a condition on one or two other
    qubits, by a mask. It is one Toffoli up to signs, on two or three controls.
    """
    while move := _best_move(state, target, pair_value):
        mask, literals, parity_with = move
        moved = ones(mask)[0]
        align(state, mask, moved)
        if parity_with is not None:
            state.fan_out(parity_with, 1 << next(iter(literals)))
        state.flip_where(moved, {target: 1, **literals})


def _best_move(
    state: Reduction, target: int, pair_value: float
) -> tuple[int, dict[int, int], int | None] | None:
    high = state.has(target)
    left, right = state.keys[~high], state.keys[high] ^ (1 << target)
    qubits = ones(state.live ^ 1 << target)
    if not 0 < len(left) * len(right) <= _MOST_PRODUCTS or len(qubits) < 2:
        return None
    products = left[:, None] ^ right
    masks, counts = np.unique(products, return_counts=True)
    size = 2 * len(qubits)
    most = max(8, min(400, _GRAM_WORK // (size**2 * max(8, int(counts.max())))))
    masks = masks[_best(np.where(masks == 0, np.inf, pair_value * counts - weights(masks)), most)]
    if masks[0] != 0:
        masks = np.concatenate([masks[:1] * 0, masks])
    places = key_array((1 << q for q in qubits), state.width)
    # together[d, a, b]: the pairs with difference d in which literals a and b both hold. Literal
    # 2i says that qubit i is 0, and literal 2i + 1 that it is 1.
    literals = (left[:, None] & places != 0)[:, :, None] == [False, True]
    right = np.sort(right)
    moved = masks[:, None] ^ left
    found = right[np.searchsorted(right, moved) % len(right)] == moved
    order = np.argsort(~found, axis=1, kind="stable")[:, : max(1, found.sum(axis=1).max())]
    table = literals.reshape(len(left), size).astype(np.float32)[order]
    table *= np.take_along_axis(found, order, axis=1)[:, :, None]
    together = table.transpose(0, 2, 1) @ table
    gains = pair_value * (together[1:] - together[0]) - (weights(masks[1:]) - 1)[:, None, None]
    usable = np.repeat(masks[1:, None] & places == 0, 2, axis=1)
    gains[~(usable[:, :, None] & usable[:, None, :])] = -np.inf
    if not len(gains):
        return None
    # A parity of two qubits is two opposite conjunctions, and one more CX.
    opposite = np.arange(size) ^ 1
    parities = gains + gains[:, opposite][:, :, opposite] + (weights(masks[1:]) - 1)[:, None, None]
    same_qubit = np.arange(size)[:, None] // 2 == np.arange(size) // 2
    scores = np.stack([gains - np.where(same_qubit, 3, 7), np.where(same_qubit, -np.inf, parities - 4)])
    is_parity, index, a, b = map(int, np.unravel_index(scores.argmax(), scores.shape))
    if scores.max() <= 0:
        return None
    if is_parity:
        return int(masks[index + 1]), {qubits[a // 2]: (a ^ b) & 1}, qubits[b // 2]
    return int(masks[index + 1]), {qubits[a // 2]: a & 1, qubits[b // 2]: b & 1}, None
