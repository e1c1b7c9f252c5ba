"""Files that firmgrid writes. Each appears whole or not at all."""

import csv
import io
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from firmgrid.workers.errors import InputError, RunError

_NUMBER = re.compile(r"[+-]?[0-9.]+(e[+-]?[0-9]+)?")
_BREAKS = re.compile(r"[\t-\r\x1c-\x1f\x85\u2028\u2029]")
# With the marks that turn the direction of writing. The joiners that some scripts need are kept.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def prepare(folder: Path) -> None:
    """Make the folder before the work starts, so that no run ends with nowhere to put its result."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: this folder cannot be made ({error.strerror}).") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: this folder cannot be written to.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RunError(f"{path} cannot be written ({error.strerror}).") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def write(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def write_new(folder: Path, files: dict[str, bytes]) -> None:
    """Write all of the files, unless one of them is there already."""
    for name in files:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name}: already exists, so nothing was written. Choose another folder.")
    for name, content in files.items():
        prepare((folder / name).parent)
        with replacing(folder / name) as file:
            file.write(content)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    """A terminal would obey a name's control characters, and a spreadsheet run one that starts like a formula."""
    if not isinstance(cell, str):
        return cell
    text = _CONTROLS.sub("?", _BREAKS.sub(" ", cell))
    formula = text.lstrip()[:1] in ("=", "+", "-", "@") and not _NUMBER.fullmatch(text)
    return f"'{text}" if formula else text
