"""What a fit gives. Reading one does not load numba."""

from typing import Literal

from pydantic import BaseModel, Field

from angio.results.cautions import Warned
from angio.results.summary import Difference
from angio.results.view import Pictured
from angio.spec.bands import Gamma, Growth, Mobility, Spread
from angio.spec.fit import TableName
from angio.spec.run import RunSpec


class FreshDifference(Difference):
    """Against an ensemble that the fit has not seen."""

    seed: int
    replicas: int


class Curves(BaseModel):
    day: list[float]
    ensemble: list[float]
    before: list[float]
    after: list[float]


class Profile(BaseModel):
    """Smoothed densities on a line through the ensemble's peak, evenly from wall to wall."""

    day: float
    along: Literal["x", "y"]
    at: float = Field(description="The line's other coordinate.")
    ensemble: list[float]
    before: list[float]
    after: list[float]


class Fit(Warned, Pictured):
    free: list[TableName]
    gamma: Gamma
    mobility: Mobility | None
    spread: Spread | None
    growth: Growth | None = None
    max_count_difference: float
    spec: RunSpec = Field(
        description="The run with the fitted tables, ready for POST /runs. They hold for its own "
        "chemotaxis, haptotaxis and φ only."
    )
    before: Difference = Field(description="Of the master equation as the run specified it.")
    after: Difference
    fresh: FreshDifference
    curves: Curves = Field(repr=False)
    profiles: list[Profile] = Field([], repr=False, description="Of up to four snapshots.")
    evaluations: int = Field(description="Solves of the master equation, on either lattice.")
