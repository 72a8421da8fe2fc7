"""Gate calls in OpenQASM: their syntax, their modifiers, and the gates that a file defines."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qprep.circuit import gates
from qprep.circuit.dense import circuit_matrix, matrix_on, phase_between
from qprep.circuit.program import Op, global_phase, unitary
from qprep.errors import InputError, quoted
from qprep.expressions import Expression, parse_expression, parse_real
from qprep.limits import MAX_GATES, MAX_MATRIX_QUBITS, MAX_NESTING, MAX_QUBITS

_MODIFIER = re.compile(r"(ctrl|negctrl|inv|pow)\s*(?:\((.*)\))?", re.DOTALL)
_CALL = re.compile(r"([^\W\d]\w*)\s*(?:\((.*)\))?([^()]*)", re.DOTALL)
_MANY_CONTROLS = re.compile(r"c\dx|mcx(_\w*)?")
_QASM2_CONTROLS = {"c3x": 3, "c4x": 4}
_RENAMED = {"gphase": "global_phase", "rc3x": "rcccx", "c3sqrtx": "c3sx"}
_WIDEST_RECOGNISED = 8


@dataclass(frozen=True)
class Call:
    modifiers: tuple[tuple[str, Expression], ...]  # outermost first
    name: str
    angles: tuple[str, ...]
    operands: tuple[str, ...]


@dataclass(frozen=True)
class _Definition:
    parameters: list[str]
    arguments: list[str]
    body: list[Call]
    depth: int
    size: int


def split_list(text: str | None) -> list[str]:
    return [part.strip() for part in text.split(",")] if text and not text.isspace() else []


def parse_call(text: str) -> Call:
    *prefixes, rest = text.split("@")
    modifiers = [_MODIFIER.fullmatch(prefix.strip()) for prefix in prefixes]
    call = _CALL.fullmatch(rest.strip())
    if not call or not all(modifiers):
        raise InputError(f"cannot read the statement {quoted(text.strip())}")
    parsed = tuple((m[1], parse_expression(m[2] or "1")) for m in modifiers if m)
    return Call(parsed, call[1], tuple(split_list(call[2])), tuple(split_list(call[3])))


class GateSet:
    """The standard gates, and those defined so far. Turns a call into operations.

    A defined gate is opened up, unless it is the standard gate of the same name. With
    `whole_gates` it stays one operation, as a matrix.
    """

    def __init__(self, *, whole_gates: bool) -> None:
        self._whole_gates = whole_gates
        self._defined: dict[str, _Definition] = {}
        self._local = lru_cache(maxsize=4096)(self._defined_gate)

    def define(self, signature: Call, body: list[Call]) -> None:
        if signature.name in self._defined:
            raise InputError(f"the gate {quoted(signature.name)} is defined twice")
        for call in body:
            if call.name not in self._defined and call.name not in _QASM2_CONTROLS:
                gates.standard_name(_RENAMED.get(call.name, call.name))
            for operand in set(call.operands).difference(signature.operands):
                raise InputError(f"{quoted(operand)} is no argument of {quoted(signature.name)}")
        inner = [self._defined[call.name] for call in body if call.name in self._defined]
        depth = 1 + max((definition.depth for definition in inner), default=0)
        size = len(body) + sum(definition.size for definition in inner)
        if depth > MAX_NESTING or any(call.name == signature.name for call in body):
            raise InputError(f"gate definitions nest deeper than the limit of {MAX_NESTING}")
        check_size(size)
        self._defined[signature.name] = _Definition(
            list(signature.angles), list(signature.operands), body, depth, size
        )

    def apply(self, call: Call, qubits: Sequence[int]) -> list[Op]:
        """The operations of a call at the top level of a file."""
        ops = self._expand(call, qubits, {})
        if not self._whole_gates or not qubits or len(ops) == 1:
            return ops
        if len(qubits) > MAX_MATRIX_QUBITS:
            raise InputError(f"a defined gate may act on at most {MAX_MATRIX_QUBITS} qubits here")
        return [unitary(matrix_on(ops, qubits), *qubits)]

    def _expand(self, call: Call, qubits: Sequence[int], values: Mapping[str, float]) -> list[Op]:
        if len(qubits) > 1 and len(set(qubits)) < len(qubits):
            raise InputError(f"{call.name} is given the same qubit twice")
        angles = [
            parse_expression(a).real(values) if values else parse_real(a) for a in call.angles
        ]
        amounts = [amount.real(values) for _, amount in call.modifiers]
        start, controls = 0, []
        for (kind, _), amount in zip(call.modifiers, amounts, strict=True):
            count = amount if kind.endswith("ctrl") else 0
            if count != int(count) or not 0 <= count <= MAX_QUBITS:
                raise InputError(f"{kind} needs a whole number of controls, not {count}")
            controls.append(qubits[start : start + int(count)])
            start += int(count)
        if start > len(qubits):
            raise InputError(f"{call.name} is given fewer qubits than its {start} controls")
        ops = self._plain(call.name, tuple(angles), qubits[start:])
        for (kind, _), amount, own in list(zip(call.modifiers, amounts, controls, strict=True))[
            ::-1
        ]:
            ops = _modified(ops, kind, amount, own)
        return ops

    def _plain(self, name: str, angles: tuple[float, ...], qubits: Sequence[int]) -> list[Op]:
        if definition := self._defined.get(name):
            wanted = gates.Shape(len(definition.arguments), len(definition.parameters))
            gates.check_shape(name, wanted, qubits, len(angles))
            return [op.on(tuple(qubits)) for op in self._local(name, angles)]
        if name in _QASM2_CONTROLS:
            gates.check_shape(name, gates.Shape(_QASM2_CONTROLS[name] + 1, 0), qubits, len(angles))
            return [gates.controlled(Op("x", (qubits[-1],)), qubits[:-1])]
        name = gates.standard_name(_RENAMED.get(name, name))
        gates.check_shape(name, gates.shape(name), qubits, len(angles))
        return [Op(name, tuple(qubits), angles)]

    def _defined_gate(self, name: str, angles: tuple[float, ...]) -> list[Op]:
        definition = self._defined[name]
        values = dict(zip(definition.parameters, angles, strict=True))
        ops: list[Op] = []
        for call in definition.body:
            ops += self._expand(
                call, [definition.arguments.index(o) for o in call.operands], values
            )
            check_size(len(ops))
        return _recognised(name, angles, len(definition.arguments), ops)


def check_size(count: float) -> None:
    if count > MAX_GATES:
        raise InputError(f"the circuit has more than the limit of {MAX_GATES:,} gates")


def _recognised(name: str, angles: tuple[float, ...], width: int, ops: list[Op]) -> list[Op]:
    """The standard gate of this name in place of `ops`, if it has the same action.

    Exporters write out gates such as `mcx` and `ccz`, and their Toffolis would go uncounted.
    OpenQASM 2 has no global phase, so a definition may differ from the standard gate by one.
    """
    qubits = tuple(range(width))
    if _MANY_CONTROLS.fullmatch(name) and not angles and 1 < width <= _WIDEST_RECOGNISED:
        standard = gates.controlled(Op("x", qubits[-1:]), qubits[:-1])
    elif gates.is_standard(name) and gates.shape(name) == (width, len(angles)):
        standard = Op(name, qubits, angles)
    else:
        return ops
    phase = phase_between(gates.matrix(standard), circuit_matrix(ops, width), 1e-12)
    if phase is None:
        return ops
    return [standard, global_phase(phase)] if abs(phase) > 1e-12 else [standard]


def _modified(ops: list[Op], kind: str, amount: float, controls: Sequence[int]) -> list[Op]:
    if kind == "inv":
        return gates.inverse(ops)
    if kind == "pow":
        return _power(ops, amount)
    flips = [Op("x", (q,)) for q in controls] if kind == "negctrl" else []
    return [*flips, *(gates.controlled(op, controls) for op in ops), *flips]


def _power(ops: list[Op], exponent: float) -> list[Op]:
    if exponent == int(exponent):
        check_size(max(1, len(ops)) * abs(exponent))
        return (ops if exponent > 0 else gates.inverse(ops)) * abs(int(exponent))
    qubits = sorted({q for op in ops for q in op.qubits})
    if len(qubits) > MAX_MATRIX_QUBITS:
        raise InputError(f"a fractional power may act on at most {MAX_MATRIX_QUBITS} qubits")
    from scipy.linalg import schur

    diagonal, vectors = schur(matrix_on(ops, qubits), output="complex")
    angles = np.angle(np.diag(diagonal))
    angles[angles < 1e-12 - np.pi] = np.pi  # the principal branch ends at +π
    powered = vectors * np.exp(1j * exponent * angles) @ vectors.conj().T
    return [unitary(powered, *qubits) if qubits else global_phase(exponent * angles[0])]
