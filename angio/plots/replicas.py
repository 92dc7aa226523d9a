"""The replicas one by one: a histogram of each measure on each day."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from angio.arrays import Array
from angio.plots.style import AxesLike, given_axes, label_axis, new_figure, style_curves
from angio.results.replicas import Replicas
from angio.spec.measures import MEASURES
from angio.spec.units import MM

MOST_DAYS = 5
BINS = 30


def _edges(values: Array, grain: float | None) -> Array:
    """Each bin holds as many whole grains as the next, so that none is tall by rounding."""
    if grain is None:
        return np.histogram_bin_edges(values, BINS, (0, values.max() or 1))
    low, high = np.rint(np.array([values.min(), values.max()]) / grain)
    width = (high - low) // BINS + 1
    return grain * (np.arange(low, high + width + 1, width) - 0.5)


def _arrivals(axes: Axes, replicas: Replicas) -> None:
    arrivals, end = replicas.arrives_on[replicas.day == replicas.day[0]], replicas.source.spec.days
    arrived = arrivals[~np.isnan(arrivals)]
    axes.hist(arrived, BINS, range=None if len(arrived) else (0, end), color="0.4")
    axes.set_title(f"{len(arrived) / len(arrivals):.0%} arrived by day {end:.4g}", size=10)
    axes.set_ylim(bottom=0)
    style_curves(axes, "day of arrival", "replicas")


def histograms(replicas: Replicas, *, ax: AxesLike | None = None) -> Figure:
    """A panel for each measure, and one for the day of arrival."""
    spec, days, measures = replicas.source.spec, np.unique(replicas.day), replicas.measures()
    count = len(measures) + 1
    if ax is None:
        rows = -(-count // 3)
        figure = new_figure(
            10, 2.9 * rows, f"{replicas.replica[-1] + 1:,} replicas one by one", spec
        )
        ax = [figure.add_subplot(rows, 3, 1 + index) for index in range(count)]
    figure, (*panels, last) = given_axes(ax, count)
    shown = days[:: len(days) // -MOST_DAYS][::-1]
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(shown)))
    for axes, (name, values) in zip(panels, measures.items(), strict=True):
        grains = {"": 1, MM.name: spec.grid.spacing, "%": spec.grid.nodes**-2}
        edges = _edges(values[np.isin(replicas.day, shown)], grains.get(MEASURES[name].unit.name))
        for day, colour in zip(shown, colours, strict=True):
            counts, _ = np.histogram(values[replicas.day == day], edges)
            axes.stairs(counts, edges, color=colour, lw=1.5, label=f"day {day:.4g}")
        style_curves(axes, y_label="replicas")
        label_axis(axes.xaxis, MEASURES[name].label, MEASURES[name].unit)
    panels[0].legend(frameon=False, fontsize=8)
    _arrivals(last, replicas)
    return figure
