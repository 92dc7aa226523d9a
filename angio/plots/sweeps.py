"""A sweep's table as a line plot or a heat map."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from angio.plots.style import COLOURS, literal, one_panel, style_curves
from angio.spec.labels import WALKS, label_of
from angio.studies.sweeps.table import Sweep, SweepRow, cell_text

MAX_TICKS = 12
FAILED: dict[str, Any] = {"marker": "x", "color": "#b2182b", "ls": "", "label": "failed run"}
UNITS = {
    "tips": "tips",
    "difference": "tips",
    "day": "days",
    "length": "L = 2 mm",
    "covered": "share of nodes",
    "tumour": "share of replicas",
}


def _label(metric: str) -> str:
    unit = UNITS.get(metric.removesuffix("_sem").rsplit("_", 1)[-1])
    return metric.replace("_", " ") + (f" ({unit})" if unit else "")


def _error(row: SweepRow, metric: str) -> float:
    return row.headline().get(f"{metric}_sem", 0)


def _ticks(values: list[Any]) -> tuple[range, list[str]]:
    places = range(0, len(values), -(-len(values) // MAX_TICKS))
    texts = (cell_text(values[place], 4) for place in places)
    return places, [literal(WALKS.get(text, text), 24) for text in texts]


def _heat_map(axes: Axes, sweep: Sweep, metric: str, limits: Normalize) -> None:
    (across, columns), (up, rows) = sweep.vary.items()
    values = np.array([row.headline().get(metric, np.nan) for row in sweep.rows])
    cells = values.reshape(len(columns), len(rows)).T
    image = axes.imshow(cells, norm=limits, origin="lower", aspect="auto")
    axes.set(xlabel=literal(label_of(across)), ylabel=literal(label_of(up)), facecolor="0.85")
    axes.set_xticks(*_ticks(columns), rotation=30, ha="right")
    axes.set_yticks(*_ticks(rows))
    axes.figure.colorbar(image, ax=axes, label=_label(metric))
    notes = ["grey: no value"] * bool(np.isnan(values).any())
    if failed := [index for index, row in enumerate(sweep.rows) if row.status == "failed"]:
        axes.plot(*np.divmod(failed, len(rows)), **FAILED)
        notes.append("×: failed run")
    errors = [error for row in sweep.rows if (error := _error(row, metric))]
    notes += [f"standard errors up to {max(errors):.2g}"] if errors else []
    axes.set_title("; ".join(notes), size=9, loc="right")


def _lines(axes: Axes, sweep: Sweep, metric: str) -> None:
    """The first key runs along x, and each combination of the others is a line."""
    (across, xs), *_ = sweep.vary.items()
    numeric = all(isinstance(x, int | float) for x in xs)
    series, failed = defaultdict(list), []
    for index, row in enumerate(sweep.rows):
        place = index * len(xs) // len(sweep.rows)
        others = (
            f"{label_of(k)} = {cell_text(v, 4)}" for k, v in row.values.items() if k != across
        )
        point = xs[place] if numeric else place, row.headline().get(metric, np.nan)
        series[", ".join(others)].append((*point, _error(row, metric)))
        failed += [point[0]] * (row.status == "failed")
    axes.set_prop_cycle(color=COLOURS)
    for label, points in series.items():
        x, y, sem = np.array(sorted(points), float).T
        label = literal(label) if 1 < len(series) <= MAX_TICKS else ""
        axes.errorbar(x, y, sem, marker="o", markersize=4, capsize=2, label=label)
    if failed:
        axes.plot(failed, [0.03] * len(failed), transform=axes.get_xaxis_transform(), **FAILED)
    if not numeric:
        axes.set_xticks(*_ticks(xs), rotation=30, ha="right")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, frameon=False)
    if any(_error(row, metric) for row in sweep.rows):
        axes.set_title("bars: ± 1 standard error", size=9, loc="right")
    style_curves(axes, literal(label_of(across)), _label(metric))


def sweep_figure(
    sweep: Sweep,
    metric: str,
    *,
    ax: Axes | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Figure:
    figure, axes = one_panel(ax, (7, 5.4), f"Sweep of {len(sweep.rows)} runs")
    if len(sweep.vary) == 2 and min(map(len, sweep.vary.values())) > 1:
        _heat_map(axes, sweep, metric, Normalize(vmin, vmax))
    else:
        _lines(axes, sweep, metric)
    return figure
