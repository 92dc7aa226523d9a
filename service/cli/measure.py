"""The command that measures masks of real vessels."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

from typer import Argument, Option

from angio.errors import InputError
from service.cli.output import Folder, note, print_table

if TYPE_CHECKING:
    from angio.spec.images import MaskRecord

T = TypeVar("T")

FOR_EACH = "Give it once for all files, or once for each."
option = partial(Option, rich_help_panel="Masks")
PixelUm = Annotated[
    float | None, option(help="The side of a pixel.", show_default="the file's own")
]
PARENT = "find, for each spheroid's body; or a disc: X,Y,RADIUS in µm from the lower left."
Detached = Annotated[str, option(help="keep or drop what is not joined to the parent.")]
Vessels = Annotated[str | None, option(help="white or black.", show_default="the rarer")]
Days = Annotated[
    list[float] | None, option(help=FOR_EACH, show_default="from names such as a-day5.png")
]
Specimens = Annotated[list[str] | None, option(help=FOR_EACH, show_default="the rest of the name")]


def _for_each(flag: str, given: list[T] | None, count: int) -> list[T] | None:
    if given and len(given) not in (1, count):
        raise InputError(f"{flag} is given {len(given)} times for {count} files. {FOR_EACH}")
    return given and given * (count // len(given))


class Measured(NamedTuple):
    """Each list has an item for each mask."""

    names: list[str]
    # Those of specimen, group and day that they have.
    labels: dict[str, list[Any]]
    measures: list[dict[str, Any]]
    records: list["MaskRecord | None"]
    overlays: list[bytes]

    def write(self, table: Path, overlays: Path) -> None:
        from angio.exports.tables import image_table, rows_csv

        Folder(table.parent).write(table.name, rows_csv(*image_table(self.labels, self.measures)))
        folder = Folder(overlays)
        for name, picture in zip(self.names, self.overlays, strict=True):
            folder.write(f"{name.replace('/', '-').removesuffix('.png')}.png", picture)


def measured(
    files: list[Path],
    options: dict[str, Any],
    day: list[float] | None,
    specimen: list[str] | None,
    group: list[str] | None,
    *,
    with_overlays: bool,
) -> Measured:
    from angio.inputs.files import measure_each
    from angio.inputs.folders import labels_of, masks_in
    from angio.inputs.masks import parent_in

    masks = masks_in(files)
    read = labels_of([*masks], _for_each("--day", day, len(masks)))
    if None in read.days and {*read.days} != {None}:
        name = read.names[read.days.index(None)]
        raise InputError(f"the name of {masks[name]} has no day; use --day. {FOR_EACH}")
    for doubt in read.doubts:
        note(f"note: {doubt}")
    labels: dict[str, Any] = {
        "specimen": _for_each("--specimen", specimen, len(masks)) or read.specimens,
        "group": _for_each("--group", group, len(masks)),
        "day": None not in read.days and read.days,
    }
    found = Measured([*masks], {key: own for key, own in labels.items() if own}, [], [], [])
    for image in measure_each(masks, **options | {"parent": parent_in(options["parent"])}):
        found.measures.append(image.measures())
        found.records.append(image.record)
        found.overlays.extend([image.png()] if with_overlays else [])
    return found


def measure(
    files: Annotated[list[Path], Argument(help="Binary masks, as PNG or TIFF, or their folder.")],
    out: Annotated[
        Path | None, Option(help="A CSV file for `angio calibrate`. The overlays go beside it.")
    ] = None,
    pixel_um: PixelUm = None,
    parent: Annotated[str | None, option(help=PARENT, show_default="the left edge")] = None,
    detached: Detached = "keep",
    vessels: Vessels = None,
    day: Days = None,
    specimen: Specimens = None,
    group: Annotated[list[str] | None, option(help=FOR_EACH)] = None,
) -> None:
    """Measure the front and the skeleton of vessels in images."""
    from angio.exports.tables import image_table

    options = {"pixel_um": pixel_um, "parent": parent, "vessels": vessels, "detached": detached}
    found = measured(files, options, day, specimen, group, with_overlays=bool(out))
    header, rows = image_table(found.labels, found.measures)
    print_table(
        ["file", *header], ([name, *row] for name, row in zip(found.names, rows, strict=True))
    )
    if "day" not in found.labels:
        note(
            "The names have no day, such as day5 or 48h. Give --day here, or to `angio calibrate`."
        )
    elif not day:
        note("The days are taken from the files' names. If one is wrong, give --day.")
    if out:
        found.write(out, overlays := out.with_name(f"{out.stem}-overlays"))
        note(f"Wrote {out}. Check the pictures in {overlays} before you use it.")
