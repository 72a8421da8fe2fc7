"""`qprep run` on a vch spec: the search for consistent histories, and its result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from qprep.cli import console
from qprep.compilers.vch import Spec
from qprep.compilers.vch.compiler import trotter_notes
from qprep.compilers.vch.exact.engine import memory_size
from qprep.compilers.vch.loop.checkpoint import Checkpoint, fingerprint
from qprep.compilers.vch.loop.plan import Plan, exact_plan, sampled_plan
from qprep.compilers.vch.loop.results import describe_findings, describe_plan
from qprep.errors import BackendError, InputError
from qprep.pipeline import LoadedSpec, located
from qprep.workers import one_blas_thread

_MOST_SHOWN_PARAMETERS = 6  # in the table of minima
_MOST_SHOWN_OUTCOMES = 40
_SLOW_TO_SIMULATE = 20  # qubits


def run(
    loaded: LoadedSpec,
    *,
    backend: str,
    shots: int | None,
    as_json: bool,
    dry_run: bool,
    no_wait: bool,
    checkpoint: str | Path | None,
) -> None:
    if no_wait:
        raise InputError(
            "--no-wait does not apply to vch, where each job depends on the last; "
            "interrupt the run instead, and the same command resumes it"
        )
    assert isinstance(loaded.spec, Spec)
    for text in loaded.spec.notes:
        console.note(text)
    command = _Command(
        loaded, loaded.spec, as_json, dry_run, Path(checkpoint) if checkpoint else None
    )
    with one_blas_thread():
        if backend != "exact":
            command.sampled(backend, shots)
            return
        if shots:
            console.note("the exact backend takes no shots")
        command.exact()


class _Command:
    def __init__(
        self, loaded: LoadedSpec, spec: Spec, as_json: bool, dry_run: bool, path: Path | None
    ) -> None:
        self._document, self._spec = loaded.document, spec
        self._as_json, self._dry_run, self._path = as_json, dry_run, path

    def exact(self) -> None:
        from qprep.compilers.vch.loop.exact_run import ExactRun

        plan = exact_plan(self._spec)
        checkpoint = Checkpoint(self._spec, plan, self._path)
        with located(self._document):
            search = ExactRun(self._spec, plan, checkpoint)
        heading = describe_plan(self._spec, plan, simulated=True)
        if self._dry_run:
            engine = search.engine
            self._show_plan(heading | {"engine": engine.method.name, "memory_bytes": engine.bytes})
            return
        with _resumable(checkpoint), console.progress() as progress:
            search.run(progress, console.note)
        self._show(heading | describe_findings(self._spec, plan, checkpoint.findings))

    def sampled(self, name: str, shots: int | None) -> None:
        from qprep.compilers.vch.loop.experiments import Experiments
        from qprep.compilers.vch.loop.sampled_run import SampledRun
        from qprep.execute import open_backend

        spec = self._spec
        with located(self._document):
            experiments = Experiments(spec)
        width = experiments.all_costs.circuit.num_qubits
        backend = open_backend(
            name, seed=spec.seed, notify=console.note, warn=console.warn, width=width
        )
        paid = not backend.simulated
        # The plan goes by the name asked for, as the least busy device may change before a resume.
        with located(self._document):
            plan = sampled_plan(spec, name, shots, paid=paid)
        own_path = _own_checkpoint(spec, plan) if paid and not self._path else None
        checkpoint = Checkpoint(spec, plan, self._path or own_path)
        # Each circuit is fitted now, so that one that the device refuses costs nothing.
        device = backend.device
        fitted = [device.fit(each.circuit) for each in experiments.every()] if device else []
        with located(self._document):
            checks = experiments.verify()
        if skipped := next((check for check in checks if check.method == "none"), None):
            console.warn(f"the circuits are not verified: {skipped.details['reason']}")
        for text in trotter_notes(spec.model):
            console.note(text)
        heading = describe_plan(spec, plan, simulated=backend.simulated)
        heading |= {"backend": backend.name, "qubits": width}
        _announce(plan, heading)
        if self._dry_run:
            figures = fitted[0].figures if fitted else {}
            shown = ("two_qubit_gates", "estimated_fidelity")
            self._show_plan(heading | {key: figures[key] for key in shown if key in figures})
            return
        with _resumable(checkpoint), console.progress() as progress:
            SampledRun(spec, plan, checkpoint, experiments, backend.sample, progress).run()
        self._show(heading | describe_findings(spec, plan, checkpoint.findings))
        if own_path:
            own_path.unlink(missing_ok=True)

    def _show_plan(self, plan: dict[str, Any]) -> None:
        if self._as_json:
            console.result(console.json_text(plan | {"dry_run": True}))
            return
        rows = _heading(plan)
        if "engine" in plan:
            rows.append(("engine", f"{plan['engine']}, in {memory_size(plan['memory_bytes'])}"))
        if "two_qubit_gates" in plan:
            rows.append(("two-qubit gates", f"{plan['two_qubit_gates']:,}"))
            rows.append(("estimated fidelity", f"{plan['estimated_fidelity']:.3g}"))
        console.result(console.table(rows))
        console.note("this was a dry run: nothing was run or sent")

    def _show(self, result: dict[str, Any]) -> None:
        if self._as_json:
            console.result(console.json_text(result))
            return
        tables = [_heading(result) + _figures(result), _histories(result)]
        if result["parameters"]:
            rows = [(name, f"{value:.8g}") for name, value in result["parameters"].items()]
            tables.insert(1, [("parameter", "value"), *rows])
        if result["minima"]:
            tables.append(_minima(self._spec, result["minima"]))
        if "scan" in result:
            tables.append(_scan(result["scan"]))
        console.result("\n".join(map(console.table, tables)))


def _own_checkpoint(spec: Spec, plan: Plan) -> Path:
    from qprep.execute.ibm.records import folder

    return folder().parent / "vch" / f"{fingerprint(spec, plan)}.json"


@contextmanager
def _resumable(checkpoint: Checkpoint) -> Iterator[None]:
    if checkpoint.resumed:
        console.note(f"resuming from {checkpoint.path}")
    try:
        yield
    except (KeyboardInterrupt, BackendError):
        if checkpoint.path:
            console.note(f"the run is saved in {checkpoint.path}; the same command resumes it")
        raise


def _announce(plan: Plan, heading: dict[str, Any]) -> None:
    qubits, paid = heading["qubits"], not heading["simulated"]
    if plan.iterations_cut:
        wanted = plan.iterations + plan.iterations_cut
        console.warn(f"the budget pays for {plan.iterations:,} of {wanted:,} iterations")
    console.note(
        f"this run takes {plan.jobs:,} job(s) and {plan.total_shots:,} shots in all, "
        f"on {qubits:,} qubits of {heading['backend']}"
        + (", which is paid hardware" if paid else "")
    )
    if not paid and qubits >= _SLOW_TO_SIMULATE:
        console.note("two copies of so many qubits are slow to simulate; try --backend exact")


_Rows = list[Sequence[object]]


def _figure(value: float, error: float) -> str:
    return f"{value:.4g} +- {error:.2g}" if error else f"{value:.6g}"


def _heading(plan: dict[str, Any]) -> _Rows:
    rows: _Rows = [("backend", plan["backend"])]
    if plan["shots"]:
        rows = [
            ("backend", f"{plan['backend']} ({'simulated' if plan['simulated'] else 'hardware'})"),
            ("qubits", f"{plan['qubits']:,}"),
            ("jobs", f"{plan['jobs']:,}"),
            ("shots", f"{plan['total_shots']:,}, at {plan['shots']:,} for each circuit"),
        ]
    if plan["starts"]:
        rows.append(("starts", f"{plan['starts']:,}, of up to {plan['iterations']:,} iterations"))
    return rows


def _figures(result: dict[str, Any]) -> _Rows:
    costs, errors = result["cost"], result["standard_errors"]
    titles = {"full": "full-trace cost", "partial": "partial-trace cost", "purity": "purity"}
    rows: _Rows = [(title, _figure(costs[key], errors[key])) for key, title in titles.items()]
    empty = " (1 or more bounds nothing)" if result["epsilon"] >= 1 else ""
    rows.append(("epsilon at most", _figure(result["epsilon"], errors["epsilon"]) + empty))
    if element := result.get("element"):
        pair = f"D({_outcomes(element['row'])}; {_outcomes(element['column'])})"
        for part, error in element["standard_errors"].items():
            rows.append((f"{pair}, {part}", _figure(element[part], error)))
    return rows


def _outcomes(history: Sequence[int]) -> str:
    more = " ..." if len(history) > _MOST_SHOWN_OUTCOMES else ""
    return " ".join(map(str, history[:_MOST_SHOWN_OUTCOMES])) + more


def _histories(result: dict[str, Any]) -> _Rows:
    rows: _Rows = [("history", "probability")]
    for entry in result["histories"]:
        figure = _figure(entry["probability"], entry["standard_error"])
        rows.append((_outcomes(entry["outcomes"]), figure))
    rest = _figure(result["remainder"], result["standard_errors"]["remainder"])
    return [*rows, ("all others", rest)]


def _minima(spec: Spec, minima: list[dict[str, Any]]) -> _Rows:
    names = spec.free_parameters if len(spec.free_parameters) <= _MOST_SHOWN_PARAMETERS else []
    rows: _Rows = [("minimum", "starts", f"{spec.cost} cost", "purity", *names)]
    for number, entry in enumerate(minima, 1):
        figures = [
            _figure(entry["cost"][k], entry["standard_errors"][k]) for k in (spec.cost, "purity")
        ]
        values = [f"{entry['parameters'][name]:.5g}" for name in names]
        rows.append((number, entry["starts"], *figures, *values))
    return rows


def _scan(scan: dict[str, Any]) -> _Rows:
    columns = [
        map(_figure, np.ravel(scan["cost"][key]), np.ravel(scan["standard_errors"][key]))
        for key in scan["cost"]
    ]
    rows: _Rows = [(*scan["axes"], *scan["cost"])]
    for point, *figures in zip(product(*scan["axes"].values()), *columns, strict=True):
        rows.append((*(f"{value:.5g}" for value in point), *figures))
    return rows
