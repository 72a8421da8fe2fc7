"""OpenQASM: version 3 out, versions 2 and 3 in."""

from qprep.circuit.qasm.reader import looks_like_qasm, read_qasm
from qprep.circuit.qasm.writer import write_qasm

__all__ = ["looks_like_qasm", "read_qasm", "write_qasm"]
