"""The command that measures masks of real vessels."""

import os
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

from angio.errors import InputError
from service.cli.output import Folder, note, print_table

T = TypeVar("T")

FOR_EACH = "Give it once for all files, or once for each."


def _for_each(flag: str, given: list[T] | None, usual: list[T | None]) -> list[T | None]:
    if given and len(given) not in (1, len(usual)):
        raise InputError(f"{flag} is given {len(given)} times for {len(usual)} files. {FOR_EACH}")
    return [*given] * (len(usual) // len(given)) if given else usual


def _names(files: list[Path]) -> list[str]:
    """With as much of their folders as tells them apart."""
    paths = [file.absolute() for file in files]
    common = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(common).as_posix() for path in paths]


def measure(
    files: Annotated[list[Path], Argument(help="Binary masks, as PNG or TIFF.")],
    out: Annotated[
        Path | None, Option(help="A CSV file for `angio calibrate`. The overlays go beside it.")
    ] = None,
    pixel_um: Annotated[
        float | None, Option(help="The side of a pixel.", show_default="the file's own")
    ] = None,
    parent: Annotated[
        str | None,
        Option(
            help="find, for each spheroid's body; or a disc: X,Y,RADIUS in µm from the lower left.",
            show_default="the left edge",
        ),
    ] = None,
    detached: Annotated[
        str, Option(help="keep or drop what is not joined to the parent.")
    ] = "keep",
    vessels: Annotated[str | None, Option(help="white or black.", show_default="the rarer")] = None,
    day: Annotated[
        list[float] | None, Option(help=FOR_EACH, show_default="from names such as a-day5.png")
    ] = None,
    specimen: Annotated[
        list[str] | None, Option(help=FOR_EACH, show_default="the rest of the name")
    ] = None,
    group: Annotated[list[str] | None, Option(help=FOR_EACH)] = None,
) -> None:
    """Measure the front and the skeleton of vessels in images."""
    from angio.exports.tables import image_table, rows_csv
    from angio.inputs.files import measure_image
    from angio.inputs.masks import doubts_about_the_day, labels_in, parent_in

    names = _names(files)
    specimens, days = map(list, zip(*map(labels_in, names), strict=True))
    labels: dict[str, list[Any]] = {
        "specimen": _for_each("--specimen", specimen, specimens),
        "group": _for_each("--group", group, [None] * len(files)),
        "day": _for_each("--day", day, days),
    }
    labels = {key: column for key, column in labels.items() if {*column} != {None}}
    if None in labels.get("day", []):
        raise InputError(f"the name of {files[days.index(None)]} has no day; use --day. {FOR_EACH}")
    options: dict[str, Any] = {
        "pixel_um": pixel_um,
        "parent": parent_in(parent),
        "vessels": vessels,
        "detached": detached,
    }
    measures, pictures = [], []
    for file in files:
        image = measure_image(file, **options)
        measures.append(image.measures())
        pictures += [image.png()] if out else []
    header, rows = image_table(labels, measures)
    print_table(["file", *header], ([name, *row] for name, row in zip(names, rows, strict=True)))
    if "day" not in labels:
        note(
            "The names have no day, such as day5 or 48h. Give --day here, or to `angio calibrate`."
        )
    elif not day:
        note("The days are taken from the files' names. If one is wrong, give --day.")
        for name in names:
            for doubt in doubts_about_the_day(name):
                note(f"note: {name}: {doubt}")
    if out:
        Folder(out.parent).write(out.name, rows_csv(header, rows))
        overlays = Folder(out.with_name(f"{out.stem}-overlays"))
        for name, picture in zip(names, pictures, strict=True):
            overlays.write(f"{name.replace('/', '-').removesuffix('.png')}.png", picture)
        note(f"Wrote {out}. Check the pictures in {overlays.path} before you use it.")
