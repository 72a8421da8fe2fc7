"""Amplitude tables as people and spreadsheets save them: CSV, TSV, or columns of text."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from qprep.errors import InputError, quoted
from qprep.expressions import parse_complex, parse_real

_SEPARATORS = ("\t", ";", "|", ",", ":")  # the first that the data rows use is the one
_KET = re.compile(r"\|\s*([0-9]+)\s*[>⟩〉]")
_DATA_ROW = re.compile(r"""[\s,;|]*+=?["']*+(?:0b)?[0-9][0-9.eE+]*+["']*+(?:[\s,;|:]|$)""")
_COLUMN_NAMES = {
    "key": r"bit ?strings?|bits|basis( ?states?)?|states?|keys?|kets?|index|determinants?|label",
    "re": r"re|real( ?part)?",
    "im": r"im|imag(inary)?( ?part)?",
    "amplitude": r"amp(litude)?s?|coeff?(icient)?s?|values?|c",
}
_MOST_TITLE_ROWS = 20


class Row(NamedTuple):
    key: str
    amplitude: complex
    line: int


def read_table(text: str, source: str) -> Iterator[Row]:
    """Rows of `key, amplitude` or `key, re, im`. A header may name the columns in any order."""
    text = _KET.sub(r"\1", text).replace("\xa0", " ").replace("\u200b", "")
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(" \t,;|\"'-:") and not line.lstrip().startswith(("#", "//", "%"))
    ]
    number = 1
    try:
        start, separator, columns = _layout(lines)
        for number, line in lines[start:]:
            yield Row(*_entry(_cells(line, separator), columns), number)
    except _Fault as fault:
        raise InputError(f"{source}:{fault.line}: {fault}") from fault
    except (InputError, csv.Error) as error:
        raise InputError(f"{source}:{number}: {error}") from error


class _Fault(InputError):
    def __init__(self, message: str, line: int) -> None:
        super().__init__(message)
        self.line = line


class _Columns(NamedTuple):
    places: dict[str, int]  # of "key", and of "amplitude" or "re" and "im"
    width: int


def _layout(lines: list[tuple[int, str]]) -> tuple[int, str | None, _Columns]:
    """Where the data starts, what separates its cells, and what its columns are."""
    for index, (number, line) in enumerate(lines[:_MOST_TITLE_ROWS]):
        is_data = _DATA_ROW.match(line) and not re.search(r"[A-Za-z]{5}", line)
        start = index if is_data else index + 1
        separator = _separator([text for _, text in lines[start : start + 50]])
        try:
            if is_data:
                above = _cells(lines[index - 1][1], separator) if index else []
                return start, separator, _by_position(_cells(line, separator), above, separator)
            if columns := _by_name(_cells(line, separator)):
                return start, separator, columns
        except InputError as error:
            raise _Fault(str(error), number) from error
    raise _Fault("no rows such as '0011,0.6' were found", lines[0][0] if lines else 1)


def _separator(lines: list[str]) -> str | None:
    """None stands for runs of blanks."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    # "0011 0,6" has a decimal comma, and "0011, 0.6" a separator.
    spaced = all(re.match(r"[^\s,;|:]+ +[^\s,;|:]", line) for line in bare)
    if not spaced:
        for separator in _SEPARATORS:
            if 2 * sum(separator in line for line in bare) > len(bare):
                return separator
    return None


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    cells = [cell.strip().removeprefix("=").strip("\"' ") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _role(name: str) -> str | None:
    words = re.sub(r"\(.*\)|\[.*\]|[_.-]", " ", name.lower()).strip()
    for role, pattern in _COLUMN_NAMES.items():
        if re.fullmatch(rf"(?:amp(?:litude)? )?(?:{pattern})(?: amp(?:litude)?)?", words):
            return role
    return None


def _by_name(cells: list[str]) -> _Columns | None:
    roles = [_role(cell) for cell in cells]
    if roles.count("key") > 1:  # a row counter beside the bit strings
        roles = [None if c.lower() == "index" else r for c, r in zip(cells, roles, strict=True)]
    places = {role: place for place, role in enumerate(roles) if role}
    if "key" not in places or not places.keys() & {"re", "amplitude"}:
        return None
    if len(places) < sum(map(bool, roles)) or {"re", "amplitude"} <= places.keys():
        raise InputError("the header names the same column twice")
    _refuse_other_forms(
        [cell for cell, role in zip(cells, roles, strict=True) if not role], "phase|angle|arg"
    )
    return _Columns(places, len(cells))


def _refuse_other_forms(names: list[str], pattern: str) -> None:
    for name in names:
        if re.match(pattern, name, re.IGNORECASE):
            raise InputError(f"cannot use the column {quoted(name)}: give amplitude, or re and im")


def _by_position(cells: list[str], above: list[str], separator: str | None) -> _Columns:
    first = next((place for place, cell in enumerate(cells) if cell), 0)
    if len(above) == len(cells):
        _refuse_other_forms(above, "phase|angle|arg|prob|count|mag|abs")
    count = len(cells) - first
    if count not in (2, 3):
        hint = "; with decimal commas, separate by ';'" if separator == "," and count > 3 else ""
        raise InputError(f"{count} column(s), but a row is 'key, amplitude' or 'key, re, im'{hint}")
    if (
        separator == ","
        and count == 3
        and re.fullmatch(r"-?0,[0-9]{2,}|-?0,[2-9]", ",".join(cells[-2:]))
    ):
        raise InputError(
            f"{quoted(','.join(cells))} could hold a decimal comma or two numbers; "
            "separate by ';', or add the header 'bitstring,re,im'"
        )
    return _Columns({"key": first, "amplitude": first + 1, "im": first + 2}, first + 3)


def _entry(cells: list[str], columns: _Columns) -> tuple[str, complex]:
    if len(cells) > columns.width:
        raise InputError(f"{len(cells)} cells in a table of {columns.width} columns")
    named = {
        role: cells[place] if place < len(cells) else "" for role, place in columns.places.items()
    }
    key = named["key"].removeprefix("0b")
    if re.fullmatch(r"[0-9]+[.,]?[0-9]*[eE]\+?[0-9]+|[0-9]+[.,]0+", key):
        raise InputError(f"a spreadsheet made the number {key} of a key: format the column as text")
    first, imaginary = (
        text.replace(",", ".") if "." not in text else text
        for text in (named.get("amplitude", named.get("re", "")), named.get("im", ""))
    )
    if not first:
        raise InputError(f"the row {quoted(key)} has no amplitude")
    return key, complex(parse_real(first), parse_real(imaginary)) if imaginary else parse_complex(
        first
    )
