"""The paper's costs, each as the set of states in which it lets the ancillas end.

With A_i the amplitude with which branch i does what is wanted, ⟨T ⊗ i|U|0⟩ for a state and
Tr(U_{i,0}·V†) / 2^s for a unitary, the engine minimises 1 − Σ |α·A|² over the rows α of the set.
Equations 9 and 25 are written without the square: they are 1 − √(1 − cost), with the same minima.
"""

import numpy as np


def any_state(ancillas: int) -> np.ndarray:
    """The state cost (Eq. 6), and the unitary cost of type 2 (Eq. 10)."""
    return np.eye(2**ancillas)


def even_state(ancillas: int) -> np.ndarray:
    """The unitary cost of type 1 (Eq. 9), with equally likely outcomes (Eq. 12).

    The phases of W are left to the circuit, as a last Z rotation of each ancilla.
    """
    return np.full((1, 2**ancillas), 2 ** (-ancillas / 2))


def zero_state(ancillas: int) -> np.ndarray:
    """The clean-ancilla cost (Eq. 25): nothing is measured, and the ancillas return to zero."""
    return np.eye(1, 2**ancillas)
