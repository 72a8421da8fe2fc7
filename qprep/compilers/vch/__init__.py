"""Variational consistent histories: the circuits, the hybrid loop, and an exact engine."""

from qprep.compilers.vch.compiler import CIRCUITS, compile
from qprep.compilers.vch.spec import Spec
from qprep.compilers.vch.verification import verify

__all__ = ["CIRCUITS", "Spec", "compile", "verify"]
