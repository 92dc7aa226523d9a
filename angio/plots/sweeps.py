"""A sweep's table as a line plot or a heat map."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from angio.plots.style import COLOURS, literal, new_figure, style_curves
from angio.studies.sweeps.table import cell_text

if TYPE_CHECKING:
    from angio.studies.sweeps.table import Sweep

MAX_TICKS = 12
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


def _ticks(values: list[Any]) -> tuple[range, list[str]]:
    places = range(0, len(values), -(-len(values) // MAX_TICKS))
    return places, [literal(cell_text(values[place], 4), 24) for place in places]


def _heat_map(figure: Figure, axes: Axes, sweep: "Sweep", metric: str) -> None:
    (across, columns), (up, rows) = sweep.vary.items()
    values = np.array([row.headline().get(metric, np.nan) for row in sweep.rows])
    image = axes.imshow(values.reshape(len(columns), len(rows)).T, origin="lower", aspect="auto")
    axes.set(xlabel=literal(across), ylabel=literal(up), facecolor="0.85")
    axes.set_xticks(*_ticks(columns), rotation=30, ha="right")
    axes.set_yticks(*_ticks(rows))
    figure.colorbar(image, label=_label(metric))
    if np.isnan(values).any():
        axes.set_title("grey: no value", size=9, loc="right")


def _lines(axes: Axes, sweep: "Sweep", metric: str) -> None:
    """The first key runs along x, and each combination of the others is a line."""
    (across, xs), *_ = sweep.vary.items()
    numeric = all(isinstance(x, int | float) for x in xs)
    series = defaultdict(list)
    for index, row in enumerate(sweep.rows):
        place, numbers = index * len(xs) // len(sweep.rows), row.headline()
        others = (f"{key} = {cell_text(v, 4)}" for key, v in row.values.items() if key != across)
        point = xs[place] if numeric else place, numbers.get(metric, np.nan)
        series[", ".join(others)].append((*point, numbers.get(f"{metric}_sem", 0)))
    axes.set_prop_cycle(color=COLOURS)
    for label, points in series.items():
        x, y, sem = np.array(sorted(points), float).T
        axes.errorbar(x, y, sem, marker="o", markersize=4, label=literal(label))
    if not numeric:
        axes.set_xticks(*_ticks(xs), rotation=30, ha="right")
    if 1 < len(series) <= MAX_TICKS:
        axes.legend(fontsize=8, frameon=False)
    style_curves(axes, literal(across), _label(metric))


def sweep_figure(sweep: "Sweep", metric: str) -> Figure:
    figure = new_figure(7, 5.4, f"Sweep of {len(sweep.rows)} runs")
    axes = figure.add_subplot()
    if len(sweep.vary) == 2 and min(map(len, sweep.vary.values())) > 1:
        _heat_map(figure, axes, sweep, metric)
    else:
        _lines(axes, sweep, metric)
    return figure
