"""The calibration specification, and the run that each draw from its priors stands for."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    TypeAdapter,
    WrapValidator,
    field_validator,
    model_validator,
)

from angio.arrays import Array
from angio.errors import InputError, Mistake
from angio.spec.base import WHOLE, Number, Section, plain_json, printable, refuse, validated
from angio.spec.observations import MEASURES, MOST_OBSERVATIONS, Observation
from angio.spec.packing import with_arrays
from angio.spec.run import MAX_STEPS, RunSpec, draw_seed, with_keys
from angio.spec.setup import Setup

DEFAULT_DRAWS = 5000
FEWEST_DRAWS = 50
# Every draw keeps a number for each one that was observed.
MOST_KEPT_VALUES = 2 * 10**7
SET_BY_THE_DESIGN = ("seed", "days", "snapshot_days", "replicas", "networks", "sample_every")
WHOLE_KEYS = ("grid.nodes",)


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("give the low end and then a higher one; a fixed value goes in the base")
    return bounds


Bound = Annotated[Number, Field(ge=-1e12, le=1e12)]
Bounds = Annotated[tuple[Bound, Bound], AfterValidator(_rising)]
_BOUNDS: TypeAdapter[tuple[float, float]] = TypeAdapter(Bounds)


class LogPrior(Section):
    """Uniform in the logarithm."""

    log: Bounds

    @model_validator(mode="after")
    def _check_positive(self) -> Self:
        if self.log[0] <= 0:
            refuse(("log", 0), "a prior in the logarithm must start above 0")
        return self


def _either_prior(value: Any, _: Any) -> Any:
    """Chooses by shape, so that a mistake is reported once and not for each kind."""
    if isinstance(value, dict | LogPrior):
        return LogPrior.model_validate(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('should be [low, high] or {"log": [low, high]}')
    return _BOUNDS.validate_python(value)


Prior = Annotated[Bounds | LogPrior, WrapValidator(_either_prior)]


class Range(NamedTuple):
    """A prior, as the map from a share of it to a value."""

    low: float
    high: float
    is_log: bool
    is_whole: bool

    @classmethod
    def of(cls, key: str, prior: Prior) -> "Range":
        low, high = prior.log if isinstance(prior, LogPrior) else prior
        if is_whole := key in WHOLE_KEYS:
            low, high = math.ceil(low), math.floor(high)
        return cls(low, high, isinstance(prior, LogPrior), is_whole)

    def at(self, share: Any) -> Any:
        low, high = self.low - self.is_whole / 2, self.high + self.is_whole / 2
        share = np.asarray(share)
        value = low ** (1 - share) * high**share if self.is_log else low + (high - low) * share
        return np.clip(np.rint(value).astype(int) if self.is_whole else value, self.low, self.high)


class Reading(NamedTuple):
    """One measured number, and the replica of a draw that stands for its specimen."""

    replica: int
    day: float
    measure: str
    value: float
    specimen: str


def readings_of(observations: list[Observation]) -> list[Reading]:
    """In an order that the rows' own does not change. A number that is given twice counts once."""
    specimens: dict[str | int, dict[tuple[float, str], float]] = {}
    for index, row in enumerate(observations):
        found = specimens.setdefault(row.specimen or index, {})
        for measure, value in row.model_dump(include=set(MEASURES), exclude_none=True).items():
            if (first := found.setdefault((row.day, measure), value)) != value:
                refuse(
                    ("observations", index, measure),
                    f"specimen '{printable(row.specimen)}' has both {first:g} and {value:g} on "
                    f"day {row.day:g}; give their mean, or name two specimens",
                )
    by_design = sorted(specimens, key=lambda name: sorted(specimens[name]))
    return [
        Reading(replica, *where, value, name if isinstance(name, str) else f"row {name + 1}")
        for replica, name in enumerate(by_design)
        for where, value in sorted(specimens[name].items())
    ]


class CalibrationSpec(Section):
    """Which values of some keys could have given the observations."""

    base: dict[str, Any] = Field(
        {}, description="A run specification. The observations set the days; the seed is used."
    )
    priors: dict[str, Prior] = Field(
        min_length=1,
        max_length=16,
        description='Dotted keys, each with [low, high] or {"log": [low, high]}.',
        examples=[{"parameters.chemotaxis": [0.2, 0.6]}],
    )
    observations: list[Observation] = Field(min_length=1, max_length=MOST_OBSERVATIONS)
    noise: Annotated[Number, Field(ge=0, le=1)] = Field(
        0.0, description="The relative error of a measurement: 0.1 is 10%."
    )
    draws: Annotated[int, Field(strict=True, ge=FEWEST_DRAWS, le=10**5), WHOLE] = DEFAULT_DRAWS
    _readings: list[Reading]
    _days: list[float]

    @field_validator("base", "priors", mode="before")
    @classmethod
    def _as_plain_json(cls, value: Any) -> Any:
        return plain_json(value)

    @model_validator(mode="after")
    def _check_as_a_whole(self) -> Self:
        self._readings = readings_of(self.observations)
        self._days = sorted({row.day for row in self.observations})
        for key, prior in self.ranges.items():
            if key.split(".")[0] in SET_BY_THE_DESIGN:
                refuse(("priors", key), "a calibration sets this key itself; it takes no prior")
            if prior.low >= prior.high:
                refuse(("priors", key), "this key is a whole number; give a range that holds two")
        if not self.days[-1]:
            refuse(("observations",), "all are of day 0, when nothing has grown yet")
        if self.draws * (count := len(self.readings)) > MOST_KEPT_VALUES:
            refuse(
                ("draws",),
                f"{self.draws:,} draws of {count:,} measured values are more than "
                f"{MOST_KEPT_VALUES:,} numbers; use at most {MOST_KEPT_VALUES // count:,} draws, "
                "or fewer observations",
            )
        return self

    @property
    def ranges(self) -> dict[str, Range]:
        return {key: Range.of(key, prior) for key, prior in self.priors.items()}

    @property
    def readings(self) -> list[Reading]:
        return self._readings

    @property
    def days(self) -> list[float]:
        return self._days

    @property
    def specimens(self) -> int:
        return self.readings[-1].replica + 1

    @property
    def seed(self) -> Any:
        return self.base.get("seed")

    def seeded(self) -> Self:
        """This calibration, ready to run: with a seed drawn for its base if it has none."""
        try:
            seed = validated(Setup, {"seed": self.seed}).seed
        except InputError as error:
            raise InputError([Mistake("/base/seed", error.mistakes[0].detail)]) from None
        seed = draw_seed() if seed is None else seed
        return self.model_copy(update={"base": with_arrays(self.base) | {"seed": seed}})

    def random_of(self, draw: int) -> np.random.Generator:
        """A draw's own stream, whose first numbers are its share of each prior."""
        return np.random.default_rng([self.seed, draw])

    def shares_from(self, random: np.random.Generator) -> Array:
        """Dealt by name, so that the order in which the priors are written does not matter."""
        names = sorted(self.priors)
        return random.random(len(names))[[names.index(key) for key in self.priors]]

    def values_at(self, shares: Array) -> dict[str, float]:
        pairs = zip(self.ranges.items(), shares, strict=True)
        return {key: prior.at(share).item() for (key, prior), share in pairs}

    def base_at(self, values: Mapping[str, float]) -> RunSpec:
        return validated(RunSpec, with_keys(self.base, values))

    def run_at(self, values: Mapping[str, float]) -> RunSpec:
        """The experiment's replicas on the experiment's days, and nothing else."""
        design = {
            "days": self.days[-1],
            "snapshot_days": self.days,
            "replicas": self.specimens,
            "solvers": ["ensemble"],
            "networks": 0,
            "sample_every": MAX_STEPS,
        }
        return validated(RunSpec, with_keys(self.base | design, values))
