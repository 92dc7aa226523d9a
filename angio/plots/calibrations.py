"""A calibration's picture."""

import textwrap
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from angio.plots.curves import draw_band, draw_observations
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
from angio.spec.priors import Range
from angio.studies.calibrations.report import Calibration, Marginal

MOST_PAIRS = 6
VERDICT_COLOURS = {True: "#00613f", False: "#b2182b", None: "#8a4b00"}
MOST_COLUMNS = 4
# The names of more groups would cover the data.
MOST_IN_A_PANEL = 8
# By the number of panels.
COLUMNS = {2: 2, 3: 3, 4: 2, 5: 3, 6: 3, 9: 3}


def _span(axes: Axes, name: str, key: str, prior: Range) -> None:
    """The axis runs over the prior, on the scale on which that is flat."""
    margin = prior.is_whole / 2
    axes.set(**{f"{name}scale": "log" if prior.is_log else "linear"})
    axes.set(**{f"{name}lim": (prior.low - margin, prior.high + margin)})
    axis = axes.xaxis if name == "x" else axes.yaxis
    if prior.is_log:
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
        if prior.high < 30 * prior.low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=6))
    label_axis(axis, literal(label_of(key), 45), unit_of(key))


def _marginal(
    axes: Axes, key: str, prior: Range, marginal: Marginal, coverage: float | None
) -> None:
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
    _span(axes, "x", key, prior)


def _pairs(posterior: dict[str, Marginal]) -> list[tuple[str, str]]:
    """All of them, or the most closely correlated."""

    def closeness(pair: tuple[str, str]) -> float:
        x, y = (np.argsort(np.argsort(posterior[key].samples)) for key in pair)
        return float(abs(np.corrcoef(x, y)[0, 1]))

    pairs = list(combinations(posterior, 2))
    closest = sorted(pairs, key=closeness)[-MOST_PAIRS:]
    return [pair for pair in pairs if pair in closest]


def _new_panels(found: Calibration, count: int) -> list[Axes]:
    """The verdict is above them."""
    columns = COLUMNS.get(count, MOST_COLUMNS)
    rows, width = -(-count // columns), max(8, 3.4 * columns)
    lines = textwrap.wrap(literal(found.verdict, 700), int(12 * width))
    title = f"Calibration on {found.draws:,} draws"
    figure = new_figure(width, 0.6 + 3 * rows + 0.2 * len(lines), title, found.spec)
    heading = figure.texts[0]
    heading.set_text("\n".join([heading.get_text(), *lines]))
    heading.set(color=VERDICT_COLOURS[None if found.is_doubtful else found.fits_the_data], size=10)
    return [figure.add_subplot(rows, columns, 1 + index) for index in range(count)]


def _colours(found: Calibration) -> dict[str, str]:
    return {name: colour_of(index) for index, name in enumerate(found.groups)}


def _predictions(axes: Axes, found: Calibration, measure: str) -> None:
    unit = unit_for(measure, found.observations)
    bands = {name: group.predictive for name, group in found.groups.items()} or {
        "": found.predictive
    }
    for name, own in bands.items():
        band, colour = own[measure], _colours(found).get(name, COLOURS[0])
        quantiles = unit.per_model_unit * np.array([band.q05, band.median, band.q95])
        draw_band(axes, band.day, quantiles, "predicted", colour)
        rows = [row for row in found.observations if row.group == name or not name]
        draw_observations(axes, rows, measure, unit, colour if len(bands) > 1 else "black")
    style_curves(axes, y_label=MEASURES[measure].heading(unit))
    axes.set(xlim=(0, 1.05 * band.day[-1] or 1), ylim=(0, None))


def _ratios(axes: Axes, found: Calibration, measure: str) -> None:
    first, *others = found.groups
    for name in others:
        ratio = found.groups[name].ratio[measure]
        quantiles = np.array([ratio.q05, ratio.median, ratio.q95], float)
        draw_band(axes, ratio.day, quantiles, "ratio", _colours(found)[name])
    axes.axhline(1, color=COLOURS[0], lw=1.2, ls="--")
    label = f"mean {MEASURES[measure].label}\nover that of {literal(first, 20)}"
    style_curves(axes, y_label=label)
    axes.set(xlim=(0, 1.05 * ratio.day[-1] or 1), ylim=(0, None))


def _name_the_groups(axes: Axes, found: Calibration, is_own_figure: bool) -> None:
    observed = {row.group for row in found.observations}
    labels = [literal(name, 24) + " (predicted)" * (name not in observed) for name in found.groups]
    keys = [Patch(color=colour) for colour in _colours(found).values()]
    if is_own_figure and len(keys) > MOST_IN_A_PANEL:
        axes.figure.legend(keys, labels, frameon=False, fontsize=7, loc="outside right center")
    else:
        axes.legend(keys, labels, frameon=False, fontsize=7, ncols=1 + len(keys) // 9)
    axes.set_title("dots are data; bands hold 90% of specimens", size=8)


def calibration(found: Calibration, *, ax: AxesLike | None = None) -> Figure:
    """A panel for each key, for each pair of keys (at most six), and for each measure.

    A figure of its own also has the noise if it was inferred, and the groups' ratios.
    """
    priors, marginals = found.ranges(), found.marginals() if ax is None else found.posterior
    pairs, measures = _pairs(found.posterior), [m for m in OBSERVED if m in found.predictive]
    ratios = measures if len(found.groups) > 1 and ax is None else []
    count = len(marginals) + len(pairs) + len(measures) + len(ratios)
    figure, panels = given_axes(_new_panels(found, count) if ax is None else ax, count)
    unused = iter(panels)
    for key, marginal in marginals.items():
        _marginal(next(unused), key, priors[key], marginal, found.coverage.get(key))
    for (x, y), axes in zip(pairs, unused, strict=False):
        samples = found.posterior[x].samples, found.posterior[y].samples
        axes.scatter(*samples, s=9, color=COLOURS[0], alpha=0.5, lw=0)
        style_curves(axes)
        _span(axes, "x", x, priors[x])
        _span(axes, "y", y, priors[y])
    for measure in measures:
        _predictions(next(unused), found, measure)
    for measure in ratios:
        _ratios(next(unused), found, measure)
    panels[0].legend(
        frameon=False, fontsize=7, ncols=3, loc="upper center", columnspacing=1, handlelength=1.4
    )
    first_measure = panels[len(marginals) + len(pairs)]
    if len(found.groups) > 1:
        _name_the_groups(first_measure, found, ax is None)
    else:
        first_measure.legend(frameon=False, fontsize=7)
    return figure
