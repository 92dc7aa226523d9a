"""What was measured in a mask, drawn over it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from angio.arrays import Array
from angio.plots.square import VESSEL_COLOUR
from angio.plots.style import COLOURS, one_panel
from angio.results.image import NODE_UM, MeasuredImage
from angio.results.skeleton import END, JUNCTION, links_of
from angio.spec.units import MICROMETRES_PER_UNIT

MOST_PIXELS_A_SIDE = 1000


def _draw_mask(axes: Axes, mask: Array, pixel_um: float) -> None:
    """A large one is shrunk so that no thin vessel is lost."""
    block = -(-max(mask.shape) // MOST_PIXELS_A_SIDE)
    for axis in (0, 1):
        mask = np.logical_or.reduceat(mask, np.arange(0, mask.shape[axis], block), axis)
    right, top = (np.array(mask.shape) * block - 0.5) * pixel_um
    extent = -pixel_um / 2, right, -pixel_um / 2, top
    axes.imshow(mask.T, "Greys", vmin=0, vmax=2.6, origin="lower", extent=extent)


def _draw_parent_and_front(axes: Axes, found: MeasuredImage) -> None:
    front = found.front * MICROMETRES_PER_UNIT
    for distance, style, width, label in ((0, "-", 2.5, "parent"), (front, ":", 1.2, "front")):
        look: dict[str, Any] = {"color": VESSEL_COLOUR, "ls": style, "lw": width, "label": label}
        if parent := found.parent:
            axes.add_patch(
                Circle(parent.center_um, parent.radius_um + distance, fill=False, **look)
            )
        else:
            axes.axvline(distance, clip_on=False, **look)


def overlay(found: MeasuredImage, *, ax: Axes | None = None) -> Figure:
    skeleton, (across, up) = found.skeleton, found.mask.shape
    title = (
        f"front {found.front * MICROMETRES_PER_UNIT:,.0f} µm, "
        f"length {found.skeleton_length * MICROMETRES_PER_UNIT:,.0f} µm, "
        f"junctions {found.junctions:,}, ends {found.ends:,}"
    )
    figure, axes = one_panel(ax, (6.4, 1.2 + 5.6 * np.clip(up / across, 0.3, 1.4)), title)
    _draw_mask(axes, found.mask, found.pixel_um)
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
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False, fontsize=8)
    return figure
