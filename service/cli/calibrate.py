"""The command that calibrates the model to an experiment."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from angio.errors import InputError
from service.cli.jobs import Assay, Settings, changed, document_of
from service.cli.options import DataDir, Json, Out, Url, connected, finished
from service.cli.output import Folder
from service.cli.reports import report
from service.cli.values import each_once, setting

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
    try:
        return None if text is None else _range(text) if ":" in text else float(text)
    except ValueError:
        raise InputError(f"--noise takes a number such as 0.1, or LOW:HIGH; got '{text}'") from None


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
            help="A measurement's relative error, such as 0.1; or LOW:HIGH.",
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
    options: dict[str, Any] = {
        "noise": _noise(noise),
        "draws": DEFAULT_DRAWS if draws is None else draws,
        "groups": _groups(group or []),
        "predict_days": predict_day or [],
    }
    folder = Folder(out) if out else None
    with connected(url, data_dir) as client:
        job = client.submit_calibration(document, priors, rows, **options)
        report(client, finished(client, job), folder, as_json)
