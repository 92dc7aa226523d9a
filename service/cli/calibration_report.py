"""What is printed and written of a calibration."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from service.cli.output import print_table

if TYPE_CHECKING:
    from angio.client import Client
    from angio.jobs import CalibrationJob
    from angio.studies.calibrations.report import Calibration

MOST_FORECASTS = 40


def _print_halfways(found: "Calibration") -> None:
    from angio.spec.measures import MEASURES
    from angio.spec.units import Unit

    rows: dict[tuple[str, str, str], list[object]] = {}
    for curve in found.curves:
        dose = Unit(found.dose_units.get(curve.to, "")).after(curve.to)
        if any(other.to == curve.to and other.groups != curve.groups for other in found.curves):
            dose += f", {curve.groups[0]} to {curve.groups[-1]}"
        measure = f"{MEASURES[curve.measure].label} on day {curve.day:.4g}"
        doses = {("half", behaviour): own for behaviour, own in curve.halves.items()}
        for (name, of), own in [*doses.items(), ((curve.halfway_name, measure), curve.halfway)]:
            rows[dose, name, of] = [own.median, own.q05, own.q95] if own else ["no clear effect"]
    print("\nAn IC50 or EC50 is where a measure is halfway, and half is where a behaviour is:")
    print_table(
        ["dose", "", "of", "median", "5%", "95%"], ([*at, *own] for at, own in rows.items())
    )


def _print_forecasts(found: "Calibration") -> None:
    from angio.spec.measures import MEASURES
    from angio.spec.observations import unit_for

    forecasts = found.forecasts
    labels = [key for key in ("group", "specimen") if any(getattr(one, key) for one in forecasts)]
    inside = [one.q05 <= one.measured <= one.q95 for one in forecasts]
    rows = []
    for one, is_inside in zip(forecasts[:MOST_FORECASTS], inside, strict=False):
        unit = unit_for(one.measure, found.observations)
        numbers = (
            unit.per_model_unit * own for own in (one.measured, one.median, one.q05, one.q95)
        )
        row = [*(getattr(one, key) for key in labels), one.day, MEASURES[one.measure].heading(unit)]
        rows.append([*row, *numbers, "yes" if is_inside else "no"])
    first = f". The first {MOST_FORECASTS}, of all that --json gives" * (len(rows) < len(inside))
    print(
        f"\nWithheld numbers in their forecast's 90% band: {sum(inside)} of {len(inside)}{first}:"
    )
    print_table([*labels, "day", "measure", "measured", "forecast", "5%", "95%", "inside"], rows)


def print_calibration(client: "Client", job: "CalibrationJob") -> list[str]:
    from angio.spec.base import printable

    found = job.result
    assert found is not None
    print(f"Calibration {job.id}, seed {found.seed}, {found.draws:,} draws.\n{found.verdict}")
    if found.share_inside is not None:
        print(f"{found.share_inside:.0%} of the measured numbers are in their 90% predictive band.")
    for finding in found.findings:
        print(finding)
    coverage = {key: f"{share:.0%}" for key, share in found.coverage.items()}
    rows = (
        [key, own.median, own.q05, own.q95, f"{own.width:.0%}", coverage.get(key)]
        for key, own in found.marginals().items()
    )
    print_table(["key", "median", "5%", "95%", "width over prior's", "held-out coverage"], rows)
    first, *others = found.groups or [""]
    ratios = [
        [printable(name), measure, *row]
        for name in others
        for measure, ratio in found.groups[name].ratio.items()
        for row in zip(ratio.day, ratio.median, ratio.q05, ratio.q95, strict=True)
    ]
    if ratios:
        print(f"Each group's mean over that of {printable(first)}:")
        print_table(["group", "measure", "day", "ratio", "5%", "95%"], ratios)
    if found.curves:
        _print_halfways(found)
    if found.forecasts:
        _print_forecasts(found)
    return [warning for warning in found.warnings if warning != found.verdict]


def calibration_files(
    client: "Client", job: "CalibrationJob", suffix: str
) -> Iterator[tuple[str, bytes]]:
    found = client.calibration(job)
    names = ["answer.txt", "answer.png", "answer.svg", "answer.pdf", "request.json", "spec.json"]
    names += ["calibration.json", "calibration.csv", f"calibration.{suffix}"]
    names += [f"curves.{suffix}"] * bool(found.curves)
    return ((name, found.export(name)) for name in names)
