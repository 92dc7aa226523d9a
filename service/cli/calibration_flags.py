"""The flags that describe a calibration, and what they say."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from angio.errors import InputError
from service.cli.values import each_once, setting

if TYPE_CHECKING:
    from angio.spec.observations import Observation

FORMS = "KEY=LOW:HIGH or KEY=log:LOW:HIGH, such as parameters.chemotaxis=0.2:0.6"
option = partial(Option, rich_help_panel="The calibration")
of_a_table = partial(Option, rich_help_panel="Tables")
Priors = Annotated[list[str] | None, option(help=f"{FORMS}; may be repeated.")]
Draws = Annotated[
    int | None, option(help="How often the experiment is simulated.", show_default="5000")
]
Noise = Annotated[
    str | None,
    option(
        help="A measurement's relative error, such as 0.1; LOW:HIGH; or each, to infer one for "
        "each measure.",
        show_default="inferred",
    ),
]
PredictDays = Annotated[list[float] | None, option(help="Another day to predict; may be repeated.")]
PredictDoses = Annotated[
    list[str] | None, option(help="More doses to predict, as vegf=5,10; may be repeated.")
]
Withhold = Annotated[
    list[str] | None,
    option(
        help="Rows to leave out, predict and compare: day=19, group=NAME, specimen=NAME, "
        "or a dose such as vegf=8; may be repeated."
    ),
]
LengthUnit = Annotated[str | None, of_a_table(help="mm or um, if the lengths' headings lack it.")]
Columns = Annotated[
    list[str] | None, of_a_table(help="HEADING=KEY, such as Spheroid=specimen; may be repeated.")
]
Sheet = Annotated[str | None, of_a_table(help="The workbook's sheet, if it has several.")]
# A name may hold a colon or an equals sign, but a key holds neither.
GROUPS_CHANGE = re.compile(r"(.+?):([a-z][\w.]*=.*)", re.DOTALL)


def _range(text: str) -> Any:
    low, high = map(float, text.removeprefix("log:").split(":"))
    return {"log": [low, high]} if text.startswith("log:") else [low, high]


def _prior(text: str) -> tuple[str, Any]:
    key, _, ends = (part.strip() for part in text.rpartition("="))
    try:
        return key, _range(ends)
    except ValueError:
        raise InputError(f"--prior takes {FORMS}; got '{text}'") from None


def _noise(text: str | None) -> Any:
    if text is None or text.lower() == "each":
        return text
    try:
        return _range(text) if ":" in text else float(text)
    except ValueError:
        forms = "a number such as 0.1, LOW:HIGH, or each"
        raise InputError(f"--noise takes {forms}; got '{text}'") from None


def _numbers(flag: str, text: str, example: str) -> tuple[str, list[float]]:
    name, _, words = (part.strip() for part in text.rpartition("="))
    with suppress(ValueError):
        if name:
            return name, [*map(float, words.split(","))]
    raise InputError(f"{flag} takes NAME=NUMBER, such as {example}; got '{text}'")


def _predicted_doses(texts: list[str]) -> dict[str, list[float]]:
    doses: dict[str, list[float]] = {}
    for text in texts:
        name, amounts = _numbers("--predict-dose", text, "vegf=5 or vegf=5,10")
        doses.setdefault(name, []).extend(amounts)
    return doses


def _chosen(rows: list["Observation"], text: str) -> set[int]:
    """The rows that one --withhold names. What names none is refused, as a slip of the hand."""
    from angio.spec.base import printable, suggestion

    key, _, name = (part.strip() for part in text.partition("="))
    keys = [*dict.fromkeys(("day", "group", "specimen", *(d for row in rows for d in row.doses)))]
    if key not in keys:
        known = suggestion(key, map(printable, keys))
        raise InputError(f"--withhold takes KEY=VALUE, and '{key}' is no key here; {known}")
    is_a_name = key in ("group", "specimen")
    wanted = [name] if is_a_name else _numbers("--withhold", text, "day=19 or day=15,19")[1]
    given = [getattr(row, key) if key in keys[:3] else row.doses.get(key) for row in rows]

    def shown(value: Any) -> str:
        """As the messages print it, so that a day of 8 hours can be typed."""
        return value if is_a_name else f"{value:.4g}"

    present = [*dict.fromkeys(own for own in given if own is not None)]
    chosen = set()
    for value in wanted:
        alike = [own for own in present if own == value] or [
            own for own in present if shown(own) == shown(value)
        ]
        if len(alike) != 1:
            others = printable(", ".join(map(shown, present)), 200) or "none"
            raise InputError(f"--withhold: no row has {key} {shown(value)}; they have {others}")
        chosen |= {index for index, own in enumerate(given) if own == alike[0]}
    return chosen


def withheld(rows: list["Observation"], texts: list[str] | None) -> list["Observation"]:
    chosen = {index for text in texts or [] for index in _chosen(rows, text)}
    return [
        row.model_copy(update={"withheld": True}) if index in chosen else row
        for index, row in enumerate(rows)
    ]


def groups_in(texts: list[str]) -> dict[str, dict[str, Any]]:
    changes: dict[str, list[tuple[str, Any]]] = {}
    for text in texts:
        found = GROUPS_CHANGE.fullmatch(text)
        changes.setdefault(found[1] if found else text, []).extend(
            [setting(found[2])] if found else []
        )
    return {name: each_once(own) for name, own in changes.items()}


def priors_in(texts: list[str] | None, settings: list[str] | None) -> dict[str, Any]:
    priors = each_once(map(_prior, texts or []))
    each_once([*map(setting, settings or []), *priors.items()])
    return priors


def options_in(
    draws: int | None, noise: str | None, days: list[float] | None, doses: list[str] | None
) -> dict[str, Any]:
    """Those keys of a request that were given."""
    options = {"draws": draws, "noise": _noise(noise), "predict_days": days or None}
    options["predict_doses"] = _predicted_doses(doses or []) or None
    return {key: value for key, value in options.items() if value is not None}


def rows_in(file: Path, column: list[str] | None, **options: Any) -> list["Observation"]:
    from angio.inputs.columns import column_meaning
    from angio.inputs.files import read_observations

    columns = each_once(map(column_meaning, column or []))
    return read_observations(file, columns=columns, show=True, **options)
