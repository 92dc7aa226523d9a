"""Pictures of the square: densities, fields and vessel networks."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle, Rectangle

from angio.arrays import Array
from angio.plots.style import DENSITY_LABEL, SOLVERS, X_LABEL, Y_LABEL, new_figure
from angio.results.network import Network
from angio.results.snapshots import Density, FieldSnapshot
from angio.spec.run import RunSpec

VESSEL_COLOUR, TUMOUR_COLOUR = "#b2182b", "#6a51a3"
FIELDS = {
    "n": ("endothelial cells n", "Reds"),
    "C": ("growth factor C", "Purples"),
    "f": ("fibronectin f", "Greens"),
}


def _mark_vessel_and_tumour(axes: Axes, spec: RunSpec, panel_inches: float) -> None:
    source = spec.initial.growth_factor
    height = 0.5 if source.scale[1] is None else min(max(source.center[1], 0.1), 0.9)
    axes.add_patch(Rectangle((-0.07, 0), 0.07, 1, color=VESSEL_COLOUR, linewidth=0))
    tumour = Rectangle((1, 0), 0.2, 1) if source.scale[1] is None else Circle((1.1, height), 0.1)
    tumour.set(color=TUMOUR_COLOUR, linewidth=0)
    axes.add_patch(tumour)
    axes.axvline(1, color="0.5", linewidth=0.6)
    for x, y, label, angle in ((-0.032, 0.5, "primary vessel", 90), (1.1, height, "tumour", 0)):
        size = min(9, 2.2 * panel_inches) * (1 if angle else 0.9)
        axes.text(x, y, label, rotation=angle, color="white", size=size, ha="center", va="center")
    axes.set(xlim=(-0.07, 1.2), ylim=(0, 1), aspect="equal", xlabel=X_LABEL, ylabel=Y_LABEL)
    axes.set(xticks=np.linspace(0, 1, 6 if panel_inches > 3 else 3))
    axes.label_outer()


def _panels(count: int, columns: int, title: str, spec: RunSpec) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / columns)
    inches = 5.6 if count == 1 else max(2.0, min(4.0, 14 / max(columns, rows)))
    figure = new_figure(inches * columns + 1.2, inches * 0.84 * rows + 1, title, spec)
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for axes in panels:
        _mark_vessel_and_tumour(axes, spec, inches)
    return figure, panels


def _show(axes: Axes, values: Array, scale: Normalize, colours: str) -> AxesImage:
    half = 0.5 / (len(values) - 1)
    extent = (-half, 1 + half, -half, 1 + half)
    return axes.imshow(values.T, colours, scale, origin="lower", extent=extent)


def _scale(arrays: Sequence[Array]) -> Normalize:
    lowest, highest = min(0, *map(np.min, arrays)), max(map(np.max, arrays))
    return Normalize(lowest, highest if highest > 1e-30 else 1)


def densities(snapshots: Sequence[Density]) -> Figure:
    """The paper's figures 3 and 5: every snapshot on one colour scale."""
    first, count = snapshots[0], len(snapshots)
    spec = first.source.spec
    if first.solver == "ensemble":
        title = f"Tip density averaged over {spec.replicas:,} replica{'s' * (spec.replicas > 1)}"
    else:
        title = f"{'Smoothed tip' if first.smoothed else 'Tip'} density, {SOLVERS[first.solver]}"
    figure, panels = _panels(count, math.ceil(math.sqrt(count)), title, spec)
    scale = _scale([snapshot.values for snapshot in snapshots])
    for axes, snapshot in zip(panels, snapshots, strict=True):
        image = _show(axes, snapshot.values, scale, "viridis")
        axes.set_title(f"day {snapshot.day:.4g}: {snapshot.tips:.3g} tips", size=10)
    figure.colorbar(image, ax=panels, label=DENSITY_LABEL, shrink=0.85, aspect=30)
    return figure


def fields(snapshots: Sequence[FieldSnapshot]) -> Figure:
    """A row for each snapshot, and a column with its own colour scale for each field."""
    figure, panels = _panels(3 * len(snapshots), 3, "Fields", snapshots[0].source.spec)
    for column, (name, (label, colours)) in enumerate(FIELDS.items()):
        layers = [snapshot.layers()[name] for snapshot in snapshots]
        scale = _scale(layers)
        for axes, snapshot, values in zip(panels[column::3], snapshots, layers, strict=True):
            image = _show(axes, values, scale, colours)
            axes.set_title(f"{name}, day {snapshot.day:.4g}", size=10)
        label += " (dimensionless)"
        figure.colorbar(image, ax=panels[column::3], label=label, location="bottom", shrink=0.85)
    return figure


def networks(stages: Sequence[Network]) -> Figure:
    """The paper's figure 2: one replica's vessels on each day."""
    first, count = stages[0], len(stages)
    title = f"Vessel network of replica {first.replica}"
    figure, panels = _panels(count, math.ceil(math.sqrt(count)), title, first.source.spec)
    for axes, network in zip(panels, stages, strict=True):
        paths = [vessel.path for vessel in network.vessels]
        axes.add_collection(LineCollection(paths, color=VESSEL_COLOUR, linewidth=0.5), False)
        tips = np.array([v.path[-1] for v in network.vessels if v.fate == "active"]).reshape(-1, 2)
        dots = axes.scatter(tips[:, 0], tips[:, 1], s=5, color="#0072b2", zorder=3)
        axes.set_title(f"day {network.day:.4g}: {len(tips)} active tips", size=10)
    panels[0].legend([dots], ["active tip"], loc="upper right", fontsize=8, handletextpad=0)
    return figure
