"""Prints docs/commands.md from the commands' help: python scripts/command_reference.py"""

import click

from qprep.cli import COMMANDS, cli

_OPENING = """# Commands

`python scripts/command_reference.py > docs/commands.md` writes this page from the help, and a test
holds the two together. A missing file argument, or `-`, means standard input.
"""


def reference() -> str:
    top = click.Context(cli, info_name="qprep", terminal_width=96, **cli.context_settings)
    contexts = [top, *(click.Context(cli.get_command(top, n), top, n) for n in COMMANDS)]
    sections = (f"\n## {c.command_path}\n\n```text\n{c.get_help()}\n```\n" for c in contexts)
    return _OPENING + "".join(sections)


if __name__ == "__main__":
    print(reference(), end="")
