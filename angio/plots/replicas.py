"""The replicas one by one: a histogram of each measure on each day."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from angio.arrays import Array
from angio.plots.style import AxesLike, given_axes, is_in_mm, new_figure, style_curves
from angio.results.replicas import Replicas
from angio.spec.observations import LENGTHS
from angio.spec.setup import MILLIMETRES_PER_UNIT

MEASURES = {
    "tips": "active tips",
    "front": "front / L  (L = 2 mm)",
    "vessel_length": "vessel length / L",
    "branch_points": "branch points",
    "area_covered": "share of nodes covered",
    "skeleton_length": "skeleton length / L",
    "junctions": "junctions",
    "ends": "ends",
}
MOST_DAYS = 5
BINS = 30


def _edges(values: Array, unit: float) -> Array:
    """Each bin holds as many whole units as the next, so that none is tall by rounding."""
    low, high = np.rint(np.array([values.min(), values.max()]) / unit)
    width = (high - low) // BINS + 1
    return unit * (np.arange(low, high + width + 1, width) - 0.5)


def histograms(replicas: Replicas, *, ax: AxesLike | None = None) -> Figure:
    """Six panels, or nine with `skeleton`: the measures, and the day of arrival."""
    spec, days = replicas.source.spec, np.unique(replicas.day)
    labels = {name: label for name, label in MEASURES.items() if name in replicas.columns()}
    rows = (len(labels) + 1) // 3
    if ax is None:
        count = replicas.replica[-1] + 1
        ax = new_figure(10, 2.9 * rows, f"{count:,} replicas one by one", spec).subplots(rows, 3)
    figure, (*panels, last) = given_axes(ax, len(labels) + 1)
    shown = days[:: len(days) // -MOST_DAYS][::-1]
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(shown)))
    units = dict.fromkeys(LENGTHS, spec.grid.spacing) | {"area_covered": spec.grid.nodes**-2}
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        scale = 1.0
        if name in LENGTHS and is_in_mm(spec):
            scale, label = MILLIMETRES_PER_UNIT, f"{name.replace('_', ' ')} (mm)"
        values = scale * getattr(replicas, name)
        edges = _edges(values[np.isin(replicas.day, shown)], scale * units.get(name, 1))
        for day, colour in zip(shown, colours, strict=True):
            counts, _ = np.histogram(values[replicas.day == day], edges)
            axes.stairs(counts, edges, color=colour, lw=1.5, label=f"day {day:.4g}")
        style_curves(axes, label, "replicas")
    panels[0].legend(frameon=False, fontsize=8)
    arrivals = replicas.arrival_day[replicas.day == days[-1]]
    arrived = arrivals[~np.isnan(arrivals)]
    last.hist(arrived, BINS, range=None if len(arrived) else (0, days[-1] or 1), color="0.4")
    last.set_title(f"{len(arrived) / len(arrivals):.0%} arrived by day {days[-1]:.4g}", size=10)
    last.set_ylim(bottom=0)
    style_curves(last, "day of arrival", "replicas")
    return figure
