"""The options that several commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(allow_dash=True, readable=False)  # checked on use, with qprep's own messages

debug_option = click.option(
    "--debug", is_flag=True, expose_value=False, help="Show the traceback of an error."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
decouple_option = click.option(
    "--decouple", is_flag=True, help="Fill a device's idle time with staggered X pulses."
)
circuit_option = click.option(
    "--circuit", metavar="NAME", help="Which of the kind's circuits (coulomb and vch have several)."
)


def spec_options(command: Command) -> Command:
    """--method, --effort and --seed, which override the spec's keys of the same name."""
    command = click.option(
        "--seed", type=click.IntRange(0, 2**64 - 1), metavar="N", help="The seed.  [default: 0]"
    )(command)
    command = click.option(
        "--effort",
        type=click.Choice(["fast", "normal", "high"]),
        help="How much work goes into saving gates.  [default: normal]",
    )(command)
    return click.option("--method", metavar="NAME", help="The kind's method.  [default: auto]")(
        command
    )


def worker_options(command: Command) -> Command:
    command = click.option(
        "--cluster", metavar="ADDRESS", help="Work on the Dask scheduler at this address."
    )(command)
    return click.option(
        "--jobs",
        "-j",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="Use N cores; the output is the same.  [default: all]",
    )(command)
