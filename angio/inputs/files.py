"""Reading from disk, with the file's name in every message."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from angio.arrays import Array
from angio.errors import InputError, Mistake
from angio.inputs.documents import parse_document
from angio.inputs.fields import parse_array
from angio.inputs.observations import parse_observations
from angio.inputs.tables import parse_table
from angio.spec.bands import Over, Table
from angio.spec.base import validated
from angio.spec.observations import Observation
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


def read_array(file: FileName, *, sheet: str | None = None) -> Array:
    """A field's `values`, ``[x][y]``, from a CSV, .xlsx, NPY, PNG or TIFF file.

    A grid of numbers has a line for each x. A picture is read as it is seen, with x to the right
    and y up, from black at 0 to white at 1.
    """
    return _read(file, lambda data: parse_array(data, sheet))


def read_observations(file: FileName, *, sheet: str | None = None) -> list[Observation]:
    """An experiment's measurements from a CSV or .xlsx file, in the model's units."""
    return _read(file, lambda data: parse_observations(data, sheet))
