"""What a fit gives. Reading one does not load numba."""

from pydantic import BaseModel, Field

from angio.results.agreement import Difference
from angio.results.view import Pictured
from angio.spec.bands import Gamma, Mobility, Spread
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


class Fit(BaseModel, Pictured):
    free: list[TableName]
    gamma: Gamma
    mobility: Mobility | None
    spread: Spread | None
    max_count_difference: float
    spec: RunSpec = Field(description="The run with the fitted tables, ready for POST /runs.")
    before: Difference = Field(description="Of the master equation as the run specified it.")
    after: Difference
    fresh: FreshDifference
    curves: Curves = Field(repr=False)
    evaluations: int = Field(description="How many times the master equation was solved.")
    warnings: list[str]
