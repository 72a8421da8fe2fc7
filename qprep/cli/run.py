"""`qprep run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qprep.cli import console
from qprep.cli.options import (
    PATH,
    circuit_option,
    debug_option,
    decouple_option,
    json_option,
    spec_options,
)

if TYPE_CHECKING:
    from qprep.circuit.program import Program

_DEFAULT_SHOTS = 1024
_MOST_SHOTS = 10_000_000


@click.command("run")
@click.argument("file", default="-", type=PATH)
@click.option(
    "--backend",
    default="aer",
    show_default=True,
    metavar="NAME",
    help="aer, fake_NAME, ibm_NAME or ibm_least_busy; for vch specs also exact.",
)
@click.option(
    "--shots",
    type=click.IntRange(1, _MOST_SHOTS),
    metavar="N",
    help=f"Shots for each circuit.  [default: {_DEFAULT_SHOTS}; vch has its own]",
)
@json_option
@click.option("--dry-run", is_flag=True, help="Show what would run, and send nothing.")
@click.option("--no-wait", is_flag=True, help="Print the id of IBM's job, and do not wait for it.")
@decouple_option
@click.option(
    "--checkpoint",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="For vch: save the loop here as it goes, and resume from here.",
)
@spec_options
@circuit_option
@debug_option
def command(
    file: str,
    backend: str,
    shots: int | None,
    as_json: bool,
    dry_run: bool,
    no_wait: bool,
    decouple: bool,
    checkpoint: Path | None,
    circuit: str | None,
    **overrides: Any,
) -> None:
    """Run a spec or OpenQASM on a simulator or an IBM device.

    aer is ideal. fake_NAME is a local simulation with that device's noise. ibm_NAME goes to IBM's
    service, with the account in QISKIT_IBM_TOKEN; a retired device runs on a local stand-in.

    \b
    Example:
      qprep run specs/bell.yaml --shots 4000
      qprep compile specs/bell.yaml | qprep run --backend fake_kingston --json
    """
    from qprep.cli.inputs import compile_for_use, read_spec_or_circuit, refuse_spec_flags
    from qprep.cli.results import show_job, show_plan, show_result
    from qprep.execute.catalog import check_backend
    from qprep.execute.runs import Runner
    from qprep.pipeline import LoadedSpec

    backend = backend.lower()
    given = read_spec_or_circuit(file, **overrides)
    if isinstance(given, LoadedSpec) and given.spec.kind == "vch":
        from qprep.cli.run_vch import run

        if circuit or decouple:
            raise click.UsageError(
                "--circuit and --decouple do not apply to the vch loop; to sample one of its "
                "circuits, pipe `qprep compile` into `qprep run`"
            )
        flags = {"as_json": as_json, "dry_run": dry_run, "no_wait": no_wait}
        run(given, backend=backend, shots=shots, checkpoint=checkpoint, **flags)
        return
    if checkpoint:
        raise click.UsageError("--checkpoint applies to vch specs; `qprep job` collects other runs")
    check_backend(backend, decouple=decouple)  # before the work of compiling
    if isinstance(given, LoadedSpec):
        program = compile_for_use(given, circuit).program
    else:
        refuse_spec_flags({**overrides, "circuit": circuit, "seed": None})
        program = given
    runner = Runner(
        program,
        backend,
        shots=shots or _DEFAULT_SHOTS,
        seed=_seed(program, overrides["seed"]),
        decouple=decouple,
        notify=console.note,
        warn=console.warn,
    )
    if dry_run:
        show_plan(runner.plan(), as_json)
    elif runner.backend.simulated:
        if no_wait:
            console.note(f"{runner.backend.name} runs here, so there is no job to leave running")
        show_result(runner.simulate(), as_json)
    elif no_wait:
        job = runner.submit()
        assert job.record
        assert job.record.run
        submitted = job.record.run.heading(job.id)
        console.result(console.json_text(submitted) if as_json else f"{job.id}\n")
    else:
        job = runner.submit()
        show_job(job.id, job.backend, job.record, job.collect(), as_json)


def _seed(program: "Program", flag: int | None) -> int:
    """The flag, or else the spec's seed, which the header of its OpenQASM carries too."""
    seed = program.facts.get("seed") if flag is None else flag
    return seed if type(seed) is int and 0 <= seed < 2**64 else 0
