"""The square, and the parent that vessels grow from: its wall at x = 0, or a disc."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from angio.arrays import Array
from angio.spec.about import About, added, declared
from angio.spec.bands import ON_EDGE
from angio.spec.base import Coordinate, Number, Rate, Section
from angio.spec.units import MM


class Disc(Section):
    center: tuple[Coordinate, Coordinate] = declared(
        ..., "centre", "", MM, pair=(About("x"), About("y"))
    )
    radius: Annotated[Number, Field(gt=0, le=1e3)] = declared(..., "radius", "", MM)

    def distance(self, x: Array, y: Array) -> Array:
        """``[x][y]``: from the rim, and negative inside."""
        distance: Array = np.hypot.outer(x - self.center[0], y - self.center[1]) - self.radius
        return distance

    def covers(self, x: Array, y: Array) -> Array:
        """``[x][y]``. A node on the rim is inside."""
        return self.distance(x, y) <= ON_EDGE


class Tumour(Disc):
    """A disc that stops the tips that reach it."""

    secretion: Rate = added(
        1.0, "secretion", "C at its rim, where the growth factor has a decay length."
    )


class Parent(Disc):
    """A disc that vessels grow from, such as a spheroid, a ring or an optic disc."""


class Square(NamedTuple):
    size: float = 1.0
    parent: Parent | None = None
    # The tumours, if they secrete the growth factor.
    sources: tuple[Tumour, ...] = ()

    def distance(self, x: Array, y: Array) -> Array:
        """``[x][y]``: d, the distance from the parent. It may be read-only."""
        if self.parent:
            return self.parent.distance(x, y)
        return np.broadcast_to(x[:, np.newaxis], (len(x), len(y)))

    @property
    def parent_length(self) -> float:
        return 2 * math.pi * self.parent.radius if self.parent else self.size

    def on_the_parent(self, tip: float) -> tuple[float, float]:
        """Where a value of `tips` is: a y on the wall, or a share of the way round the rim."""
        if not self.parent:
            return 0.0, tip
        (x, y), radius, angle = self.parent.center, self.parent.radius, 2 * math.pi * tip
        return x + radius * math.cos(angle), y + radius * math.sin(angle)


PAPER_SQUARE = Square()
