"""A finished circuit, and the order in which two of them rank."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from qprep.circuit.count import longest_chain
from qprep.circuit.program import Op


def ranked(depth: int, count: int, objective: str) -> tuple[int, int]:
    """The CX depth and the CX count, with the objective's first."""
    return (depth, count) if objective == "depth" else (count, depth)


@dataclass(frozen=True)
class Candidate:
    ops: list[Op]  # CX, one-qubit gates, measurements and resets, on the device's qubits
    system: list[int]
    method: str
    facts: dict[str, Any] = field(default_factory=dict)  # for the OpenQASM header
    details: dict[str, Any] = field(default_factory=dict)  # for the report

    @cached_property
    def depth(self) -> int:
        return longest_chain(self.ops, "cx")

    @cached_property
    def count(self) -> int:
        return sum(op.name == "cx" for op in self.ops)

    @cached_property
    def measurements(self) -> int:
        return sum(op.name == "measure" for op in self.ops)

    @cached_property
    def ancillas(self) -> list[int]:
        return sorted({q for op in self.ops for q in op.qubits} - set(self.system))

    def rank(self, objective: str) -> tuple[int, ...]:
        """Lower is better. A tie goes to fewer measurements, so an ancilla must earn its place."""
        return *ranked(self.depth, self.count, objective), self.measurements, len(self.ancillas)
