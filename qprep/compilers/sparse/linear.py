"""Qubits that are parities of other qubits, which plain CX clear."""

import numpy as np

from qprep.circuit.program import cx
from qprep.compilers.sparse.bits import columns_of, mask_of, ones
from qprep.compilers.sparse.reduction import Reduction


def _columns(state: Reduction) -> dict[int, int]:
    """The live qubits' values over the terms, relative to the first term."""
    columns = columns_of(state.keys ^ state.keys[0], state.width)
    return {qubit: column for qubit, column in enumerate(columns) if column}


def clear_copies(state: Reduction) -> None:
    """Clear each qubit that copies another or its opposite: one CX each, in a tree of low depth."""
    copies: dict[int, list[int]] = {}
    for qubit, column in _columns(state).items():
        copies.setdefault(column, []).append(qubit)
    first, cleared, left_set = int(state.keys[0]), [], []
    for group in copies.values():
        for index in reversed(range(1, len(group))):
            source, copy = group[index - (1 << index.bit_length() - 1)], group[index]
            state.add([cx(source, copy)])
            cleared.append(copy)
            if (first >> source ^ first >> copy) & 1:
                left_set.append(copy)
    state.keys = (state.keys | mask_of(cleared)) ^ (mask_of(cleared) ^ mask_of(left_set))


def parity_checks(state: Reduction) -> list[int]:
    """A basis of the sets of live qubits whose parity is the same in every term, as masks."""
    pivots: dict[int, tuple[int, int]] = {}
    checks = []
    for qubit, column in _columns(state).items():
        members = 1 << qubit
        while column and (top := column.bit_length()) in pivots:
            column, members = column ^ pivots[top][0], members ^ pivots[top][1]
        if column:
            pivots[column.bit_length()] = column, members
        else:
            checks.append(members)
    return checks


def clear_parities(state: Reduction, *, leave: int = 0) -> None:
    """Clear one qubit of each parity check, shortest checks first, down to `leave` live qubits."""
    checks = parity_checks(state)
    spare = state.live.bit_count() - leave
    for _ in range(min(spare, len(checks))):
        checks = _shortened(checks)
        check = checks.pop(0)
        # The qubit in the fewest other checks lengthens them least when it goes.
        counts = [sum(other >> q & 1 for other in checks) for q in ones(check)]
        target = ones(check)[int(np.argmin(counts))]
        for control in ones(check ^ 1 << target):
            state.fan_out(control, 1 << target)
        checks = [other ^ check if other >> target & 1 else other for other in checks]


def _shortened(checks: list[int]) -> list[int]:
    """The same span by rising weight, each check reduced by the shortest few."""
    checks = sorted(checks, key=int.bit_count)
    for index in range(min(32, len(checks))):
        short = checks[index]
        checks = [
            check if check == short else min(check, check ^ short, key=int.bit_count)
            for check in checks
        ]
    return sorted(checks, key=int.bit_count)
