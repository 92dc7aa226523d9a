"""A contrast's picture: the ratios of the means, and both arrival curves."""

import re
import textwrap
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from angio.plots.style import COLOURS, AxesLike, given_axes, literal, new_figure, style_curves
from angio.spec.measures import MEASURES
from angio.studies.contrasts.report import Contrast, Effect

MOST_DAYS = 4
# Ratios up to this are on a linear scale, and larger ones on a logarithmic scale.
LINEAR_RATIOS = 2
SPREAD: dict[str, Any] = {"lw": 6, "alpha": 0.25, "solid_capstyle": "butt"}


def _row_label(last: Effect) -> str:
    return f"{MEASURES[last.measure].heading()}\n{' → '.join(last.spreads())}"


def _ratios(axes: Axes, effects: list[Effect]) -> None:
    days = sorted({effect.day for effect in effects})
    days = days[:: len(days) // -MOST_DAYS][::-1]
    last = [effect for effect in effects if effect.day == days[-1]]
    rows = [effect.measure for effect in last]
    colours = colormaps["viridis"](np.linspace(0.8, 0, len(days) + 1)[1:])
    for effect in (effect for effect in effects if effect.day in days):
        index = days.index(effect.day)
        y = rows.index(effect.measure) + 0.75 * ((index + 0.5) / len(days) - 0.5)
        colour = colours[index]
        if ratio := effect.ratio:
            spread = effect.sds[1] / effect.means[0]
            ends = max(0, ratio.value - spread), ratio.value + spread
            axes.plot(ends, [y, y], color=colour, **SPREAD)
            axes.plot([ratio.low, ratio.high], [y, y], "|-", color=colour, lw=1.2, ms=5)
            axes.plot(ratio.value, y, "o", color=colour, ms=3.5, clip_on=False)
        else:
            axes.text(0.01, y, "no ratio: a is 0", color=colour, size=6, va="center")
    axes.axvline(1, color="0.3", lw=0.8)
    if axes.get_xlim()[1] > 2 * LINEAR_RATIOS:
        axes.set_xscale("symlog", linthresh=LINEAR_RATIOS)
        axes.set_xticks([0, 1, 2, *10 ** np.arange(1, np.log10(axes.dataLim.x1))])
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(0, max(1.2, axes.get_xlim()[1])), ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticks(range(len(rows)), map(_row_label, last), size=8)
    axes.set_yticks(np.arange(len(rows) - 1) + 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    style_curves(axes, "mean of b over mean of a", f"mean ± SD on day {days[-1]:g}, a → b")
    axes.grid(False, axis="y")
    axes.grid(axis="y", which="minor", alpha=0.25)
    keys = [
        Line2D([], [], c=colour, marker="o", ms=3.5, ls="", label=f"day {day:g}")
        for day, colour in zip(days, colours, strict=True)
    ]
    keys.append(Line2D([], [], c="0.2", lw=1.2, label="95% interval"))
    keys.append(Line2D([], [], c="0.2", label="± SD of b", **SPREAD))
    spacing = {"columnspacing": 0.8, "handletextpad": 0.4, "handlelength": 1.2, "borderpad": 0}
    axes.legend(handles=keys, loc=(0, 1.01), ncols=6, frameon=False, fontsize=7.5, **spacing)


def _arrivals(axes: Axes, contrast: Contrast) -> None:
    arrival, end = contrast.arrival, contrast.arrival.day[-1]
    for letter, shares, colour in zip("ab", arrival.shares, COLOURS, strict=False):
        axes.plot(arrival.day, 100 * np.array(shares), color=colour, lw=2, label=letter)
    if arrival.median_delay:
        medians = np.array(arrival.median_days)
        axes.plot(medians, [50, 50], "o-", color="black", lw=1, ms=3.5, label="medians")
    # The days before any replica arrives would squeeze the curves.
    first = np.array(arrival.day)[np.max(arrival.shares, axis=0) > 0].min(initial=end)
    axes.set(xlim=(max(0, first - 0.3 * (end - first or 4 * end)), end), ylim=(-2, 102))
    lines = re.split(r"(?<=[:.]) ", contrast.delay_text())
    axes.set_title("\n".join(lines), size=8.5)
    axes.legend(frameon=False, fontsize=9)
    style_curves(axes, y_label="replicas that have reached the tumour (%)")


def effects_and_arrivals(contrast: Contrast, *, ax: AxesLike | None = None) -> Figure:
    """Two panels."""
    if ax is None:
        measures = len({effect.measure for effect in contrast.effects})
        figure = new_figure(10, max(4.6, 2 + 0.62 * measures), "")
        heading = [
            f"{letter}: {literal(run.label, 100)} ({run.replicas:,} replicas)"
            for letter, run in zip("ab", contrast.runs, strict=True)
        ]
        figure.suptitle("\n".join(heading), size=10)
        heights = figure.get_figheight(), 0.35
        panels, caption = figure.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
        caption.text(0.015, 0.5, textwrap.fill(contrast.note, 160), size=7.5, va="center")
        ax = panels.subplots(1, 2, width_ratios=[1.35, 1])
    figure, (left, right) = given_axes(ax, 2)
    if contrast.effects:
        _ratios(left, contrast.effects)
    else:
        left.set_axis_off()
    _arrivals(right, contrast)
    return figure
