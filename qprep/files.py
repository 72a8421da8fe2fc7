"""Atomic writes: a failure leaves every old file as it was."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from qprep.errors import InputError


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    with staged(contents):
        pass


@contextlib.contextmanager
def staged(contents: Mapping[Path, str | bytes]) -> Iterator[None]:
    """Write each file beside its place, and move them all in once the block has succeeded.

    A device or a pipe, such as /dev/null, is written directly. A link is followed.
    """
    drafts: dict[Path, Path] = {}
    direct: dict[Path, bytes] = {}
    try:
        for path, content in contents.items():
            data = content.encode() if isinstance(content, str) else content
            with _writing(path):
                if path.is_dir():
                    raise InputError(f"cannot write {path}: it is a folder")
                if path.exists() and not path.is_file():
                    direct[path] = data
                    continue
                place = path.resolve()
                place.parent.mkdir(parents=True, exist_ok=True)
                drafts[place] = place.with_name(f".qprep-{secrets.token_hex(8)}.tmp")
                _write_draft(drafts[place], data, place)
        yield
        for path, data in direct.items():
            with _writing(path):
                path.write_bytes(data)
        for place, draft in drafts.items():
            with _writing(place):
                draft.replace(place)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def _write_draft(draft: Path, data: bytes, place: Path) -> None:
    with draft.open("xb") as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())
    if place.exists():
        shutil.copymode(place, draft)


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
