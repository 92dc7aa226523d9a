"""What a calibration gives. Reading one does not load numba."""

import json
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, Field

from angio.errors import NotInResultError
from angio.results.cautions import Warn, Warned
from angio.results.result import File
from angio.results.view import Pictured, formats, pictures
from angio.spec.doses import in_units
from angio.spec.measures import OBSERVED, leading_first
from angio.spec.observations import Observation, taken
from angio.spec.priors import Prior, Range, noise_range
from angio.spec.run import RunSpec
from angio.studies.calibrations.table import Draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The findings say these in plain words, wherever they bear on an answer.
IN_THE_FINDINGS = (Warn.UNPINNED, Warn.AT_THE_PRIORS_EDGE)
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


class Effect(Quantiles):
    """A factor that tells a group from the first."""

    group: str
    of: str = Field(description="A behaviour, such as speed; or a measure, on `day`.")
    day: float | None = None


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
    findings: list[str] = Field(
        [], description="What was found, the answer first, and what the data cannot tell."
    )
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
    effects: list[Effect] = Field([], repr=False, description="Those that the data can tell.")
    methods: str = Field("", repr=False, description="A paragraph for a paper.")
    engine_version: str | None = Field(None, repr=False, description="Null before 0.4.0.")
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
    # The JSON has neither. As bytes, they leave calibrations comparable.
    _table: bytes | None = None
    _request: bytes | None = None

    def rows(self) -> list[Observation]:
        """The observations, each under its name in `groups` and with its doses in `dose_units`."""
        names = self.row_groups or [row.group for row in self.observations]
        pairs = zip(self.observations, names, strict=True)
        return [in_units(row, self.dose_units, name) for row, name in pairs]

    def matched_measures(self) -> list[str]:
        """Those on which the posterior rests, the leading one first."""
        unmatched = [
            c.values["measure"] for c in self.cautions() if c.is_any(Warn.UNMATCHED_MEASURE)
        ]
        used = [row for row in self.observations if not row.withheld]
        return leading_first(name for name in taken(used) if name not in unmatched)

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

    def with_request(self, request_json: bytes) -> Self:
        whole = self.model_copy()
        whole._request = request_json
        return whole

    def table(self) -> Draws:
        return Draws.from_npz(_held(self._table, "draws"))

    def request(self) -> dict[str, Any]:
        """``angio.calibrate(**request)`` repeats it to the last digit."""
        request: dict[str, Any] = json.loads(self.request_json())
        return request

    def request_json(self) -> bytes:
        return _held(self._request, "request")

    def answer_text(self) -> str:
        """The findings, the verdict, the warnings and the methods."""
        unsaid = (own.text for own in self.cautions() if not own.is_any(*IN_THE_FINDINGS))
        warnings = (f"Warning: {text}" for text in unsaid if text != self.verdict)
        parts = [*self.findings[:1], self.verdict, *self.findings[1:], *warnings]
        return "\n\n".join([*parts, *[f"Methods. {self.methods}"] * bool(self.methods)])

    def answer_figure(self, **options: Any) -> "Figure":
        """The data, the model and the effects, for a paper. `figure()` has the diagnostics."""
        figure: Figure = pictures().answer(self, **options)
        return figure

    def to_csv(self) -> bytes:
        """Every draw's parameters and measures."""
        return self._written_as("csv")

    def export(self, name: str, file: File | None = None) -> bytes:
        """A file such as ``answer.pdf`` or ``request.json``. With `file`, it is saved too."""
        data: bytes = formats().export_calibration(self, name, file)
        return data


def _held(part: bytes | None, name: str) -> bytes:
    if part is None:
        raise NotInResultError(
            f"This calibration was read from JSON, which does not hold the {name}; "
            "Client.calibration(id) fetches the whole."
        )
    return part
