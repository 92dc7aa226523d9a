"""Line plots of runs."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from angio.errors import InputError
from angio.plots.observations import draw_observations
from angio.plots.style import (
    COLOURS,
    SOLVER_COLOURS,
    SOLVER_LINES,
    AxesLike,
    add_warnings,
    colour_of,
    given_axes,
    label_axis,
    literal,
    mark_treatments,
    new_figure,
    one_panel,
    style_curves,
)
from angio.results import names
from angio.results.counts import TipCount
from angio.results.replicas import replicas_of
from angio.results.responses import ResponseCurve, Responses
from angio.results.result import Result
from angio.results.warnings import attributed
from angio.results.wave import Wave
from angio.spec.base import Section, validated
from angio.spec.labels import Identity, titles
from angio.spec.measures import MEASURES, OBSERVED, SKELETON_MEASURES
from angio.spec.observations import Observation, unit_for
from angio.spec.sections import SOLVERS
from angio.spec.units import MM, PER_SQUARE_MM

BAND = "5% to 95% of replicas"
RESPONSES_ACROSS = 3

Observations = Sequence[Observation | dict[str, Any]]


class _Observed(Section):
    observations: list[Observation]


def draw_band(axes: Axes, days: Any, quantiles: Any, name: str, colour: str = COLOURS[0]) -> None:
    """`quantiles` holds the 5%, 50% and 95% of each day. Only those days are known."""
    low, median, high = quantiles
    axes.fill_between(days, low, high, color=colour, alpha=0.13, lw=0)
    axes.vlines(days, low, high, color=colour, alpha=0.3, lw=7, label=f"{name}, 5% to 95%")
    axes.plot(days, median, "_-", color=colour, lw=1.5, ms=7, label=f"{name}, median")


def _band(axes: Axes, counts: TipCount, colour: str, label: str | None = None) -> None:
    if ensemble := counts.ensemble:
        low, high = ensemble.q05, ensemble.q95
        axes.fill_between(counts.day, low, high, color=colour, alpha=0.13, lw=0, label=label)


def _draw_counts(axes: Axes, counts: TipCount, observations: list[Observation]) -> None:
    spec = counts.source.spec
    labels = SOLVERS | {"ensemble": f"ensemble mean (N = {spec.replicas:,})"}
    for solver, curve in counts.curves().items():
        colour = SOLVER_COLOURS[solver]
        axes.plot(counts.day, curve, SOLVER_LINES[solver], color=colour, label=labels[solver], lw=2)
    _band(axes, counts, COLOURS[0], BAND)
    mark_treatments(axes, spec)
    draw_observations(axes, observations, "tips", unit_for("tips", observations))
    last = max([counts.day[-1], *(row.day for row in observations)])
    axes.set(xlim=(0, last), ylim=(0, 1.05 * max(1, axes.get_ylim()[1])))
    style_curves(axes)
    axes.legend(frameon=False, fontsize=9)


def _draw_measure(
    axes: Axes, counts: TipCount, observations: list[Observation], measure: str
) -> None:
    source, unit = counts.source, unit_for(measure, observations)
    if measure in SKELETON_MEASURES and not source.spec.skeleton:
        axes.set_title('not in this run: it needs "skeleton": true', size=8)
    elif measure in SKELETON_MEASURES and measure not in source.optional_measures:
        axes.set_title(f"not in this run, which is from angio {source.engine_version}", size=8)
    elif names.REPLICAS in source.arrays and source.spec.snapshot_days:
        replicas = replicas_of(source)
        days = np.unique(replicas.day)
        values = unit.per_model_unit * getattr(replicas, measure).reshape(-1, len(days))
        draw_band(axes, days, np.quantile(values, (0.05, 0.5, 0.95), axis=0), "replicas")
    else:
        axes.set_title("not in this run: it needs an ensemble and snapshots", size=8)
    mark_treatments(axes, source.spec)
    draw_observations(axes, observations, measure, unit)
    axes.set(xlim=(0, None), ylim=(0, None))
    style_curves(axes, y_label=MEASURES[measure].heading(unit))
    axes.legend(frameon=False, fontsize=9)


def tip_counts(
    counts: TipCount, *, observations: Observations = (), ax: AxesLike | None = None
) -> Figure:
    """The paper's figure 4. Each measure but tips that is observed adds a panel."""
    rows = validated(_Observed, {"observations": observations}).observations
    others = [m for m in OBSERVED if m != "tips" and any(getattr(r, m) is not None for r in rows)]
    if ax is None:
        count = 1 + len(others)
        down, across = (1, count) if count < 4 else (2, (count + 1) // 2)
        width, height = (4.4 * across, 0.5 + 3.6 * down) if others else (7, 4.6)
        title = "The run and the observations" if others else "Active tips"
        figure = new_figure(width, height, title, counts.source.spec)
        ax = [figure.add_subplot(down, across, 1 + index) for index in range(count)]
    figure, (first, *panels) = given_axes(ax, 1 + len(others))
    _draw_counts(first, counts, rows)
    for axes, measure in zip(panels, others, strict=True):
        _draw_measure(axes, counts, rows, measure)
    return figure


def compare(results: Iterable[Result], *, ax: Axes | None = None) -> Figure:
    """The paper's figure 6: each run's first solver."""
    figure, axes = one_panel(ax, (7, 4.4), f"Active tips; bands hold {BAND}")
    lines, runs, solvers, warnings, last_day = [], [], [], [], 0.0
    # No result is kept, since each may hold large fields.
    for index, result in enumerate(results):
        # Dashes help where colour-blind readers run out of colours.
        line, colour = ("-", "--", ":")[index // 7 % 3], colour_of(index)
        spec, counts = result.spec, result.tipcount()
        solver, curve = next(iter(counts.curves().items()))
        lines += axes.plot(counts.day, curve, line, color=colour, lw=2)
        _band(axes, counts, colour)
        mark_treatments(axes, spec)
        runs.append(Identity.of(spec))
        solvers.append("" if solver == "ensemble" else f" ({SOLVERS[solver]})")
        warnings.append(counts.warnings)
        last_day = max(last_day, counts.day[-1])
    if not runs:
        raise InputError("give at least one result to compare")
    axes.set(xlim=(0, last_day), ylim=(0, None))
    style_curves(axes)
    # Given apart from the lines, so that a name that starts with an underscore is not dropped.
    labels = [literal(title) + solver for title, solver in zip(titles(runs), solvers, strict=True)]
    axes.legend(lines, labels, loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False)
    if ax is None:
        figure.set_figheight(4.4 + 0.22 * len(runs))
        add_warnings(figure, attributed(titles(runs), warnings))
    return figure


def wave(lump: Wave, *, ax: AxesLike | None = None) -> Figure:
    """Two panels: the profiles, and the lump's position by day."""
    size = lump.x[-1]
    if ax is None:
        title = f"Profile at y = {MM.text(size / 2)} and its sech² fit, {SOLVERS[lump.solver]}"
        ax = new_figure(10, 4.8, title, lump.source.spec).subplots(1, 2, width_ratios=[2.2, 1])
    figure, (profiles, track) = given_axes(ax, 2)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(lump.snapshots)))
    keys = []
    for snapshot, colour in zip(lump.snapshots, colours, strict=True):
        label = f"day {snapshot.day:.4g}" + ("" if snapshot.fit else ": no single lump")
        keys += profiles.plot(lump.x, snapshot.profile, color=colour, lw=2, label=label)
        if snapshot.fit:
            profiles.plot(lump.x, snapshot.fit.at(lump.x), "k--", lw=0.9)
            track.plot(snapshot.day, snapshot.fit.position, "o", color=colour)
    keys = [
        *keys[:: -(-len(keys) // 11)],
        Line2D([], [], c="k", ls="--", lw=0.9, label="sech² fit"),
    ]
    profiles.legend(handles=keys, frameon=False, fontsize=8)
    profiles.set_xlim(0, size)
    style_curves(profiles)
    label_axis(profiles.xaxis, "x", MM)
    label_axis(profiles.yaxis, "active tips", PER_SQUARE_MM)
    speed = "needs two lumps" if lump.speed is None else f"{MM.text(lump.speed)} a day"
    track.set(ylim=(0, size))
    track.set_title(f"speed: {speed}", size=10)
    style_curves(track)
    label_axis(track.yaxis, "position", MM)
    return figure


def _draw_response(axes: Axes, curve: ResponseCurve) -> None:
    # A signal that has one value in this run gives a point.
    look = "-" if len(curve.signal) > 1 else "o"
    axes.axhline(1, color="0.5", lw=0.8, ls=":")
    axes.plot(curve.signal, curve.factor, look, color=COLOURS[0], lw=2, clip_on=False)
    if curve.dose is not None and curve.factor_at_dose is not None:
        point, label = (curve.dose, curve.factor_at_dose), f"this run: {curve.factor_at_dose:.3g}"
        axes.plot(*point, "o", color=COLOURS[1], clip_on=False, zorder=3, label=label)
        # Framed, or its key would pass for a second dose.
        axes.legend(fontsize=9)
    axes.set_title(textwrap.fill(literal(curve.sentence, 300), 44), size=9)
    axes.margins(x=0)
    axes.set_ylim(0, 1.08 * max(1, curve.factor.max()))
    style_curves(axes, literal(curve.signal_label, 40), curve.factor_label)


def responses(stated: Responses, *, ax: AxesLike | None = None) -> Figure:
    """A panel for each."""
    count = len(stated.responses)
    if ax is None:
        down, across = -(-count // RESPONSES_ACROSS), min(count, RESPONSES_ACROSS)
        title = "Responses" if count else "No responses"
        figure = new_figure(max(4.5, 3.5 * across), 0.7 + 2.7 * down, title, stated.source.spec)
        if not count:
            return figure
        ax = [figure.add_subplot(down, across, 1 + index) for index in range(count)]
    figure, panels = given_axes(ax, count)
    for axes, curve in zip(panels, stated.responses, strict=True):
        _draw_response(axes, curve)
    return figure
