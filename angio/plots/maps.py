"""Pictures of the square: densities, fields and vessel networks."""

import math
from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle, Rectangle

from angio.arrays import Array
from angio.plots.style import (
    DENSITY_LABEL,
    SOLVERS,
    X_LABEL,
    Y_LABEL,
    AxesLike,
    given_axes,
    new_figure,
)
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

VESSEL_COLOUR, TUMOUR_COLOUR = "#b2182b", "#6a51a3"
CENTRED: dict[str, Any] = {"ha": "center", "va": "center"}
LABEL_BOX = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
FIELDS = {
    "n": ("endothelial cells n", "Reds"),
    "C": ("growth factor C", "Purples"),
    "f": ("fibronectin f", "Greens"),
}


def _mark_far_wall(axes: Axes, spec: RunSpec, size: float) -> None:
    """With no disc the wall at x = 1 is the tumour's edge; the source is drawn where it is."""
    source, (x, y) = spec.initial.growth_factor, spec.initial.growth_factor.center
    is_spot = source.measured is None and source.scale[1] is not None
    if is_spot and 1.07 <= x <= 1.13 and 0 <= y <= 1:
        shape, angle = Circle((x, y), x - 1), 0
    else:
        shape, (x, y), angle = Rectangle((1, 0), 0.07, 1), (1.038, 0.5), 90  # type: ignore[assignment]
    axes.add_patch(shape).set(color=TUMOUR_COLOUR, linewidth=0)
    axes.text(x, y, "tumour", rotation=angle, color="white", size=0.9 * size, **CENTRED)
    axes.set_xlim(-0.07, 1.07 if angle else 2 * x - 1)
    x, y = spec.growth_factor_peak()
    if x < 1:
        axes.plot(
            x, y, "P", color=TUMOUR_COLOUR, markeredgecolor="white", markersize=size, zorder=4
        )
        axes.annotate("growth factor's peak", (x, y), (0, size), textcoords="offset points").set(
            size=0.85 * size, color=TUMOUR_COLOUR, bbox=LABEL_BOX, **CENTRED
        )


def _mark_geometry(axes: Axes, spec: RunSpec) -> None:
    inches = axes.get_position().width * axes.get_figure(root=True).get_figwidth()  # type: ignore[union-attr]
    size = min(9, 3 * inches)
    axes.add_patch(Rectangle((-0.07, 0), 0.07, 1, color=VESSEL_COLOUR, linewidth=0))
    axes.text(-0.032, 0.5, "primary vessel", rotation=90, color="white", size=size, **CENTRED)
    axes.axvline(1, color="0.5", linewidth=0.6)
    axes.set(xlim=(-0.07, 1), ylim=(0, 1), aspect="equal", xlabel=X_LABEL, ylabel=Y_LABEL)
    axes.set(xticks=np.linspace(0, 1, 6 if inches > 2.4 else 3))
    for disc in spec.tumours:
        axes.add_patch(Circle(disc.center, disc.radius, fc=TUMOUR_COLOUR, ec="white", lw=0.6))
        if disc.radius >= 0.08:
            axes.text(
                *disc.center, "tumour", color="white", size=0.7 * size, clip_on=True, **CENTRED
            )
    if not spec.tumours:
        _mark_far_wall(axes, spec, size)


def _panels(
    ax: AxesLike | None, count: int, title: str, spec: RunSpec, columns: int | None = None
) -> tuple[Figure, list[Axes]]:
    if ax is None:
        columns = columns or math.ceil(math.sqrt(count))
        rows = math.ceil(count / columns)
        inches = 5.6 if count == 1 else max(2.0, min(4.0, 14 / max(columns, rows)))
        figure = new_figure(inches * columns + 1.2, inches * 0.84 * rows + 1, title, spec)
        panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    else:
        figure, panels = given_axes(ax, count)
    for axes in panels:
        _mark_geometry(axes, spec)
        if ax is None:
            axes.label_outer()
    return figure, panels


def _when(view: Snapshot | Network, index: int, count: int) -> str:
    """Panels are lettered as the paper's are."""
    spec = view.source.spec
    is_treated = any(view.step - 1 in spec.steps_of(treatment) for treatment in spec.treatments)
    letter = f"({ascii_lowercase[index]}) " if 1 < count <= len(ascii_lowercase) else ""
    return f"{letter}day {view.day:.4g}{', under treatment' * is_treated}"


def _show(axes: Axes, values: Array, scale: Normalize, colours: str) -> AxesImage:
    values = coarsened(values, PICTURE_SIDE)
    half = 0.5 / (len(values) - 1)
    extent = (-half, 1 + half, -half, 1 + half)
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
) -> Figure:
    """The paper's figures 3 and 5: every snapshot on one colour scale."""
    first, count = snapshots[0], len(snapshots)
    spec = first.source.spec
    if first.solver == "ensemble":
        title = f"Tip density averaged over {spec.replicas:,} replica{'s' * (spec.replicas > 1)}"
    else:
        title = f"{'Smoothed tip' if first.smoothed else 'Tip'} density, {SOLVERS[first.solver]}"
    figure, panels = _panels(ax, count, title, spec)
    scale = _scale([snapshot.values for snapshot in snapshots], vmin, vmax)
    for index, (axes, snapshot) in enumerate(zip(panels, snapshots, strict=True)):
        image = _show(axes, snapshot.values, scale, "viridis")
        axes.set_title(f"{_when(snapshot, index, count)}: {snapshot.tips:.3g} tips", size=10)
    if ax is None:
        figure.colorbar(image, ax=panels, label=DENSITY_LABEL, shrink=0.85, aspect=30)
    return figure


def vessel_densities(
    snapshots: Sequence[VesselDensity],
    *,
    ax: AxesLike | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Figure:
    spec, count = snapshots[0].source.spec, len(snapshots)
    figure, panels = _panels(ax, count, f"Vessel density over {spec.replicas:,} replicas", spec)
    # Every replica covers the nodes that its tips start on, which would set the scale.
    scale = _scale([snapshot.values[len(snapshot.x) // 10 :] for snapshot in snapshots], vmin, vmax)
    for index, (axes, snapshot) in enumerate(zip(panels, snapshots, strict=True)):
        image = _show(axes, snapshot.values, scale, "Reds")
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
    title = "Fields" if spec.coupling == "cells" else "Fields before any tip has acted on them"
    figure, panels = _panels(ax, 3 * len(snapshots), title, spec, columns=3)
    for column, (name, (label, colours)) in enumerate(FIELDS.items()):
        layers = [snapshot.layers()[name] for snapshot in snapshots]
        scale = _scale(layers, vmin, vmax)
        for axes, snapshot, values in zip(panels[column::3], snapshots, layers, strict=True):
            image = _show(axes, values, scale, colours)
            axes.set_title(f"{name}, {_when(snapshot, 0, 1)}", size=10)
        if ax is None:
            label += " (dimensionless)"
            figure.colorbar(
                image, ax=panels[column::3], label=label, location="bottom", shrink=0.85
            )
    return figure


def networks(stages: Sequence[Network], *, ax: AxesLike | None = None) -> Figure:
    """The paper's figure 2: one replica's vessels on each day."""
    first, count = stages[0], len(stages)
    title = f"Vessel network of replica {first.replica}"
    figure, panels = _panels(ax, count, title, first.source.spec)
    for index, (axes, network) in enumerate(zip(panels, stages, strict=True)):
        paths = [vessel.path for vessel in network.vessels]
        axes.add_collection(LineCollection(paths, color=VESSEL_COLOUR, linewidth=0.5), False)
        tips = np.array([v.path[-1] for v in network.vessels if v.fate == "active"]).reshape(-1, 2)
        dots = axes.scatter(tips[:, 0], tips[:, 1], s=5, color="#0072b2", zorder=3)
        axes.set_title(f"{_when(network, index, count)}: {len(tips)} active tips", size=10)
    panels[0].legend([dots], ["active tip"], loc="upper right", fontsize=8, handletextpad=0)
    return figure
