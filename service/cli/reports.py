"""What is printed and written of each kind of job, once it has succeeded."""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from angio.errors import AngioError
from service.cli.calibration_report import calibration_files, print_calibration
from service.cli.output import Folder, note, print_table

if TYPE_CHECKING:
    from angio.client import Client
    from angio.jobs import FitJob, Job, RunJob, SweepJob
    from angio.results.summary import Summary
    from angio.spec.run import RunSpec

MAX_COUNT_ROWS = 12
SWEEP_COLUMNS = ("peak_tips", "arrival_day", "reached_tumour")
Files = Iterable[tuple[str, bytes]]


class PartlyFailedError(AngioError):
    pass


def _parts(client: "Client", job: "RunJob") -> dict[str, Any]:
    names = ["summary", "tipcount"] + ["responses"] * bool(job.spec.responses)
    return {name: json.loads(client.download(job, name)) for name in names}


def _summary_rows(summary: "Summary", spec: "RunSpec") -> Iterator[list[object]]:
    from angio.spec.measures import METRICS

    numbers = summary.headline()
    notes = {
        f"{solver}_peak_day": "the last day, so it may still rise"
        for solver, peak in summary.peak.items()
        if peak.day == spec.days
    }
    if arrival := summary.arrival:
        notes["arrival_day"] = f"of the {arrival.replicas:,} of {spec.replicas:,} that arrive"
    for name in (name for name in numbers if not name.endswith("_sem")):
        scale, error = METRICS[name].unit.per_model_unit, numbers.get(f"{name}_sem")
        row = METRICS[name].heading(), scale * numbers[name], error and f"{scale * error:.2g}"
        yield [*row, notes.get(name)]


def print_responses(job: "Job") -> None:
    spec: Any = job.spec
    for number, response in enumerate(spec.responses if job.kind == "run" else [], 1):
        print(f"Response {number}: {response.sentence(spec.dose_units)}")


def _print_run(client: "Client", job: "RunJob") -> list[str]:
    from angio.results.summary import Summary, TumourArrivals

    spec, counts = job.spec, json.loads(client.download(job, "tipcount"))
    curves = {s: counts[s]["mean" if s == "ensemble" else "total"] for s in spec.solvers}
    steps = sorted({*spec.snapshot_steps, spec.steps})
    rows = map(counts["step"].index, steps[:: -(-len(steps) // MAX_COUNT_ROWS)])
    print_responses(job)
    print(f"Run {job.id}, seed {spec.seed}. Active tips:")
    print_table(
        ["day", *curves],
        ([column[row] for column in (counts["day"], *curves.values())] for row in rows),
    )
    summary = Summary.model_validate_json(client.download(job, "summary"))
    print(f"\nSummary. The vessels are those of day {spec.days:g}, in one replica on average:")
    print_table(["", "value", "standard error", ""], _summary_rows(summary, spec))
    if summary.tumours:
        print()
        print_table(
            ["tumour", *(str(field.title) for field in TumourArrivals.model_fields.values())],
            ([number, *dict(own).values()] for number, own in enumerate(summary.tumours, 1)),
        )
    # The summary is as it was stored, and so lacks the warnings of later releases.
    return list(counts["warnings"])


def _run_files(client: "Client", job: "RunJob", suffix: str) -> Files:
    from angio.results.names import REPLICAS

    result, spec = client.result(job), job.spec
    yield "spec.json", spec.model_dump_json(indent=2).encode()
    yield "summary.json", result.summary().model_dump_json(indent=2).encode()
    yield "result.npz", result.to_npz()
    names = ["tipcount.csv", f"tipcount.{suffix}"] + [f"network.{suffix}"] * bool(
        spec.kept_networks
    )
    names += [f"flow.{suffix}"] * bool(spec.kept_networks and spec.flow)
    names += [f"responses.{suffix}"] * bool(spec.responses)
    if spec.snapshot_days:
        names += [f"fields.{suffix}"] + [f"wave.{suffix}"] * (not spec.parent)
        names += ["replicas.csv", f"vessels.{suffix}"] * (REPLICAS in result.arrays)
        for solver in spec.solvers:
            yield f"density-{solver}.{suffix}", result.export(f"density.{suffix}", solver=solver)
    yield from ((name, result.export(name)) for name in names)


def _print_fit(client: "Client", job: "FitJob") -> list[str]:
    fitted = job.result
    assert fitted is not None
    for name in fitted.free:
        table = getattr(fitted, name)
        place = "x" if table.over == "x" else "C"
        print_table([f"up to {place}", name], zip(table.edges, table.values, strict=True))
    for label, errors in (
        ("before the fit", fitted.before),
        ("after it", fitted.after),
        ("against a fresh seed", fitted.fresh),
    ):
        distances = [day.l1_distance for day in errors.snapshots if day.l1_distance is not None]
        worst = f"; densities' L1 distance up to {max(distances):.2f}" if distances else ""
        print(f"Largest count difference {label}: {errors.max_count_difference:.2f} tips{worst}")
    return fitted.warnings


def _fit_files(client: "Client", job: "FitJob", suffix: str) -> Files:
    assert job.result is not None
    yield "spec.json", job.result.spec.model_dump_json(indent=2).encode() + b"\n"
    yield "fit.json", job.result.model_dump_json().encode()
    yield f"fit.{suffix}", getattr(job.result, suffix)()


def _print_sweep(client: "Client", job: "SweepJob") -> list[str]:
    from angio.spec.measures import METRICS
    from angio.studies.sweeps.table import cell_text

    table = job.table()
    shown = [name for name in table.metrics() if name.endswith(SWEEP_COLUMNS)]
    rows = (
        [*map(cell_text, row.values.values()), row.status, *map(row.headline().get, shown)]
        for row in table.rows
    )
    print(f"Sweep {job.id}{'' if table.seed is None else f', seed {table.seed}'}.")
    print_table([*table.vary, "status", *(METRICS[name].label for name in shown)], rows)
    if table.varied()[1:]:
        note(f"For which setting matters most: angio effects {job.id[:8]}")
    return table.warnings


def _sweep_files(client: "Client", job: "SweepJob", suffix: str) -> Files:
    yield "sweep.csv", job.table().to_csv()
    if job.table().metrics():
        yield f"sweep.{suffix}", getattr(job.table(), suffix)()


class Report(NamedTuple):
    # Returns the warnings.
    print: Callable[["Client", Any], list[str]]
    files: Callable[["Client", Any, str], Files]
    # What --json adds to the job.
    extras: Callable[["Client", Any], dict[str, Any]] = lambda client, job: {}


REPORTS = {
    "run": Report(_print_run, _run_files, _parts),
    "fit": Report(_print_fit, _fit_files),
    "sweep": Report(_print_sweep, _sweep_files),
    "calibration": Report(print_calibration, calibration_files),
}


def write_files(client: "Client", job: "Job", folder: Folder, suffix: str = "png") -> list[str]:
    names = []
    for name, data in REPORTS[job.kind].files(client, job, suffix):
        folder.write(name, data)
        names.append(name)
    note(f"Wrote {len(names)} files to {folder.path}")
    return names


def report(client: "Client", job: "Job", folder: Folder | None, as_json: bool) -> None:
    of_kind = REPORTS[job.kind]
    if as_json:
        print(json.dumps(job.model_dump(mode="json") | of_kind.extras(client, job)))
    else:
        for warning in of_kind.print(client, job):
            note(f"warning: {warning}")
    if folder:
        write_files(client, job, folder)
    else:
        note(f"For figures and tables: angio export {job.id[:8]} --out DIR")


def require_every_run(job: "Job") -> None:
    rows = getattr(job, "rows", [])
    if failed := [row for row in rows if row.status != "succeeded"]:
        reason = failed[0].error or failed[0].status
        raise PartlyFailedError(
            f"{len(failed)} of {len(rows)} runs did not succeed. The first: {reason}"
        )
