"""The spec of a history state."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from qprep.circuit.gates import matrix
from qprep.circuit.program import Op, unitary
from qprep.errors import InputError, inside
from qprep.limits import MAX_MATRIX_QUBITS, MAX_QUBITS
from qprep.spec.base import BaseSpec
from qprep.spec.gates import CircuitBlock, bind_gates
from qprep.spec.numbers import Real
from qprep.spec.states import State, StateBlock

MAX_STEPS = 100_000


class HistorySpec(CircuitBlock, BaseSpec):
    """The superposition of a circuit's states after 0, 1, ..., L gates, each beside its time."""

    kind: Literal["history"]
    method: Literal["auto", "unary"] = Field("auto", description="There is one: the unary clock.")
    initial: StateBlock | None = Field(None, description="The state at step 0; zero by default.")
    weights: list[Real] | None = Field(None, description="Relative probabilities of steps 0..L.")
    _start: State = PrivateAttr()
    _steps: list[Op] = PrivateAttr()

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        start, width = None, self.num_qubits
        if self.initial and not width and self.initial.gates is None:
            with inside("initial"):
                start = self.initial.resolve_state()
            width = start.num_qubits
        width, gates = self.resolve_circuit(width, whole_gates=True)
        if self.initial and not start:
            with inside("initial"):
                if not self.num_qubits:  # gates leave the width open, so the wider list sets it
                    width = max(width, self.initial.resolve_state().num_qubits)
                start = self.initial.resolve_state(width)
        self._start = start or State(width, gates=[])
        with inside("gates" if self.file is None else "file"):
            self._steps = _as_steps(bind_gates(gates, width), width)
        with inside("weights"):
            _check_weights(self.weights, len(self._steps))
        return self

    @property
    def start(self) -> State:
        return self._start

    @property
    def steps(self) -> list[Op]:
        return self._steps

    @property
    def probabilities(self) -> np.ndarray:
        """Of finding the clock at 0, 1, ..., L."""
        weights = np.array(self.weights or [1.0] * (len(self._steps) + 1))
        weights /= weights.max()
        return np.asarray(weights / weights.sum())


def _as_steps(ops: list[Op], width: int) -> list[Op]:
    if len(ops) > MAX_STEPS or width + len(ops) > MAX_QUBITS:
        most = min(MAX_STEPS, MAX_QUBITS - width)
        raise InputError(f"{len(ops):,} steps are more than the limit of {most:,}")
    for index, op in enumerate(ops):
        if len(op.qubits) > MAX_MATRIX_QUBITS:
            raise InputError(f"a step may act on at most {MAX_MATRIX_QUBITS} qubits", key=(index,))
    # A global phase becomes physical under the clock's control, so it is a step like any other.
    return [op if op.qubits else unitary(matrix(op)[0, 0] * np.eye(2), 0) for op in ops]


def _check_weights(weights: list[float] | None, steps: int) -> None:
    if weights is None:
        return
    if len(weights) != steps + 1:
        raise InputError(f"{steps} steps need {steps + 1} weights, from step 0, not {len(weights)}")
    for index, weight in enumerate(weights):
        if weight < 0:
            raise InputError(f"a weight cannot be negative, and this is {weight}", key=(index,))
    if not any(weights):
        raise InputError("every weight is zero")


Spec = HistorySpec
