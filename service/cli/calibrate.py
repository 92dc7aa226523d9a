"""The command that calibrates the model to an experiment."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from angio.errors import InputError
from service.cli.jobs import Assay, Settings, changed, document_of
from service.cli.options import DataDir, Json, Out, Url, connected, finished
from service.cli.output import Folder
from service.cli.reports import report
from service.cli.values import each_once, setting

if TYPE_CHECKING:
    from angio.spec.observations import Observation

FORMS = "KEY=LOW:HIGH or KEY=log:LOW:HIGH, such as parameters.chemotaxis=0.2:0.6"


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


def _withheld(rows: list["Observation"], texts: list[str]) -> list["Observation"]:
    chosen = {index for text in texts for index in _chosen(rows, text)}
    return [
        row.model_copy(update={"withheld": True}) if index in chosen else row
        for index, row in enumerate(rows)
    ]


def _groups(texts: list[str]) -> dict[str, dict[str, Any]]:
    changes: dict[str, list[tuple[str, Any]]] = {}
    for text in texts:
        # A name may hold a colon or an equals sign, but a key holds neither.
        found = re.fullmatch(r"(.+?):([a-z][\w.]*=.*)", text, re.DOTALL)
        changes.setdefault(found[1] if found else text, []).extend(
            [setting(found[2])] if found else []
        )
    return {name: each_once(own) for name, own in changes.items()}


def calibrate(
    observations: Annotated[Path, Argument(help="A sheet with a row for each specimen and day.")],
    prior: Annotated[list[str], Option(help=f"{FORMS}; may be repeated.")],
    base: Annotated[
        Path | None, Option(help="A specification for the other keys.", show_default="the paper's")
    ] = None,
    assay: Assay = None,
    settings: Settings = None,
    draws: Annotated[
        int | None, Option(help="How often the experiment is simulated.", show_default="5000")
    ] = None,
    noise: Annotated[
        str | None,
        Option(
            help="A measurement's relative error, such as 0.1; LOW:HIGH; or each, to infer "
            "one for each measure.",
            show_default="inferred",
        ),
    ] = None,
    group: Annotated[
        list[str] | None,
        Option(
            help="NAME, or NAME:KEY=VALUE for how it differs from the base; may be repeated. "
            "Ratios are to the first. A group's own prior is --prior NAME:KEY=LOW:HIGH."
        ),
    ] = None,
    predict_day: Annotated[
        list[float] | None, Option(help="Another day to predict; may be repeated.")
    ] = None,
    predict_dose: Annotated[
        list[str] | None, Option(help="More doses to predict, as vegf=5,10; may be repeated.")
    ] = None,
    withhold: Annotated[
        list[str] | None,
        Option(
            help="Rows to leave out, predict and compare: day=19, group=NAME, specimen=NAME, "
            "or a dose such as vegf=8; may be repeated."
        ),
    ] = None,
    day: Annotated[float | None, Option(help="The day of all rows, if no column has it.")] = None,
    unit: Annotated[str | None, Option(help="mm or um, if the lengths' headings lack it.")] = None,
    column: Annotated[
        list[str] | None, Option(help="HEADING=KEY, such as Spheroid=specimen; may be repeated.")
    ] = None,
    sheet: Annotated[str | None, Option(help="The workbook's sheet, if it has several.")] = None,
    url: Url = None,
    out: Out = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """Estimate parameters, and how sure they are, from an experiment's observations."""
    from angio.inputs.columns import column_meaning
    from angio.inputs.files import read_observations
    from angio.spec.calibration import DEFAULT_DRAWS

    priors = each_once(map(_prior, prior))
    each_once([*map(setting, settings or []), *priors.items()])
    document = changed(document_of(base, assay), settings)
    columns = each_once(map(column_meaning, column or []))
    rows = read_observations(
        observations, sheet=sheet, day=day, unit=unit, columns=columns, show=True
    )
    rows = _withheld(rows, withhold or [])
    options: dict[str, Any] = {
        "noise": _noise(noise),
        "draws": DEFAULT_DRAWS if draws is None else draws,
        "groups": _groups(group or []),
        "predict_days": predict_day or [],
        "predict_doses": _predicted_doses(predict_dose or []),
    }
    folder = Folder(out) if out else None
    with connected(url, data_dir) as client:
        job = client.submit_calibration(document, priors, rows, **options)
        report(client, finished(client, job), folder, as_json)
