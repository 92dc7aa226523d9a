"""A fit's picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from angio.plots.style import (
    COLOURS,
    given_axes,
    label_axis,
    mark_treatments,
    new_figure,
    style_curves,
)
from angio.spec.bands import Gamma, Table
from angio.spec.units import MM, PER_SQUARE_MM
from angio.studies.fits.report import Fit, Profile

TABLE_LABELS = {"gamma": "Γ", "mobility": "mobility", "spread": "spread", "growth": "net growth"}
LINES: dict[str, dict[str, Any]] = {
    "ensemble": {"color": COLOURS[0], "lw": 4, "alpha": 0.5},
    "before": {"color": COLOURS[1], "lw": 1.5, "ls": "--"},
    "after": {"color": "black", "lw": 1.3},
}


def _counts(axes: Axes, fitted: Fit) -> None:
    labels = {
        "ensemble": f"ensemble mean (N = {fitted.spec.replicas:,})",
        "before": f"before the fit: {fitted.before.max_count_difference:.1f} tips off",
        "after": (
            f"fitted: {fitted.after.max_count_difference:.1f} tips off,\n"
            f"and {fitted.fresh.max_count_difference:.1f} from a fresh ensemble"
        ),
    }
    for name, line in LINES.items():
        axes.plot(fitted.curves.day, getattr(fitted.curves, name), label=labels[name], **line)
    mark_treatments(axes, fitted.spec)
    axes.set(xlim=(0, fitted.curves.day[-1]), ylim=(0, None))
    axes.legend(frameon=False, fontsize=9)
    style_curves(axes)


def _stairs(axes: Axes, table: Table, label: str, line: str) -> None:
    axes.stairs(table.values, [0, *table.edges], baseline=None, label=label, **LINES[line])


def _tables(part: SubFigure, fitted: Fit) -> None:
    beside = {"gamma": ("the paper's", Gamma()), "growth": ("φ", fitted.spec.phi)}
    part.suptitle("Tables for this run's chemotaxis, haptotaxis and φ only", size=10)
    count = len(fitted.free)
    for index, name in enumerate(fitted.free):
        axes = part.add_subplot(min(count, 2), 1 + (count > 2), index + 1)
        table = getattr(fitted, name)
        label, other = beside.get(name, ("", None))
        _stairs(axes, table, "fitted", "after")
        if other and other.over == table.over:
            _stairs(axes, other, label, "before")
            axes.legend(frameon=False, fontsize=8, ncols=2, loc=(0, 1), borderpad=0)
        axes.update_datalim([(0, 0)])
        axes.set_xlim(0, table.edges[-1] or 1)
        style_curves(axes, "growth factor C", TABLE_LABELS[name])
        if table.over == "x":
            label_axis(axes.xaxis, "x", MM)


def _heading(fitted: Fit, day: float) -> str:
    before, after = (
        next(snapshot.l1_distance for snapshot in errors.snapshots if snapshot.day == day)
        for errors in (fitted.before, fitted.after)
    )
    change = "no tips" if after is None else f"L1 distance {before:.2f} → {after:.2f}"
    return f"day {day:.4g}: {change}"


def _densities(part: SubFigure, fitted: Fit, profiles: Sequence[Profile]) -> None:
    part.suptitle("Smoothed densities through the ensemble's peak", size=10)
    part.supylabel(PER_SQUARE_MM.after("active tips"), size=10)
    panels = part.subplots(2, len(profiles) // 2, squeeze=False, sharey=True)
    for axes, profile in zip(panels.T.ravel(), profiles, strict=True):
        for name, line in LINES.items():
            values = getattr(profile, name)
            axes.plot(np.linspace(0, fitted.spec.grid.size, len(values)), values, **line)
        is_along_x = profile.along == "x"
        style_curves(axes)
        label_axis(axes.xaxis, profile.along, MM)
        label_axis(axes.yaxis, "", PER_SQUARE_MM._replace(name=""))
        across = "y" if is_along_x else "x"
        axes.set_xlabel(f"{axes.get_xlabel()}, at {across} = {MM.text(profile.at)}")
        axes.set_xlim(0, fitted.spec.grid.size)
        if is_along_x:
            axes.set_title(_heading(fitted, profile.day), size=9)


def fit(fitted: Fit, *, ax: Axes | None = None) -> Figure:
    """The counts and densities before and after, and the fitted tables. `ax` takes the counts."""
    if ax is not None:
        _counts(ax, fitted)
        return given_axes(ax, 1)[0]
    heights = [4, 3.8] if fitted.profiles else [4]
    title = "The master equation fitted to the ensemble"
    figure = new_figure(11, sum(heights) + 0.4, title, fitted.spec)
    rows = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    left, right = rows[0].subfigures(1, 2)
    _counts(left.add_subplot(), fitted)
    _tables(right, fitted)
    if fitted.profiles:
        _densities(rows[1], fitted, fitted.profiles)
    return figure
