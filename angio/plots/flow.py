"""Blood flow through a network."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from angio.plots.square import LABEL_BOX, TUMOUR_COLOUR, Window, mark_geometry
from angio.plots.style import one_panel
from angio.results.flow import Flow
from angio.spec.units import MICROMETRES_PER_UNIT, MM

DRY = "0.72"
REACH: dict[str, Any] = {"color": TUMOUR_COLOUR, "alpha": 0.13, "lw": 0}
# A smaller flow than this share of a new vessel's largest has the colour scale's lowest colour.
FAINTEST = 1e-3


def _mark_ends_and_reach(axes: Axes, flow: Flow) -> None:
    spec, reach = flow.source.spec, flow.settings["reach_um"] / MICROMETRES_PER_UNIT
    for tumour in spec.tumours:
        axes.add_patch(Circle(tumour.center, tumour.radius + reach, **REACH))
    if not spec.tumours:
        axes.axvspan(max(0, spec.grid.size - reach), spec.grid.size, **REACH)
    for end, height, align in (("inlet", 0.99, "top"), ("outlet", 0.01, "bottom")):
        words = f"↓ {end}, {flow.settings[f'{end}_mmhg']:g} mmHg"
        axes.text(
            0.01 * spec.grid.size,
            height,
            words,
            transform=axes.get_xaxis_transform(),
            va=align,
            size=9,
        ).set_bbox(LABEL_BOX)


def flow_map(
    flow: Flow, *, ax: Axes | None = None, vmin: float | None = None, vmax: float | None = None
) -> Figure:
    spec = flow.source.spec
    title = f"Blood flow in replica {flow.replica} on day {flow.day:.4g}"
    figure, axes = one_panel(ax, (7.2, 6.2), title, spec)
    # The parent is shown whole, from the inlet to the outlet.
    mark_geometry(axes, spec, Window.whole(spec))
    _mark_ends_and_reach(axes, flow)
    segments, sizes = flow.points[flow.links[flow.inlet :]], np.abs(flow.flow[flow.inlet :])
    width, wet = min(1.5, 0.9 / spec.grid.size), np.argsort(sizes)[np.sum(sizes == 0) :]
    look: dict[str, Any] = {"capstyle": "round"}
    axes.add_collection(
        LineCollection(list(segments[sizes == 0]), color=DRY, lw=0.6 * width, **look)
    )
    highest = vmax or sizes.max(initial=0) or 1
    lowest = vmin or np.clip(sizes[wet].min(initial=highest), FAINTEST * highest, highest / 10)
    scale = LogNorm(lowest, highest)
    lines = LineCollection(
        list(segments[wet]), array=sizes[wet], cmap="viridis", norm=scale, **look
    )
    axes.add_collection(lines).set_linewidth(1.3 * width)
    axes.set_title(
        f"{MM.text(flow.perfused_length)} perfused; {flow.tumour_flow_nl_per_min:.3g} of "
        f"{flow.parent_flow():.3g} nl/min passes the tumour",
        size=10,
    )
    if ax is None:
        label = "flow in a new vessel (nl/min)"
        figure.colorbar(lines, label=label, shrink=0.85, extend="min", format="{x:g}")
        reach = f"within {flow.settings['reach_um']:g} µm of the tumour"
        keys = Line2D([], [], color=DRY, label="no flow"), Patch(**REACH, label=reach)
        axes.legend(
            handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2, frameon=False
        )
    return figure
