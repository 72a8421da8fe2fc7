"""`qprep job`."""

import click

from qprep.cli import console
from qprep.cli.options import debug_option, json_option
from qprep.errors import BackendError, InputError


@click.command("job")
@click.argument("job_id", required=False, metavar="[ID]")
@click.option("--cancel", is_flag=True, help="Cancel the job.")
@click.option("--no-wait", is_flag=True, help="Print the job's status, and do not wait for it.")
@json_option
@debug_option
def command(job_id: str | None, cancel: bool, no_wait: bool, as_json: bool) -> None:
    """Collect or cancel a job on IBM's service.

    Waits for the job, and prints what `qprep run` would have printed. With no ID, lists the jobs
    whose records are saved on this computer.

    \b
    Example:
      id=$(qprep run specs/bell.yaml --backend ibm_kingston --no-wait)
      qprep job $id --json
    """
    from qprep.cli.results import show_job
    from qprep.execute.ibm import records
    from qprep.execute.ibm.jobs import Job, stored_counts
    from qprep.execute.ibm.service import Service
    from qprep.execute.results import RESULT_SCHEMA

    if job_id is None:
        if cancel or no_wait:
            raise click.UsageError("give the job's ID; `qprep job` alone lists the saved ones")
        return _list_jobs(as_json)
    path = records.job_path(job_id)
    record = None if cancel or no_wait else records.load(path)
    if record and (counts := stored_counts(record)):
        return show_job(job_id, record.backend, record, counts, as_json)
    service = Service(console.note)
    if (remote := service.job(job_id)) is None:
        raise BackendError(f"IBM has no job {job_id} for this account")
    job = Job(service, remote, record)
    if not (cancel or no_wait):
        if record is None:
            console.note(f"there is no record {path}, so the counts are of raw classical bits")
        return show_job(job.id, job.backend, record, job.collect(), as_json)
    if cancel:
        job.cancel()
    state = {"schema": RESULT_SCHEMA, "backend": job.backend, "job_id": job.id}
    status = job.status()
    return console.result(
        console.json_text(state | {"status": status}) if as_json else f"{status}\n"
    )


def _list_jobs(as_json: bool) -> None:
    from qprep.execute.ibm import records

    rows = []
    for path in records.folder().glob("*.json"):
        try:
            record = records.load(path)
        except InputError as error:
            console.warn(str(error))
            continue
        if record:
            keys = record.model_dump(include={"job_id", "backend", "submitted"})
            rows.append({**keys, "collected": record.counts is not None})
    rows.sort(key=lambda row: (row["submitted"], row["job_id"]))
    if as_json:
        console.result(console.json_text(rows))
    elif rows:
        cells = [
            [row["job_id"], row["backend"], row["submitted"], "collected" * row["collected"]]
            for row in rows
        ]
        console.result(console.table(cells))
    else:
        console.note(f"there are no job records in {records.folder()}")
