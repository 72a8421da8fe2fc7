"""`qprep init`."""

import click

from qprep.cli import console
from qprep.cli.options import debug_option
from qprep.compilers import KINDS
from qprep.errors import InputError, quoted, suggestion


@click.command("init")
@click.argument(
    "kind", shell_complete=lambda _, __, start: [k for k in KINDS if k.startswith(start)]
)
@debug_option
def command(kind: str) -> None:
    """Print a commented spec to start from.

    KIND is sparse, history, coulomb, dynamic or vch.

    \b
    Example:
      qprep init history > history.yaml
    """
    from importlib.resources import files

    if kind not in KINDS:
        raise InputError(f"unknown kind {quoted(kind)}{suggestion(kind, KINDS)}")
    console.result((files("qprep.compilers") / kind / "starter.yaml").read_text("utf-8"))
