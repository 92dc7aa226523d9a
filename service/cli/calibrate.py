"""The command that calibrates the model to an experiment."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from angio.errors import InputError
from service.cli.jobs import Settings, changed
from service.cli.options import DataDir, Json, Out, Url, connected, finished
from service.cli.output import Folder
from service.cli.reports import report
from service.cli.values import each_once, setting

FORMS = "KEY=LOW:HIGH or KEY=log:LOW:HIGH, such as parameters.chemotaxis=0.2:0.6"


def _prior(text: str) -> tuple[str, Any]:
    key, _, ends = (part.strip() for part in text.partition("="))
    try:
        low, high = map(float, ends.removeprefix("log:").split(":"))
    except ValueError:
        raise InputError(f"--prior takes {FORMS}; got '{text}'") from None
    return key, {"log": [low, high]} if ends.startswith("log:") else [low, high]


def calibrate(
    observations: Annotated[Path, Argument(help="CSV or .xlsx: a row for each specimen and day.")],
    prior: Annotated[list[str], Option(help=f"{FORMS}; may be repeated.")],
    base: Annotated[
        Path | None, Option(help="A specification for the other keys.", show_default="the paper's")
    ] = None,
    settings: Settings = None,
    draws: Annotated[
        int | None, Option(help="How often the experiment is simulated.", show_default="5000")
    ] = None,
    noise: Annotated[float, Option(help="The relative error of a measurement: 0.1 is 10%.")] = 0,
    sheet: Annotated[str | None, Option(help="The workbook's sheet, if it has several.")] = None,
    url: Url = None,
    out: Out = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """Estimate parameters, and how sure they are, from an experiment's observations."""
    from angio.inputs.files import read_document, read_observations
    from angio.spec.calibration import DEFAULT_DRAWS

    priors = each_once(map(_prior, prior))
    each_once([*map(setting, settings or []), *priors.items()])
    document = changed(read_document(base) if base else {}, settings)
    rows = read_observations(observations, sheet=sheet)
    draws = DEFAULT_DRAWS if draws is None else draws
    folder = Folder(out) if out else None
    with connected(url, data_dir) as client:
        job = client.submit_calibration(document, priors, rows, noise=noise, draws=draws)
        report(client, finished(client, job), folder, as_json)
