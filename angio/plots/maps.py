"""Pictures of the square: densities, fields and vessel networks."""

import math
from collections.abc import Sequence
from string import ascii_lowercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from angio.arrays import Array
from angio.plots.square import VESSEL_COLOUR, Window, mark_geometry
from angio.plots.style import AxesLike, add_density_bar, given_axes, new_figure
from angio.results.network import Network
from angio.results.snapshots import (
    PICTURE_SIDE,
    Density,
    FieldSnapshot,
    Snapshot,
    VesselDensity,
    coarsened,
)
from angio.spec.run import RunSpec
from angio.spec.sections import SOLVERS

# Of a snapshot's highest value.
FAINTEST = 0.01
VESSELS_A_LINE = 100
FIELDS = {
    "n": ("endothelial cells n", "Reds"),
    "C": ("growth factor C", "Purples"),
    "f": ("fibronectin f", "Greens"),
}


def _panels(
    ax: AxesLike | None,
    count: int,
    title: str,
    spec: RunSpec,
    window: Window,
    columns: int | None = None,
) -> tuple[Figure, list[Axes]]:
    if ax is None:
        shape = window.width / window.height
        columns = columns or min(count, math.ceil(math.sqrt(count) / shape))
        rows = math.ceil(count / columns)
        inches = (
            5.6 if count == 1 else max(2.0, min(4.0 / shape**0.5, 14 / max(columns * shape, rows)))
        )
        width = max(5, inches * shape * columns + 1.2)
        figure = new_figure(width, inches * 0.84 * rows + 1, title, spec)
        panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    else:
        figure, panels = given_axes(ax, count)
    for axes in panels:
        mark_geometry(axes, spec, window)
        if ax is None:
            axes.label_outer()
    return figure, panels


def window_of(views: Sequence[Density | VesselDensity | Network]) -> Window:
    """Round the vessels, or the densities that show."""
    points = []
    for view in views:
        if isinstance(view, Network):
            points.append(view.points())
        else:
            points.append(view.x[np.argwhere(view.values > FAINTEST * view.values.max())])
    return Window.round(views[0].source.spec, np.concatenate(points))


def _when(view: Snapshot | Network, index: int, count: int) -> str:
    """Panels are lettered as the paper's are."""
    spec = view.source.spec
    is_treated = any(view.step - 1 in spec.steps_of(treatment) for treatment in spec.treatments)
    letter = f"({ascii_lowercase[index]}) " if 1 < count <= len(ascii_lowercase) else ""
    return f"{letter}day {view.day:.4g}{', under treatment' * is_treated}"


def caption(view: Density | Network, index: int = 0, count: int = 1) -> str:
    tips = f"{view.tips:.3g}" if isinstance(view, Density) else f"{view.active_tips} active"
    return f"{_when(view, index, count)}: {tips} tips"


def strokes(network: Network) -> tuple[list[Array], Array]:
    """The vessels, and their active tips. Lines with gaps draw far sooner than as many lines."""
    gap, vessels = np.full((1, 2), np.nan), network.vessels
    batches = (
        vessels[start : start + VESSELS_A_LINE] for start in range(0, len(vessels), VESSELS_A_LINE)
    )
    lines = [np.concatenate([part for v in batch for part in (v.path, gap)]) for batch in batches]
    return lines, np.reshape([v.path[-1] for v in vessels if v.fate == "active"], (-1, 2))


def _show(axes: Axes, values: Array, size: float, scale: Normalize, colours: str) -> AxesImage:
    values = coarsened(values, PICTURE_SIDE)
    half = size / 2 / (len(values) - 1)
    extent = (-half, size + half, -half, size + half)
    return axes.imshow(values.T, colours, scale, origin="lower", extent=extent)


def _scale(arrays: Sequence[Array], vmin: float | None, vmax: float | None) -> Normalize:
    lowest, highest = min(0, *map(np.min, arrays)), max(map(np.max, arrays))
    highest = highest if highest > 1e-30 else 1
    return Normalize(lowest if vmin is None else vmin, highest if vmax is None else vmax)


def densities(
    snapshots: Sequence[Density],
    *,
    ax: AxesLike | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    window: Window | None = None,
) -> Figure:
    """The paper's figures 3 and 5: every snapshot on one colour scale."""
    first, count = snapshots[0], len(snapshots)
    spec = first.source.spec
    if first.solver == "ensemble":
        title = f"Tip density averaged over {spec.replicas:,} replica{'s' * (spec.replicas > 1)}"
    else:
        title = f"{'Smoothed tip' if first.smoothed else 'Tip'} density, {SOLVERS[first.solver]}"
    figure, panels = _panels(ax, count, title, spec, window or window_of(snapshots))
    scale = _scale([snapshot.values for snapshot in snapshots], vmin, vmax)
    for index, (axes, snapshot) in enumerate(zip(panels, snapshots, strict=True)):
        image = _show(axes, snapshot.values, spec.grid.size, scale, "viridis")
        axes.set_title(caption(snapshot, index, count), size=10)
    if ax is None:
        add_density_bar(figure, image, panels)
    return figure


def vessel_densities(
    snapshots: Sequence[VesselDensity],
    *,
    ax: AxesLike | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Figure:
    spec, count = snapshots[0].source.spec, len(snapshots)
    title, axis = f"Vessel density over {spec.replicas:,} replicas", snapshots[0].x
    figure, panels = _panels(ax, count, title, spec, window_of(snapshots))
    # Every replica covers the nodes that its first tips start on, which would set the scale.
    distance = spec.square.distance(axis, axis)
    reach = distance[snapshots[-1].values > 0].max(initial=0) if spec.tips else 0
    scale = _scale([one.values[distance >= reach / 10] for one in snapshots], vmin, vmax)
    for index, (axes, snapshot) in enumerate(zip(panels, snapshots, strict=True)):
        image = _show(axes, snapshot.values, spec.grid.size, scale, "Reds")
        axes.set_title(_when(snapshot, index, count), size=10)
    if ax is None:
        label = "share of replicas with a vessel there"
        figure.colorbar(image, ax=panels, label=label, shrink=0.85, aspect=30, extend="max")
    return figure


def fields(
    snapshots: Sequence[FieldSnapshot],
    *,
    ax: AxesLike | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Figure:
    """A row for each snapshot, and a column with its own colour scale for each field."""
    spec = snapshots[0].source.spec
    title = "Fields before any tip has acted on them" if spec.coupling == "tips" else "Fields"
    figure, panels = _panels(ax, 3 * len(snapshots), title, spec, Window.whole(spec), columns=3)
    for column, (name, (label, colours)) in enumerate(FIELDS.items()):
        layers = [snapshot.layers()[name] for snapshot in snapshots]
        scale = _scale(layers, vmin, vmax)
        for axes, snapshot, values in zip(panels[column::3], snapshots, layers, strict=True):
            image = _show(axes, values, spec.grid.size, scale, colours)
            axes.set_title(f"{name}, {_when(snapshot, 0, 1)}", size=10)
        if ax is None:
            label += " (dimensionless)"
            figure.colorbar(
                image, ax=panels[column::3], label=label, location="bottom", shrink=0.85
            )
    return figure


def networks(
    stages: Sequence[Network], *, ax: AxesLike | None = None, window: Window | None = None
) -> Figure:
    """The paper's figure 2: one replica's vessels on each day."""
    first, count = stages[0], len(stages)
    title = f"Vessel network of replica {first.replica}"
    spec = first.source.spec
    window = window or window_of(stages)
    figure, panels = _panels(ax, count, title, spec, window)
    line = min(1.5, 0.5 / window.height)
    for index, (axes, network) in enumerate(zip(panels, stages, strict=True)):
        lines, tips = strokes(network)
        axes.add_collection(LineCollection(lines, color=VESSEL_COLOUR, linewidth=line), False)
        dots = axes.scatter(tips[:, 0], tips[:, 1], s=5, color="#0072b2", zorder=3)
        axes.set_title(caption(network, index, count), size=10)
    panels[0].legend([dots], ["active tip"], loc="upper right", fontsize=8, handletextpad=0)
    return figure
