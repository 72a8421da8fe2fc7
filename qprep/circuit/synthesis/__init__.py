"""Exact synthesis into CX and one-qubit gates.

Every function here keeps the global phase, as `global_phase` operations, and may return one-qubit
gates as matrices. `portable.portable` turns such a list into gates that can be written.
"""
