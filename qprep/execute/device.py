"""A device, and circuits in its gates on its qubits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager

from qprep.compilers.contract import Batch
from qprep.errors import InputError
from qprep.execute import rules
from qprep.execute.backend import Fitting, OncePerCircuit
from qprep.execute.decoupling import decoupled
from qprep.execute.figures import circuit_figures
from qprep.execute.placement import swap_free_layout

_BROKEN = 0.5  # a coupling with this error, or more, is out of order
_UNUSED = ("for_loop", "while_loop", "switch_case", "measure_2")
_LEAST_SIGNAL = 0.05


@dataclass(frozen=True)
class Fitted:
    circuit: QuantumCircuit  # as wide as the device
    start: list[int]  # the physical qubit on which each of the user's qubits starts
    end: list[int]  # and ends, after any swaps
    figures: dict[str, Any]


class Device:
    def __init__(self, name: str, target: Target, max_shots: int, fitting: Fitting) -> None:
        self.name = name
        self.target = _working_part(target)
        self.max_shots = max_shots
        self.fitting = fitting
        self.fit = OncePerCircuit(self._fit)
        self._warned = False

    @classmethod
    def of(cls, backend: Any, fitting: Fitting) -> Self:
        """From one of the backends of IBM's client, live or a snapshot."""
        most = getattr(backend.configuration(), "max_shots", None) or rules.MAX_EXECUTIONS
        return cls(backend.name, backend.target, most, fitting)

    def check_width(self, width: int) -> None:
        if width > self.target.num_qubits:
            raise InputError(
                f"the circuit has {width:,} qubits, and {self.name} has {self.target.num_qubits}"
            )

    def fit_job(self, batches: Sequence[Batch]) -> list[Fitted]:
        """Each batch's circuit on this device, once the whole job is known to be acceptable."""
        rules.check_shots(batches, self.name, self.max_shots)
        return [self.fit(batch.circuit) for batch in batches]

    def _fit(self, circuit: QuantumCircuit) -> Fitted:
        """Transpile. A circuit whose metadata holds a `layout` for this `device` stays there."""
        self.check_width(circuit.num_qubits)
        rules.check_circuit(circuit, self.name, self.target)
        pinned = circuit.metadata["layout"] if circuit.metadata.get("device") == self.name else None
        try:
            placed = self._transpile(circuit, pinned)
        except TranspilerError as error:
            raise InputError(
                f"the circuit's {circuit.num_qubits} qubits do not fit on the working couplings "
                f"of {self.name}: {error.message}"
            ) from error
        start = placed.layout.initial_index_layout(filter_ancillas=True)
        end = placed.layout.final_index_layout()
        placed.global_phase = 0
        if self.fitting.decouple:
            placed = decoupled(placed, self.name, self.target)
        rules.check_native(placed, self.name, self.target)
        figures = circuit_figures(placed, self.target, start)
        if figures["estimated_fidelity"] < _LEAST_SIGNAL and not self._warned:
            self._warned = True
            self.fitting.warn(
                f"the circuit is too deep for {self.name} to give a signal: with "
                f"{figures['two_qubit_gates']:,} two-qubit gates, its estimated fidelity is "
                f"{figures['estimated_fidelity']:.2g}"
            )
        return Fitted(placed, start, end, figures)

    def _transpile(self, circuit: QuantumCircuit, layout: list[int] | None) -> QuantumCircuit:
        """Level 1 rounds nothing. Level 2 deletes small rotations, so it only places and routes."""

        def stages(level: int) -> Any:
            return generate_preset_pass_manager(
                level,
                target=self.target,
                initial_layout=layout,
                seed_transpiler=self.fitting.seed % 2**63,
                qubits_initially_zero=False,
            )

        if layout is None:
            circuit = stages(1).init.run(circuit)  # no gate is left on more than two qubits
            layout = swap_free_layout(circuit, self.target)
        exact, thorough = stages(1), stages(2)
        exact.layout, exact.routing = thorough.layout, thorough.routing
        return exact.run(circuit)


def _working_part(target: Target) -> Target:
    """`target` without its broken couplings, and without what hardware or Aer would refuse."""
    kept = Target(
        num_qubits=target.num_qubits,
        dt=target.dt,
        granularity=target.granularity,
        min_length=target.min_length,
        pulse_alignment=target.pulse_alignment,
        acquire_alignment=target.acquire_alignment,
        qubit_properties=target.qubit_properties,
    )
    for name in sorted(set(target.operation_names).difference(_UNUSED)):
        operation = target.operation_from_name(name)
        if isinstance(operation, type):
            kept.add_instruction(operation, name=name)
            continue
        working = {
            qubits: entry
            for qubits, entry in sorted(target[name].items())
            if operation.num_qubits < 2 or entry is None or (entry.error or 0) < _BROKEN
        }
        if working:
            kept.add_instruction(operation, working, name=name)
    return kept
