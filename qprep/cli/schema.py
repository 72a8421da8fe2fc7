"""`qprep schema`."""

import click

from qprep.cli import console
from qprep.cli.options import debug_option
from qprep.compilers import KINDS, compiler_for


@click.command("schema")
@debug_option
def command() -> None:
    """Print the JSON Schema of specs, for editors.

    \b
    Example:
      qprep schema > qprep.schema.json
    """
    from pydantic.json_schema import models_json_schema

    references, definitions = models_json_schema(
        [(compiler_for(kind).Spec, "validation") for kind in KINDS]
    )
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "qprep spec",
        "type": "object",
        "required": ["kind"],
        "properties": {"kind": {"enum": list(KINDS)}},
        "allOf": [
            {"if": {"properties": {"kind": {"const": kind}}, "required": ["kind"]}, "then": model}
            for kind, model in zip(KINDS, references.values(), strict=True)
        ],
        **definitions,
    }
    console.result(console.json_text(schema))
