"""Circuits with mid-circuit measurement and feed-forward (Niu et al., "AC/DC")."""

from qprep.compilers.dynamic.compiler import CIRCUITS, compile
from qprep.compilers.dynamic.spec import Spec
from qprep.compilers.dynamic.verification import verify

__all__ = ["CIRCUITS", "Spec", "compile", "verify"]
