"""What was measured in a mask, drawn over it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch
from scipy.ndimage import maximum_filter

from angio.plots.square import VESSEL_COLOUR
from angio.plots.style import COLOURS, one_panel
from angio.results.image import MASK_MEASURES, NODE_UM, MeasuredImage
from angio.results.skeleton import END, JUNCTION, links_of
from angio.spec.measures import MEASURES
from angio.spec.units import MICROMETRES_PER_UNIT, UM

MOST_PIXELS_A_SIDE = 1000


def _draw_mask(axes: Axes, found: MeasuredImage) -> list[Patch]:
    """A large one is shrunk so that no thin vessel is lost. Gives the keys to its colours."""
    block = -(-max(found.mask.shape) // MOST_PIXELS_A_SIDE)
    shape = [-(-side // block) for side in found.mask.shape]
    picture, keys = np.ones((*shape, 3), np.float32), []
    for pixels, colour, label in (
        (found.mask, "0.72", None),
        (found.detached, COLOURS[4], "not joined"),
        (found.left_out, COLOURS[3], "left out"),
    ):
        for axis in (0, 1):
            pixels = np.logical_or.reduceat(pixels, np.arange(0, pixels.shape[axis], block), axis)
        if label and pixels.any():
            # So that a speck shows, and a line under its skeleton or under the axes.
            pixels = maximum_filter(pixels, 1 + 2 * round(max(shape) / 250))
            keys.append(Patch(color=colour, label=label))
        picture[pixels] = to_rgb(colour)
    right, top = (np.array(shape) * block - 0.5) * found.pixel_um
    extent = -found.pixel_um / 2, right, -found.pixel_um / 2, top
    axes.imshow(picture.swapaxes(0, 1), origin="lower", extent=extent)
    return keys


def _draw_parent_and_front(axes: Axes, found: MeasuredImage) -> None:
    front = found.front * MICROMETRES_PER_UNIT
    name = f"parent, radius {found.parent.radius_um:,.0f} µm" if found.parent else "parent"
    for distance, style, width, label in ((0, "-", 2.5, name), (front, ":", 1.2, "front")):
        look: dict[str, Any] = {"color": VESSEL_COLOUR, "ls": style, "lw": width, "label": label}
        if parent := found.parent:
            axes.add_patch(
                Circle(parent.center_um, parent.radius_um + distance, fill=False, **look)
            )
        else:
            axes.axvline(distance, clip_on=False, **look)


def _text(name: str, value: float) -> str:
    measure = MEASURES[name]
    number = f"{value:,}" if measure.is_count else f"{value * UM.per_model_unit:,.0f} {UM.name}"
    return f"{measure.label} {number}"


def overlay(found: MeasuredImage, *, ax: Axes | None = None) -> Figure:
    skeleton, (across, up) = found.skeleton, found.mask.shape
    title = ", ".join(_text(name, getattr(found, name)) for name in MASK_MEASURES)
    figure, axes = one_panel(ax, (6.4, 1.2 + 5.6 * np.clip(up / across, 0.3, 1.4)), title)
    keys = _draw_mask(axes, found)
    axes.set_autoscale_on(False)
    _draw_parent_and_front(axes, found)
    links = NODE_UM * (links_of(skeleton.kinds > 0) + skeleton.corner)
    axes.add_collection(LineCollection(list(links), color=COLOURS[0], lw=1, label="skeleton"))
    size = np.clip(3000 / (1 + found.junctions + found.ends), 5, 36)
    for kind, marker, colour, label in (
        (JUNCTION, "o", COLOURS[1], "junction"),
        (END, "^", COLOURS[2], "end"),
    ):
        x, y = NODE_UM * skeleton.nodes(kind).T
        axes.scatter(x, y, size, colour, marker=marker, label=label, zorder=3)
    axes.set(xlabel=f"x (µm), at {found.pixel_um:.4g} µm a pixel", ylabel="y (µm)")
    look: dict[str, Any] = {"frameon": False, "fontsize": 8, "ncols": 4 if keys else 5}
    handles = [*axes.get_legend_handles_labels()[0], *keys]
    axes.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), **look)
    return figure
