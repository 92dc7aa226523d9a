"""A calibration's picture."""

import re
import textwrap
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from angio.plots.curves import draw_band
from angio.plots.doses import curves_by_panel, dose_curves, draw_curves
from angio.plots.observations import draw_observations
from angio.plots.style import (
    COLOURS,
    AxesLike,
    colour_of,
    given_axes,
    label_axis,
    literal,
    new_figure,
    style_curves,
)
from angio.spec.labels import label_of, unit_of
from angio.spec.measures import MEASURES, OBSERVED
from angio.spec.observations import unit_for
from angio.spec.units import Unit
from angio.studies.calibrations.report import Calibration, Marginal

MOST_PAIRS = 6
VERDICT_COLOURS = {True: "#00613f", False: "#b2182b", None: "#8a4b00"}
MOST_COLUMNS = 4
# The names of more groups would cover the data.
MOST_IN_A_PANEL = 8
# By the number of panels.
COLUMNS = {2: 2, 3: 3, 4: 2, 5: 3, 6: 3, 9: 3}


def _unit_of(found: Calibration, key: str) -> Unit:
    """A response's `half` is in the unit of its dose."""
    group, _, own = key.rpartition(":")
    if not (half := re.fullmatch(r"responses\.(\d+)\.half", own)):
        return unit_of(key)
    specs = [found.groups[group].spec] if group in found.groups else [found.spec]
    doses = [response.to for spec in specs for response in spec.responses[int(half[1]) :][:1]]
    return Unit(literal(found.dose_units.get(doses[0], ""), 20) if doses else "")


def _label_of(key: str) -> str:
    kind, _, measure = key.partition(".")
    return f"error of {MEASURES[measure].label}" if kind == "noise" and measure else label_of(key)


def _span(axes: Axes, name: str, found: Calibration, key: str) -> None:
    """The axis runs over the prior, on the scale on which that is flat."""
    prior = found.ranges()[key]
    margin = prior.is_whole / 2
    axes.set(**{f"{name}scale": "log" if prior.is_log else "linear"})
    axes.set(**{f"{name}lim": (prior.low - margin, prior.high + margin)})
    axis = axes.xaxis if name == "x" else axes.yaxis
    if prior.is_log:
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
        if prior.high < 30 * prior.low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=6))
    label_axis(axis, literal(_label_of(key), 45), _unit_of(found, key))


def _marginal(axes: Axes, found: Calibration, key: str) -> None:
    prior, marginal, coverage = found.ranges()[key], found.marginals()[key], found.coverage.get(key)
    # A narrow posterior needs narrow bins to show its shape.
    bins = round(len(marginal.samples) ** 0.5 / np.clip(3 * marginal.width, 0.05, 1))
    edges = prior.at(np.linspace(0, 1, 1 + bins))
    if prior.is_whole:
        edges = np.append(np.unique(edges[:-1]), prior.high + 1) - 0.5
    mass = np.diff(np.log(edges) if prior.is_log else edges) if prior.is_whole else np.ones(bins)
    counts, _ = np.histogram(marginal.samples, edges)
    ratio = counts / counts.sum() * mass.sum() / mass
    axes.stairs(ratio, edges, fill=True, color=COLOURS[0], alpha=0.55, label="posterior")
    axes.axhline(1, color="0.35", ls="--", lw=1.2, label="prior")
    top, ends = max(ratio), [marginal.q05, marginal.q95]
    axes.plot(ends, [1.08 * top] * 2, color="black", lw=1.5, label="median, 90%")
    axes.plot(marginal.median, 1.08 * top, "o", color="black", ms=4)
    median, low, high = unit_of(key).per_model_unit * np.array([marginal.median, *ends])
    interval = f"{median:.3g} ({low:.3g} to {high:.3g})"
    checked = "" if coverage is None else f"\nheld-out coverage {coverage:.0%}"
    axes.set_title(interval + checked, size=9)
    axes.set_ylim(0, 1.36 * top)
    style_curves(axes, y_label="density over the prior's")
    _span(axes, "x", found, key)


def _pairs(posterior: dict[str, Marginal]) -> list[tuple[str, str]]:
    """All of them, or the most closely correlated."""

    def closeness(pair: tuple[str, str]) -> float:
        x, y = (np.argsort(np.argsort(posterior[key].samples)) for key in pair)
        return float(abs(np.corrcoef(x, y)[0, 1]))

    pairs = list(combinations(posterior, 2))
    closest = sorted(pairs, key=closeness)[-MOST_PAIRS:]
    return [pair for pair in pairs if pair in closest]


def _new_panels(found: Calibration, wide: int, count: int) -> list[Axes]:
    """The verdict is above them. The first few are `wide`, and have rows of their own."""
    columns = MOST_COLUMNS if wide else COLUMNS.get(count, MOST_COLUMNS)
    heights = [4.6] * -(-wide // 2) + [3.0] * -(-(count - wide - 2 * (wide % 2)) // columns)
    width = max(8, 3.4 * columns)
    lines = textwrap.wrap(literal(found.verdict, 700), int(12 * width))
    title = f"Calibration on {found.draws:,} draws"
    figure = new_figure(width, 0.6 + sum(heights) + 0.2 * len(lines), title, found.spec)
    heading = figure.texts[0]
    heading.set_text("\n".join([heading.get_text(), *lines]))
    heading.set(color=VERDICT_COLOURS[None if found.is_doubtful else found.fits_the_data], size=10)
    grid = figure.add_gridspec(len(heights), columns)
    places = [grid[2 * index : 2 * index + 2] for index in range(wide)]
    places += [grid[wide + index] for index in range(wide, count)]
    return [*map(figure.add_subplot, places)]


def _on_curves(found: Calibration) -> list[str]:
    return [*dict.fromkeys(name for curve in found.curves for name in curve.groups)]


def colours_of_the_groups(found: Calibration) -> dict[str, Any]:
    """The groups of a single dose series get lighter as the dose rises."""
    series = _on_curves(found) if len({curve.to for curve in found.curves}) == 1 else []
    shades = dict(zip(series, colormaps["viridis"](np.linspace(0, 0.9, len(series))), strict=True))
    others = (name for name in found.groups if name not in shades)
    return shades | {name: colour_of(index + bool(series)) for index, name in enumerate(others)}


def _in_time(found: Calibration, measure: str) -> list[str]:
    """The groups whose time course is drawn. On one or two days, the curves show all of theirs."""
    shown = _on_curves(found) if any(curve.measure == measure for curve in found.curves) else []
    if not shown or len(found.predictive[measure].day) > 2:
        return [*found.groups] or [""]
    others = [name for name in found.groups if name not in shown]
    return [name for name in found.groups if others and name in (found.first_group, *others)]


def _predictions(axes: Axes, found: Calibration, measure: str) -> None:
    unit, rows = unit_for(measure, found.observations), found.rows()
    for name in _in_time(found, measure):
        band = (found.groups[name] if name else found).predictive[measure]
        colour = colours_of_the_groups(found).get(name, COLOURS[0])
        quantiles = unit.per_model_unit * np.array([band.q05, band.median, band.q95])
        draw_band(axes, band.day, quantiles, "predicted", colour)
        own = [row for row in rows if row.group == name or not name]
        draw_observations(axes, own, measure, unit, colour if len(found.groups) > 1 else "black")
    style_curves(axes, y_label=MEASURES[measure].heading(unit))
    axes.set(xlim=(0, 1.05 * band.day[-1] or 1), ylim=(0, None))


def _ratios(axes: Axes, found: Calibration, measure: str) -> None:
    first, *others = _in_time(found, measure)
    for name in others:
        ratio = found.groups[name].ratio[measure]
        quantiles = np.array([ratio.q05, ratio.median, ratio.q95], float)
        draw_band(axes, ratio.day, quantiles, "ratio", colours_of_the_groups(found)[name])
    axes.axhline(1, color=colours_of_the_groups(found)[first], lw=1.2, ls="--")
    label = f"mean {MEASURES[measure].label}\nover that of {literal(first, 20)}"
    style_curves(axes, y_label=label)
    axes.set(xlim=(0, 1.05 * ratio.day[-1] or 1), ylim=(0, None))


def _name_the_groups(axes: Axes, found: Calibration, measures: list[str], is_own: bool) -> None:
    drawn = {name for measure in measures for name in _in_time(found, measure)}
    colours = {
        name: colour for name, colour in colours_of_the_groups(found).items() if name in drawn
    }
    observed = {row.group for row in found.rows()}
    labels = [literal(name, 24) + " (predicted)" * (name not in observed) for name in colours]
    keys = [Patch(color=colour) for colour in colours.values()]
    if is_own and len(keys) > MOST_IN_A_PANEL:
        axes.figure.legend(keys, labels, frameon=False, fontsize=7, loc="outside right center")
    else:
        axes.legend(keys, labels, frameon=False, fontsize=7, ncols=1 + len(keys) // 9)
    hollow = ", hollow if withheld;\n" if found.forecasts else "; "
    axes.set_title(f"dots are data{hollow}bands hold 90% of specimens", size=8)


def calibration(
    found: Calibration, *, only_curves: bool = False, ax: AxesLike | None = None
) -> Figure:
    """A panel for each dose's curves, each key, each pair of keys (at most six), and each measure.

    A figure of its own also has the noise if it was inferred, and the groups' ratios.
    """
    if only_curves:
        return dose_curves(found, ax)
    series, pairs = curves_by_panel(found), _pairs(found.posterior)
    keys = [*(found.marginals() if ax is None else found.posterior)]
    measures = [m for m in OBSERVED if m in found.predictive and _in_time(found, m)]
    ratios = measures if len(found.groups) > 1 and ax is None else []
    count = len(series) + len(keys) + len(pairs) + len(measures) + len(ratios)
    figure, panels = given_axes(_new_panels(found, len(series), count) if ax is None else ax, count)
    unused = iter(panels)
    for curves in series:
        draw_curves(next(unused), found, curves)
    for key in keys:
        _marginal(next(unused), found, key)
    for (x, y), axes in zip(pairs, unused, strict=False):
        samples = found.posterior[x].samples, found.posterior[y].samples
        axes.scatter(*samples, s=9, color=COLOURS[0], alpha=0.5, lw=0)
        style_curves(axes)
        _span(axes, "x", found, x)
        _span(axes, "y", found, y)
    for measure in measures:
        _predictions(axes := next(unused), found, measure)
        if measure == measures[0] and len(found.groups) > 1:
            _name_the_groups(axes, found, measures, ax is None)
        elif measure == measures[0]:
            axes.legend(frameon=False, fontsize=7)
    for measure in ratios:
        _ratios(next(unused), found, measure)
    panels[len(series)].legend(
        frameon=False, fontsize=7, ncols=3, loc="upper center", columnspacing=1, handlelength=1.4
    )
    return figure
