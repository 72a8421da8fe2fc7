"""Rotations and phases under many controls, right on every input and without ancillas."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from qprep.circuit.gates import inverse
from qprep.circuit.program import Op, cx, global_phase
from qprep.circuit.synthesis.multiplexers import multiplexed_rotation

_MOST_FOR_RECURSION = 8  # controls on one flip; beyond it, borrowing the other half is cheaper


def controlled_rotation(axis: str, angle: float, controls: Sequence[int], target: int) -> list[Op]:
    """Turn `target` about `axis` ("ry" or "rz") if every control is 1.

    Two halves of the controls flip the target in turn, between quarter turns, and the turns add
    up only if both halves flip (Barenco et al.). That takes about k² CX for k controls, and 16k
    beyond 16.
    """
    if len(controls) <= 3:
        angles = np.zeros(2 ** len(controls))
        angles[-1] = angle
        return multiplexed_rotation(axis, angles, controls, target)
    half = _best_split(len(controls))[1]
    first, second = controls[:half], controls[half:]
    one, other = _flip(first, target, second), _flip(second, target, first)
    forth, back = (Op(axis, (target,), (sign * angle / 4,)) for sign in (1, -1))
    return [forth, *one, back, *other, forth, *inverse(one), back, *inverse(other)]


def rotation_cost(num_controls: int) -> int:
    """What `controlled_rotation` is expected to cost, for searches to choose by."""
    return 2**num_controls if num_controls <= 3 else _best_split(num_controls)[0]


def controlled_phase(angle: float, qubits: Sequence[int]) -> list[Op]:
    """Multiply by exp(i·angle) where every qubit is 1."""
    ops = []
    for top in reversed(range(len(qubits))):
        ops += controlled_rotation("rz", angle, qubits[:top], qubits[top])
        angle /= 2
    return [*ops, global_phase(angle)]


@cache
def _best_split(count: int) -> tuple[int, int]:
    def flip_cost(size: int) -> int:
        return 1 if size == 1 else rotation_cost(size) if size <= _MOST_FOR_RECURSION else 8 * size

    sizes = range(1, count // 2 + 1) if count <= 2 * _MOST_FOR_RECURSION else [count // 2]
    return min((2 * (flip_cost(size) + flip_cost(count - size)), size) for size in sizes)


def _flip(controls: Sequence[int], target: int, spare: Sequence[int]) -> list[Op]:
    """X on `target` if every control is 1, up to a phase that depends on the controls alone."""
    if len(controls) == 1:
        return [cx(controls[0], target)]
    if len(controls) <= _MOST_FOR_RECURSION or len(spare) < len(controls) - 2:
        turn = Op("h", (target,))
        return [turn, *controlled_rotation("rz", math.pi, controls, target), turn]
    from qiskit.synthesis import synth_mcx_n_dirty_i15

    from qprep.circuit.convert import from_qiskit
    from qprep.circuit.synthesis.lower import lower

    ops = from_qiskit(synth_mcx_n_dirty_i15(len(controls))).ops
    return [op.on((*controls, target, *spare)) for op in lower(ops)]
