"""What a sweep gives. Reading one does not load numba."""

import json
import re
from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field

from angio.errors import NotInResultError
from angio.results.cautions import Caution, Warn, kind_of, merged
from angio.results.summary import NetworkStatistics, Summary
from angio.results.view import Pictured
from angio.results.warnings import ABOUT_ARRIVALS
from angio.spec.base import printable, suggestion
from angio.spec.labels import label_of, unit_of
from angio.spec.measured import with_lists
from angio.spec.measures import FLOW_MEASURES, SKELETON_MEASURES
from angio.spec.sections import SolverName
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


def _why_there_is_no(metric: str, metrics: list[str]) -> str:
    """`metrics` are those that the sweep has."""
    name = metric.removesuffix("_sem")
    solver, _, of_the_solver = name.partition("_")
    if name == "arrival_day" and "reached_tumour" in metrics:
        return (
            "None of the replicas arrived at the tumour, in any run of this sweep, so there is no "
            "arrival day. Raise days."
        )
    lacking = None
    if name in ("arrival_day", *NetworkStatistics.model_fields):
        lacking = '"ensemble" among its solvers'
    elif name in (*SKELETON_MEASURES, *FLOW_MEASURES):
        lacking = '"skeleton": true' if name in SKELETON_MEASURES else '"flow": {}'
    elif solver in get_args(SolverName) and of_the_solver in ("peak_tips", "peak_day"):
        lacking = f'"{solver}" among its solvers'
    if lacking and name not in metrics:
        return f"There is no metric '{metric}', since no run of this sweep has {lacking}."
    return f"There is no metric '{printable(metric)}'; {suggestion(metric, metrics)}"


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

    def cautions(self, metric: str | None = None) -> list[Caution]:
        """Those about the arrival day are left out for any other metric."""
        if not self.summary:
            return [Warn.FAILED(error=self.error)] if self.error else []
        found = self.summary.cautions()
        if metric is None:
            return found
        if not metric.startswith("arrival_day"):
            return [caution for caution in found if not caution.is_any(*ABOUT_ARRIVALS)]
        return [Warn.NONE_ARRIVED()] * bool(
            self.summary.network and not self.summary.arrival
        ) + found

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
        """The failures, and then each of the runs' warnings once, with the range of its numbers."""
        groups: dict[tuple[str, ...], list[tuple[SweepRow, Caution]]] = {}
        for row in sorted(self.rows, key=lambda row: not row.error):
            for caution in row.cautions(metric):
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
            raise NotInResultError(_why_there_is_no(metric, metrics), metrics=metrics)
        return metric or metrics[0]

    def __repr__(self) -> str:
        statuses = Counter(row.status for row in self.rows)
        counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
        warned = "".join(f"\nwarning: {text}" for text in self.warnings)
        return f"<Sweep of {', '.join(self.vary)}: {counts}>{warned}"

    def _repr_png_(self) -> bytes | None:
        """If no run has succeeded, a notebook shows the failures as text."""
        return self.png() if self.metrics() else None
