"""A command's file argument: a path, or `-` for standard input."""

import sys
from pathlib import Path

from qprep.circuit.program import Program
from qprep.circuit.qasm import looks_like_qasm, read_qasm
from qprep.cli import console
from qprep.cli.summary import show_notes
from qprep.compilers.contract import Context
from qprep.errors import InputError
from qprep.pipeline import LoadedSpec, Result, compile_spec, load_spec
from qprep.spec.document import Document
from qprep.text import decode, read_stream, read_text
from qprep.workers import Workers, available_cores


def read_argument(argument: str) -> tuple[str, str]:
    """The text, and what messages call it."""
    if argument != "-":
        return read_text(Path(argument)), argument
    if sys.stdin is None:
        raise InputError("no file is named, and standard input is closed")
    if sys.stdin.isatty():
        console.note("reading standard input; end it with Ctrl-D, or name a file")
    return decode(read_stream(sys.stdin.buffer, "<stdin>"), "<stdin>"), "<stdin>"


def read_spec_or_circuit(argument: str, **overrides: object) -> LoadedSpec | Program:
    """A spec or OpenQASM, told apart by content. The overrides apply to a spec."""
    text, source = read_argument(argument)
    if looks_like_qasm(text):
        return read_qasm(text, source)
    return load_spec(Document.parse(text, source, Path(argument).parent), **overrides)


def read_spec(argument: str, **overrides: object) -> LoadedSpec:
    loaded = read_spec_or_circuit(argument, **overrides)
    if isinstance(loaded, Program):
        raise InputError(f"{'<stdin>' if argument == '-' else argument} is OpenQASM, not a spec")
    return loaded


def compile_for_use(loaded: LoadedSpec, circuit: str | None) -> Result:
    """Compile on every core, for a command that goes on to count or run the circuit."""
    with Workers(available_cores()) as workers, console.progress() as progress:
        result = compile_spec(loaded, Context(circuit, workers, progress))
    show_notes(result.report)
    return result


def refuse_spec_flags(flags: dict[str, object]) -> None:
    for name, value in flags.items():
        if value is not None:
            raise InputError(f"--{name} applies to a spec, and this is OpenQASM")
