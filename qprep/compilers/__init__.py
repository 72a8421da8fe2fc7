"""The table of kinds. Each is a package of the shape in `contract.Compiler`, loaded on use."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, cast

from qprep.errors import InputError, quoted, suggestion

if TYPE_CHECKING:
    from qprep.compilers.contract import Compiler

KINDS = ("sparse", "history", "coulomb", "dynamic", "vch")


def compiler_for(kind: object) -> Compiler:
    if kind is None:
        raise InputError(f"the key 'kind' is required; choose from {', '.join(KINDS)}")
    if kind not in KINDS:
        raise InputError(
            f"unknown kind {quoted(kind)}{suggestion(str(kind), KINDS)}", key=("kind",)
        )
    return cast("Compiler", import_module(f"{__name__}.{kind}"))
