"""`min_fidelity`: dropping the smallest terms."""

import numpy as np

from qprep.spec.states import Terms


def truncated(terms: Terms, min_fidelity: float) -> Terms:
    """The fewest of the largest terms that reach `min_fidelity`, scaled to norm 1."""
    if min_fidelity == 1:
        return terms
    keys = sorted(terms, key=lambda key: -abs(terms[key]))
    totals = np.cumsum([abs(terms[key]) ** 2 for key in keys])
    count = min(len(keys), int(np.searchsorted(totals, min_fidelity)) + 1)
    return {key: terms[key] / float(totals[count - 1]) ** 0.5 for key in sorted(keys[:count])}


def fidelity(terms: Terms, kept: Terms) -> float:
    return min(1.0, sum(abs(terms[key]) ** 2 for key in kept))
