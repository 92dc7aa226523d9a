"""Commands that answer a question about stored jobs."""

import json
import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from service.cli.options import DataDir, Format, Id, Json, Out, Url, connected
from service.cli.output import Folder, note, print_table
from service.cli.values import each_once, setting

if TYPE_CHECKING:
    from angio.studies.contrasts.report import Contrast

MOST_DAYS = 5


def _finish(
    answer: Any, stem: str, suffixes: list[str], folder: Folder | None, as_json: bool
) -> None:
    from angio.exports.dispatch import write

    if as_json:
        # In ASCII, since redirected output may not be UTF-8.
        print(json.dumps(json.loads(write(answer, "json"))))
    for warning in [] if as_json else answer.warnings:
        note(f"warning: {warning}")
    if folder:
        for suffix in suffixes:
            folder.write(f"{stem}.{suffix}", write(answer, suffix))
        note(f"Wrote {len(suffixes)} files to {folder.path}")


def _print_contrast(found: "Contrast") -> None:
    from angio.spec.base import printable
    from angio.spec.measures import MEASURES

    for letter, run in zip("ab", found.runs, strict=True):
        print(f"{letter}: {printable(run.label, 200)} ({run.replicas:,} replicas)")
    days, rows = sorted({effect.day for effect in found.effects}, reverse=True), []
    shown = days[:: max(1, math.ceil(len(days) / MOST_DAYS))]
    for effect in (effect for effect in found.effects if effect.day in shown):
        unit = MEASURES[effect.measure].unit
        difference = effect.difference.text(unit.per_model_unit, "+")
        ratio = effect.ratio and effect.ratio.text()
        rows.append(
            [MEASURES[effect.measure].heading(), effect.day, *effect.spreads(), difference, ratio]
        )
    print_table(["", "day", "a ± SD", "b ± SD", "b − a (95%)", "b / a (95%)"], rows)
    if shown != days:
        note(f"These are {len(shown)} of {len(days)} days. --json and --out give them all.")
    print(f"\n{found.delay_text()}\n{found.note}")


def compare(
    a: Annotated[str, Argument(help="The control run's id, or its start.", show_default=False)],
    b: Annotated[str, Argument(help="The other run's.", show_default=False)],
    url: Url = None,
    out: Out = None,
    suffix: Format = "png",
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """How large is the effect? Print how run B differs from run A."""
    folder = Folder(out) if out else None
    with connected(url, data_dir, with_worker=False) as client:
        found = client.contrast(client.find(a, "run").id, client.find(b, "run").id)
    if not as_json:
        _print_contrast(found)
    _finish(found, "contrast", ["json", "csv", suffix], folder, as_json)


def effects(
    id: Id,
    metric: Annotated[
        str | None, Option(help="Such as vessel_length.", show_default="the peak count")
    ] = None,
    url: Url = None,
    out: Out = None,
    suffix: Format = "png",
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """What matters most? Print each key's share of the variance over a sweep."""
    from angio.jobs import SweepJob

    folder = Folder(out) if out else None
    with connected(url, data_dir, with_worker=False) as client:
        job = client.find(id, "sweep")
    assert isinstance(job, SweepJob)
    found = job.table().effects(metric)
    if not as_json:
        print(f"Shares of the variance of {found.metric}:")
        rows = [
            [key, f"{found.main[key]:.1%}", f"{found.total[key]:.1%}"] for key in found.ranked()
        ]
        rows += (
            [] if found.noise is None else [["chance between replicas", "", f"{found.noise:.1%}"]]
        )
        print_table(["key", "alone", "with its interactions"], rows)
    _finish(found, "effects", ["json", suffix], folder, as_json)


def flow(
    id: Id,
    replica: Annotated[int, Option(help="One whose network was kept.")] = 0,
    day: Annotated[float | None, Option(show_default="the last")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", help="Such as vessel_diameter_um=12; may be repeated.")
    ] = None,
    url: Url = None,
    out: Out = None,
    suffix: Format = "png",
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """Does the network feed the tumour? Let blood flow through one replica of a run."""
    from angio.spec.units import MM

    given = each_once(setting(f"flow.{text.removeprefix('flow.')}") for text in settings or [])
    folder = Folder(out) if out else None
    with connected(url, data_dir, with_worker=False) as client:
        result = client.result(client.find(id, "run").id)
    changed = result.spec.replace(given).flow if given else None
    found = result.flow(replica, day, **changed.model_dump() if changed else {})
    if not as_json:
        print(
            f"Replica {replica} on day {found.day:g}: blood flows through "
            f"{MM.text(found.perfused_length)} of new vessels. Of the parent's "
            f"{found.parent_flow():.3g} nl/min, {found.tumour_flow_nl_per_min:.3g} passes within "
            f"{found.settings['reach_um']:g} µm of the tumour."
        )
    _finish(found, "flow", ["json", "vtp", "graphml", suffix], folder, as_json)
