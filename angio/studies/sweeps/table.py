"""What a sweep gives. Reading one does not load numba."""

import json
import re
from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field

from angio.errors import NotInResultError
from angio.results.cautions import Caution, Warn, kind_of, merged
from angio.results.summary import Summary
from angio.results.view import Pictured
from angio.results.warnings import ABOUT_ARRIVALS
from angio.spec.base import printable, suggestion
from angio.spec.labels import label_of
from angio.spec.packing import with_lists
from angio.spec.units import unit_of
from angio.studies.sweeps.effects import Effects, Grid, effects_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The equations' own numbers have no noise.
EXACT = re.compile(r"(master|continuum)_peak_(tips|day)")

AS_LISTS = BeforeValidator(with_lists)
Listed = Annotated[dict[str, Any], AS_LISTS]


def cell_text(value: Any, digits: int = 12) -> str:
    """A varied value as a label."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def value_text(key: str, value: Any) -> str:
    """The same for a reader, with a length in mm."""
    unit = unit_of(key)
    return unit.text(value) if unit.name and isinstance(value, float) else cell_text(value, 4)


class SweepRow(BaseModel):
    """`status` is a run's, or ``deleted``. Only a run that succeeded has a summary."""

    id: str | None = None
    values: Listed
    status: str
    error: str | None = None
    summary: Summary | None = None

    @property
    def warnings(self) -> list[str]:
        return self.summary.warnings if self.summary else []

    def cautions(self) -> list[Caution]:
        if self.error:
            return [Warn.FAILED(error=self.error)]
        return self.summary.cautions() if self.summary else []

    def describe(self) -> str:
        texts = {label_of(key): value_text(key, value) for key, value in self.values.items()}
        return ", ".join(f"{label} = {printable(text, 24)}" for label, text in texts.items())

    def headline(self) -> dict[str, float]:
        return self.summary.headline() if self.summary else {}


class Sweep(BaseModel, Pictured):
    """One row for each combination, the last key of `vary` changing fastest."""

    vary: Annotated[dict[str, list[Any]], AS_LISTS]
    rows: list[SweepRow]
    seed: int | None = Field(None, description="The one that all runs share, unless it is varied.")

    def cautions(self, metric: str | None = None) -> list[Caution]:
        """The failures, and then each of the runs' warnings once, with the range of its numbers.

        With another metric than the arrival day, those about that day are left out.
        """
        is_other = metric is not None and not metric.startswith("arrival_day")
        groups: dict[tuple[str, ...], list[tuple[SweepRow, Caution]]] = {}
        for row in sorted(self.rows, key=lambda row: not row.error):
            for caution in row.cautions():
                if not (is_other and caution.is_any(*ABOUT_ARRIVALS)):
                    kind = (caution.code,) if row.error else kind_of(caution)
                    groups.setdefault(kind, []).append((row, caution))
        found = []
        for group in groups.values():
            rows, alike = zip(*group, strict=True)
            which = f"{len(rows)} runs (such as " if rows[1:] else "one run ("
            # Each failure has a cause of its own, and only the first is quoted.
            is_general = len(rows) == len(self.rows) and len({row.error for row in rows}) == 1
            prefix = "" if is_general else f"In {which}{rows[0].describe()}): "
            found.append(merged(alike).carried(prefix))
        return found

    @property
    def warnings(self) -> list[str]:
        return [caution.text for caution in self.cautions()]

    def warnings_for(self, metric: str) -> list[str]:
        return [caution.text for caution in self.cautions(metric)]

    def metrics(self) -> list[str]:
        """The names of the numbers that at least one row has."""
        return list(dict.fromkeys(name for row in self.rows for name in row.headline()))

    def varied(self) -> list[str]:
        """The keys that have more than one value."""
        return [key for key, values in self.vary.items() if values[1:]]

    def grid(self, metric: str) -> Grid:
        rows, shape = [row.headline() for row in self.rows], list(map(len, self.vary.values()))
        unstated = 0 if EXACT.fullmatch(metric) else np.nan
        numbers = np.reshape([row.get(metric, np.nan) for row in rows], shape)
        errors = np.reshape([row.get(f"{metric}_sem", unstated) for row in rows], shape)
        return Grid(self.vary, numbers, errors)

    def effects(self, metric: str | None = None) -> Effects:
        """Each key's share of the variance of a metric; by default of the peak count."""
        metric = self._metric(metric)
        return effects_of(self.grid(metric), metric, self.cautions(metric))

    def to_csv(self) -> bytes:
        return self._written_as("csv")

    def figure(self, metric: str | None = None, **options: Any) -> "Figure":
        """A line for one key, a heat map for two, and the ranked `effects` for more."""
        if len(self.varied()) > 2:
            # Bars have no colour scale.
            return self.effects(metric).figure(ax=options.get("ax"))
        return super().figure(metric=self._metric(metric), **options)

    def _metric(self, metric: str | None) -> str:
        if not (metrics := self.metrics()):
            why = " ".join(["No run of this sweep has succeeded.", *self.warnings[:1]])
            raise NotInResultError(why, metrics=metrics)
        if metric is not None and metric not in metrics:
            raise NotInResultError(
                f"There is no metric '{printable(metric)}'; {suggestion(metric, metrics)}",
                metrics=metrics,
            )
        return metric or metrics[0]

    def __repr__(self) -> str:
        statuses = Counter(row.status for row in self.rows)
        counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
        warned = "".join(f"\nwarning: {text}" for text in self.warnings)
        return f"<Sweep of {', '.join(self.vary)}: {counts}>{warned}"

    def _repr_png_(self) -> bytes | None:
        """If no run has succeeded, a notebook shows the failures as text."""
        return self.png() if self.metrics() else None
