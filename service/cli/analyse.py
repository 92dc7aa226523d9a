"""The command that goes from an experiment's files to an answer."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from angio.errors import InputError
from service.cli import calibration_flags as flags
from service.cli import measure as masks
from service.cli.jobs import Settings, document_of
from service.cli.options import DataDir, Json, Out, Url, connected, finished
from service.cli.output import Folder, note, print_table
from service.cli.reports import report, write_files
from service.cli.values import setting

if TYPE_CHECKING:
    from angio.spec.observations import Observation


def _rows_of(found: masks.Measured) -> list["Observation"]:
    from angio.spec.base import validated
    from angio.spec.observations import Observation

    if "day" not in found.labels:
        raise InputError(
            f"the names have no time, such as day5 or 48h; use --day. {masks.FOR_EACH}"
        )
    labels = (
        dict(zip(found.labels, own, strict=True))
        for own in zip(*found.labels.values(), strict=True)
    )
    rows = zip(labels, found.measures, found.records, strict=True)
    return [validated(Observation, own | measures | {"mask": mask}) for own, measures, mask in rows]


def _show_the_masks(rows: list["Observation"], names: list[str]) -> None:
    from angio.spec.units import UM

    def cells(name: str, row: "Observation") -> list[object]:
        doses = (f"{d} {own:g} {row.dose_units.get(d, '')}" for d, own in row.doses.items() if own)
        lengths = (
            own and UM.text(own) for own in (row.parent_radius, row.front, row.skeleton_length)
        )
        return [name, row.specimen, row.group, ", ".join(doses), row.day, *lengths, row.ends]

    header = [
        "file",
        "specimen",
        "group",
        "dose",
        "day",
        "body's radius",
        "front",
        "length",
        "ends",
    ]
    print_table(header, map(cells, names, rows), as_a_note=True)


def _dotted(document: dict[str, Any]) -> dict[str, Any]:
    dotted: dict[str, Any] = {}
    for key, value in document.items():
        inner = _dotted(value) if isinstance(value, dict) else {}
        dotted |= {f"{key}.{name}": own for name, own in inner.items()} or {key: value}
    return dotted


def _amended(
    request: dict[str, Any],
    base: Path | None,
    settings: list[str] | None,
    prior: list[str] | None,
    groups: dict[str, dict[str, Any]],
) -> dict[str, Any]:
    """A key that is given a value is no longer an unknown."""
    from angio.spec.run import with_keys

    own = _dotted(document_of(base)) | dict(map(setting, settings or []))
    fixed = {*own, *(f"{name}:{key}" for name, changes in groups.items() for key in changes)}
    priors = {
        key: ends
        for key, ends in request["priors"].items()
        if not any(f"{key}.".startswith(f"{given}.") for given in fixed)
    }
    theirs = request.get("groups", {})
    return request | {
        "base": with_keys(request["base"], own),
        "priors": priors | flags.priors_in(prior, settings),
        "groups": theirs | {name: theirs.get(name, {}) | own for name, own in groups.items()},
    }


def analyse(
    files: Annotated[
        list[Path], Argument(help="One table; or masks, as PNG or TIFF, or their folder.")
    ],
    assay: Annotated[
        str, Option(help="spheroid, chip, retina, or sprout for one sprout or tree from a wall.")
    ] = "spheroid",
    out: Out = None,
    control: Annotated[
        str | None, Option(help="The group to compare with.", show_default="by its name or dose")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only show the plan, and write request.json.")
    ] = False,
    pixel_um: masks.PixelUm = None,
    parent: Annotated[
        str | None, masks.option(help=masks.PARENT, show_default="find, or a wall at the left")
    ] = None,
    detached: masks.Detached = "keep",
    vessels: masks.Vessels = None,
    day: masks.Days = None,
    specimen: masks.Specimens = None,
    group: Annotated[
        list[str] | None,
        masks.option(help="The group of each mask; or NAME:KEY=VALUE, for how one differs."),
    ] = None,
    unit: flags.LengthUnit = None,
    column: flags.Columns = None,
    sheet: flags.Sheet = None,
    seed: Annotated[int, flags.option(help="The same seed gives the same numbers.")] = 1,
    draws: flags.Draws = None,
    noise: flags.Noise = None,
    prior: flags.Priors = None,
    base: Annotated[
        Path | None, flags.option(help="A specification of keys to hold fixed.")
    ] = None,
    settings: Settings = None,
    predict_day: flags.PredictDays = None,
    predict_dose: flags.PredictDoses = None,
    withhold: flags.Withhold = None,
    url: Url = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """From masks or a table to an answer, a figure and a Methods paragraph."""
    from angio.inputs.folders import OVERLAYS, is_of_masks
    from angio.spec import assays
    from angio.spec.base import validated
    from angio.spec.calibration import CalibrationSpec
    from angio.studies.analyses.names import with_groups_from_names
    from angio.studies.analyses.suggest import suggest_calibration
    from angio.studies.calibrations.methods import design_of
    from angio.version import ENGINE_VERSION

    has_a_disc, folder = assays.assay(assay).parent, Folder(out) if out else None
    changes = [text for text in group or [] if flags.GROUPS_CHANGE.fullmatch(text)]
    names = [text for text in group or [] if text not in changes]
    if all(map(is_of_masks, files)):
        _refuse_flags("a table", unit=unit, column=column, sheet=sheet)
        parent = parent or ("find" if has_a_disc else None)
        options = {"pixel_um": pixel_um, "parent": parent, "vessels": vessels, "detached": detached}
        found = masks.measured(files, options, day, specimen, names, with_overlays=bool(out))
        _show_the_masks(rows := with_groups_from_names(_rows_of(found)), found.names)
        if out:
            found.write(out / "observations.csv", out / OVERLAYS)
    elif files[0].suffix.lower() == ".json":
        raise InputError(f"a saved request is repeated by: angio calibrate {files[0]}")
    elif files[1:] or (day and day[1:]):
        raise InputError("give one table, with at most one --day; or masks alone")
    else:
        _refuse_flags("masks", pixel_um=pixel_um, parent=parent, vessels=vessels, specimen=specimen)
        rows = flags.rows_in(files[0], column, sheet=sheet, day=day[0] if day else None, unit=unit)
        rows, control = with_groups_from_names(rows), control or next(iter(names), None)
    request = suggest_calibration(flags.withheld(rows, withhold), assay, control=control, seed=seed)
    request = _amended(request, base, settings, prior, flags.groups_in(changes))
    plan = validated(
        CalibrationSpec, request | flags.options_in(draws, noise, predict_day, predict_dose)
    )
    note("\n".join(design_of(plan)))
    if dry_run:
        if folder:
            folder.write("request.json", plan.request_json(ENGINE_VERSION))
        print(plan.request_json(ENGINE_VERSION).decode() if as_json else "Nothing was run.")
        return
    with connected(url, data_dir) as client:
        job = finished(client, client.submit_calibration(**dict(plan)))
        if as_json:
            report(client, job, folder, as_json)
            return
        assert job.result is not None
        print(f"\n{job.result.answer_text()}\n")
        if folder:
            write_files(client, job, folder)
        else:
            note(f"For the figures: angio export {job.id[:8]} --out DIR")
        note(f"For the diagnostics: angio show {job.id[:8]}")


def _refuse_flags(meant_for: str, **given: object) -> None:
    for name in (name for name, value in given.items() if value):
        raise InputError(f"--{name.replace('_', '-')} is only for {meant_for}")
