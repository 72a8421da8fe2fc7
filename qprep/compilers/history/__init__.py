"""Feynman–Kitaev history states, with a unary clock."""

from qprep.compilers.history.compiler import compile
from qprep.compilers.history.spec import Spec
from qprep.compilers.history.verification import verify

CIRCUITS = ("state",)

__all__ = ["CIRCUITS", "Spec", "compile", "verify"]
