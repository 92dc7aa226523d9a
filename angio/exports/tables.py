"""CSV and NPZ."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from angio.arrays import Array
from angio.results.counts import TipCount
from angio.results.replicas import Replicas
from angio.results.snapshots import Snapshot
from angio.results.source import UNITS, Source
from angio.studies.sweeps.table import Sweep, cell_text

FORMULA_STARTS = ("=", "+", "-", "@")


def _as_text(cell: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS) else cell
    )


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_as_text(cell) for cell in row] for row in (header, *rows))
    return buffer.getvalue().encode()


def _columns_csv(columns: dict[str, Array], units: str, source: Source) -> bytes:
    """The units, the run and its warnings are columns, since comment lines trip most readers."""
    cells = [np.where(np.isnan(values), None, values).tolist() for values in columns.values()]  # type: ignore[call-overload]
    rows = [[*row, units, source.run_id or "local", None] for row in zip(*cells, strict=True)]
    rows[0][-1] = " ".join(source.warnings)
    return _csv([*columns, "units", "run", "warnings"], rows)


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
    return _csv(["run", "status", *sweep.vary, *metrics, "error", "units", "warnings", *seed], rows)


def snapshot_npz(snapshot: Snapshot) -> bytes:
    where = {name: getattr(snapshot, name) for name in ("step", "day", "x", "y")}
    contents = where | snapshot.layers() | snapshot.source.provenance()
    np.savez_compressed(buffer := io.BytesIO(), **contents)
    return buffer.getvalue()
