"""The state with amplitudes 1/‖ν‖, which PREP needs for the Coulomb terms in plane waves."""

from qprep.compilers.coulomb.compiler import CIRCUITS, compile
from qprep.compilers.coulomb.spec import Spec
from qprep.compilers.coulomb.verification import verify

__all__ = ["CIRCUITS", "Spec", "compile", "verify"]
