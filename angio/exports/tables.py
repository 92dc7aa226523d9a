"""CSV and NPZ."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from types import SimpleNamespace
from typing import Any

import numpy as np

from angio.arrays import Array
from angio.results.counts import TipCount
from angio.results.replicas import Replicas
from angio.results.snapshots import Snapshot
from angio.results.source import UNITS, Source
from angio.spec.measures import MEASURES
from angio.spec.observations import MASK_LENGTHS, readings_of
from angio.spec.units import MICROMETRES_PER_UNIT, MM
from angio.studies.calibrations.report import Calibration
from angio.studies.calibrations.table import Draws
from angio.studies.contrasts.report import Contrast, Interval
from angio.studies.sweeps.table import Sweep, cell_text

ROWS_AT_ONCE = 10_000
FORMULA_STARTS = ("=", "+", "-", "@")


def _as_text(cell: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS) else cell
    )


def _csv_pieces(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    writer = csv.writer(SimpleNamespace(write=str.encode))
    return (writer.writerow(map(_as_text, row)) for row in chain([header], rows))


def rows_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    whole = io.BytesIO()
    whole.writelines(_csv_pieces(header, rows))
    return whole.getvalue()


def _columns_csv(columns: dict[str, Array], units: str, source: Source) -> bytes:
    """The units, the run and its warnings are columns, since comment lines trip most readers."""

    def rows() -> Iterator[list[Any]]:
        warnings = iter([" ".join(source.warnings)])
        for start in range(0, max(map(len, columns.values())), ROWS_AT_ONCE):
            parts = (values[start : start + ROWS_AT_ONCE] for values in columns.values())
            cells = [np.where(np.isnan(part), None, part).tolist() for part in parts]  # type: ignore[call-overload]
            for row in zip(*cells, strict=True):
                yield [*row, units, source.run_id or "local", next(warnings, None)]

    return rows_csv([*columns, "units", "run", "warnings"], rows())


def tipcount_csv(counts: TipCount) -> bytes:
    columns = {"step": counts.step, "day": counts.day} | counts.columns()
    return _columns_csv(columns, UNITS["count"], counts.source)


def replicas_csv(replicas: Replicas) -> bytes:
    return _columns_csv(replicas.columns(), f"lengths in {UNITS['length']}", replicas.source)


def sweep_csv(sweep: Sweep) -> bytes:
    metrics = sweep.metrics()
    units = f"tips; days; lengths in {UNITS['length']}"
    seed = {} if "seed" in sweep.vary else {"seed": sweep.seed}
    rows = []
    for row in sweep.rows:
        varied = [v if isinstance(v, int | float) else cell_text(v) for v in row.values.values()]
        numbers = map(row.headline().get, metrics)
        about = row.error, units, " ".join(row.warnings), *seed.values()
        rows.append([row.id or "local", row.status, *varied, *numbers, *about])
    return rows_csv(
        ["run", "status", *sweep.vary, *metrics, "error", "units", "warnings", *seed], rows
    )


def contrast_csv(contrast: Contrast) -> bytes:
    """A row for each effect, and a last one for the median day of arrival."""

    def cells(interval: Interval | None) -> list[float | None]:
        return [interval.value, interval.low, interval.high] if interval else [None] * 3

    rows: list[list[Any]] = [
        [one.measure, one.day, *one.means, *one.sds, *cells(one.difference), *cells(one.ratio)]
        for one in contrast.effects
    ]
    arrival, bounds = contrast.arrival, contrast.arrival.median_delay_bounds
    delay = cells(arrival.median_delay) if arrival.median_delay else [None, bounds.low, bounds.high]
    rows.append(
        ["median_arrival_day", None, *arrival.median_days, None, None, *delay, *cells(None)]
    )
    header = ["measure", "day", "mean_a", "mean_b", "sd_a", "sd_b"]
    header += [name + end for name in ("difference", "ratio") for end in ("", "_low", "_high")]
    about = f"lengths in {UNITS['length']}", *(run.id or "local" for run in contrast.runs)
    warnings = iter([" ".join(contrast.warnings)])
    return rows_csv(
        [*header, "units", "run_a", "run_b", "warnings"],
        ([*row, *about, next(warnings, None)] for row in rows),
    )


def calibration_csv(found: Calibration) -> bytes:
    return b"".join(calibration_csv_pieces(found, found.table()))


def calibration_csv_pieces(found: Calibration, table: Draws) -> Iterator[bytes]:
    """A row for each draw, and a column for each number that was observed."""
    units = f"lengths in {UNITS['length']}"
    priors = found.ranges()
    # One that was stored before 0.4.0 keeps its columns.
    version = {"engine_version": found.engine_version} if found.engine_version else {}
    values = [p.at(own).tolist() for p, own in zip(priors.values(), table.shares.T, strict=True)]
    measures = (
        f"{r.measure} day {r.day:.12g} [{f'{r.group}: ' if r.group else ''}{r.specimen}]"
        for r in readings_of(found.rows())
    )

    def rows() -> Iterator[list[Any]]:
        for draw, (measured, error, *drawn) in enumerate(zip(*table[1:], *values, strict=True)):
            cells = [None if error else f"{value:.7g}" for value in measured.tolist()]
            warnings = None if draw else " ".join(found.warnings)
            yield [draw, *drawn, *cells, str(error), units, found.seed, warnings, *version.values()]

    header = ["draw", *priors, *measures, "error", "units", "seed", "warnings", *version]
    return _csv_pieces(header, rows())


def image_table(
    labels: dict[str, list[Any]], measures: list[dict[str, Any]]
) -> tuple[list[str], list[list[Any]]]:
    """The headings and rows of a table of observations, with a row for each image."""
    columns = dict(labels)
    for key in measures[0]:
        values = [own[key] for own in measures]
        if key in MASK_LENGTHS or (key in MEASURES and MEASURES[key].unit == MM):
            columns[f"{key} (um)"] = [round(MICROMETRES_PER_UNIT * value, 1) for value in values]
        else:
            columns[key] = values
    return [*columns], [[*row] for row in zip(*columns.values(), strict=True)]


def snapshot_npz(snapshot: Snapshot) -> bytes:
    where = {name: getattr(snapshot, name) for name in ("step", "day", "x", "y")}
    contents = where | snapshot.layers() | snapshot.source.provenance()
    np.savez_compressed(buffer := io.BytesIO(), **contents)
    return buffer.getvalue()
