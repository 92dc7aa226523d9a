"""Commands that make and list jobs, here or on a server."""

import json
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from angio.errors import AngioError, InputError
from service.cli.options import DataDir, Json, Out, Url, connected, finished
from service.cli.output import Folder, note, print_table

if TYPE_CHECKING:
    from angio.results.result import Result

MAX_COUNT_ROWS = 12
SWEEP_COLUMNS = ("peak_tips", "arrival_day", "reached_tumour")


class PartlyFailedError(AngioError):
    pass


def _document(file: Path | None, **changes: Any) -> dict[str, Any]:
    from angio.inputs.files import read_document

    given = {key: value for key, value in changes.items() if value is not None}
    return (read_document(file) if file else {}) | given


def _table(file: Path | None) -> Any:
    from angio.inputs.files import read_table

    return file and read_table(file)


def _write_run(folder: Folder, result: "Result") -> None:
    spec = result.spec
    folder.write("spec.json", spec.model_dump_json(indent=2).encode())
    folder.write("summary.json", result.summary().model_dump_json(indent=2).encode())
    folder.write("result.npz", result.to_npz())
    names = ["tipcount.csv", "tipcount.png"] + ["network.png"] * bool(spec.kept_networks)
    for name in names + ["fields.png", "wave.png"] * bool(spec.snapshot_days):
        folder.write(name, result.export(name))
    for solver in spec.solvers if spec.snapshot_days else []:
        folder.write(f"density-{solver}.png", result.export("density.png", solver=solver))


def _print_run(result: "Result") -> None:
    counts, spec = result.tipcount(), result.spec
    curves, steps = counts.curves(), sorted({*spec.snapshot_steps, spec.steps})
    rows = (
        [spec.day_of(step), *(curve[counts.step.searchsorted(step)] for curve in curves.values())]
        for step in steps[:: -(-len(steps) // MAX_COUNT_ROWS)]
    )
    print(f"Run {result.id}, seed {spec.seed}. Active tips:")
    print_table(["day", *curves], rows)
    for warning in result.summary().warnings:
        note(f"warning: {warning}")


def run(
    spec: Annotated[Path | None, Argument(help="JSON; by default the paper's run.")] = None,
    phi: Annotated[Path | None, Option(help="The branching table, as CSV.")] = None,
    gamma: Annotated[Path | None, Option(help="The anastomosis table, as CSV.")] = None,
    walk: Annotated[str | None, Option(help="plank-sleeman or anderson-chaplain.")] = None,
    replicas: Annotated[int | None, Option(help="Overrides the specification.")] = None,
    seed: Annotated[int | None, Option(help="Overrides the specification.")] = None,
    url: Url = None,
    out: Out = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """Simulate one run and print its tip counts."""
    from angio.spec.base import validated
    from angio.spec.run import RunSpec

    changes = {"walk": walk, "replicas": replicas, "seed": seed}
    checked = validated(RunSpec, _document(spec, phi=_table(phi), gamma=_table(gamma), **changes))
    folder = out and Folder(out)
    with connected(url, data_dir) as client:
        job = finished(client, client.submit(checked))
        result = client.result(job)
    if as_json:
        parts = {"summary": result.summary().model_dump(), "tipcount": result.tipcount().to_dict()}
        print(json.dumps(job.model_dump(mode="json") | parts))
    else:
        _print_run(result)
    if folder:
        _write_run(folder, result)
    note(f"Wrote figures and tables to {out}" if out else "Add --out DIR for figures and tables.")


def fit(
    run: Annotated[
        str | None,
        Argument(help="A run's id, or a JSON file to run first; by default the paper's."),
    ] = None,
    free: Annotated[
        list[str] | None,
        Option(help="gamma, mobility, spread; repeat it or use commas.", show_default="gamma"),
    ] = None,
    gamma: Annotated[Path | None, Option(help="Bands and starting values, as CSV.")] = None,
    mobility: Annotated[Path | None, Option(help="Bands and starting values, as CSV.")] = None,
    spread: Annotated[Path | None, Option(help="Bands and starting values, as CSV.")] = None,
    url: Url = None,
    out: Out = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """Fit the master equation to a run's ensemble."""
    from angio.jobs import JOB_ID
    from angio.spec.base import validated
    from angio.spec.fit import FitOptions

    tables = {"gamma": _table(gamma), "mobility": _table(mobility), "spread": _table(spread)}
    options = validated(FitOptions, {"free": ",".join(free or ["gamma"]).split(","), **tables})
    run_id = run if run and JOB_ID.fullmatch(run) else None
    document = _document(Path(run) if run and not run_id else None)
    folder = out and Folder(out)
    with connected(url, data_dir) as client:
        run_id = run_id or finished(client, client.submit(document)).id
        job = finished(client, client.submit_fit(run_id, **dict(options)))
    fitted = job.result
    assert fitted is not None
    if as_json:
        print(job.model_dump_json(ensure_ascii=True))
    else:
        for name in fitted.free:
            table = getattr(fitted, name)
            print_table(["up to x", name], zip(table.edges, table.values, strict=True))
        before, after, fresh = fitted.before, fitted.after, fitted.fresh
        print(
            f"Largest count difference: {before.max_count_difference:.2f} tips before, "
            f"{after.max_count_difference:.2f} after, "
            f"{fresh.max_count_difference:.2f} against a fresh seed."
        )
        for warning in fitted.warnings:
            note(f"warning: {warning}")
    if folder:
        folder.write("spec.json", fitted.spec.model_dump_json(indent=2).encode() + b"\n")
        folder.write("fit.json", fitted.model_dump_json().encode())
        folder.write("fit.png", fitted.png())
        note(f"Wrote the fitted specification and its figure to {out}")


def _varied(text: str) -> tuple[str, list[Any]]:
    key, _, values = text.partition("=")
    if not values:
        raise InputError(f"--vary takes KEY=VALUE,VALUE, such as replicas=100,200; got '{text}'")

    def value(word: str) -> Any:
        try:
            return json.loads(word)
        except ValueError:
            return word.strip()

    return key.strip(), [value(word) for word in values.split(",")]


def sweep(
    spec: Annotated[
        Path | None, Argument(help="JSON: a sweep's `base` and `vary`, or the base run alone.")
    ] = None,
    vary: Annotated[
        list[str] | None, Option(help="Such as parameters.haptotaxis=0.1,0.2; may be repeated.")
    ] = None,
    url: Url = None,
    out: Out = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """Simulate every combination of some values and print one table."""
    from angio.spec.base import validated
    from angio.spec.sweep import SweepSpec
    from angio.studies.sweeps.table import cell_text

    document = _document(spec)
    document = document if document.keys() & {"base", "vary"} else {"base": document}
    if vary and isinstance(document.setdefault("vary", {}), dict):
        document["vary"] |= dict(map(_varied, vary))
    if "vary" not in document:
        raise InputError("say what to vary, such as --vary parameters.haptotaxis=0.1,0.2")
    checked, folder = validated(SweepSpec, document), out and Folder(out)
    with connected(url, data_dir) as client:
        job = finished(client, client.submit_sweep(checked.base, checked.vary))
    table = job.table()
    if as_json:
        print(job.model_dump_json(ensure_ascii=True))
    else:
        shown = [name for name in table.metrics() if name.endswith(SWEEP_COLUMNS)]
        rows = (
            [*map(cell_text, row.values.values()), row.status, *map(row.headline().get, shown)]
            for row in table.rows
        )
        print_table([*table.vary, "status", *(name.replace("_", " ") for name in shown)], rows)
    if folder:
        folder.write("sweep.csv", table.to_csv())
        folder.write("sweep.png", table.png())
        note(f"Wrote the table and its figure to {out}")
    if failed := [row for row in table.rows if row.status != "succeeded"]:
        reason = failed[0].error or failed[0].status
        raise PartlyFailedError(
            f"{len(failed)} of {len(table.rows)} runs did not succeed: {reason}"
        )


def list_runs(
    status: Annotated[str | None, Option(help="Only runs with this status.")] = None,
    tag: Annotated[str | None, Option(help="Only runs with this tag.")] = None,
    limit: Annotated[int, Option(min=1, max=10**9, help="The most runs to show.")] = 20,
    url: Url = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """List runs, newest first."""
    with connected(url, data_dir, with_worker=False) as client:
        runs = list(islice(client.runs(status=status, tag=tag), limit))
    if as_json:
        print(json.dumps([job.model_dump(mode="json") for job in runs]))
    elif not runs:
        print("No runs.")
    else:
        rows = (
            [
                job.id,
                f"{job.progress:.0%}" if job.status == "running" else job.status,
                f"{job.created_at.astimezone():%m-%d %H:%M}",
                job.spec.name or f"{job.spec.walk} × {job.spec.replicas}",
            ]
            for job in runs
        )
        print_table(["id", "status", "created", "name"], rows)
