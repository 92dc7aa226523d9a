"""Tables that are constant on bands, in x or in the growth factor."""

from typing import Annotated, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from angio.arrays import Array
from angio.errors import InputError
from angio.spec.base import Number, Rate, Section, refuse, spelled_freely
from angio.spec.units import MM, length_text

PAPER_EDGES = [0.25, 0.45, 0.65, 0.85, 1.0]
MAX_BANDS = 1000
# In node spacings: far above rounding error, far below any intended offset.
ON_EDGE = 1e-9

Edges = Annotated[list[Number], Field(min_length=1, max_length=MAX_BANDS)]
Values = Annotated[list[Rate], Field(min_length=1, max_length=MAX_BANDS)]


Over = Literal["x", "growth_factor"]
OVER = {"x": "x", "growth_factor": "the growth factor"}


class Table(Section):
    """``values[i]`` holds for ``edges[i-1] < x <= edges[i]``. The last edge is 1.

    x is the distance from the parent, and the last band runs on to the far wall.

    Over the growth factor, the edges are values of a node's initial C, and the last band is open.
    """

    is_read_from_files = True

    edges: Edges = PAPER_EDGES
    values: Values
    over: Annotated[Over, spelled_freely(get_args(Over))] = "x"

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        for index, (lower, upper) in enumerate(zip([0.0, *self.edges], self.edges, strict=False)):
            may_be_zero = index == 0 and self.over != "x"
            if upper < lower or (upper == lower and not may_be_zero):
                text = length_text if self.over == "x" else "{:g}".format
                detail = f"edges must rise from 0, but {text(upper)} follows {text(lower)}"
                refuse(("edges", index), detail)
        if self.edges[-1] != 1 and self.over == "x":
            detail = f"the last edge must be {length_text(1)}, not {length_text(self.edges[-1])}"
            refuse(("edges", len(self.edges) - 1), detail)
        if len(self.values) != len(self.edges):
            refuse(
                ("values",),
                f"there are {len(self.edges)} edges but {len(self.values)} values; "
                "give one value for each edge",
            )
        return self

    def given(self) -> dict[str, Any]:
        """Whole, since each kind of table has other defaults."""
        return dict(self)

    def band_of_node(self, nodes: int, size: float = 1) -> Array:
        """The band of each lattice index in x. A node on an edge is in the lower band."""
        if self.over != "x":
            raise InputError("this table is over the growth factor; use RunSpec.on_lattice")
        upper_edges = np.array(self.edges[:-1]) * (nodes - 1) / size
        return np.searchsorted(upper_edges + ON_EDGE, np.arange(nodes))

    def on_lattice(self, nodes: int, size: float = 1) -> Array:
        values: Array = np.array(self.values, dtype=float)[self.band_of_node(nodes, size)]
        return values

    def describe(self, band: int) -> str:
        symbol, lower = "x" if self.over == "x" else "C", self.edges[band - 1] if band else 0
        if self.over != "x" and band == len(self.edges) - 1:
            return f"{symbol} > {lower:g}" if band else f"any {symbol}"
        upper = self.edges[band]
        in_mm = f" ({MM.per_model_unit * lower:g} to {MM.per_model_unit * upper:g} mm)"
        return f"{lower:g} < {symbol} ≤ {upper:g}{in_mm * (self.over == 'x')}"


class Phi(Table):
    """The branching rate φ. A tip tries to branch with probability φ/5 in each step."""

    values: Values = [0.0, 1.5, 2.5, 3.0, 4.0]


class Gamma(Table):
    """The anastomosis coefficient Γ of the master equation."""

    values: Values = [0.0, 0.0125, 0.021, 0.017, 0.016]


class Growth(Table):
    """The equations' net growth rate, in place of φ. It may be negative."""

    values: Annotated[
        list[Annotated[Number, Field(ge=-1e6, le=1e6)]], Field(min_length=1, max_length=MAX_BANDS)
    ] = Phi().values


class _Extension(Table):
    """A table whose values, if left out, give the paper's equation."""

    neutral: ClassVar[float]

    @model_validator(mode="before")
    @classmethod
    def _neutral_by_default(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(edges := data.get("edges", PAPER_EDGES), list):
            return {"values": [cls.neutral] * len(edges)} | data
        return data


class Mobility(_Extension):
    """Multiplies the master equation's four move probabilities out of a node."""

    neutral: ClassVar[float] = 1.0
    values: Values = [neutral] * len(PAPER_EDGES)


class Spread(_Extension):
    """Adds ``spread · DΔt/h²`` to each of the master equation's four move probabilities."""

    neutral: ClassVar[float] = 0.0
    values: Values = [neutral] * len(PAPER_EDGES)
