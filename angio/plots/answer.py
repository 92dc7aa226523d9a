"""A calibration's figure for a paper: the data beside the model, and the effects."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator

from angio.plots.calibrations import VERDICT_COLOURS, colours_of_the_groups
from angio.plots.doses import curves_by_panel, draw_curves
from angio.plots.observations import draw_observations
from angio.plots.style import COLOURS, AxesLike, given_axes, literal, new_figure, style_curves
from angio.spec.measures import MEASURES
from angio.spec.observations import unit_for
from angio.studies.calibrations.report import Calibration, Effect

MOST_MEASURES = 3
# With more days than this the groups are drawn over each other, and not side by side.
FEW_DAYS = 3
PANEL_INCHES = 3.5, 2.7
GREY = "0.35"


def _colours(found: Calibration) -> dict[str, Any]:
    return colours_of_the_groups(found) or {"": COLOURS[0]}


def _draw_a_measure(axes: Axes, found: Calibration, measure: str) -> None:
    unit, rows, colours = unit_for(measure, found.observations), found.rows(), _colours(found)
    days = found.predictive[measure].day
    is_a_course = len(days) > FEW_DAYS
    gap = min(np.diff(days), default=1)
    width = gap * (0.3 if is_a_course else 0.7) / len(colours)
    for index, (name, colour) in enumerate(colours.items()):
        band = (found.groups[name] if name else found).predictive[measure]
        low, median, high = unit.per_model_unit * np.array([band.q05, band.median, band.q95])
        shift = width * (index - (len(colours) - 1) / 2)
        at = np.add(days, shift)
        if is_a_course:
            axes.fill_between(at, low, high, color=colour, alpha=0.18, lw=0)
            axes.plot(at, median, color=colour, lw=1.6)
        else:
            bar = min(0.8 * width, 0.3 * gap)
            axes.bar(at, high - low, bar, low, color=colour, alpha=0.22, lw=0)
            axes.hlines(median, at - bar / 2, at + bar / 2, color=colour, lw=1.6)
        own = [row for row in rows if row.group == name or not name]
        own = [row for row in own if getattr(row, measure) is not None]
        places = np.array([row.day for row in own]) + shift
        for day in days if not is_a_course else ():
            # Side by side, so that equal counts do not hide each other.
            alike = np.flatnonzero(places == day + shift)
            places[alike] += 0.8 * bar * ((np.arange(len(alike)) + 0.5) / max(1, len(alike)) - 0.5)
        draw_observations(axes, own, measure, unit, colour, places.tolist())
    style_curves(axes, y_label=MEASURES[measure].heading(unit))
    axes.grid(False)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.set_ylim(0, 1.04 * axes.get_ylim()[1])
    if is_a_course:
        axes.set_xlim(0)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        axes.set_xticks(days, [f"{day:.3g}" for day in days])
        axes.set_xlim(days[0] - 0.55 * gap, days[-1] + 0.55 * gap)


def _draw_the_effects(axes: Axes, found: Calibration, effects: list[Effect]) -> None:
    colours, kinds = _colours(found), [*dict.fromkeys((one.of, one.day) for one in effects)]
    groups = [*dict.fromkeys(one.group for one in effects)]
    for one in effects:
        shift = 0.7 * (groups.index(one.group) - (len(groups) - 1) / 2) / len(groups)
        y, colour = kinds.index((one.of, one.day)) + shift, colours[one.group]
        axes.plot([one.q05, one.q95], [y, y], color=colour, lw=1.6)
        axes.plot(one.median, y, "D", color=colour, ms=5)
    axes.axvline(1, color=GREY, lw=0.8, ls="--")
    labels = [of if day is None else f"{MEASURES[of].label},\nday {day:.3g}" for of, day in kinds]
    axes.set_yticks(range(len(kinds)), labels)
    axes.set_ylim(len(kinds) - 0.5, -0.5)
    ends = [1, *(end for one in effects for end in (one.q05, one.q95))]
    if min(ends) > 0:
        axes.set(xscale="log", xlim=(min(ends) / 1.3, max(ends) * 1.3))
        span = max(ends) / min(ends)
        steps = (1, 1.5, 2, 3, 5, 7) if span < 6 else (1, 2, 5) if span < 60 else (1,)
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=12))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_locator(LogLocator(subs=(1,)))
    style_curves(axes, f"times that in {literal(found.first_group or '', 20)} (90% interval)", "")
    axes.grid(False)


def _add_the_key(figure: Figure, found: Calibration) -> None:
    keys: dict[str, Any] = {
        literal(name, 24): Patch(color=colour)
        for name, colour in _colours(found).items()
        if name and len(found.groups) > 1
    }
    for label, marker, face, is_shown in (
        ("a specimen", "o", GREY, lambda row: (row.n or 1) == 1 and not row.withheld),
        ("a mean", "s", GREY, lambda row: (row.n or 1) > 1 and not row.withheld),
        ("withheld", "o", "white", lambda row: row.withheld),
    ):
        if any(map(is_shown, found.observations)):
            keys[f"{label} "] = Line2D([], [], ls="", marker=marker, ms=4, color=GREY, mfc=face)
    model = Patch(color=GREY, alpha=0.22, lw=0), Line2D([], [], color=GREY, lw=1.6)
    keys["model: median, 90% of specimens"] = model
    columns = min(len(keys), 5 if figure.get_figwidth() > 5 else 2)
    figure.legend(
        keys.values(), keys, frameon=False, fontsize=8, ncols=columns, loc="outside upper center"
    )


def _new_panels(found: Calibration, count: int, inches: tuple[float, float]) -> list[Axes]:
    columns = min(count, 3 if count == 3 else 2)
    rows = -(-count // columns)
    figure = new_figure(max(4.5, inches[0] * columns), 0.35 + inches[1] * rows, "")
    if found.fits_the_data is False:
        warning = "The model does not fit all of these data."
        figure.supxlabel(warning, size=9, color=VERDICT_COLOURS[False])
    panels = [figure.add_subplot(rows, columns, 1 + index) for index in range(count)]
    for letter, axes in zip(
        "ABCDEFGHIJKLMNOPQRSTUVWXYZ", panels if panels[1:] else [], strict=False
    ):
        axes.set_title(letter, loc="left", weight="bold", size=11)
    return panels


def answer(found: Calibration, *, ax: AxesLike | None = None) -> Figure:
    """A dose series' curves; or a panel for each of a few measures, and one for the effects."""
    measures, observed = found.matched_measures(), {row.group for row in found.rows()}
    series = [own for own in curves_by_panel(found) if len(observed & {*own[0].groups}) > 1]
    if series:
        # The leading measure is a length, and the next one the front.
        series = [own for name in measures[:2] for own in series if own[0].measure == name]
        # Each day has two lines in the key below its panel.
        inches = PANEL_INCHES[0], PANEL_INCHES[1] + 0.36 * max(map(len, series))
        own_axes = _new_panels(found, len(series), inches) if ax is None else ax
        figure, panels = given_axes(own_axes, len(series))
        for axes, curves in zip(panels, series, strict=True):
            draw_curves(axes, found, curves, is_for_a_paper=True)
            axes.grid(False)
        return figure
    measures = measures[:MOST_MEASURES]
    count = len(measures) + bool(found.effects)
    figure, panels = given_axes(
        _new_panels(found, count, PANEL_INCHES) if ax is None else ax, count
    )
    for axes, measure in zip(panels, measures, strict=False):
        _draw_a_measure(axes, found, measure)
    if found.effects:
        _draw_the_effects(panels[-1], found, found.effects)
    if ax is None:
        _add_the_key(figure, found)
    return figure
