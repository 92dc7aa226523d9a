"""The tissue's initial fields."""

from collections.abc import Generator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from angio.arrays import Array
from angio.spec.about import About, added, declared
from angio.spec.base import Coordinate, Number, Rate, Scale, Section, refuse
from angio.spec.geometry import PAPER_SQUARE, Square
from angio.spec.measured import Measured, Rows
from angio.spec.units import IN_UM, MICROMETRES_PER_UNIT, MM, PER_MM, SQUARE_MM

MEASURED_C, MEASURED_F = "initial.growth_factor.values", "initial.fibronectin.values"
SLOPE, DECAY = "initial.growth_factor.slope", "initial.growth_factor.decay_um"
MEASURED_HINT = "An array [x][y] whose corners are the square's, in place of the formula."


def _interpolated(values: Array, at: Array) -> Array:
    """Linearly along the first axis, whose ends are 0 and 1."""
    place = np.clip(at, 0, 1) * (len(values) - 1)
    lower = np.minimum(place.astype(int), len(values) - 2)
    share = (place - lower)[:, np.newaxis]
    between: Array = (1 - share) * values[lower] + share * values[lower + 1]
    return between


def _secreted(x: Array, y: Array, square: Square, decay: float) -> Array:
    """``Σ secretion · K₀(max(r, R)/λ) / K₀(R/λ)``, or with no disc what the far wall gives."""
    if not square.sources:
        return np.outer(np.exp((x - square.size) / decay), np.ones_like(y))
    from scipy.special import k0e

    total = np.zeros((len(x), len(y)))
    for tumour in square.sources:
        # K₀ itself underflows far from a tumour, so its exponential is kept apart.
        beyond, rim = tumour.distance(x, y).clip(0) / decay, tumour.radius / decay
        total += tumour.secretion * np.exp(-beyond) * k0e(rim + beyond) / k0e(rim)
    return total


class _Field(Section):
    """A formula, or measured values in its place."""

    values: Rows | None = None

    takes_arrays = ("values",)
    is_read_from_files = True

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """With the shared array for its values, which checks and copies pass over."""
        for name, value in super().__iter__():
            yield name, self.measured if name == "values" else value

    @property
    def measured(self) -> Measured | None:
        """What angio itself reads, since `values` builds lists."""
        values = vars(self)["values"]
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

    values: Rows | None = declared(None, "measured growth factor", MEASURED_HINT, blank="none")
    center: tuple[Coordinate, Coordinate] = declared(
        (1.1, 0.5),
        "source",
        "Where C peaks.",
        MM,
        unless=(MEASURED_C, SLOPE, DECAY),
        pair=(
            About("source x", "Where C peaks. The paper's is just beyond the far wall."),
            About("source y", "The paper's is in the middle."),
        ),
    )
    scale: tuple[Scale, Scale | None] = declared(
        (0.45, 0.8),
        "source scale",
        "C falls as exp(−distance² / scale), in x and in y.",
        SQUARE_MM,
        unless=(MEASURED_C, SLOPE, DECAY),
        pair=(
            About("source scale in x", "C falls as exp(−distance² / scale)."),
            About(
                "source scale in y", "With none, C is the same at every y.", blank="a line source"
            ),
        ),
    )
    slope: Rate | None = declared(
        None,
        "growth factor slope",
        "Replaces the source: C = slope × the distance from the parent.",
        PER_MM,
        unless=(MEASURED_C,),
        blank="none",
    )
    decay_um: Annotated[Number, Field(ge=10, le=20_000)] | None = added(
        None,
        "decay length of C",
        "Replaces the source: the tumours secrete C, which diffuses and decays over this length.",
        IN_UM,
        blank="none",
    )

    @model_validator(mode="after")
    def _check_one_formula(self) -> Self:
        if self.decay_um and (self.slope is not None or self.measured):
            other = "values" if self.measured else "slope"
            refuse(("decay_um",), f"this and {other} each give the whole field; leave one out")
        return self

    @property
    def highest(self) -> float:
        """On the paper's square, where no tumour secretes."""
        if measured := self.measured:
            return measured.highest
        return 1.0 if self.slope is None else self.slope

    def _formula(self, x: Array, y: Array, square: Square) -> Array:
        if self.slope is not None:
            return self.slope * square.distance(x, y)
        if self.decay_um:
            return _secreted(x, y, square, self.decay_um / MICROMETRES_PER_UNIT)
        across = (y - self.center[1]) ** 2 / (self.scale[1] or np.inf)
        return np.outer(np.exp(-((x - self.center[0]) ** 2) / self.scale[0]), np.exp(-across))


class Fibronectin(_Field):
    """``f = amplitude · exp(-d²/scale)``, at a distance d from the parent."""

    values: Rows | None = declared(None, "measured fibronectin", MEASURED_HINT, blank="none")
    amplitude: Rate = declared(
        0.75, "fibronectin amplitude", "f at the parent.", unless=(MEASURED_F,)
    )
    scale: Scale = declared(
        0.45,
        "fibronectin scale",
        "f falls as exp(−distance² / scale).",
        SQUARE_MM,
        unless=(MEASURED_F,),
    )

    @property
    def highest(self) -> float:
        return measured.highest if (measured := self.measured) else self.amplitude

    def _formula(self, x: Array, y: Array, square: Square) -> Array:
        # Beside a wall, one column stands for all.
        distance = square.distance(x, y if square.parent else y[:1])
        return self.amplitude * np.exp(-(distance**2) / self.scale) * np.ones_like(y)


def _rows(field: _Field) -> list[list[float]] | None:
    values = vars(field)["values"]
    return values.rows if isinstance(values, Rows) else values


# A caller gets `values` as lists. This comes last, or pydantic would take it for the default.
_Field.values = property(_rows)  # type: ignore[assignment]


class Cells(Section):
    """``n = Σ exp(-(x² + (y - y_j)²)/scale)``."""

    y: Annotated[list[Annotated[Number, Field(ge=0)]], Field(max_length=1000)] = declared(
        [0.2, 0.5, 0.8],
        "cell clusters at y",
        "Where n starts, on the primary vessel.",
        MM,
        item="y of cell cluster {}",
        blank="none",
    )
    scale: Scale = declared(
        0.0025, "cell cluster scale", "n falls as exp(−distance² / scale).", SQUARE_MM
    )

    def at(self, x: Array, y: Array) -> Array:
        across = np.exp(-(np.subtract.outer(y, self.y) ** 2) / self.scale).sum(axis=1)
        return np.outer(np.exp(-(x**2) / self.scale), across)


class Initial(Section):
    """The fields at step 0."""

    growth_factor: GrowthFactor = GrowthFactor()
    fibronectin: Fibronectin = Fibronectin()
    cells: Cells = declared(Cells(), "cells", only="lattice")
