"""Line plots of runs."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from angio.plots.style import (
    COLOURS,
    DENSITY_LABEL,
    SOLVER_COLOURS,
    SOLVER_LINES,
    SOLVERS,
    WALKS,
    X_LABEL,
    AxesLike,
    add_warnings,
    given_axes,
    literal,
    mark_treatments,
    new_figure,
    one_panel,
    style_curves,
)
from angio.results.counts import TipCount
from angio.results.result import Result
from angio.results.wave import Wave

BAND = "5% to 95% of replicas"


def _band(axes: Axes, counts: TipCount, colour: str, label: str | None = None) -> None:
    if ensemble := counts.ensemble:
        low, high = ensemble.q05, ensemble.q95
        axes.fill_between(counts.day, low, high, color=colour, alpha=0.13, lw=0, label=label)


def tip_counts(counts: TipCount, *, ax: Axes | None = None) -> Figure:
    """The paper's figure 4."""
    spec = counts.source.spec
    figure, axes = one_panel(ax, (7, 4.6), "Active tips", spec)
    labels = SOLVERS | {"ensemble": f"ensemble mean (N = {spec.replicas:,})"}
    for solver, curve in counts.curves().items():
        colour = SOLVER_COLOURS[solver]
        axes.plot(counts.day, curve, SOLVER_LINES[solver], color=colour, label=labels[solver], lw=2)
    _band(axes, counts, COLOURS[0], BAND)
    mark_treatments(axes, spec)
    axes.set(xlim=(0, counts.day[-1]), ylim=(0, 1.05 * max(1, axes.get_ylim()[1])))
    style_curves(axes)
    axes.legend(frameon=False, fontsize=9)
    return figure


def compare(results: Sequence[Result], *, ax: Axes | None = None) -> Figure:
    """The paper's figure 6: each run's first solver."""
    runs = [result.tipcount() for result in results]
    figure, axes = one_panel(ax, (7, 4.4 + 0.22 * len(runs)), f"Active tips; bands hold {BAND}")
    styles = ((line, colour) for line in cycle(("-", "--", ":")) for colour in COLOURS)
    lines, labels = [], []
    for counts, (line, colour) in zip(runs, styles, strict=False):
        spec, run_id = counts.source.spec, counts.source.run_id
        solver, curve = next(iter(counts.curves().items()))
        lines += axes.plot(counts.day, curve, line, color=colour, lw=2)
        name = spec.name or f"{WALKS[spec.walk]} {(run_id or '')[:8]}".strip()
        labels.append(f"{literal(name, 50)} ({SOLVERS[solver]})")
        _band(axes, counts, colour)
        mark_treatments(axes, spec)
    axes.set(xlim=(0, max(counts.day[-1] for counts in runs)), ylim=(0, None))
    style_curves(axes)
    # Given apart from the lines, so that a name that starts with an underscore is not dropped.
    axes.legend(lines, labels, loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False)
    if ax is None:
        add_warnings(figure, list(dict.fromkeys(text for run in runs for text in run.warnings)))
    return figure


def wave(lump: Wave, *, ax: AxesLike | None = None) -> Figure:
    """Two panels: the profiles, and the lump's position by day."""
    if ax is None:
        title = f"Profile at y = 0.5 and its sech² fit, {SOLVERS[lump.solver]}"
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
    profiles.set_xlim(0, 1)
    style_curves(profiles, X_LABEL, DENSITY_LABEL)
    speed = "needs two lumps" if lump.speed is None else f"{lump.speed:.3g} L a day"
    track.set(ylim=(0, 1))
    track.set_title(f"speed: {speed}", size=10)
    style_curves(track, y_label="position / L")
    return figure
