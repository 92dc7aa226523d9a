"""Reading from disk, with the file's name in every message."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from angio.arrays import Array
from angio.errors import FileNote, InputError, Mistake
from angio.inputs.columns import Options
from angio.inputs.documents import parse_document
from angio.inputs.fields import parse_array
from angio.inputs.folders import labels_of, masks_in
from angio.inputs.masks import parse_mask
from angio.inputs.notes import Notes
from angio.inputs.observations import parse_observations
from angio.inputs.tables import parse_table
from angio.results.image import MeasuredImage
from angio.spec.bands import Over, Table
from angio.spec.base import validated
from angio.spec.images import Colour, Detached, Find, ImageOptions
from angio.spec.observations import Observation
from angio.spec.run import RunSpec

T = TypeVar("T")
FileName = str | PathLike[str]


def _read(
    file: FileName, parse: Callable[[bytes, Notes], T], show: bool = False, depth: int = 1
) -> T:
    """`depth` is how many of our own calls lie between the user's line and this one."""
    try:
        found = parse(Path(file).read_bytes(), notes := Notes())
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except InputError as error:
        raise InputError(
            [Mistake(at, f"{text} (in {file})") for at, text in error.mistakes]
        ) from None
    if show:
        print(f"Read {file} as:\n{notes.table_of_columns()}", file=sys.stderr)
    for note in notes:
        warnings.warn(f"{file}: {note}", FileNote, stacklevel=2 + depth)
    return found


def read_document(file: FileName) -> dict[str, Any]:
    return _read(file, lambda data, _: parse_document(data, Path(file).suffix))


def read_spec(file: FileName) -> RunSpec:
    """A run specification from a JSON, .toml or .yaml file."""
    return _read(file, lambda data, _: validated(RunSpec, parse_document(data, Path(file).suffix)))


def read_table(
    file: FileName, *, over: Over | None = None, sheet: str | None = None, show: bool = False
) -> Table:
    """A table for `phi`, `gamma`, `mobility` or `spread` from a CSV file or a workbook.

    Left out, `over` is "x" unless the edges' heading says growth factor or C.
    `show` prints what each column was taken for.
    """
    return _read(file, lambda data, notes: parse_table(data, over, sheet, notes), show)


def read_array(file: FileName, *, sheet: str | None = None, show: bool = False) -> Array:
    """A field's `values`, ``[x][y]``, from a CSV, NPY, PNG or TIFF file, or a workbook.

    A grid of numbers has a line for each x. A picture is read as it is seen, with x to the right
    and y up, from black at 0 to white at 1. `show` prints the shape and the first value.
    """
    return _read(file, lambda data, notes: parse_array(data, sheet, notes), show)


def read_observations(
    file: FileName,
    *,
    sheet: str | None = None,
    day: float | None = None,
    unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    show: bool = False,
) -> list[Observation]:
    """An experiment's measurements from a CSV file or a workbook, in the model's units.

    `day` is that of all rows, and `unit` that of all lengths, where the file does not say.
    `columns` says what headings mean, as ``{"Spheroid": "specimen", "Dose": "ignore"}`` does.
    Whatever is assumed or left out is a `FileNote` warning. `show` prints each column, what it was
    taken for, its unit and its first value.
    """
    options = validated(Options, {"day": day, "unit": unit, "columns": columns or {}})
    return _read(file, lambda data, notes: parse_observations(data, sheet, options, notes), show)


def measure_image(
    file: FileName,
    pixel_um: float | None = None,
    parent: Mapping[str, Any] | Find | None = None,
    *,
    vessels: Colour | None = None,
    detached: Detached = "keep",
) -> MeasuredImage:
    """The front, skeleton length, junctions and ends of the vessels in a binary PNG or TIFF.

    `pixel_um` is the side of a pixel, if the file lacks it. The parent is the left edge, or
    ``{"center_um": [x, y], "radius_um": r}`` from the lower left corner, or "find" for a spheroid's
    solid body. `vessels` is "white" or "black"; by default the rarer. ``detached="drop"`` leaves
    out what is not joined to the parent. Look at the result's `figure()`, and read any `FileNote`.
    """
    given = {"pixel_um": pixel_um, "parent": parent, "vessels": vessels, "detached": detached}
    return _read(file, partial(_measured, validated(ImageOptions, given), Path(file).name))


def _measured(options: ImageOptions, name: str, data: bytes, notes: Notes) -> MeasuredImage:
    found = parse_mask(data, options, name=name)
    notes.extend(found.warnings)
    return found


def measure_each(masks: Mapping[str, Path], **options: Any) -> Iterator[MeasuredImage]:
    """`masks` are by name, as `masks_in` gives them."""
    checked = validated(ImageOptions, options)
    return (_read(file, partial(_measured, checked, name), depth=2) for name, file in masks.items())


def measure_images(
    files: FileName | Iterable[FileName],
    pixel_um: float | None = None,
    parent: Mapping[str, Any] | Find | None = None,
    *,
    vessels: Colour | None = None,
    detached: Detached = "keep",
    day: float | None = None,
) -> list[Observation]:
    """A row for each mask in a folder or a list, with the options of `measure_image`.

    The specimen and the time are taken from names such as ``ctrl_2_48h.tif``. `day` is that of all.
    """
    masks = masks_in([files] if isinstance(files, str | PathLike) else files)
    labels = labels_of([*masks], None if day is None else [day] * len(masks))
    for doubt in labels.doubts:
        warnings.warn(doubt, FileNote, stacklevel=2)
    days = labels.known_days()
    images = measure_each(
        masks, pixel_um=pixel_um, parent=parent, vessels=vessels, detached=detached
    )
    return [*map(MeasuredImage.observation, images, days, labels.specimens)]
