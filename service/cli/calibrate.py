"""The command that calibrates the model to an experiment."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from angio.errors import InputError
from service.cli import calibration_flags as flags
from service.cli.jobs import Assay, Settings, changed, document_of
from service.cli.options import DataDir, Json, Out, Url, connected, finished
from service.cli.output import Folder
from service.cli.reports import report


def _saved_request(file: Path, *others: object) -> dict[str, Any]:
    from angio.inputs.files import read_document
    from angio.spec.base import validated
    from angio.spec.calibration import CalibrationSpec

    if any(other not in (None, [], {}) for other in others):
        raise InputError(f"{file} is a whole request; to change it, edit the file")
    return dict(validated(CalibrationSpec, read_document(file)))


def calibrate(
    observations: Annotated[
        Path, Argument(help="A sheet with a row for each specimen and day, or a request.json.")
    ],
    prior: flags.Priors = None,
    base: Annotated[
        Path | None, Option(help="A specification for the other keys.", show_default="the paper's")
    ] = None,
    assay: Assay = None,
    settings: Settings = None,
    draws: flags.Draws = None,
    noise: flags.Noise = None,
    group: Annotated[
        list[str] | None,
        Option(
            help="NAME, or NAME:KEY=VALUE for how it differs from the base; may be repeated. "
            "Ratios are to the first. A group's own prior is --prior NAME:KEY=LOW:HIGH."
        ),
    ] = None,
    predict_day: flags.PredictDays = None,
    predict_dose: flags.PredictDoses = None,
    withhold: flags.Withhold = None,
    day: Annotated[float | None, Option(help="The day of all rows, if no column has it.")] = None,
    unit: flags.LengthUnit = None,
    column: flags.Columns = None,
    sheet: flags.Sheet = None,
    url: Url = None,
    out: Out = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """Estimate parameters of your choice, and how sure they are; or repeat a saved request."""
    request = flags.options_in(draws, noise, predict_day, predict_dose)
    if observations.suffix.lower() == ".json":
        reading = withhold, day, unit, column, sheet
        request = _saved_request(
            observations, request, prior, base, assay, settings, group, *reading
        )
    elif not prior:
        raise InputError("give a --prior for each unknown, or let `angio analyse` choose them")
    else:
        request["priors"] = flags.priors_in(prior, settings)
        request["base"] = changed(document_of(base, assay), settings)
        rows = flags.rows_in(observations, column, sheet=sheet, day=day, unit=unit)
        request["observations"] = flags.withheld(rows, withhold)
        request["groups"] = flags.groups_in(group or [])
    folder = Folder(out) if out else None
    with connected(url, data_dir) as client:
        report(client, finished(client, client.submit_calibration(**request)), folder, as_json)
