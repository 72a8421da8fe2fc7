"""The spec of a sparse state."""

from typing import Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from qprep.errors import InputError
from qprep.spec.base import BaseSpec
from qprep.spec.numbers import Real
from qprep.spec.states import State, StateBlock

Method = Literal[
    "auto",
    "multiplex",
    "beam",
    "pack",
    "mhs-nonlinear",
    "mhs-linear",
    "greedy",
    "merge",
    "mst",
    "shp",
    "sorted",
    "random",
]


class SparseSpec(StateBlock, BaseSpec):
    """Prepare a state from zero, with its global phase and without ancillas."""

    kind: Literal["sparse"]
    method: Method = Field("auto", description="'auto' keeps the circuit with the fewest CX.")
    min_fidelity: Real = Field(1.0, description="Below 1, the smallest terms may be dropped.")
    _state: State = PrivateAttr()

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        if not 0 < self.min_fidelity <= 1:
            raise InputError("must be above 0 and at most 1", key=("min_fidelity",))
        self._state = self.resolve_state()
        return self

    @property
    def state(self) -> State:
        return self._state


Spec = SparseSpec
