"""Builds the circuit that `--circuit` names, at the spec's values of the parameters."""

from typing import Any

from qprep.circuit.program import Op, Program
from qprep.compilers.contract import Compiled, Context
from qprep.compilers.vch.circuits import readouts
from qprep.compilers.vch.circuits.projectors import projector_circuit
from qprep.compilers.vch.model import Model
from qprep.compilers.vch.spec import Spec

CIRCUITS = ("state", *readouts.TWO_COPY_TESTS, "element", "projector")


def compile(spec: Spec, context: Context) -> Compiled:
    model, name = spec.model, context.circuit or CIRCUITS[0]
    details: dict[str, Any] = {"parameters": model.parameters}
    if name == "projector":
        circuit = projector_circuit(spec)
        details["projector"] = list(spec.chosen_history)
    elif name in readouts.TWO_COPY_TESTS:
        circuit = readouts.two_copies(spec, name, model.parameters)
    else:
        circuit = readouts.one_copy(spec, model.parameters, undo_last=name == "state")
    if name == "element":
        element = spec.chosen_element
        circuit = readouts.element_readout(circuit, model, element)
        minus = readouts.element_outcome(model, element)
        details["element"] = element.model_dump() | {
            "minus_bit": minus.bit_length() - 1 if minus else None
        }
    approximate = name != "projector" and uses_trotter(model)
    details["trotter_error"] = model.trotter_error if approximate else 0.0
    ops = [piece for piece in circuit.pieces if isinstance(piece, Op)]
    return Compiled(
        Program(circuit.num_qubits, ops, circuit.registers),
        "trotter" if approximate else "exact",
        details,
        spec.notes + (trotter_notes(model) if approximate else []),
    )


def _trotter_steps(model: Model) -> list[int]:
    evolutions = [step.hamiltonian for step in model.distinct_steps if step.hamiltonian]
    return [p.product_formula.steps for h in evolutions for p in h.parts if p.needs_trotter]


def uses_trotter(model: Model) -> bool:
    return bool(_trotter_steps(model))


def trotter_notes(model: Model) -> list[str]:
    if not (steps := _trotter_steps(model)):
        return []
    return [
        f"circuits evolve by up to {max(steps):,} Trotter step(s) for each time, which leaves the "
        f"state within {model.trotter_error:.2g} of the true one; raise trotter_steps for less"
    ]
