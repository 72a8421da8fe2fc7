"""The fitting kernels: Levenberg–Marquardt on a circuit's one-qubit gates.

A circuit is two arrays. Row g of `steps` is (qubit, mask, axes): the gate acts on that qubit where
all qubits in `mask` are 1, and may turn about the axes in the bit set `axes` (1 X, 2 Y, 4 Z); the
value `FLIP` makes it an X, so that a mask of one qubit gives a CX. Row g of `turns` is the gate
w − i(xX + yY + zZ) as (w, x, y, z). Measurements are deferred, so a correction is a masked gate.

System qubits are the low bits of a basis index and ancillas the high ones. `start` and `wanted`
are 2^s × c matrices of norm 1, with one column for a state and 2^s for a unitary. The residual is
the output less its projection on `wanted` ⊗ each row of `accepted`, a real ancilla state.
"""

import math

import numpy as np
import scipy.linalg.cython_blas  # noqa: F401  (numba's BLAS, loaded now so that it can be limited)

from qprep.kernels import kernel

FLIP = 8
_WINDOW = 4  # iterations over which progress is judged
_CACHE_ENTRIES = 2**17  # derivatives are carried in batches of about this many numbers


@kernel
def _carry(
    steps: np.ndarray,
    turns: np.ndarray,
    start: np.ndarray,
    rows: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
    first: int,
) -> int:
    """Run the circuit, and carry beside it the derivatives from `first` on that `work` can hold.

    The output goes to column 0 of `out` and derivative p to column p + 1, as pairs of real and
    imaginary rows. Returns the next derivative to do. Basis state i is kept in `work[rows[i]]`, so
    a CX only swaps entries of `rows`.
    """
    columns, room = start.shape[1], work.shape[2]
    for i in range(len(rows)):
        rows[i] = i
        for k in range(columns):
            amplitude = start[i, k] if i < len(start) else 0j
            work[i, 0, k], work[i, 1, k] = amplitude.real, amplitude.imag
    used, seen, done = columns, 0, first
    for g in range(len(steps)):
        bit, mask, axes = 1 << steps[g, 0], steps[g, 1], steps[g, 2]
        w, x, y, z = turns[g, 0], turns[g, 1], turns[g, 2], turns[g, 3]
        size = (used + 7) & -8 if room > columns else columns  # whole vector registers
        own = (axes & 1) + (axes >> 1 & 1) + (axes >> 2 & 1)
        added = own if seen == done and used + own * columns <= room else 0
        for i in range(len(rows)):
            if i & bit:
                continue
            low, high, active = rows[i], rows[i | bit], i & mask == mask
            if axes == FLIP:
                if active:
                    rows[i], rows[i | bit] = high, low
                continue
            re0, im0, re1, im1 = work[low, 0], work[low, 1], work[high, 0], work[high, 1]
            for k in range(size * active):
                a, b, c, d = re0[k], im0[k], re1[k], im1[k]
                re0[k] = (w * a + z * b) + (x * d - y * c)
                im0[k] = (w * b - z * a) - (y * d + x * c)
                re1[k] = (w * c - z * d) + (y * a + x * b)
                im1[k] = (w * d + z * c) + (y * b - x * a)
            for k in range(columns if added else 0):
                a, b, c, d = re0[k] * active, im0[k] * active, re1[k] * active, im1[k] * active
                p = used + k
                if axes & 1:
                    re0[p], im0[p], re1[p], im1[p] = d, -c, b, -a
                    p += columns
                if axes & 2:
                    re0[p], im0[p], re1[p], im1[p] = -c, -d, a, b
                    p += columns
                if axes & 4:
                    re0[p], im0[p], re1[p], im1[p] = b, -a, -d, c
        used, seen, done = used + added * columns, seen + own, done + added
    for i in range(len(rows)):
        for k in range(2 * columns):
            source, line = work[rows[i], k & 1], out[2 * i * columns + k]
            line[0] = source[k >> 1]
            for p in range(1, 1 + done - first):
                line[np.uint64(first + p)] = source[np.uint64(p * columns + (k >> 1))]
    return done


@kernel
def _project(wanted: np.ndarray, accepted: np.ndarray, out: np.ndarray) -> float:
    """Take what is wanted out of each column of `out`. Returns the squared norm of the first.

    The last two rows of `out` hold the overlaps, and end at zero.
    """
    size, columns = wanted.shape
    count = out.shape[1]
    re, im = out[len(out) - 2], out[len(out) - 1]
    for state in range(len(accepted)):
        for subtract in range(2):
            for branch in range(accepted.shape[1]):
                share = accepted[state, branch]
                for i in range(size if share else 0):
                    for c in range(columns):
                        u, v = share * wanted[i, c].real, share * wanted[i, c].imag
                        place = 2 * ((branch * size + i) * columns + c)
                        a, b = out[place], out[place + 1]
                        if subtract:
                            for p in range(count):
                                a[p] -= u * re[p] - v * im[p]
                                b[p] -= u * im[p] + v * re[p]
                        else:
                            for p in range(count):
                                re[p] += u * a[p] + v * b[p]
                                im[p] += u * b[p] - v * a[p]
        for p in range(count):
            re[p] = im[p] = 0.0
    cost = 0.0
    for place in range(len(out)):
        cost += out[place, 0] * out[place, 0]
    return cost


@kernel
def _solve(normal: np.ndarray, damping: float, factor: np.ndarray, step: np.ndarray) -> None:
    """The damped step, by Cholesky. Row 0 of `normal` is the gradient, and the rest is JᵀJ."""
    count = len(step)
    for i in range(count):
        line, first, length = factor[i], np.uint64(i), np.uint64(count + 1 - i)
        for k in range(i, count):
            line[k] = normal[i + 1, k + 1]
        line[i] += damping
        line[count] = -normal[0, i + 1]
        for j in range(i):
            weight = factor[j, i]
            for k in range(length):
                line[first + k] -= weight * factor[j, first + k]
        scale = 1 / math.sqrt(line[i] if line[i] > damping else damping)
        for k in range(length):
            line[first + k] *= scale
    for i in range(count - 1, -1, -1):
        total = factor[i, count]
        for j in range(i + 1, count):
            total -= factor[i, j] * step[j]
        step[i] = total / factor[i, i]


@kernel
def advance(steps: np.ndarray, turns: np.ndarray, step: np.ndarray, moved: np.ndarray) -> None:
    """Multiply each gate by 1 − i(aX + bY + cZ), normalised, with a, b and c taken from `step`."""
    p = 0
    for g in range(len(steps)):
        axes = steps[g, 2]
        a = step[p] if axes & 1 else 0.0
        p += axes & 1
        b = step[p] if axes & 2 else 0.0
        p += axes >> 1 & 1
        c = step[p] if axes & 4 else 0.0
        p += axes >> 2 & 1
        w, x, y, z = turns[g, 0], turns[g, 1], turns[g, 2], turns[g, 3]
        scale = 1 / math.sqrt((1 + a * a + b * b + c * c) * (w * w + x * x + y * y + z * z))
        moved[g, 0] = scale * (w - a * x - b * y - c * z)
        moved[g, 1] = scale * (x + a * w + b * z - c * y)
        moved[g, 2] = scale * (y + b * w + c * x - a * z)
        moved[g, 3] = scale * (z + c * w + a * y - b * x)


@kernel
def _iterate(
    circuit: tuple[np.ndarray, np.ndarray],
    problem: tuple[np.ndarray, np.ndarray, np.ndarray],
    spaces: tuple[np.ndarray, ...],
    scratch: tuple[np.ndarray, ...],
    goal: float,
    stall: float,
) -> tuple[float, int]:
    (steps, turns), (start, wanted, accepted) = circuit, problem
    rows, narrow, residual, wide, jacobian = spaces
    normal, factor, step, moved, history = scratch
    zero = len(step) * 0  # not a literal, for which numba would compile `_carry` again
    _carry(steps, turns, start, rows, narrow, residual, zero)
    cost, damping = _project(wanted, accepted, residual), 0.2
    for iteration in range(len(history)):
        # Far from the target the gradient shrinks with the overlap, so steps are scaled up by as
        # much, and progress is judged by the ratio of the cost to the fidelity.
        fidelity = abs(1 - cost) + 1e-12
        history[iteration] = odds = cost / fidelity
        stalled = iteration >= _WINDOW and odds > (1 - stall) * history[iteration - _WINDOW]
        if cost <= goal or stalled or not len(step):
            return cost, iteration
        done = zero
        while done < len(step):
            done = _carry(steps, turns, start, rows, wide, jacobian, done)
        _project(wanted, accepted, jacobian)
        np.dot(jacobian.T, jacobian, normal)
        for p in range(len(normal)):
            normal[0, p] /= math.sqrt(fidelity)
        for _ in range(8):
            _solve(normal, damping * cost + 1e-13, factor, step)
            advance(steps, turns, step, moved)
            _carry(steps, moved, start, rows, narrow, residual, zero)
            tried = _project(wanted, accepted, residual)
            if tried < cost:
                break
            damping = 4 * (damping + 1e-13 / cost)
        else:
            return cost, iteration + 1
        for g in range(len(turns)):
            for k in range(4):
                turns[g, k] = moved[g, k]
        cost, damping = tried, damping / 3 + 1e-3
    return cost, len(history)


def _spaces(start: np.ndarray, accepted: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """The row order; then `work` and `out` for the state alone, and with `count` derivatives."""
    size, columns = len(start) * accepted.shape[1], start.shape[1]
    batch = min(count, max(23, _CACHE_ENTRIES // (2 * size * columns)))
    return (
        np.empty(size, np.int64),
        np.zeros((size, 2, columns)),
        np.zeros((2 * size * columns + 2, 1)),
        np.zeros((size, 2, ((batch + 1) * columns + 7) & -8)),
        np.zeros((2 * size * columns + 2, count + 1)),
    )


def descend(
    steps: np.ndarray,
    turns: np.ndarray,
    problem: tuple[np.ndarray, np.ndarray, np.ndarray],
    count: int,
    *,
    goal: float,
    stall: float,
    most: int,
) -> tuple[float, int]:
    """Improve `turns`, which have `count` parameters, in place, for (start, wanted, accepted).

    Stops at the cost `goal`, after `most` iterations, or when the last few have taken less than
    the share `stall` off the cost. Returns the cost and the number of iterations.
    """
    spaces = _spaces(problem[0], problem[2], count)
    normal, factor = np.empty((count + 1, count + 1)), np.empty((count, count + 1))
    scratch = normal, factor, np.empty(count), np.empty_like(turns), np.empty(most)
    return _iterate((steps, turns), problem, spaces, scratch, goal, stall)
