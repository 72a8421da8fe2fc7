"""`qprep plot`."""

from pathlib import Path
from typing import Any

import click

from qprep.cli import console
from qprep.cli.options import PATH, debug_option, spec_options


@click.command("plot")
@click.argument("spec", default="-", type=PATH)
@click.option(
    "--output", "-o", required=True, type=PATH, metavar="FILE", help="A .png, .svg or .pdf file."
)
@spec_options
@debug_option
def command(spec: str, output: str, **overrides: Any) -> None:
    """Draw a spec. Needs the 'plot' extra.

    \b
    sparse    the amplitudes, and the walk's tree
    history   the clock, and the work register at each step
    coulomb   the distribution beside 1/|nu|^2, and its error
    dynamic   the circuit
    vch       the cost over one or two parameters

    \b
    Example:
      qprep plot specs/water.yaml -o water.png
    """
    from qprep.cli.inputs import read_spec
    from qprep.compilers.contract import Context
    from qprep.files import write_files
    from qprep.plot import image_format, render
    from qprep.workers import Workers, available_cores

    kind_of_image = image_format(Path(output))
    loaded = read_spec(spec, **overrides)
    with Workers(available_cores()) as workers, console.progress() as progress:
        image = render(loaded, Context(None, workers, progress), kind_of_image)
    write_files({Path(output): image})
    console.say(f"wrote {output}")
