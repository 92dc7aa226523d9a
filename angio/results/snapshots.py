"""Arrays on the lattice at one step, indexed ``[x][y]``."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from angio.arrays import Array, Matrix, Numbers
from angio.results import names
from angio.results.smoothing import smooth
from angio.results.source import Source
from angio.results.view import View


@dataclass(frozen=True, repr=False, eq=False)
class Snapshot(View, ABC):
    step: int
    day: float
    x: Numbers
    y: Numbers

    @abstractmethod
    def layers(self) -> dict[str, Array]:
        """The lattice arrays by name."""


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


def _where(source: Source, step: int) -> tuple[int, float, Array, Array]:
    spec = source.spec
    return step, spec.day_of(step), spec.grid.axis, spec.grid.axis


def density_at(source: Source, solver: str, step: int, smoothed: bool) -> Density:
    spec = source.spec
    if solver == "ensemble":
        tips = source.arrays[names.tips(step)] / spec.replicas
        values, smoothed = smooth(spec, tips), True
    else:
        values = source.arrays[names.density(solver, step)]
        tips = values.astype(float) * spec.grid.spacing**2
        # The wall nodes are half cells, and hold tips at step 0 only.
        for wall in (tips[0], tips[-1], tips[:, 0], tips[:, -1]):
            wall /= 2
        values = smooth(spec, tips) if smoothed else values
    count, values = float(tips.sum()), values.astype(np.float32)
    return Density(*_where(source, step), solver, smoothed, count, values, _source=source)


def fields_at(source: Source, step: int) -> FieldSnapshot:
    n, c, f = source.arrays[names.fields(step)]
    return FieldSnapshot(*_where(source, step), n, c, f, _source=source)


def vessels_at(source: Source, step: int) -> VesselDensity:
    covered = source.of_the_ensemble(names.vessels(step), "vessel density")
    return VesselDensity(*_where(source, step), covered / source.spec.replicas, _source=source)
