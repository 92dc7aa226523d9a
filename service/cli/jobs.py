"""Commands that make jobs, here or on a server."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from angio.errors import InputError
from service.cli.options import DataDir, Json, Out, Url, connected, finished
from service.cli.output import Folder
from service.cli.reports import report, require_every_run
from service.cli.values import each_once, setting, variation

Settings = Annotated[
    list[str] | None,
    Option("--set", help="Changes a dotted key, such as days=3; may be repeated."),
]
Assay = Annotated[
    str | None, Option(help="Starts from chip, spheroid, retina or sprout: illustrative values.")
]
Bands = Annotated[Path | None, Option(help="Bands and starting values, as CSV or .xlsx.")]
Measured = Annotated[Path | None, Option(help="A measured field: CSV, NPY, PNG or TIFF.")]


def document_of(file: Path | None, assay: str | None = None) -> dict[str, Any]:
    from angio.inputs.files import read_document
    from angio.spec import assays
    from angio.spec.base import plain_json

    if file and assay:
        raise InputError("give a file or --assay, not both; --set changes either")
    if assay:
        return dict(plain_json(assays.assay(assay)))
    return read_document(file) if file else {}


def changed(base: Any, settings: list[str] | None, flags: dict[str, Any] | None = None) -> Any:
    """A run's document with what --set, and any flags that were given, say."""
    from angio.spec.run import with_keys

    given = [(key, value) for key, value in (flags or {}).items() if value is not None]
    return with_keys(base, each_once([*given, *map(setting, settings or [])]))


def _table(file: Path | None) -> Any:
    from angio.inputs.files import read_table

    return file and read_table(file, show=True)


def run(
    spec: Annotated[
        Path | None, Argument(help="JSON, TOML or YAML; by default the paper's run.")
    ] = None,
    assay: Assay = None,
    settings: Settings = None,
    phi: Annotated[Path | None, Option(help="The branching table, as CSV or .xlsx.")] = None,
    gamma: Annotated[Path | None, Option(help="The anastomosis table, as CSV or .xlsx.")] = None,
    growth_factor: Measured = None,
    fibronectin: Measured = None,
    walk: Annotated[
        str | None, Option(help="plank-sleeman, anderson-chaplain or persistent.")
    ] = None,
    replicas: Annotated[int | None, Option(help="Overrides the specification.")] = None,
    seed: Annotated[int | None, Option(help="Overrides the specification.")] = None,
    url: Url = None,
    out: Out = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """Simulate one run and print its tip counts."""
    from angio.inputs.files import read_array
    from angio.spec.base import validated
    from angio.spec.run import RunSpec

    flags: dict[str, Any] = {"walk": walk, "replicas": replicas, "seed": seed}
    flags |= {"phi": _table(phi), "gamma": _table(gamma)}
    for name, file in (("growth_factor", growth_factor), ("fibronectin", fibronectin)):
        flags[f"initial.{name}.values"] = file and read_array(file, show=True).tolist()
    checked = validated(RunSpec, changed(document_of(spec, assay), settings, flags))
    folder = Folder(out) if out else None
    with connected(url, data_dir) as client:
        report(client, finished(client, client.submit(checked)), folder, as_json)


def fit(
    run: Annotated[
        str | None,
        Argument(help="A run's id or its start, or a file to run first; by default the paper's."),
    ] = None,
    free: Annotated[
        list[str] | None,
        Option(help="all, or some of gamma, growth, mobility and spread.", show_default="gamma"),
    ] = None,
    gamma: Bands = None,
    growth: Bands = None,
    mobility: Bands = None,
    spread: Bands = None,
    url: Url = None,
    out: Out = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """Fit the master equation to a run's ensemble."""
    from angio.spec.base import validated
    from angio.spec.fit import FitOptions

    files = {"gamma": gamma, "growth": growth, "mobility": mobility, "spread": spread}
    tables = {name: _table(file) for name, file in files.items() if file}
    options = validated(FitOptions, {"free": ",".join(free or ["gamma"]).split(","), **tables})
    start = run if run and re.fullmatch(r"[0-9a-f-]+", run) and not Path(run).is_file() else None
    document = document_of(Path(run) if run and not start else None)
    folder = Folder(out) if out else None
    with connected(url, data_dir) as client:
        fitted = client.find(start, "run") if start else finished(client, client.submit(document))
        job = finished(client, client.submit_fit(fitted.id, **dict(options)))
        report(client, job, folder, as_json)


def sweep(
    spec: Annotated[
        Path | None, Argument(help="A sweep's `base` and `vary`, or the base run alone.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(help="KEY=A,B,C or KEY=LOW:HIGH:COUNT, such as days=2:10:5; may be repeated."),
    ] = None,
    assay: Assay = None,
    settings: Settings = None,
    url: Url = None,
    out: Out = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """Simulate every combination of some values and print one table."""
    from angio.spec.base import validated
    from angio.spec.sweep import SweepSpec

    document = document_of(spec, assay)
    document = document if document.keys() & {"base", "vary"} else {"base": document}
    document["base"] = changed(document.get("base", {}), settings)
    if vary and isinstance(in_the_file := document.get("vary", {}), dict):
        document["vary"] = each_once([*in_the_file.items(), *map(variation, vary)])
    if "vary" not in document:
        raise InputError("say what to vary, such as --vary parameters.haptotaxis=0.1,0.2")
    checked, folder = validated(SweepSpec, document), Folder(out) if out else None
    each_once([*map(setting, settings or []), *checked.vary.items()])
    with connected(url, data_dir) as client:
        job = finished(client, client.submit_sweep(checked.base, checked.vary))
        report(client, job, folder, as_json)
    require_every_run(job)
