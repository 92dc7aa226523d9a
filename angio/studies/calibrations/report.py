"""What a calibration gives. Reading one does not load numba."""

from typing import Literal, Self

from pydantic import BaseModel, Field

from angio.errors import NotInResultError
from angio.results.cautions import Warned
from angio.results.view import Pictured
from angio.spec.doses import in_units
from angio.spec.measures import OBSERVED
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


class Quantiles(BaseModel):
    q05: float
    median: float
    q95: float


class Curve(BaseModel):
    """A measure's mean on one day as a dose rises, without noise."""

    measure: str
    to: str = Field(description="The dose's name.")
    day: float
    dose: list[float] = Field(description="From 0 on, with all that are observed or predicted.")
    q05: list[float]
    median: list[float]
    q95: list[float]
    halfway: Quantiles | None = Field(
        description="The IC50 or EC50: the dose at which the measure is midway between its values "
        "with none and at saturation. It is null where the dose makes no clear difference."
    )
    halfway_name: Literal["IC50", "EC50"] = Field(description="IC50 if the measure falls.")
    halves: dict[str, Quantiles] = Field(
        {},
        description="The `half` of each response to this dose, by behaviour: where that, and not "
        "the measure, is halfway.",
    )
    groups: list[str] = Field([], description="Those that lie on it, by rising dose.")


class Forecast(BaseModel):
    """A withheld number, and what was predicted for it, noise included."""

    specimen: str | None
    group: str | None
    doses: dict[str, float]
    day: float
    measure: str
    n: int = Field(1, description="The band is that of a mean of so many specimens.")
    measured: float
    q05: float
    median: float
    q95: float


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
    inferred_noise: Marginal | None = Field(
        None, description='Null if the noise was a number, or "each".'
    )
    inferred_noises: dict[str, Marginal] = Field({}, description='By measure, with "each".')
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
    curves: list[Curve] = Field([], repr=False, description="For each dose, measure and day.")
    forecasts: list[Forecast] = Field([], repr=False, description="For each withheld number.")
    dose_units: dict[str, str] = Field({}, repr=False, description="Of all but the observations.")
    priors: dict[str, Prior] = Field(repr=False)
    noise_prior: Prior | None = Field(None, repr=False, description="If one was given.")
    observations: list[Observation] = Field(repr=False)
    row_groups: list[str | None] = Field(
        [], repr=False, description="Each observation's group, if doses have renamed any."
    )
    # Too large for the JSON. As bytes, it leaves calibrations comparable.
    _table: bytes | None = None

    def rows(self) -> list[Observation]:
        """The observations, each under its name in `groups` and with its doses in `dose_units`."""
        names = self.row_groups or [row.group for row in self.observations]
        pairs = zip(self.observations, names, strict=True)
        return [in_units(row, self.dose_units, name) for row, name in pairs]

    def ranges(self) -> dict[str, Range]:
        """The priors of all that was inferred, in the order of `marginals`."""
        noises = dict.fromkeys(self._noises(), noise_range(self.noise_prior))
        return {key: Range.of(key, prior) for key, prior in self.priors.items()} | noises

    def marginals(self) -> dict[str, Marginal]:
        """The posterior, and then ``noise``, or ``noise.MEASURE`` for each."""
        return self.posterior | self._noises()

    def _noises(self) -> dict[str, Marginal]:
        each = (measure for measure in OBSERVED if measure in self.inferred_noises)
        of_each = {f"noise.{measure}": self.inferred_noises[measure] for measure in each}
        return {"noise": self.inferred_noise} if self.inferred_noise else of_each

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
