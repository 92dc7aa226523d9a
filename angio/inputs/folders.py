"""Folders of masks, and what a file's name says of its specimen and its time."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

from angio.errors import InputError

MASK_SUFFIXES = (".png", ".tif", ".tiff")
# What `angio analyse` and `angio measure` write, which may lie among the masks.
OVERLAYS, FIGURES = "overlays", ("answer", "calibration", "curves")
# Not "D3", which may be a well, nor "3D". Incucyte writes 02d12h00m, or a date as 2024y03m15d.
TIME_IN_A_NAME = re.compile(
    r"""(?<![a-z]) day [ _-]? (?P<day>\d{1,4}([.,]\d+)?) (?!\d)
    | (?<![\d.]) ((?<!\dm) (?P<days>\d{1,3}) (d|[ ]?days?) [ _-]? (?=([01]?\d|2[0-3])(?!\d)))?
      (?P<hours>\d{1,4}([.,]\d+)?) [ _]? (hours?|hrs?|h)
      ([ _]? (?P<minutes>[0-5]?\d) (min|m))? (?![a-z\d])""",
    re.IGNORECASE | re.VERBOSE,
)
# A time that may be something else: a well, a kind of culture, or one of a list.
DOUBTFUL_TIME = re.compile(r"^(0?\d|1\d|2[0-4])H$|^[23](D|d\W|d_)|,")
# What may be more of the time, in the rest of a name.
MORE_TIME = re.compile(r"(?<![a-zA-Z])d\d|\d[ _]?(d|days?|w|wks?|weeks?|min)(?![a-zA-Z])")


def _time_in(name: str) -> tuple[str, re.Match[str] | None]:
    """The name without its suffix and its time, and that time if it has just one."""
    stem = name.removesuffix(PurePath(name).suffix)
    if len(times := list(TIME_IN_A_NAME.finditer(stem))) != 1:
        return stem, None
    (time,) = times
    parts = (part.strip(" _-./") for part in (stem[: time.start()], stem[time.end() :]))
    return "-".join(filter(None, parts)) or "specimen", time


def labels_in(name: str) -> tuple[str, float | None]:
    """The specimen and the day, as in ``chip-day5.png``, ``well 3 48h.tif`` or ``A2_2d12h.png``."""
    specimen, time = _time_in(name)
    if time is None:
        return specimen, None
    in_a_day = {"day": 1, "days": 1, "hours": 24, "minutes": 24 * 60}
    return specimen, sum(
        float(time[unit].replace(",", ".")) / count
        for unit, count in in_a_day.items()
        if time[unit]
    )


def doubts_about_the_day(name: str) -> list[str]:
    rest, time = _time_in(name)
    if time is None or not (DOUBTFUL_TIME.search(time[0]) or MORE_TIME.search(rest)):
        return []
    return [
        f"The day, {labels_in(name)[1]:.4g}, is taken from '{time[0]}' in the name, which may mean "
        "something else, such as a well. If it does, give the day."
    ]


def is_of_masks(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in MASK_SUFFIXES


def _masks_below(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        is_a_figure = path.is_file() and path.stem in FIGURES and (folder / "request.json").exists()
        is_ours = is_a_figure or path.name.endswith(OVERLAYS)
        if not (is_ours or path.name.startswith((".", "__MACOSX"))) and is_of_masks(path):
            yield from _masks_below(path) if path.is_dir() else [path]


def masks_in(paths: Iterable[str | os.PathLike[str]]) -> dict[str, Path]:
    """Each by its name, with as much of its folders as tells it from the others."""
    files: list[Path] = []
    for path in map(Path, paths):
        try:
            own = [*_masks_below(path)] if path.is_dir() else [path]
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from None
        if not own:
            raise InputError(f"{path}: no PNG or TIFF is in this folder")
        files += own
    if not files:
        raise InputError("give at least one mask")
    common = os.path.commonpath([file.absolute().parent for file in files])
    return {file.absolute().relative_to(common).as_posix(): file for file in files}


class Labels(NamedTuple):
    names: Sequence[str]
    specimens: list[str]
    days: list[float | None]
    doubts: list[str]

    def known_days(self) -> list[float]:
        if None in self.days:
            name = self.names[self.days.index(None)]
            raise InputError(f"the name of {name} has no time, such as day5 or 48h; give `day`")
        return [day or 0 for day in self.days]


def labels_of(names: Sequence[str], days: Sequence[float] | None = None) -> Labels:
    """`days` replace those in the names."""
    specimens, named = map(list, zip(*map(labels_in, names), strict=True))
    doubts = [f"{name}: {doubt}" for name in names for doubt in doubts_about_the_day(name)]
    return (
        Labels(names, specimens, [*days], []) if days else Labels(names, specimens, named, doubts)
    )
