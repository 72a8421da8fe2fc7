"""Numerical synthesis: fit the one-qubit gates, and search for where the CX go."""
