"""What a calibration gives. Reading one does not load numba."""

from typing import Self

from pydantic import BaseModel, Field

from angio.errors import NotInResultError
from angio.results.view import Pictured
from angio.spec.calibration import Prior
from angio.spec.observations import Observation
from angio.spec.run import RunSpec
from angio.studies.calibrations.table import Draws


class Marginal(BaseModel):
    """One key's posterior. The samples of all keys are in the same order, so they pair up."""

    median: float
    q05: float
    q95: float
    width: float = Field(description="Of the 90% interval over the prior's, on the prior's scale.")
    samples: list[float] = Field(repr=False)


class Band(BaseModel):
    """What one more specimen would show, noise included."""

    day: list[float]
    q05: list[float]
    median: list[float]
    q95: list[float]


class Calibration(BaseModel, Pictured):
    posterior: dict[str, Marginal]
    coverage: dict[str, float] = Field(
        description="The share of held-out draws whose 90% interval holds their true value."
    )
    warnings: list[str]
    spec: RunSpec = Field(repr=False, description="The base at the medians, ready for POST /runs.")
    seed: int
    draws: int
    failed: int = Field(description="How many of the draws could not run.")
    held_out: int = Field(description="On how many draws the coverage was measured.")
    predictive: dict[str, Band] = Field(repr=False, description="For each observed measure.")
    priors: dict[str, Prior] = Field(repr=False)
    observations: list[Observation] = Field(repr=False)
    # Too large for the JSON. As bytes, it leaves calibrations comparable.
    _table: bytes | None = None

    def with_table(self, npz: bytes) -> Self:
        """A copy that holds the draws too, as `Draws.to_npz` writes them."""
        whole = self.model_copy()
        whole._table = npz
        return whole

    def table(self) -> Draws:
        if self._table is None:
            raise NotInResultError(
                "This calibration was read from JSON, which does not hold the draws; "
                "Client.calibration(id) fetches them too."
            )
        return Draws.from_npz(self._table)

    def to_csv(self) -> bytes:
        """Every draw's parameters and measures."""
        return self._written_as("csv")
