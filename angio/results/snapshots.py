"""Arrays on the lattice at one step, indexed ``[x][y]``."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from angio.arrays import Array
from angio.results.view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Snapshot(View):
    step: int
    day: float
    x: Array
    y: Array

    @abstractmethod
    def layers(self) -> dict[str, Array]:
        """The lattice arrays by name."""


@dataclass(frozen=True, repr=False, eq=False)
class Density(Snapshot):
    """Active tips per unit area. `tips` is the solver's count at this step."""

    solver: str
    smoothed: bool
    tips: float
    values: Array

    def layers(self) -> dict[str, Array]:
        return {"values": self.values}

    def figure(self) -> "Figure":
        from angio.plots.maps import densities

        return densities([self])


@dataclass(frozen=True, repr=False, eq=False)
class FieldSnapshot(Snapshot):
    """Endothelial cells, growth factor and fibronectin."""

    n: Array
    C: Array
    f: Array

    def layers(self) -> dict[str, Array]:
        return {"n": self.n, "C": self.C, "f": self.f}

    def figure(self) -> "Figure":
        from angio.plots.maps import fields

        return fields([self])
