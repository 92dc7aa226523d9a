"""A sweep as a line or a heat map, and its effects as ranked bars."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from angio.arrays import Array
from angio.plots.style import (
    COLOURS,
    given_axes,
    label_axis,
    literal,
    new_figure,
    one_panel,
    style_curves,
)
from angio.spec.labels import about_key, label_of, unit_of
from angio.spec.measures import METRICS
from angio.studies.sweeps.effects import Effects
from angio.studies.sweeps.table import Sweep, value_text

MAX_TICKS = 12
MOST_TRENDS = 4
FAILED: dict[str, Any] = {"marker": "x", "color": "#b2182b", "ls": "", "label": "failed run"}


def _ticks(key: str, values: list[Any]) -> tuple[range, list[str]]:
    places = range(0, len(values), -(-len(values) // MAX_TICKS))
    texts = (value_text(key, values[place]) for place in places)
    return places, [literal(about_key(key).choices.get(text, text), 24) for text in texts]


def _has_failed(sweep: Sweep) -> Array:
    return np.array([row.status == "failed" for row in sweep.rows])


def _heat_map(axes: Axes, sweep: Sweep, metric: str, limits: Normalize) -> None:
    (across, up), (vary, numbers, errors) = sweep.varied(), sweep.grid(metric)
    image = axes.imshow(numbers.squeeze().T, norm=limits, origin="lower", aspect="auto")
    axes.set(xlabel=literal(label_of(across)), ylabel=literal(label_of(up)), facecolor="0.85")
    axes.set_xticks(*_ticks(across, vary[across]), rotation=30, ha="right")
    axes.set_yticks(*_ticks(up, vary[up]))
    label_axis(
        axes.figure.colorbar(image, ax=axes).long_axis, METRICS[metric].label, METRICS[metric].unit
    )
    notes = ["grey: no value"] * bool(np.isnan(numbers).any())
    if len(failed := np.flatnonzero(_has_failed(sweep))):
        axes.plot(*np.divmod(failed, len(vary[up])), **FAILED)
        notes.append("×: failed run")
    if largest := np.nan_to_num(errors).max():
        notes.append(f"standard errors up to {METRICS[metric].unit.text(largest)}")
    axes.set_title("; ".join(notes), size=9, loc="right")


def _trend(axes: Axes, key: str, values: list[Any], numbers: Any, errors: Any = 0) -> Array:
    """Returns where each value is along x."""
    is_numeric = all(isinstance(value, int | float) for value in values)
    x = np.array(values if is_numeric else range(len(values)), float)
    points = np.array(np.broadcast_arrays(x, numbers, errors))[:, x.argsort()]
    line = "-" if is_numeric else ""
    axes.errorbar(*points, color=COLOURS[0], ls=line, marker="o", ms=4, capsize=2 * points[2].any())
    style_curves(axes, literal(label_of(key), 40), "")
    if is_numeric:
        label_axis(axes.xaxis, axes.get_xlabel(), unit_of(key))
    else:
        axes.set_xticks(*_ticks(key, values), rotation=20, ha="right", size=8)
        axes.margins(x=0.2)
    return x


def _line(axes: Axes, sweep: Sweep, metric: str) -> None:
    key, (vary, numbers, errors) = [*sweep.varied(), *sweep.vary][0], sweep.grid(metric)
    x = _trend(axes, key, vary[key], numbers.ravel(), errors := np.nan_to_num(errors).ravel())
    label_axis(axes.yaxis, METRICS[metric].label, METRICS[metric].unit)
    if len(failed := x[_has_failed(sweep)]):
        axes.plot(failed, [0.03] * len(failed), transform=axes.get_xaxis_transform(), **FAILED)
        axes.legend(fontsize=8, frameon=False)
    if errors.any():
        axes.set_title("bars: ± 1 standard error", size=9, loc="right")


def sweep_figure(
    sweep: Sweep,
    metric: str,
    *,
    ax: Axes | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Figure:
    """For at most two varied keys."""
    figure, axes = one_panel(ax, (7, 5.4), f"Sweep of {len(sweep.rows)} runs")
    if len(sweep.varied()) == 2:
        _heat_map(axes, sweep, metric, Normalize(vmin, vmax))
    else:
        _line(axes, sweep, metric)
    return figure


def _bars(axes: Axes, effects: Effects) -> None:
    keys = effects.ranked()
    main, total = (100 * np.array([own[k] for k in keys]) for own in (effects.main, effects.total))
    rows = np.arange(len(keys))
    axes.barh(rows, main, 0.6, color=COLOURS[0], label="alone")
    rest = axes.barh(rows, total - main, 0.6, main, color=COLOURS[5], label="with other settings")
    labels = [
        f"{alone:.1f} + {whole - alone:.1f}" for alone, whole in zip(main, total, strict=True)
    ]
    axes.bar_label(rest, [label.replace("-", "") for label in labels], padding=4, size=8)
    if effects.noise:
        label = f"chance between replicas ({effects.noise:.1%})"
        axes.axvline(100 * effects.noise, color=COLOURS[1], ls="--", lw=1, label=label)
    axes.set_yticks(rows, [literal(label_of(key), 32) for key in keys])
    axes.set(xlim=(0, 116), xticks=range(0, 101, 20), ylim=(len(keys) - 0.5, -0.5))
    axes.legend(loc=(0, 1.01), ncols=3, frameon=False, fontsize=8, borderpad=0)
    style_curves(axes, "share of the variance over the sweep (%)", "")
    axes.grid(False, axis="y")


def effects_figure(effects: Effects, *, ax: Axes | None = None) -> Figure:
    """A figure of its own also shows which way the first keys act."""
    if ax is not None:
        _bars(ax, effects)
        return given_axes(ax, 1)[0]
    words, keys = METRICS[effects.metric].label, effects.ranked()[:MOST_TRENDS]
    heights = 1.1 + 0.35 * len(effects.total), 2.4
    figure = new_figure(8, sum(heights) + 0.4, f"What matters most for: {words}")
    above, below = figure.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
    _bars(above.add_subplot(), effects)
    below.suptitle("Means over the other settings", size=9)
    panels = below.subplots(1, len(keys), sharey=True, squeeze=False)[0]
    for axes, key in zip(panels, keys, strict=True):
        _trend(axes, key, effects.values[key], effects.means[key])
        axes.xaxis.label.set_fontsize(9)
    label_axis(panels[0].yaxis, words, METRICS[effects.metric].unit)
    panels[0].yaxis.label.set_fontsize(8)
    return figure
