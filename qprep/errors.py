"""The errors that map to exit codes, and the words that their messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

KeyPath = tuple[str | int, ...]


class QprepError(Exception):
    """A failure whose message is written for the user."""

    exit_code = 1


class CheckFailed(QprepError):
    """Verification failed, a budget was passed, or a search reached its limits."""

    exit_code = 1


class InputError(QprepError, ValueError):
    """Bad input or usage.

    `key` is the path to the spec's key at fault, if any. The pipeline turns it into a file and a
    line. This is a `ValueError` so that pydantic validators can raise it.
    """

    exit_code = 2

    def __init__(self, message: str, *, key: KeyPath = ()) -> None:
        super().__init__(message)
        self.key = key


class BackendError(QprepError):
    """The backend or the account failed."""

    exit_code = 3


@contextmanager
def inside(*key: str | int) -> Iterator[None]:
    """Put `key` in front of the key of any `InputError` raised in the block."""
    try:
        yield
    except InputError as error:
        error.key = (*key, *error.key)
        raise


def quoted(value: object, most: int = 80) -> str:
    """Quote a user's text for a message: on one line, escaped, and of bounded length."""
    text = str(value)
    return repr(text if len(text) <= most else f"{text[: most - 3]}...")


def suggestion(name: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or all of a short list."""
    from difflib import get_close_matches

    names = list(choices)
    if nearest := get_close_matches(name[:80].lower(), [n.lower() for n in names], n=1):
        return f"; did you mean {next(n for n in names if n.lower() == nearest[0])!r}?"
    return f"; choose from {', '.join(names)}" if 0 < len(names) <= 20 else ""


def missing_extra(feature: str, extra: str) -> InputError:
    """The error for a feature whose optional dependency is not installed."""
    return InputError(
        f"{feature} needs the {extra!r} extra: run pip install '.[{extra}]' in qprep's checkout"
    )
