"""What every backend offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from qprep.compilers.contract import Batch

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from qprep.execute.device import Device

Counts = dict[int, int]  # how often each integer on the classical bits came up
Notify = Callable[[str], None]
Prepared = TypeVar("Prepared")


@dataclass(frozen=True)
class Fitting:
    """How circuits are fitted to a device."""

    seed: int
    decouple: bool
    warn: Notify


class Backend(ABC):
    name: str  # of what runs: a stand-in goes by its own name
    simulated = True  # False means paid hardware
    stands_in_for: str | None = None  # the retired device that was asked for
    device: "Device | None" = None  # its gates, couplings and calibration; None if ideal

    @abstractmethod
    def sample(self, batches: Sequence[Batch], *, seed: int) -> list[list[Counts]]:
        """The counts of each batch and row, from one job. See `contract.Sampler`."""


class OncePerCircuit(Generic[Prepared]):
    """Remembers a function's answer for each circuit object."""

    def __init__(self, prepare: Callable[["QuantumCircuit"], Prepared]) -> None:
        self._prepare = prepare
        # The circuit is kept so that no other object can take its id.
        self._answers: dict[int, tuple[QuantumCircuit, Prepared]] = {}

    def __call__(self, circuit: "QuantumCircuit") -> Prepared:
        if id(circuit) not in self._answers:
            self._answers[id(circuit)] = circuit, self._prepare(circuit)
        return self._answers[id(circuit)][1]


def values_for(circuit: "QuantumCircuit", batch: Batch) -> np.ndarray:
    """The batch's rows for a transpiled `circuit`, which may have lost some parameters."""
    column = {parameter: i for i, parameter in enumerate(batch.circuit.parameters)}
    return np.asarray(batch.values, float)[:, [column[p] for p in circuit.parameters]]


def draw(
    outcomes: Sequence[int], weights: Sequence[float], shots: int, rng: np.random.Generator
) -> Counts:
    """Counts from a known distribution."""
    chances = np.clip(weights, 0, None)
    drawn = rng.multinomial(shots, chances / chances.sum())
    return {outcomes[i]: int(drawn[i]) for i in np.flatnonzero(drawn).tolist()}
