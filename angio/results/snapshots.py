"""Arrays on the lattice at one step, indexed ``[x][y]``."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from angio.arrays import Array, Matrix, Numbers
from angio.results import names
from angio.results.smoothing import smooth
from angio.results.source import Source
from angio.results.view import View
from angio.spec.run import RunSpec

# No panel of a picture has more pixels a side than this.
PICTURE_SIDE = 800


def coarsened(values: Array, side: int) -> Array:
    """The means of even blocks along every axis, if there are more than `side` values."""
    if (count := len(values)) <= side:
        return values
    starts = np.arange(side) * count // side
    sizes = np.diff(starts, append=count).astype(np.float32)
    for _ in range(values.ndim):
        values = (np.add.reduceat(values, starts, axis=-1) / sizes).T
    return values


@dataclass(frozen=True, repr=False, eq=False)
class Snapshot(View, ABC):
    step: int
    day: float
    x: Numbers
    y: Numbers

    @abstractmethod
    def layers(self) -> dict[str, Array]:
        """The lattice arrays by name."""

    def for_a_panel(self, panels: int) -> Self:
        """With no more detail than one of so many panels shows, so that they all fit in memory."""
        side = round(PICTURE_SIDE * min(1, 3 / panels**0.5))
        arrays = self.layers() | {"x": self.x, "y": self.y}
        changes: dict[str, Any] = {name: coarsened(arrays[name], side) for name in arrays}
        return replace(self, **changes)


@dataclass(frozen=True, repr=False, eq=False)
class Density(Snapshot):
    """Active tips per unit area. `tips` is the solver's count at this step."""

    solver: str
    smoothed: bool
    tips: float
    values: Matrix

    def layers(self) -> dict[str, Array]:
        return {"values": self.values}


@dataclass(frozen=True, repr=False, eq=False)
class FieldSnapshot(Snapshot):
    """Endothelial cells, growth factor and fibronectin."""

    n: Matrix
    C: Matrix
    f: Matrix

    def layers(self) -> dict[str, Array]:
        return {"n": self.n, "C": self.C, "f": self.f}


@dataclass(frozen=True, repr=False, eq=False)
class VesselDensity(Snapshot):
    """The share of replicas in which each node belongs to a vessel."""

    values: Matrix

    def layers(self) -> dict[str, Array]:
        return {"values": self.values}


def _where(spec: RunSpec, step: int) -> tuple[int, float, Array, Array]:
    return step, spec.day_of(step), spec.grid.axis, spec.grid.axis


def tips_by_node(spec: RunSpec, arrays: Mapping[str, Array], solver: str, step: int) -> Array:
    if solver == "ensemble":
        return arrays[names.tips(step)] / spec.replicas
    tips: Array = np.multiply(
        arrays[names.density(solver, step)], spec.grid.spacing**2, dtype=float
    )
    # The wall nodes are half cells, and hold tips at step 0 only.
    for wall in (tips[0], tips[-1], tips[:, 0], tips[:, -1]):
        wall /= 2
    return tips


def density_at(source: Source, solver: str, step: int, smoothed: bool) -> Density:
    spec, smoothed = source.spec, smoothed or solver == "ensemble"
    tips = tips_by_node(spec, source.arrays, solver, step)
    values = smooth(spec, tips) if smoothed else source.arrays[names.density(solver, step)]
    count, values = float(tips.sum()), values.astype(np.float32)
    return Density(*_where(spec, step), solver, smoothed, count, values, _source=source)


def fields_at(source: Source, step: int) -> FieldSnapshot:
    n, c, f = source.arrays[names.fields(step)]
    return FieldSnapshot(*_where(source.spec, step), n, c, f, _source=source)


def vessels_at(source: Source, step: int) -> VesselDensity:
    spec, covered = source.spec, source.of_the_ensemble(names.vessels(step), "vessel density")
    return VesselDensity(*_where(spec, step), covered / spec.replicas, _source=source)
