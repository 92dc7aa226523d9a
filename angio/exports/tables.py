"""CSV and NPZ."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from angio.results.counts import TipCount
from angio.results.snapshots import Snapshot
from angio.results.view import UNITS

if TYPE_CHECKING:
    from angio.studies.sweeps.table import Sweep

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


def tipcount_csv(counts: TipCount) -> bytes:
    """The units and the run are columns, since comment lines trip most CSV readers."""
    columns = {"step": counts.step, "day": counts.day} | counts.columns()
    about = UNITS["count"], counts.source.provenance()["run"]
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return _csv([*columns, "units", "run"], ([*row, *about] for row in rows))


def sweep_csv(sweep: "Sweep") -> bytes:
    from angio.studies.sweeps.table import cell_text

    metrics = sweep.metrics()
    units = f"tips; days; lengths in {UNITS['length']}"
    rows = []
    for row in sweep.rows:
        varied = [v if isinstance(v, int | float) else cell_text(v) for v in row.values.values()]
        numbers = map(row.headline().get, metrics)
        rows.append([row.id or "local", row.status, *varied, *numbers, row.error, units])
    return _csv(["run", "status", *sweep.vary, *metrics, "error", "units"], rows)


def snapshot_npz(snapshot: Snapshot) -> bytes:
    where = {name: getattr(snapshot, name) for name in ("step", "day", "x", "y")}
    contents = where | snapshot.layers() | snapshot.source.provenance()
    np.savez_compressed(buffer := io.BytesIO(), **contents)
    return buffer.getvalue()
