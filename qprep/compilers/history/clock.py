"""The unary clock: at time j, its lowest j qubits are 1."""

import math

import numpy as np

from qprep.circuit.program import Op, cx, ry


def tick_angles(probabilities: np.ndarray) -> list[float]:
    """For each clock qubit, the Ry angle that goes on to the next time and does not stop."""
    later = np.cumsum(probabilities[::-1])[::-1][1:]
    return list((2 * np.arctan2(np.sqrt(later), np.sqrt(probabilities[:-1]))).tolist())


def controlled_split(control: int, target: int, angle: float) -> list[Op]:
    """Apply Ry(angle) to `target` if `control` is set, with one CX.

    `target` must be at zero, which is what saves the second CX.
    """
    turn = (math.pi - angle) / 2
    return [ry(turn, target), cx(control, target), ry(-turn, target)]
