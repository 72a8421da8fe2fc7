"""Between qprep's gate lists and Qiskit's `QuantumCircuit`."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, ControlledGate, ForLoopOp, Gate, IfElseOp
from qiskit.circuit.library import UnitaryGate

from qprep.circuit import gates
from qprep.circuit.program import Condition, Op, Program, global_phase, measure, unitary
from qprep.errors import InputError
from qprep.limits import MAX_GATES


def qiskit_gate(op: Op) -> Gate:
    gate = (
        gates.library()[op.name].base_class(*op.params)
        if op.matrix is None
        else UnitaryGate(op.matrix, check_input=False)
    )
    return gate.control(op.controls, annotated=False) if op.controls else gate


def to_qiskit(program: Program) -> QuantumCircuit:
    """The same circuit, with one quantum register `q` and one classical register `c`."""
    sizes = [program.num_qubits, program.num_clbits]
    circuit = QuantumCircuit(*(sizes if sizes[1] else sizes[:1]), name=program.facts.get("name"))
    _append_all(circuit, program.ops, 0)
    return circuit


def _append_all(circuit: QuantumCircuit, ops: Sequence[Op], depth: int) -> None:
    for tests, group in groupby(ops, lambda op: op.when[depth : depth + 1]):
        if tests:
            _append_conditional(circuit, tests[0], list(group), depth + 1)
            continue
        for op in group:
            if op.name == "measure":
                circuit.measure(op.qubits[0], op.clbit)
            elif op.name == "reset":
                circuit.reset(op.qubits[0])
            elif op.name == "global_phase" and not op.controls:
                circuit.global_phase += op.params[0]
            else:
                circuit.append(qiskit_gate(op), op.qubits, copy=False)


def _append_conditional(
    circuit: QuantumCircuit, test: Condition, ops: list[Op], depth: int
) -> None:
    from qiskit import ClassicalRegister

    bits = [circuit.clbits[c] for c in test.clbits]
    if len(bits) == 1:
        with circuit.if_test((bits[0], bool(test.value) == test.equal)):
            _append_all(circuit, ops, depth)
        return
    register = next((r for r in circuit.cregs if list(r) == bits), None)
    if register is None:
        register = ClassicalRegister(bits=bits, name=f"test{len(circuit.cregs)}")
        circuit.add_register(register)
    with circuit.if_test((register, test.value)) as otherwise:
        _append_all(circuit, ops if test.equal else [], depth)
    if not test.equal:
        with otherwise:
            _append_all(circuit, ops, depth)


def from_qiskit(circuit: QuantumCircuit) -> Program:
    """Flatten `circuit`: loops are unrolled, and gates outside the standard set are opened up."""
    if _unrolled_size(circuit) > MAX_GATES:
        raise InputError(f"unrolled, the circuit has more than the limit of {MAX_GATES:,} gates")
    ops = []
    for op in _flatten(circuit, range(circuit.num_qubits), range(circuit.num_clbits), ()):
        ops.append(op)
        if len(ops) > MAX_GATES:
            raise InputError(f"the circuit has more than the limit of {MAX_GATES:,} gates")
    return Program(circuit.num_qubits, ops, declared_clbits=circuit.num_clbits)


def _unrolled_size(circuit: QuantumCircuit) -> int:
    size = len(circuit)
    for item in circuit.data if circuit.has_control_flow_op() else ():
        if item.is_control_flow():
            turns = len(item.params[0]) if item.name == "for_loop" else 1
            size += turns * sum(1 + _unrolled_size(block) for block in item.operation.blocks)
    return size


def _flatten(
    circuit: QuantumCircuit,
    qubits: Sequence[int],
    clbits: Sequence[int],
    when: tuple[Condition, ...],
) -> Iterator[Op]:
    qubit_of = dict(zip(circuit.qubits, qubits, strict=True))
    clbit_of = dict(zip(circuit.clbits, clbits, strict=True))
    if angle := _angle(circuit.global_phase):
        yield global_phase(angle)._replace(when=when)
    for item in circuit.data:
        on = tuple(qubit_of[q] for q in item.qubits)
        into = [clbit_of[c] for c in item.clbits]
        if item.is_standard_gate():
            yield Op(item.name, on, tuple(map(_angle, item.params)), when=when)
        elif isinstance(item.operation, IfElseOp):
            test = _condition(item.operation.condition, clbit_of)
            for block, equal in zip(item.operation.blocks, (True, False), strict=False):
                yield from _flatten(block, on, into, (*when, test._replace(equal=equal)))
        else:
            yield from _other(item.operation, on, into, when)


def _other(
    operation: Any, on: tuple[int, ...], into: list[int], when: tuple[Condition, ...]
) -> Iterator[Op]:
    name = operation.name
    if name == "measure":
        yield measure(on[0], into[0])._replace(when=when)
    elif name == "reset":
        yield Op("reset", on, when=when)
    elif isinstance(operation, UnitaryGate):
        yield unitary(operation.to_matrix(), *on)._replace(when=when)
    elif isinstance(operation, ControlledGate) and operation.base_gate.name in ("x", "z"):
        flips = [Op("x", (q,)) for i, q in enumerate(on[:-1]) if not operation.ctrl_state >> i & 1]
        gate = gates.controlled(Op(operation.base_gate.name, on[-1:]), on[:-1])
        yield from (op._replace(when=when) for op in (*flips, gate, *flips))
    elif isinstance(operation, ForLoopOp):
        values, counter, body = operation.params
        for value in values:
            bound = body.assign_parameters({counter: value}) if counter in body.parameters else body
            yield from _flatten(bound, on, into, when)
    elif name == "box":
        yield from _flatten(operation.blocks[0], on, into, when)
    elif getattr(operation, "definition", None) is not None:
        yield from _flatten(operation.definition, on, into, when)
    elif name not in ("barrier", "delay"):
        raise InputError(f"qprep cannot count or simulate the operation {name!r}")


def _condition(condition: Any, clbit_of: dict[Clbit, int]) -> Condition:
    if not isinstance(condition, tuple):
        raise InputError("a condition must compare one bit or one register with a number")
    subject, value = condition
    bits = [subject] if isinstance(subject, Clbit) else subject
    return Condition(tuple(clbit_of[bit] for bit in bits), int(value))


def _angle(value: Any) -> float:
    try:
        return float(value)
    except TypeError as error:
        raise InputError(f"the angle {value} has no value") from error
