"""Compile short specs to verified OpenQASM 3.

The names in `__all__` here and in `qprep.walks` are the public API. Every other module is
internal and may change.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qprep.errors import CheckFailed, InputError, QprepError
from qprep.version import VERSION as __version__

if TYPE_CHECKING:
    import os
    from collections.abc import Mapping

    from qprep.pipeline import Result

__all__ = ["CheckFailed", "InputError", "QprepError", "__version__", "compile"]


def compile(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    *,
    method: str | None = None,
    effort: str | None = None,
    seed: int | None = None,
    circuit: str | None = None,
    verify: bool = True,
) -> Result:
    """Compile a spec, given as the path of a file or as a mapping, and verify the circuit.

    The result has `.circuit` (a Qiskit `QuantumCircuit`), `.qasm` and `.report`. The keyword
    arguments mean the same as the flags of `qprep compile`.

    Raises:
        InputError: the spec is wrong.
        CheckFailed: verification failed, or a search reached its limits.
    """
    from qprep import pipeline
    from qprep.compilers.contract import Context
    from qprep.spec.document import Document

    loaded = pipeline.load_spec(Document.of(spec), method=method, effort=effort, seed=seed)
    return pipeline.compile_spec(loaded, Context(circuit=circuit), verify=verify)
