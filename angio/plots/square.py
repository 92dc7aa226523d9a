"""The part of the square that a picture shows, with its parent, its tumours and its axes."""

from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle

from angio.arrays import Array
from angio.plots.style import label_axis
from angio.spec.geometry import Disc
from angio.spec.run import RunSpec
from angio.spec.units import MM

VESSEL_COLOUR, TUMOUR_COLOUR = "#b2182b", "#6a51a3"
CENTRED: dict[str, Any] = {"ha": "center", "va": "center"}
LABEL_BOX = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
# As shares of a window's height: a wall's thickness, the least width, and the room round vessels.
WALL, NARROWEST, MARGIN = 0.07, 0.5, 0.06
SMALLEST_SIDE = 0.05


class Window(NamedTuple):
    left: float
    bottom: float
    width: float
    height: float

    @classmethod
    def whole(cls, spec: RunSpec) -> Self:
        return cls(0, 0, spec.grid.size, spec.grid.size)

    @classmethod
    def round(cls, spec: RunSpec, points: Array) -> Self:
        """These points and the parent. Lattice walks are shown whole, as in the paper."""
        if not spec.is_persistent or not (len(points) or spec.parent):
            return cls.whole(spec)
        if parent := spec.parent:
            middle = np.array(parent.center)
            sides = np.full(2, 2 * np.abs(points - middle).max(initial=1.5 * parent.radius))
        else:
            middle = np.array([0, (points[:, 1].min() + points[:, 1].max()) / 2])
            height = max(np.ptp(points[:, 1]), points[:, 0].max())
            sides = np.array([max(points[:, 0].max(), NARROWEST * height), height])
        sides = (sides * (1 + 2 * MARGIN)).clip(SMALLEST_SIDE, spec.grid.size)
        corner = (middle - sides / 2).clip(0, spec.grid.size - sides)
        return cls(*corner.tolist(), *sides.tolist())


def _mark_far_wall(axes: Axes, spec: RunSpec, window: Window, size: float) -> None:
    """With no disc the far wall is the tumour's edge; the source is drawn where it is."""
    source, wall, thick = spec.initial.growth_factor, spec.grid.size, WALL * window.height
    (x, y), middle = source.center, window.bottom + window.height / 2
    is_gaussian = source.measured is None and source.slope is None and source.decay_um is None
    if (
        is_gaussian
        and source.scale[1] is not None
        and thick <= round(x - wall, 9) <= 1.86 * thick
        and abs(y - middle) <= window.height / 2
    ):
        shape, angle, end = Circle((x, y), x - wall), 0, 2 * x - wall
    else:
        shape = Rectangle((wall, 0), thick, wall)  # type: ignore[assignment]
        x, y, angle, end = wall + 0.54 * thick, middle, 90, wall + thick
    axes.add_patch(shape).set(color=TUMOUR_COLOUR, linewidth=0)
    axes.text(x, y, "tumour", rotation=angle, color="white", size=0.9 * size, **CENTRED)
    axes.set_xlim(right=end)


def _mark_peak(axes: Axes, spec: RunSpec, size: float) -> None:
    x, y = spec.growth_factor_peak()
    if x < spec.grid.size:
        look: dict[str, Any] = {"markeredgecolor": "white", "markersize": size, "zorder": 4}
        axes.plot(x, y, "P", color=TUMOUR_COLOUR, **look)
        axes.annotate("growth factor's peak", (x, y), (0, size), textcoords="offset points").set(
            size=0.85 * size, color=TUMOUR_COLOUR, bbox=LABEL_BOX, **CENTRED
        )


def mark_geometry(axes: Axes, spec: RunSpec, window: Window) -> None:
    left, bottom, width, height = window
    inches = axes.get_position().width * axes.get_figure(root=True).get_figwidth()  # type: ignore[union-attr]
    size, thick = min(9, 3 * inches * height / width), WALL * height
    on_colour: dict[str, Any] = {"color": "white", "clip_on": True, **CENTRED}
    discs: list[tuple[Disc, str, str]] = [
        (tumour, TUMOUR_COLOUR, "tumour") for tumour in spec.tumours
    ]
    if spec.parent:
        discs.append((spec.parent, VESSEL_COLOUR, "parent"))
    else:
        axes.add_patch(Rectangle((-thick, 0), thick, spec.grid.size, color=VESSEL_COLOUR, lw=0))
        middle = bottom + height / 2
        axes.text(-0.46 * thick, middle, "primary vessel", rotation=90, size=size, **on_colour)
        axes.axvline(spec.grid.size, color="0.5", linewidth=0.6)
    axes.set(xlim=(left if spec.parent else -thick, left + width), ylim=(bottom, bottom + height))
    axes.set_aspect("equal")
    label_axis(axes.xaxis, "x", MM, lowest=0)
    label_axis(axes.yaxis, "y", MM)
    for disc, colour, name in discs:
        axes.add_patch(Circle(disc.center, disc.radius, fc=colour, ec="white", lw=0.6, zorder=2.5))
        if disc.radius >= 0.08 * height:
            axes.text(*disc.center, name, size=0.7 * size, **on_colour)
    if not (spec.tumours or spec.parent):
        _mark_peak(axes, spec, size)
        if width == spec.grid.size:
            _mark_far_wall(axes, spec, window, size)
