"""`compile --backend`: a compiled circuit as OpenQASM in a device's gates, on its qubits."""

from dataclasses import dataclass, replace
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, qasm3

from qprep.circuit.program import Program
from qprep.circuit.qasm import read_qasm
from qprep.circuit.qasm.header import write_header
from qprep.compilers.contract import Verification
from qprep.execute.backend import Notify
from qprep.execute.catalog import open_backend
from qprep.execute.device import Device, Fitted
from qprep.execute.equivalence import verify_placed
from qprep.execute.experiment import Experiment, transpilable
from qprep.pipeline import make_report


@dataclass(frozen=True)
class Export:
    backend: str
    decouple: bool
    notify: Notify
    warn: Notify

    def __call__(self, qasm: str, report: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """The device-level text, and the report with its figures counted from that text."""
        program = read_qasm(qasm)
        backend = open_backend(
            self.backend,
            seed=report["seed"],
            notify=self.notify,
            warn=self.warn,
            decouple=self.decouple,
            width=program.num_qubits,
            conditionals=any(op.when for op in program.ops),
        )
        if backend.device is None:
            return qasm, report
        fitted = _fit(program, backend.device)
        about = {"name": backend.name, "start": fitted.start, "end": fitted.end}
        header = replace(
            program,
            registers={name: [fitted.end[q] for q in qs] for name, qs in program.registers.items()},
            facts={**program.facts, "device": {**about, "decoupled": self.decouple}},
        )
        text = write_header(header) + qasm3.dumps(fitted.circuit, disable_constants=True)
        placed, before = read_qasm(text), report["verification"]
        if before["method"] == "none":
            verification = Verification.skipped(before["reason"])
        else:
            verification = verify_placed(program, placed)
        figures = fitted.figures
        summary = (
            f"on {backend.name} it takes {figures['qubits']:,} qubit(s) and "
            f"{figures['two_qubit_gates']:,} two-qubit gate(s), at an estimated fidelity of "
            f"{figures['estimated_fidelity']:.3g}"
        )
        return text, {
            **report,
            **make_report(placed, verification),
            "device": {"name": backend.name, "stands_in_for": backend.stands_in_for, **figures},
            "before_device": {key: report[key] for key in ("qubits", "counts", "verification")},
            "notes": [*report["notes"], summary],
        }


def _fit(program: Program, device: Device) -> Fitted:
    """Fitted with the final measurements that a run adds, which then come off again."""
    device.check_width(program.num_qubits)
    circuit = transpilable(program)
    own_registers, shown = list(circuit.cregs), Experiment.of(program).shown or []
    final = ClassicalRegister(len(shown), "final")
    circuit.add_register(final)
    circuit.measure(shown, final)
    fitted, added = device.fit(circuit), set(final)
    bare = QuantumCircuit(*fitted.circuit.qregs, *own_registers)
    for item in fitted.circuit.data:
        if added.isdisjoint(item.clbits):
            bare.append(item)
    return replace(fitted, circuit=bare)
