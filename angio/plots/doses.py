"""A calibration's curves: a measure against a dose."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend_handler import HandlerTuple
from matplotlib.ticker import FixedLocator

from angio.errors import NotInResultError
from angio.plots.observations import draw_observations
from angio.plots.style import AxesLike, colour_of, given_axes, literal, new_figure, style_curves
from angio.spec.measures import MEASURES, OBSERVED
from angio.spec.observations import unit_for
from angio.spec.units import NO_UNIT, Unit
from angio.studies.calibrations.report import Calibration, Curve, Quantiles

MOST_DAYS = 4
MOST_TICKS = 9
# The stretch from 0 to the start of the logarithmic axis, as a share of the latter.
ROOM_FOR_0 = 0.1
HALF_COLOUR = "0.35"


def curves_by_panel(found: Calibration) -> list[list[Curve]]:
    """A panel is of one series and measure, on a few days: first those that were observed."""
    panels: dict[tuple[str, tuple[str, ...], int], list[Curve]] = {}
    for curve in sorted(found.curves, key=lambda curve: curve.day):
        key = curve.to, tuple(curve.groups), OBSERVED.index(curve.measure)
        panels.setdefault(key, []).append(curve)
    observed = {row.day for row in found.observations}

    def spread(curves: list[Curve], count: int) -> list[Curve]:
        places = np.linspace(len(curves) - 1, 0, min(count, len(curves))).round().astype(int)
        return [curves[place] for place in places]

    def few(curves: list[Curve]) -> list[Curve]:
        kept = spread([curve for curve in curves if curve.day in observed], MOST_DAYS)
        kept += spread([c for c in curves if c.day not in observed], MOST_DAYS - len(kept))
        return sorted(kept, key=lambda curve: curve.day)

    return [few(panels[key]) for key in sorted(panels)]


def _interval_text(dose: Quantiles, unit: str) -> str:
    median, interval = Unit(unit).text(dose.median), map(NO_UNIT.text, (dose.q05, dose.q95))
    return median + f" ({' to '.join(interval)})" * (dose.q05 < dose.q95)


def _mark(axes: Axes, dose: Quantiles, y: float, marker: str, **look: Any) -> Any:
    (bar,) = axes.plot([dose.q05, dose.q95], [y, y], "|-", lw=1.3, ms=6, zorder=4, **look)
    (point,) = axes.plot(dose.median, y, marker, ms=6, mec="white", mew=0.6, zorder=5, **look)
    return bar, point


def _dose_axis(
    axes: Axes, curves: list[Curve], given: Sequence[float], halves: Iterable[Quantiles]
) -> None:
    """Logarithmic, but for a break before 0. Its ticks are the doses, if there is room."""
    marks = [*halves, *(curve.halfway for curve in curves if curve.halfway)]
    # An interval that is all but open would squeeze the data, so it may run off the axis.
    ends = [np.clip([own.q05, own.q95], own.median / 30, own.median * 30) for own in marks]
    doses = np.concatenate([curves[0].dose, *ends]).tolist()
    low, high = min(filter(None, doses), default=0.1), max(doses) or 10
    decades = max(np.log10(high / low), 1)
    axes.set_xscale("symlog", linthresh=low, linscale=0.9 * ROOM_FOR_0 * decades)
    axes.set_xlim(-0.25 * low, high * 10 ** (0.02 * decades))
    ticks = np.unique([dose for dose in given if dose])
    if len(ticks) < 3 or np.diff(np.log10(ticks)).min() < decades / 14:
        steps = (1,) if decades > 2.5 else (1, 2, 5)
        powers = np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        ticks = np.outer(10**powers, steps).ravel()
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        ticks = ticks[:: -(-len(ticks) // MOST_TICKS) or 1]
    axes.xaxis.set_major_locator(FixedLocator([0, *ticks]))
    axes.xaxis.set_minor_locator(FixedLocator([]))
    axes.xaxis.set_major_formatter("{x:.6g}")
    place: dict[str, Any] = {
        "transform": axes.get_xaxis_transform(),
        "ha": "center",
        "va": "center",
    }
    axes.text(low / 2, 0, "//", bbox={"color": "white", "pad": 0}, **place)


def draw_curves(
    axes: Axes, found: Calibration, curves: list[Curve], is_for_a_paper: bool = False
) -> None:
    """The IC50 is on its curve. Each `half` is above them all, since it is not of the measure."""
    name, measure, groups = curves[0].to, curves[0].measure, curves[0].groups
    unit = unit_for(measure, found.observations)
    dose_unit = literal(found.dose_units.get(name, ""), 20)
    dose_of: dict[str | None, float] = {own: found.groups[own].spec.doses[name] for own in groups}
    dose_of = dose_of or {None: found.spec.doses[name]}
    rows = [row for row in found.rows() if row.group in dose_of]
    keys: dict[str, Any] = {}
    for index, curve in enumerate(curves):
        colour, day = colour_of(index), f"day {curve.day:.4g}"
        low, median, high = unit.per_model_unit * np.array([curve.q05, curve.median, curve.q95])
        band = axes.fill_between(curve.dose, low, high, color=colour, alpha=0.15, lw=0)
        look_of_the_curve = band, *axes.plot(curve.dose, median, color=colour, lw=1.6)
        keys[day + ": the mean, 90% interval" * is_for_a_paper] = look_of_the_curve
        own = [row for row in rows if row.day == curve.day]
        doses = [dose_of[row.group] for row in own]
        draw_observations(axes, own, measure, unit, colour if curves[1:] else "black", doses)
        if halfway := curve.halfway:
            y = float(np.interp(halfway.median, curve.dose, median))
            label = curve.halfway_name + f", {day}" * (len(curves) > 1)
            keys[f"{label}: {_interval_text(halfway, dose_unit)}"] = _mark(
                axes, halfway, y, "D", color=colour
            )
            axes.plot([halfway.median] * 2, [0, y], ":", color=colour, lw=1)
        forecasts = {
            (dose_of[one.group], unit.per_model_unit * one.q05, unit.per_model_unit * one.q95)
            for one in found.forecasts
            if one.group in dose_of and (one.day, one.measure) == (curve.day, measure)
        }
        if forecasts:
            look: dict[str, Any] = {"color": colour, "alpha": 0.3, "lw": 7}
            axes.vlines(*np.transpose(sorted(forecasts)), label="forecast, 5% to 95%", **look)
    halves, top = {} if is_for_a_paper else curves[0].halves, axes.get_ylim()[1]
    for index, (behaviour, half) in enumerate(halves.items()):
        y = top * (1.02 + 0.11 * index)
        marks = _mark(axes, half, y, "v", color=HALF_COLOUR)
        axes.text(half.median, y + 0.03 * top, behaviour, ha="center", size=7, color=HALF_COLOUR)
        keys[f"half, of {behaviour}: {_interval_text(half, dose_unit)}"] = marks
    for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
        keys.setdefault(label, handle)
    axes.set_ylim(0, top * (1.01 + 0.11 * len(halves)))
    style_curves(axes, Unit(dose_unit).after(literal(name, 40)), MEASURES[measure].heading(unit))
    _dose_axis(axes, curves, [dose_of[row.group] for row in rows], halves.values())
    has_rivals = any(curve.to == name and curve.groups != groups for curve in found.curves)
    which = f"{literal(groups[0], 30)} to {literal(groups[-1], 30)}\n" if has_rivals else ""
    hint = "the curve is of the mean; bands and bars hold 90%" * (not is_for_a_paper)
    axes.set_title(f"{which}{hint}".strip(), size=8)
    axes.legend(
        keys.values(),
        keys,
        handler_map={tuple: HandlerTuple(1)},
        frameon=False,
        fontsize=8,
        ncols=1 if is_for_a_paper else 2,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.17),
    )


def dose_curves(found: Calibration, ax: AxesLike | None = None) -> Figure:
    """A panel for each dose and measure, one below the other."""
    if not (panels := curves_by_panel(found)):
        raise NotInResultError(
            "This calibration has no curve. That needs observations at several doses, or "
            "predict_doses, and a response to the dose."
        )
    if ax is None:
        figure = new_figure(5.8, 0.4 + 4.4 * len(panels), "Dose and response", found.spec)
        ax = figure.subplots(len(panels), squeeze=False)
    figure, given = given_axes(ax, len(panels))
    for axes, curves in zip(given, panels, strict=True):
        draw_curves(axes, found, curves)
    return figure
