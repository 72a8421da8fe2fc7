"""Reads OpenQASM 2 and 3, statement by statement.

Qiskit's complete reader manages a few hundred gates a second, and its fast one has no
conditionals. This one covers declarations, gate definitions, modifiers, measurement and `if`.
A file with anything else, such as a loop, goes to the complete reader.
"""

import contextlib
import io
import re
from collections.abc import Sequence

from qprep.circuit.program import Condition, Op, Program, measure
from qprep.circuit.qasm.calls import Call, GateSet, check_size, parse_call, split_list
from qprep.circuit.qasm.header import read_header
from qprep.errors import InputError, quoted, suggestion
from qprep.limits import MAX_NESTING, MAX_QUBITS

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)|^[ \t]*(?:#?pragma\b|@\w)[^\n]*", re.S | re.M)
_OPENING = re.compile(
    r"(?:\s++|//[^\n]*+|/\*.*?\*/)*+(?:OPENQASM\s|include\s*[\"']|(?:qubit|qreg)[\s\[][^:\n]*;)",
    re.S,
)
_PIECE = re.compile(r"([^;{}]*+)([;{}]|\Z)")
_WORD = re.compile(r"\w*")
_SIZE = r"(?:\[\s*([0-9]{1,18})\s*\])?"
_DECLARATION = re.compile(rf"(qubit|bit)\s*+{_SIZE}\s*+(\w+)\s*+(?:=\s*+(measure\b.*))?", re.S)
_OLD_DECLARATION = re.compile(rf"(qreg|creg)\s++(\w+)\s*+{_SIZE}")
_OPERAND = re.compile(rf"(\$?\w+)\s*+{_SIZE}")
_IF = re.compile(r"if\s*\(([^()]*)\)(.*)", re.S)
_TEST = re.compile(r"(!?)\s*+([^=!]+)(?:([=!]=)\s*+([0-9]{1,1000}|true|false))?")
_INCLUDES = ("stdgates.inc", "qelib1.inc")
_IGNORED = ("barrier", "delay", "stretch")
_BEYOND = re.compile(
    r"for|while|switch|box|let|const|input|output|def|defcal|defcalgrammar|cal|extern|"
    r"u?int|float|angle|bool|complex|duration|array"
)
_LONGEST_FOR_COMPLETE_READER = 2**20


class _NeedsCompleteReader(Exception):
    pass


def looks_like_qasm(text: str) -> bool:
    return _OPENING.match(text) is not None


def read_qasm(text: str, source: str = "<qasm>", *, whole_gates: bool = False) -> Program:
    """Parse `text`. With `whole_gates`, each gate that the file defines stays one operation."""
    if not looks_like_qasm(text):
        what = "it is empty" if not text.strip() else "it should start with 'OPENQASM 3.0;'"
        raise InputError(f"{source}: not OpenQASM: {what}")
    reader = _Reader(_COMMENT.sub(lambda m: "\n" * m[0].count("\n") or " ", text), whole_gates)
    try:
        try:
            program = reader.read()
        except _NeedsCompleteReader:
            program = _read_with_qiskit(reader.text)
    except InputError as error:
        raise InputError(f"{source}:{reader.line}: {error}") from error
    try:
        program.registers, program.facts = read_header(text, program.num_qubits)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    return program


def _read_with_qiskit(text: str) -> Program:
    from qiskit import qasm3

    from qprep.circuit.convert import from_qiskit

    if len(text) > _LONGEST_FOR_COMPLETE_READER:
        raise InputError("a file with loops or classical code may have at most 1 MiB")
    for size in re.findall(r"bit\s*\[([^\]]*)\]", text):
        if not re.fullmatch(r"\s*[0-9]{1,9}\s*", size) or int(size) > MAX_QUBITS:
            raise InputError(f"a register's size must be a plain number up to {MAX_QUBITS:,}")
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # its parser prints as well as raises
            circuit = qasm3.loads(text)
    except Exception as error:
        raise InputError(f"cannot read this OpenQASM: {error or 'a syntax error'}") from error
    return from_qiskit(circuit)


class _Reader:
    def __init__(self, text: str, whole_gates: bool) -> None:
        self.text = text
        self.start = self.end = 0  # of the piece last taken
        self.gates = GateSet(whole_gates=whole_gates)
        self.registers: dict[str, dict[str, range]] = {"qubit": {}, "bit": {}}
        self.sizes = {"qubit": 0, "bit": 0}
        self.ops: list[Op] = []
        self.seen: dict[str, list[Op]] = {}  # large files repeat few statements many times

    @property
    def line(self) -> int:
        piece = self.text[self.start : self.end]
        return self.text.count("\n", 0, self.end - len(piece.lstrip())) + 1

    def read(self) -> Program:
        self._block((), "")
        return Program(self.sizes["qubit"], self.ops, declared_clbits=self.sizes["bit"])

    def _take(self) -> tuple[str, str]:
        """The text up to the next `;`, `{` or `}`, and which it was: "" at the end of the file."""
        piece = _PIECE.match(self.text, self.end)
        assert piece  # the pattern matches everywhere
        self.start, self.end = piece.span()
        return piece[1].strip(), piece[2]

    def _block(self, when: tuple[Condition, ...], closer: str) -> None:
        while True:
            text, mark = self._take()
            if mark in (";", "{"):
                self._statement(text, mark, when)
            elif text:
                raise InputError(f"a ';' is missing after {quoted(text)}")
            elif mark != closer:
                raise InputError("a '}' is missing" if closer else "a '}' closes nothing")
            else:
                return

    def _statement(self, text: str, mark: str, when: tuple[Condition, ...]) -> None:
        ops = self.seen.get(text) if mark == ";" else None
        if ops is None:
            word = _first_word(text)
            if word == "if":
                return self._conditional(text, mark, when)
            if word == "gate" and mark == "{":
                return self._definition(text)
            if _BEYOND.fullmatch(word):
                raise _NeedsCompleteReader
            if mark == "{":
                raise InputError(f"unexpected '{{' after {quoted(text)}")
            ops = self._simple(word, text)
        if when:
            if any(op.clbit in test.clbits for op in ops for test in when):
                raise InputError("a conditional may not measure into the bit that it tests")
            ops = [op._replace(when=when) for op in ops]
        self.ops += ops
        return check_size(len(self.ops))

    def _simple(self, word: str, text: str) -> list[Op]:
        if word in ("qubit", "bit", "qreg", "creg"):
            return self._declare(text)
        if word == "OPENQASM":
            if not re.fullmatch(r"OPENQASM\s+[23](\.[0-9]+)?", text):
                raise InputError(f"{quoted(text)}: only versions 2 and 3 can be read")
        elif word == "include":
            if text.removeprefix(word).strip(" \t\n\"'") not in _INCLUDES:
                raise InputError(f"{quoted(text)}: only {' and '.join(_INCLUDES)} can be included")
        elif word == "reset":
            return [Op("reset", (q,)) for q in self._bits("qubit", text.removeprefix(word))]
        elif word == "measure":
            qubits, _, clbits = text.removeprefix(word).partition("->")
            return self._measure(qubits, clbits)
        elif "=" in text:
            clbits, _, value = text.partition("=")
            if _first_word(value.strip()) != "measure":
                raise InputError(f"only a measurement can be assigned, in {quoted(text)}")
            return self._measure(value.strip().removeprefix("measure"), clbits)
        elif text and word not in _IGNORED:
            ops = self._gate(parse_call(text))
            if len(self.seen) < 2**17:
                self.seen[text] = ops
            return ops
        return []

    def _declare(self, text: str) -> list[Op]:
        if new := _DECLARATION.fullmatch(text):
            kind, size, name, measurement = new.groups()
        elif old := _OLD_DECLARATION.fullmatch(text):
            kind, name, size, measurement = (
                "qubit" if old[1] == "qreg" else "bit",
                old[2],
                old[3],
                "",
            )
        else:
            raise _NeedsCompleteReader
        if any(name in names for names in self.registers.values()):
            raise InputError(f"the register {quoted(name)} is declared twice")
        self.registers[kind][name] = self._allocate(kind, int(size or 1))
        return self._measure(measurement.removeprefix("measure"), name) if measurement else []

    def _allocate(self, kind: str, size: int) -> range:
        start = self.sizes[kind]
        if start + size > MAX_QUBITS:
            raise InputError(f"{start + size:,} {kind}s are more than the limit of {MAX_QUBITS:,}")
        self.sizes[kind] += size
        return range(start, start + size)

    def _bits(self, kind: str, text: str) -> Sequence[int]:
        operand = _OPERAND.fullmatch(text.strip())
        if not operand:
            if re.fullmatch(r"\w+\s*\[[^\[\]]*\]", text.strip()):  # a slice, or a computed index
                raise _NeedsCompleteReader
            raise InputError(f"cannot read the operand {quoted(text.strip())}")
        name, index = operand.groups()
        register = self.registers[kind].get(name)
        if register is None:
            if kind == "qubit" and re.fullmatch(r"\$[0-9]{1,9}", name) and not self.registers[kind]:
                self._allocate(kind, max(0, int(name[1:]) + 1 - self.sizes[kind]))
                return [int(name[1:])]
            hint = suggestion(name, self.registers[kind])
            raise InputError(f"unknown {kind} register {quoted(name)}{hint}")
        if index is None:
            return register
        if int(index) >= len(register):
            raise InputError(f"{name}[{index}] is out of range: its size is {len(register)}")
        return [register[int(index)]]

    def _measure(self, source: str, destination: str) -> list[Op]:
        qubits = self._bits("qubit", source)
        stored = bool(destination.strip())
        clbits = self._bits("bit", destination) if stored else self._allocate("bit", len(qubits))
        if len(qubits) != len(clbits):
            raise InputError(f"cannot measure {len(qubits)} qubit(s) into {len(clbits)} bit(s)")
        return list(map(measure, qubits, clbits))

    def _gate(self, call: Call) -> list[Op]:
        operands = [self._bits("qubit", operand) for operand in call.operands]
        repeats = set(map(len, operands)) - {1}
        if not repeats:
            return self.gates.apply(call, [qubits[0] for qubits in operands])
        if len(repeats) > 1:
            raise InputError(f"{call.name} is given registers of different sizes")
        ops: list[Op] = []
        for i in range(repeats.pop()):
            ops += self.gates.apply(call, [qubits[i % len(qubits)] for qubits in operands])
            check_size(len(ops))
        return ops

    def _definition(self, text: str) -> None:
        body = []
        while (piece := self._take())[1] == ";":
            if piece[0] and _first_word(piece[0]) not in _IGNORED:
                body.append(parse_call(piece[0]))
        if piece != ("", "}"):
            raise InputError("a gate's body must be gate calls that end with ';', then a '}'")
        self.gates.define(parse_call(text.removeprefix("gate")), body)

    def _conditional(self, text: str, mark: str, when: tuple[Condition, ...]) -> None:
        if len(when) >= MAX_NESTING:
            raise InputError(f"conditionals nest deeper than the limit of {MAX_NESTING}")
        parts = _IF.fullmatch(text)
        if not parts:
            raise _NeedsCompleteReader
        test = self._test(parts[1])
        self._branch(parts[2].strip(), mark, (*when, test))
        place = self.start, self.end
        text, mark = self._take()
        if _first_word(text) == "else" and mark in (";", "{"):
            otherwise = test._replace(equal=not test.equal)
            self._branch(text.removeprefix("else").strip(), mark, (*when, otherwise))
        else:
            self.start, self.end = place

    def _branch(self, text: str, mark: str, when: tuple[Condition, ...]) -> None:
        if mark == "{" and not text:
            self._block(when, "}")
        else:
            self._statement(text, mark, when)

    def _test(self, text: str) -> Condition:
        test = _TEST.fullmatch(text.strip())
        if not test or (test[1] and test[3]) or len(split_list(test[2])) != 1:
            raise InputError(f"{quoted(text)}: a condition must test one bit or one register")
        clbits = tuple(self._bits("bit", test[2]))
        if test[3]:
            value = int({"true": "1", "false": "0"}.get(test[4], test[4]))
            equal = test[3] == "=="
        else:
            value, equal = 0, bool(test[1])
        if value >> len(clbits):
            raise InputError(f"{quoted(text)}: {value} does not fit in {len(clbits)} bit(s)")
        if len(clbits) == 1:
            value, equal = 1, bool(value) == equal
        return Condition(clbits, value, equal)


def _first_word(text: str) -> str:
    word = _WORD.match(text)
    return word[0] if word else ""
