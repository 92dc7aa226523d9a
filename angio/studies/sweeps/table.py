"""What a sweep gives. Reading one does not load numba."""

import json
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from angio.errors import NotInResultError
from angio.exports.tables import sweep_csv
from angio.results.summary import Summary
from angio.results.view import Pictured
from angio.spec.base import printable, suggestion

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def cell_text(value: Any, digits: int = 12) -> str:
    """A varied value as a label."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


class SweepRow(BaseModel):
    """`status` is a run's, or ``deleted``. Only a run that succeeded has a summary."""

    id: str | None = None
    values: dict[str, Any]
    status: str
    error: str | None = None
    summary: Summary | None = None

    def headline(self) -> dict[str, float]:
        return self.summary.headline() if self.summary else {}


class Sweep(BaseModel, Pictured):
    """One row for each combination, the last key of `vary` changing fastest."""

    vary: dict[str, list[Any]]
    rows: list[SweepRow]

    def metrics(self) -> list[str]:
        """The names of the numbers that at least one row has."""
        return list(dict.fromkeys(name for row in self.rows for name in row.headline()))

    def to_csv(self) -> bytes:
        return sweep_csv(self)

    def figure(self, metric: str | None = None) -> "Figure":
        """A heat map for two keys, and lines otherwise; by default of the peak count."""
        from angio.plots.sweeps import sweep_figure

        if not (metrics := self.metrics()):
            raise NotInResultError("No run of this sweep has succeeded.", metrics=metrics)
        if metric is not None and metric not in metrics:
            raise NotInResultError(
                f"There is no metric '{printable(metric)}'; {suggestion(metric, metrics)}",
                metrics=metrics,
            )
        return sweep_figure(self, metric or metrics[0])
