"""The sparse simulator that verification rests on. It shares no logic with the compilers."""

from qprep.simulate.state import SparseState, TooLarge

__all__ = ["SparseState", "TooLarge"]
