"""What a sweep gives. Reading one does not load numba."""

import json
import re
from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field

from angio.errors import NotInResultError
from angio.results.summary import Summary
from angio.results.view import Pictured
from angio.results.warnings import ARRIVAL_DAY
from angio.spec.base import printable, suggestion
from angio.spec.labels import label_of
from angio.spec.packing import with_lists
from angio.spec.units import unit_of
from angio.studies.sweeps.effects import Effects, Grid, effects_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Not the index in a dotted key.
NUMBER = re.compile(r"((?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")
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


def _with_ranges(texts: list[str]) -> str:
    """Texts that differ only in their numbers, as one."""
    parts = []
    for own in zip(*map(NUMBER.split, texts), strict=True):
        if len({*own}) == 1:
            parts.append(own[0])
        else:
            lowest, *_, highest = sorted(own, key=lambda number: float(number.replace(",", "")))
            parts.append(f"[{lowest} to {highest}]")
    return "".join(parts)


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

    @property
    def warnings(self) -> list[str]:
        """The failures, and then each of the runs' warnings once, with the range of its numbers."""
        groups: dict[tuple[str, ...], list[tuple[SweepRow, str]]] = {}
        failures = [(row, f"Failed: {row.error}") for row in self.rows if row.error]
        warned = [(row, text) for row in self.rows for text in row.warnings]
        for row, text in failures + warned:
            groups.setdefault(tuple(NUMBER.split(text)[::2]), []).append((row, text))
        found = []
        for group in groups.values():
            first, *others = {id(row): row for row, _ in group}.values()
            text = _with_ranges([text for _, text in group])
            which = f"{len(others) + 1} runs (such as " if others else "one run ("
            is_general = len(others) + 1 == len(self.rows)
            found.append(text if is_general else f"In {which}{first.describe()}): {text}")
        return found

    def warnings_for(self, metric: str) -> list[str]:
        """Without those about the arrival day, unless that is the metric."""
        is_arrival = metric.startswith("arrival_day")
        return [text for text in self.warnings if is_arrival or ARRIVAL_DAY not in text]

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
        return effects_of(self.grid(metric), metric, self.warnings_for(metric))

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
