"""The fitting kernels: Levenberg–Marquardt on a circuit's one-qubit gates.

A circuit is two arrays. Row g of `steps` is (qubit, mask, axes): the gate acts on that qubit where
all qubits in `mask` are 1, and may turn about the axes in the bit set `axes` (1 X, 2 Y, 4 Z); the
value `FLIP` makes it an X, so that a mask of one qubit gives a CX. Row g of `turns` is the gate
w − i(xX + yY + zZ) as (w, x, y, z). Measurements are deferred, so a correction is a masked gate.

System qubits are the low bits of a basis index and ancillas the high ones. `start` and `wanted`
are 2^s × c matrices of norm 1, with one column for a state and 2^s for a unitary. The residual is
the output less its projection on `wanted` ⊗ each row of `accepted`, a real ancilla state.
"""

import numpy as np
import scipy.linalg.cython_blas  # noqa: F401  (numba's BLAS, loaded now so that it can be limited)

from qprep.kernels import kernel

FLIP = 8
_WINDOW = 4  # iterations over which progress is judged


@kernel
def _turn(work: np.ndarray, low: int, high: int, size: int, turn: np.ndarray) -> None:
    w, x, y, z = turn[0], turn[1], turn[2], turn[3]
    re0, im0, re1, im1 = work[low, 0], work[low, 1], work[high, 0], work[high, 1]
    for k in range(size):
        a, b, c, d = re0[k], im0[k], re1[k], im1[k]
        re0[k] = (w * a + z * b) + (x * d - y * c)
        im0[k] = (w * b - z * a) - (y * d + x * c)
        re1[k] = (w * c - z * d) + (y * a + x * b)
        im1[k] = (w * d + z * c) + (y * b - x * a)


@kernel
def _carry(
    steps: np.ndarray, turns: np.ndarray, start: np.ndarray, work: np.ndarray, rows: np.ndarray
) -> None:
    """Run the circuit. If `work` has room, carry each parameter's derivative beside the state.

    Basis state i ends in `work[rows[i]]`: a CX only swaps entries of `rows`.
    """
    columns, room = start.shape[1], work.shape[2]
    work.fill(0.0)
    for i in range(len(rows)):
        rows[i] = i
    for i in range(len(start)):
        for c in range(columns):
            work[i, 0, c], work[i, 1, c] = start[i, c].real, start[i, c].imag
    used = columns
    for g in range(len(steps)):
        bit, mask, axes = 1 << steps[g, 0], steps[g, 1], steps[g, 2]
        turn, size, end = turns[g], min(room, (used + 7) & -8), used
        for i in range(len(rows)):
            if i & (bit | mask) != mask:
                continue
            low, high = rows[i], rows[i | bit]
            if axes == FLIP:
                rows[i], rows[i | bit] = high, low
                continue
            _turn(work, low, high, size, turn)
            end = used
            for axis in range(3 if room > columns else 0):
                if axes >> axis & 1:
                    for k in range(columns):
                        a, b = work[low, 0, k], work[low, 1, k]
                        c, d = work[high, 0, k], work[high, 1, k]
                        if axis == 0:
                            a, b, c, d = d, -c, b, -a
                        elif axis == 1:
                            a, b, c, d = -c, -d, a, b
                        else:
                            a, b, c, d = b, -a, -d, c
                        work[low, 0, end + k], work[low, 1, end + k] = a, b
                        work[high, 0, end + k], work[high, 1, end + k] = c, d
                    end += columns
        used = end


@kernel
def _project(
    work: np.ndarray, rows: np.ndarray, wanted: np.ndarray, accepted: np.ndarray, out: np.ndarray
) -> None:
    """Write the residual to column 0 of `out`, and its derivatives to the other columns."""
    size, columns = wanted.shape
    count = out.shape[1]
    for i in range(len(rows)):
        for part in range(2):
            source = work[rows[i], part]
            for c in range(columns):
                line = out[2 * (i * columns + c) + part]
                for p in range(count):
                    line[p] = source[np.uint64(p * columns + c)]
    re, im = np.empty(count), np.empty(count)
    for state in accepted:
        re.fill(0.0)
        im.fill(0.0)
        for subtract in range(2):
            for branch in range(len(state)):
                for i in range(size if state[branch] else 0):
                    for c in range(columns):
                        u, v = state[branch] * wanted[i, c].real, state[branch] * wanted[i, c].imag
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


@kernel
def _solve(normal: np.ndarray, damping: float, factor: np.ndarray, step: np.ndarray) -> None:
    """The damped step, by Cholesky. Row 0 of `normal` is the gradient, and the rest is JᵀJ."""
    count = len(step)
    for i in range(count):
        line = factor[i, i:]
        for k in range(count - i):
            line[k] = normal[i + 1, np.uint64(i + 1 + k)]
        line[0] += damping
        line[count - i] = -normal[0, i + 1]
        for j in range(i):
            above = factor[j, i:]
            weight = above[0]
            for k in range(len(line)):
                line[k] -= weight * above[k]
        scale = 1 / np.sqrt(max(line[0], damping))
        for k in range(len(line)):
            line[k] *= scale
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
        scale = 1 / np.sqrt((1 + a * a + b * b + c * c) * (w * w + x * x + y * y + z * z))
        moved[g, 0] = scale * (w - a * x - b * y - c * z)
        moved[g, 1] = scale * (x + a * w + b * z - c * y)
        moved[g, 2] = scale * (y + b * w + c * x - a * z)
        moved[g, 3] = scale * (z + c * w + a * y - b * x)


@kernel
def linearise(
    steps: np.ndarray,
    turns: np.ndarray,
    start: np.ndarray,
    wanted: np.ndarray,
    accepted: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> float:
    """Fill `out` with the residual and as many Jacobian columns as fit. Returns the cost."""
    rows = np.empty(len(work), np.int64)
    _carry(steps, turns, start, work, rows)
    _project(work, rows, wanted, accepted, out)
    cost = 0.0
    for i in range(len(out)):
        cost += out[i, 0] ** 2
    return cost


@kernel
def descend(
    steps: np.ndarray,
    turns: np.ndarray,
    start: np.ndarray,
    wanted: np.ndarray,
    accepted: np.ndarray,
    count: int,
    goal: float,
    stall: float,
    most: int,
) -> tuple[float, int]:
    """Improve `turns`, which have `count` parameters, in place. Returns the cost and iterations.

    Stops at the cost `goal`, after `most` iterations, or when the last few have taken less than
    the share `stall` off the cost.
    """
    size, columns = len(start) * accepted.shape[1], start.shape[1]
    wide, narrow = (
        np.empty((size, 2, ((count + 1) * columns + 7) & -8)),
        np.empty((size, 2, columns)),
    )
    jacobian, residual = (
        np.empty((2 * size * columns, count + 1)),
        np.empty((2 * size * columns, 1)),
    )
    factor, step, moved = np.empty((count, count + 1)), np.empty(count), np.empty(turns.shape)
    history = np.empty(most)
    cost = linearise(steps, turns, start, wanted, accepted, narrow, residual)
    damping = 0.5
    for iteration in range(most):
        history[iteration] = cost
        if cost <= goal or (
            iteration >= _WINDOW and cost > (1 - stall) * history[iteration - _WINDOW]
        ):
            return cost, iteration
        linearise(steps, turns, start, wanted, accepted, wide, jacobian)
        normal = np.dot(jacobian.T, jacobian)
        for _ in range(8):
            _solve(normal, max(damping * cost, 1e-13), factor, step)
            advance(steps, turns, step, moved)
            tried = linearise(steps, moved, start, wanted, accepted, narrow, residual)
            if tried < cost:
                break
            damping = 4 * max(damping, 1e-13 / cost)
        else:
            return cost, iteration + 1
        for g in range(len(turns)):
            for k in range(4):
                turns[g, k] = moved[g, k]
        cost, damping = tried, max(damping / 2, 1e-3)
    return cost, most
