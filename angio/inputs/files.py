"""Reading from disk, with the file's name in every message."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from angio.errors import InputError, Mistake
from angio.inputs.documents import parse_document
from angio.inputs.tables import Over, parse_table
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


def read_document(file: FileName) -> dict[str, Any]:
    return _read(file, lambda data: parse_document(data, Path(file).suffix))


def read_spec(file: FileName) -> RunSpec:
    """A run specification from a JSON, .toml or .yaml file."""
    return _read(file, lambda data: validated(RunSpec, parse_document(data, Path(file).suffix)))


def read_table(file: FileName, *, over: Over | None = None, sheet: str | None = None) -> Table:
    """A table for `phi`, `gamma`, `mobility` or `spread` from a CSV or .xlsx file.

    Left out, `over` is "x" unless the edges' heading says growth factor or C.
    """
    return _read(file, lambda data: parse_table(data, over, sheet))
