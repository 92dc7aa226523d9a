"""The tissue: its initial fields, and the treatments that it is given."""

from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from angio.arrays import Array
from angio.spec.base import Coordinate, Number, Rate, Scale, Section, refuse
from angio.spec.geometry import PAPER_SQUARE, Square
from angio.spec.measured import Measured
from angio.spec.sections import Day


def _interpolated(values: Array, at: Array) -> Array:
    """Linearly along the first axis, whose ends are 0 and 1."""
    place = np.clip(at, 0, 1) * (len(values) - 1)
    lower = np.minimum(place.astype(int), len(values) - 2)
    share = (place - lower)[:, np.newaxis]
    between: Array = (1 - share) * values[lower] + share * values[lower + 1]
    return between


class _Field(Section):
    """A formula, or measured values in its place."""

    values: Measured | None = Field(
        None, description="An array [x][y] whose corners are the square's, in place of the formula."
    )

    takes_arrays = ("values",)
    is_read_from_files = True

    if not TYPE_CHECKING:

        def __getattribute__(self, name):
            """A caller gets `values` as lists, which may be edited. angio reads `measured`."""
            found = super().__getattribute__(name)
            if name == "values" and isinstance(found, Measured):
                found = self.__dict__[name] = found.tolist()
            return found

    @property
    def measured(self) -> Measured | None:
        values = self.__dict__["values"]
        return None if values is None else Measured.of(values)

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal for equal fields. It does not keep the values alive."""
        measured = self.measured
        return (measured.digest,) if measured else tuple(self.__dict__.values())

    def __hash__(self) -> int:
        return hash(self.key)

    def _formula(self, x: Array, y: Array, square: Square) -> Array:
        raise NotImplementedError

    def at(self, x: Array, y: Array, square: Square = PAPER_SQUARE) -> Array:
        """The field ``[x][y]`` on these coordinates."""
        if (measured := self.measured) is None:
            return self._formula(x, y, square)
        x, y = x / square.size, y / square.size
        return np.ascontiguousarray(_interpolated(_interpolated(measured.array, x).T, y).T)


class GrowthFactor(_Field):
    """``C = exp(-(x - cx)²/sx - (y - cy)²/sy)``. A null ``sy`` makes a line source."""

    center: tuple[Coordinate, Coordinate] = (1.1, 0.5)
    scale: tuple[Scale, Scale | None] = (0.45, 0.8)
    slope: Rate | None = Field(
        None, description="C = slope · the distance from the parent, in place of the Gaussian."
    )

    @property
    def highest(self) -> float:
        """On the paper's square."""
        if measured := self.measured:
            return measured.highest
        return 1.0 if self.slope is None else self.slope

    def _formula(self, x: Array, y: Array, square: Square) -> Array:
        if self.slope is not None:
            return self.slope * square.distance(x, y)
        across = (y - self.center[1]) ** 2 / (self.scale[1] or np.inf)
        return np.outer(np.exp(-((x - self.center[0]) ** 2) / self.scale[0]), np.exp(-across))


class Fibronectin(_Field):
    """``f = amplitude · exp(-d²/scale)``, at a distance d from the parent."""

    amplitude: Rate = 0.75
    scale: Scale = 0.45

    @property
    def highest(self) -> float:
        return measured.highest if (measured := self.measured) else self.amplitude

    def _formula(self, x: Array, y: Array, square: Square) -> Array:
        # Beside a wall, one column stands for all.
        distance = square.distance(x, y if square.parent else y[:1])
        return self.amplitude * np.exp(-(distance**2) / self.scale) * np.ones_like(y)


class Cells(Section):
    """``n = Σ exp(-(x² + (y - y_j)²)/scale)``."""

    y: Annotated[list[Annotated[Number, Field(ge=0)]], Field(max_length=1000)] = [0.2, 0.5, 0.8]
    scale: Scale = 0.0025

    def at(self, x: Array, y: Array) -> Array:
        across = np.exp(-(np.subtract.outer(y, self.y) ** 2) / self.scale).sum(axis=1)
        return np.outer(np.exp(-(x**2) / self.scale), across)


class Initial(Section):
    """The fields at step 0."""

    growth_factor: GrowthFactor = GrowthFactor()
    fibronectin: Fibronectin = Fibronectin()
    cells: Cells = Cells()


class Treatment(Section):
    """Multiplies χ, ρ, φ, the speed and the sprouting from one day until another, or the end."""

    from_day: Day = 0.0
    until_day: Day | None = None
    chemotaxis: Rate = 1.0
    haptotaxis: Rate = 1.0
    branching: Rate = 1.0
    speed: Rate = 1.0
    sprouting: Rate = 1.0

    @model_validator(mode="after")
    def _check_days(self) -> Self:
        if self.until_day is not None and self.until_day < self.from_day:
            refuse(("until_day",), f"day {self.until_day:g} is before from_day, {self.from_day:g}")
        return self
