"""Line plots of runs and fits."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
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
    literal,
    new_figure,
    style_curves,
)
from angio.results.counts import TipCount

if TYPE_CHECKING:
    from angio.results.result import Result
    from angio.results.wave import Wave
    from angio.studies.fits.report import Fit

TABLE_LABELS = {"gamma": "Γ", "mobility": "mobility", "spread": "spread"}


def tip_counts(counts: TipCount) -> Figure:
    """The paper's figure 4."""
    spec = counts.source.spec
    figure = new_figure(7, 4.6, "Active tips", spec)
    axes = figure.add_subplot()
    labels = SOLVERS | {"ensemble": f"ensemble mean (N = {spec.replicas:,})"}
    for solver, curve in counts.curves().items():
        colour = SOLVER_COLOURS[solver]
        axes.plot(counts.day, curve, SOLVER_LINES[solver], color=colour, label=labels[solver], lw=2)
    if ensemble := counts.ensemble:
        band = {
            "color": COLOURS[0],
            "alpha": 0.15,
            "linewidth": 0,
            "label": "5% to 95% of replicas",
        }
        axes.fill_between(counts.day, ensemble.q05, ensemble.q95).set(**band)
    axes.set(xlim=(0, counts.day[-1]), ylim=(0, 1.05 * max(1, axes.get_ylim()[1])))
    style_curves(axes)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def compare(results: Sequence["Result"]) -> Figure:
    """The paper's figure 6: each run's first solver, with ±1 sd round an ensemble's mean."""
    runs = [result.tipcount() for result in results]
    figure = new_figure(7, 4.4 + 0.22 * len(runs), "Active tips; bands are ±1 standard deviation")
    axes = figure.add_subplot()
    styles = ((line, colour) for line in cycle(("-", "--", ":")) for colour in COLOURS)
    lines, labels = [], []
    for counts, (line, colour) in zip(runs, styles, strict=False):
        spec, run_id = counts.source
        solver, curve = next(iter(counts.curves().items()))
        lines += axes.plot(counts.day, curve, line, color=colour, lw=2)
        name = spec.name or f"{WALKS[spec.walk]} {(run_id or '')[:8]}".strip()
        labels.append(f"{literal(name, 50)} ({SOLVERS[solver]})")
        if counts.ensemble:
            low, high = np.maximum(curve - counts.ensemble.sd, 0), curve + counts.ensemble.sd
            axes.fill_between(counts.day, low, high, color=colour, alpha=0.12, linewidth=0)
    axes.set(xlim=(0, max(counts.day[-1] for counts in runs)), ylim=(0, None))
    style_curves(axes)
    # Given apart from the lines, so that a name that starts with an underscore is not dropped.
    figure.legend(lines, labels, loc="outside lower center", frameon=False)
    return figure


def wave(lump: "Wave") -> Figure:
    title = f"Profile at y = 0.5 and its sech² fit, {SOLVERS[lump.solver]}"
    figure = new_figure(10, 4.8, title, lump.source.spec)
    profiles, track = figure.subplots(1, 2, width_ratios=[2.2, 1])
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
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 5), frameon=False)
    profiles.set_xlim(0, 1)
    style_curves(profiles, X_LABEL, DENSITY_LABEL)
    speed = "needs two lumps" if lump.speed is None else f"{lump.speed:.3g} L a day"
    track.set(ylim=(0, 1))
    track.set_title(f"speed: {speed}", size=10)
    style_curves(track, y_label="position / L")
    return figure


def fit(fitted: "Fit") -> Figure:
    """The counts before and after, beside the fitted tables."""
    figure = new_figure(10, 4.8, "The master equation fitted to the ensemble", fitted.spec)
    left, right = figure.subfigures(1, 2, width_ratios=[2, 1], squeeze=False)[0]
    axes, curves = left.add_subplot(), fitted.curves
    axes.plot(curves.day, curves.ensemble, color=COLOURS[0], lw=4, alpha=0.6, label="ensemble mean")
    for label, curve, errors, line, colour in (
        ("before the fit", curves.before, fitted.before, "--", COLOURS[1]),
        ("fitted", curves.after, fitted.after, "-", "black"),
    ):
        gap = f"{label}: within {errors.max_count_difference:.1f} tips"
        axes.plot(curves.day, curve, line, color=colour, lw=1.5, label=gap)
    axes.set(xlim=(0, curves.day[-1]), ylim=(0, None))
    axes.legend(frameon=False)
    style_curves(axes)
    panels = right.subplots(len(fitted.free), squeeze=False, sharex=True)[:, 0]
    for panel, name in zip(panels, fitted.free, strict=True):
        table = getattr(fitted, name)
        panel.stairs(table.values, [0, *table.edges], color="black", baseline=None, lw=1.5)
        panel.set(xlim=(0, 1), ylim=(0, 1.1 * max(table.values) or 1))
        style_curves(panel, X_LABEL, f"fitted {TABLE_LABELS[name]}")
        panel.label_outer()
    return figure
