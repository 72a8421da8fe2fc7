"""Times the exact engine for consistent histories, and counts the gates of the circuits.

Prints Markdown: scripts/bench vch
"""

import time
from collections.abc import Iterator
from typing import Any

from common import print_table

import qprep
from qprep.compilers.vch import Spec
from qprep.compilers.vch.exact.engine import ExactEngine
from qprep.pipeline import load_spec
from qprep.spec.document import Document
from qprep.workers import one_blas_thread

REPEATS = 3
# system qubits, environment qubits, times
TIMED = [(10, 0, 2), (1, 0, 10), (1, 0, 100), (7, 0, 10), (7, 0, 100), (2, 2, 10), (2, 2, 100)]
COUNTED = [(5, 0, 2), (10, 0, 2), (5, 0, 10), (5, 0, 100)]


def spin_chain(system: int, environment: int, times: int) -> dict[str, Any]:
    """An Ising chain in a transverse field. Each time has its own basis, so no map is shared."""
    spins = system + environment
    terms = {f"Z{q} Z{q + 1}": 1.0 for q in range(spins - 1)} | {f"X{q}": 0.8 for q in range(spins)}
    steps = [
        {
            "evolve": {"hamiltonian": terms, "time": 0.3},
            "basis": [f"ry({0.1 + 0.4 * (step + q / system) / times}) {q}" for q in range(system)],
        }
        for step in range(times)
    ]
    return {"kind": "vch", "system": system, "environment": environment, "steps": steps}


def evaluate(data: dict[str, Any]) -> tuple[float, float, str]:
    """The CPU seconds for the three costs, those for the likeliest histories, and the method."""
    spec = load_spec(Document.of(data)).spec  # afresh, so that no evolution is cached
    assert isinstance(spec, Spec)
    start = time.process_time()
    engine = ExactEngine(spec.model)
    engine.costs({})
    middle = time.process_time()
    engine.likeliest({})
    return middle - start, time.process_time() - middle, engine.method.name


def timings() -> Iterator[list[object]]:
    for system, environment, times in TIMED:
        with one_blas_thread():
            runs = [evaluate(spin_chain(system, environment, times)) for _ in range(REPEATS)]
        costs, likeliest, method = map(min, zip(*runs, strict=True))
        sizes = [system, environment, times, f"2^{system * times}"]
        yield [*sizes, method, f"{costs:.4f}", f"{likeliest:.4f}"]


def counts() -> Iterator[list[object]]:
    for system, environment, times in COUNTED:
        data = spin_chain(system, environment, times) | {"trotter_steps": 2}
        reports = [qprep.compile(data, circuit=name).report for name in ("state", "swap")]
        yield [
            system,
            times,
            *(f"{n:,}" for r in reports for n in (r["qubits"], r["counts"]["cx"])),
        ]


if __name__ == "__main__":
    sizes = ["System", "Environment", "Times", "Histories"]
    print_table([*sizes, "Method", "Costs (s)", "Likeliest (s)"], timings())
    figures = [f"{what}, `{name}`" for name in ("state", "swap") for what in ("Qubits", "CX")]
    print_table(["System", "Times", *figures], counts())
