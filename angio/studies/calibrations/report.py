"""What a calibration gives. Reading one does not load numba."""

from typing import Self

from pydantic import BaseModel, Field

from angio.errors import NotInResultError
from angio.results.cautions import Warned
from angio.results.view import Pictured
from angio.spec.observations import Observation
from angio.spec.priors import Prior, Range, noise_range
from angio.spec.run import RunSpec
from angio.studies.calibrations.table import Draws

UNCHECKED = (
    "This calibration is from angio 0.2.0, which did not check that the model fits the data, and "
    "took noise that was left out for 0. Run it again before you rely on it."
)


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


class Ratio(BaseModel):
    """A group's mean over the first group's, without noise. It is null where that is 0."""

    day: list[float]
    q05: list[float | None]
    median: list[float | None]
    q95: list[float | None]


class GroupResult(BaseModel):
    spec: RunSpec = Field(repr=False, description="The group's run at the medians.")
    predictive: dict[str, Band]
    ratio: dict[str, Ratio]


class Calibration(Warned, Pictured):
    fits_the_data: bool | None = Field(
        None, description="Whether experiments simulated from the posterior look like the real one."
    )
    verdict: str = Field(UNCHECKED, description="The same in words, with the worst number.")
    is_doubtful: bool = Field(
        False, description="Whether it fits only roughly, or only with a large measurement error."
    )
    share_inside: float | None = Field(
        None, description="The share of the measured numbers in their 90% predictive band."
    )
    posterior: dict[str, Marginal]
    inferred_noise: Marginal | None = Field(None, description="Null if the noise was a number.")
    coverage: dict[str, float] = Field(
        description="The share of held-out draws whose 90% interval holds their true value."
    )
    spec: RunSpec = Field(repr=False, description="The base at the medians, ready for POST /runs.")
    seed: int
    draws: int
    failed: int = Field(description="How many of the draws could not run.")
    held_out: int = Field(description="On how many draws the coverage was measured.")
    predictive: dict[str, Band] = Field(repr=False, description="For each observed measure.")
    groups: dict[str, GroupResult] = Field({}, repr=False)
    first_group: str | None = Field(None, repr=False, description="The one that ratios are to.")
    priors: dict[str, Prior] = Field(repr=False)
    noise_prior: Prior | None = Field(None, repr=False, description="If one was given.")
    observations: list[Observation] = Field(repr=False)
    # Too large for the JSON. As bytes, it leaves calibrations comparable.
    _table: bytes | None = None

    def ranges(self) -> dict[str, Range]:
        """The priors of all that was inferred, which may include ``noise``."""
        noise = {"noise": noise_range(self.noise_prior)} if self.inferred_noise else {}
        return {key: Range.of(key, prior) for key, prior in self.priors.items()} | noise

    def marginals(self) -> dict[str, Marginal]:
        return self.posterior | ({"noise": self.inferred_noise} if self.inferred_noise else {})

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
