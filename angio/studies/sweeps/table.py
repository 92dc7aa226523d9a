"""What a sweep gives. Reading one does not load numba."""

import json
import re
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field

from angio.errors import NotInResultError
from angio.results.summary import Summary
from angio.results.view import Pictured
from angio.spec.base import printable, suggestion
from angio.spec.labels import label_of
from angio.spec.packing import with_lists

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NUMBER = re.compile(r"[-+]?[0-9][0-9.e+-]*")


AS_LISTS = BeforeValidator(with_lists)
Listed = Annotated[dict[str, Any], AS_LISTS]


def cell_text(value: Any, digits: int = 12) -> str:
    """A varied value as a label."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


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
        texts = {label_of(key): cell_text(value, 4) for key, value in self.values.items()}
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
        """The failures, and then each of the runs' warnings once, whatever numbers it quotes."""
        groups: dict[str, list[tuple[SweepRow, str]]] = {}
        failures = [(row, f"Failed: {row.error}") for row in self.rows if row.error]
        warned = [(row, text) for row in self.rows for text in row.warnings]
        for row, text in failures + warned:
            groups.setdefault(NUMBER.sub("", text), []).append((row, text))
        found = []
        for (first, text), *others in groups.values():
            more = f" and {len(others)} more run{'s' * (len(others) > 1)}" if others else ""
            is_general = len(others) + 1 == len(self.rows) and all(t == text for _, t in others)
            found.append(text if is_general else f"With {first.describe()}{more}: {text}")
        return found

    def metrics(self) -> list[str]:
        """The names of the numbers that at least one row has."""
        return list(dict.fromkeys(name for row in self.rows for name in row.headline()))

    def to_csv(self) -> bytes:
        return self._written_as("csv")

    def figure(self, metric: str | None = None, **options: Any) -> "Figure":
        """A heat map for two keys, and lines otherwise; by default of the peak count."""
        if not (metrics := self.metrics()):
            raise NotInResultError("No run of this sweep has succeeded.", metrics=metrics)
        if metric is not None and metric not in metrics:
            raise NotInResultError(
                f"There is no metric '{printable(metric)}'; {suggestion(metric, metrics)}",
                metrics=metrics,
            )
        return super().figure(metric=metric or metrics[0], **options)
