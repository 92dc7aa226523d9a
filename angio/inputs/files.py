"""Reading from disk, with the file's name in every message."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from angio.errors import InputError, Mistake
from angio.inputs.documents import parse_json
from angio.inputs.tables import parse_table
from angio.spec.bands import Table
from angio.spec.base import validated
from angio.spec.run import RunSpec

T = TypeVar("T")
FileName = str | PathLike[str]


def _read(file: FileName, parse: Callable[[bytes], T]) -> T:
    try:
        return parse(Path(file).read_bytes())
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except InputError as error:
        raise InputError(
            [Mistake(at, f"{text} (in {file})") for at, text in error.mistakes]
        ) from None


def _object(data: bytes) -> dict[str, Any]:
    if not isinstance(document := parse_json(data), dict):
        raise InputError("should be a JSON object")
    return document


def read_document(file: FileName) -> dict[str, Any]:
    return _read(file, _object)


def read_spec(file: FileName) -> RunSpec:
    """A run specification from a JSON file, as Notepad, PowerShell or anything else saves it."""
    return _read(file, lambda data: validated(RunSpec, _object(data)))


def read_table(file: FileName) -> Table:
    """A table for `phi`, `gamma`, `mobility` or `spread` from a CSV file."""
    return _read(file, parse_table)
