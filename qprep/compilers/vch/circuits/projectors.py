"""The circuit that prepares the projectors of one history, each divided by its rank."""

from qprep.circuit.gates import inverse
from qprep.circuit.program import Op, cx
from qprep.compilers.vch.circuits.preparation import simplified, state_gates
from qprep.compilers.vch.circuits.readouts import Circuit
from qprep.compilers.vch.spec import Spec
from qprep.spec.states import State


def projector_circuit(spec: Spec) -> Circuit:
    """The register `projector` holds the system's qubits once for each time.

    A projector of higher rank is a mixed state, which qubits of the register `mixture` purify.
    """
    model, history = spec.model, spec.chosen_history
    used = listed = model.system * len(model.steps)
    ops: list[Op] = []
    for time, (step, outcome) in enumerate(zip(model.steps, history, strict=True)):
        qubits = range(time * model.system, (time + 1) * model.system)
        members = step.members(outcome)
        if len(members) == 1:
            ops += [Op("x", (q,)) for bit, q in enumerate(qubits) if members[0] >> bit & 1]
        else:
            even = State(model.system, dict.fromkeys(sorted(members), len(members) ** -0.5 + 0j))
            ops += [op.on(qubits) for op in state_gates(even, spec)]
            for bit in _telling_bits(members, model.system):
                ops.append(cx(qubits[bit], used))
                used += 1
        basis = [gate.bind(model.parameters) for gate in step.basis(history).gates]
        ops += [op.on(qubits) for op in inverse(basis)]
    registers = {"projector": list(range(listed))}
    if used > listed:
        registers["mixture"] = list(range(listed, used))
    return Circuit(used, simplified([*ops]), registers, [])


def _telling_bits(members: tuple[int, ...], width: int) -> list[int]:
    """Bits that tell all of `members` apart, of which none can be left out."""
    mask = 2**width - 1
    for bit in range(width):
        if len({member & mask & ~(1 << bit) for member in members}) == len(members):
            mask &= ~(1 << bit)
    return [bit for bit in range(width) if mask >> bit & 1]
