"""A calibration's picture."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from angio.plots.curves import draw_band, draw_observations
from angio.plots.replicas import MEASURES
from angio.plots.style import COLOURS, AxesLike, given_axes, new_figure, style_curves
from angio.spec.calibration import Range
from angio.spec.labels import label_of
from angio.studies.calibrations.report import Calibration, Marginal

MOST_PAIRS = 6
MOST_COLUMNS = 4
# By the number of panels.
COLUMNS = {2: 2, 3: 3, 4: 2, 5: 3, 6: 3, 9: 3}


def _span(axes: Axes, name: str, prior: Range) -> None:
    """The axis runs over the prior, on the scale on which that is flat."""
    margin = prior.is_whole / 2
    axes.set(**{f"{name}scale": "log" if prior.is_log else "linear"})
    axes.set(**{f"{name}lim": (prior.low - margin, prior.high + margin)})
    if prior.is_log:
        axis = axes.xaxis if name == "x" else axes.yaxis
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
        if prior.high < 30 * prior.low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=6))


def _marginal(axes: Axes, key: str, prior: Range, marginal: Marginal, coverage: float) -> None:
    # A narrow posterior needs narrow bins to show its shape.
    bins = round(len(marginal.samples) ** 0.5 / np.clip(3 * marginal.width, 0.05, 1))
    edges = prior.at(np.linspace(0, 1, 1 + bins))
    if prior.is_whole:
        edges = np.append(np.unique(edges[:-1]), prior.high + 1) - 0.5
    mass = np.diff(np.log(edges) if prior.is_log else edges)
    counts, _ = np.histogram(marginal.samples, edges)
    ratio = counts / counts.sum() * mass.sum() / mass
    axes.stairs(ratio, edges, fill=True, color=COLOURS[0], alpha=0.55, label="posterior")
    axes.axhline(1, color="0.35", ls="--", lw=1.2, label="prior")
    top, ends = max(ratio), [marginal.q05, marginal.q95]
    axes.plot(ends, [1.08 * top] * 2, color="black", lw=1.5, label="median, 90%")
    axes.plot(marginal.median, 1.08 * top, "o", color="black", ms=4)
    interval = f"{marginal.median:.3g} ({marginal.q05:.3g} to {marginal.q95:.3g})"
    axes.set_title(f"{interval}\nheld-out coverage {coverage:.0%}", size=9)
    axes.set_ylim(0, 1.36 * top)
    _span(axes, "x", prior)
    style_curves(axes, label_of(key), "density over the prior's")


def _pairs(posterior: dict[str, Marginal]) -> list[tuple[str, str]]:
    """All of them, or the most closely correlated."""

    def closeness(pair: tuple[str, str]) -> float:
        x, y = (np.argsort(np.argsort(posterior[key].samples)) for key in pair)
        return float(abs(np.corrcoef(x, y)[0, 1]))

    pairs = list(combinations(posterior, 2))
    closest = sorted(pairs, key=closeness)[-MOST_PAIRS:]
    return [pair for pair in pairs if pair in closest]


def _new_panels(found: Calibration, count: int) -> list[Axes]:
    columns = COLUMNS.get(count, MOST_COLUMNS)
    rows, title = -(-count // columns), f"Calibration on {found.draws:,} draws"
    figure = new_figure(max(8, 3.4 * columns), 0.6 + 3 * rows, title, found.spec)
    return [figure.add_subplot(rows, columns, 1 + index) for index in range(count)]


def calibration(found: Calibration, *, ax: AxesLike | None = None) -> Figure:
    """A panel for each key, for each pair of keys (at most six), and for each measure."""
    priors = {key: Range.of(key, prior) for key, prior in found.priors.items()}
    pairs, measures = _pairs(found.posterior), [m for m in MEASURES if m in found.predictive]
    count = len(priors) + len(pairs) + len(measures)
    figure, panels = given_axes(_new_panels(found, count) if ax is None else ax, count)
    for axes, (key, prior) in zip(panels, priors.items(), strict=False):
        _marginal(axes, key, prior, found.posterior[key], found.coverage[key])
    for axes, (x, y) in zip(panels[len(priors) :], pairs, strict=False):
        samples = found.posterior[x].samples, found.posterior[y].samples
        axes.scatter(*samples, s=9, color=COLOURS[0], alpha=0.5, lw=0)
        _span(axes, "x", priors[x])
        _span(axes, "y", priors[y])
        style_curves(axes, label_of(x), label_of(y))
    for axes, measure in zip(panels[-len(measures) :], measures, strict=True):
        band = found.predictive[measure]
        draw_band(axes, band.day, (band.q05, band.median, band.q95), "predicted")
        draw_observations(axes, found.observations, measure)
        style_curves(axes, y_label=MEASURES[measure])
        axes.set(xlim=(0, 1.05 * band.day[-1] or 1), ylim=(0, None))
    panels[0].legend(
        frameon=False, fontsize=7, ncols=3, loc="upper center", columnspacing=1, handlelength=1.4
    )
    panels[-len(measures)].legend(frameon=False, fontsize=7)
    return figure
