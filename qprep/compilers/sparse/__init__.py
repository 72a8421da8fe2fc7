"""Sparse states, on any number of qubits and without ancillas."""

from qprep.compilers.sparse.compiler import compile, prepare
from qprep.compilers.sparse.spec import Spec
from qprep.compilers.sparse.verification import check_form, verify, verify_state

CIRCUITS = ("state",)

__all__ = ["CIRCUITS", "Spec", "check_form", "compile", "prepare", "verify", "verify_state"]
