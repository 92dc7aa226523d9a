"""The calibration specification."""

import json
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from angio.arrays import Array
from angio.errors import InputError, Mistake
from angio.spec.about import added
from angio.spec.base import (
    WHOLE,
    Name,
    Number,
    Section,
    plain_json,
    printable,
    refuse,
    suggestion,
    to_json,
    validated,
)
from angio.spec.doses import HIGHEST_DOSE, Layout, layout_of
from angio.spec.groups import Group, Series, Values, groups_of, series_of
from angio.spec.measured import with_arrays
from angio.spec.measures import OBSERVED
from angio.spec.observations import MOST_OBSERVATIONS, Observation, Reading, Specimen, readings_of
from angio.spec.priors import EACH, Noise, Prior, Range, noise_range
from angio.spec.responses import DoseName
from angio.spec.run import RunSpec, draw_seed
from angio.spec.sections import Day
from angio.spec.setup import Setup

DEFAULT_DRAWS = 5000
FEWEST_DRAWS = 50
MOST_GROUPS = 24
MOST_PRIORS = 32
# Every draw keeps a number for each one that was observed.
MOST_KEPT_VALUES = 2 * 10**7
SET_BY_THE_DESIGN = ("seed", "days", "snapshot_days", "replicas", "networks", "sample_every")
PredictedDoses = Annotated[
    dict[
        DoseName,
        Annotated[list[Annotated[Number, Field(ge=0, le=HIGHEST_DOSE)]], Field(max_length=1000)],
    ],
    Field(max_length=64),
]
DrawCount = Annotated[int, Field(strict=True, ge=FEWEST_DRAWS, le=10**5), WHOLE]
LeftOut = Annotated[dict[Name, Name], Field(max_length=len(OBSERVED))]


class CalibrationSpec(Section):
    """Which values of some keys could have given the observations."""

    base: dict[str, Any] = Field(
        {}, description="A run specification. The observations set the days; the seed is used."
    )
    priors: dict[str, Prior] = Field(
        min_length=1,
        max_length=MOST_PRIORS,
        description='Dotted keys, each with [low, high] or {"log": [low, high]}. '
        "GROUP:KEY is one group's own.",
        examples=[{"parameters.chemotaxis": [0.2, 0.6]}],
    )
    observations: list[Observation] = Field(min_length=1, max_length=MOST_OBSERVATIONS)
    noise: Noise = Field(
        None,
        description="The relative error of a measurement, where 0.1 is 10%, or a prior for it. "
        'Left out, it is inferred between 0 and 0.5; with "each", for each measure.',
    )
    draws: DrawCount = DEFAULT_DRAWS
    groups: dict[Specimen, dict[str, Any]] = Field(
        {},
        max_length=MOST_GROUPS,
        description="Each group's changes to the base. The first is the one that ratios are to, "
        "and one with no observations is predicted.",
    )
    predict_days: list[Day] = Field([], max_length=1000, description="More days to predict.")
    predict_doses: PredictedDoses = added({}, "doses to predict", "Each becomes a group.")
    left_out: LeftOut = added(
        {}, "measures left out", "Why the observations lack each. It is only for the record."
    )
    written_by: Name | None = added(None, "written by", "The version of angio that saved it.")
    _layout: Layout
    _readings: list[Reading]
    _measures: list[str]
    _days: list[float]
    is_read_from_files = True

    @model_validator(mode="before")
    @classmethod
    def _refuse_a_result(cls, data: Any) -> Any:
        if isinstance(data, dict) and {"posterior", "result"} & data.keys():
            refuse((), "this is a calibration's result; to repeat it, use its request.json")
        return data

    @field_validator("base", "priors", "groups", "predict_doses", mode="before")
    @classmethod
    def _as_plain_json(cls, value: Any) -> Any:
        return plain_json(value)

    @model_validator(mode="after")
    def _check_as_a_whole(self) -> Self:
        self._layout = layout_of(
            self.base, self.groups, self.observations, self.predict_doses, MOST_GROUPS
        )
        self._check_groups()
        self._check_priors()
        self._readings = readings_of(self._layout.rows)
        self._measures = sorted({r.measure for r in self._readings}, key=OBSERVED.index)
        self._days = sorted({*self.predict_days, *(row.day for row in self.observations)})
        if not self._readings:
            refuse(("observations",), "all are withheld, so there is nothing to calibrate on")
        if not any(reading.day for reading in self._readings):
            used = " that are not withheld" * bool(self._layout.withheld)
            refuse(("observations",), f"all{used} are of day 0, when nothing has grown yet")
        if self.draws * (count := len(self.readings)) > MOST_KEPT_VALUES:
            refuse(
                ("draws",),
                f"{self.draws:,} draws of {count:,} measured values are more than "
                f"{MOST_KEPT_VALUES:,} numbers; use at most {MOST_KEPT_VALUES // count:,} draws, "
                "or fewer observations",
            )
        return self

    def _check_groups(self) -> None:
        for name, changes in self.groups.items():
            for key in (key for key in changes if key.split(".")[0] in SET_BY_THE_DESIGN):
                refuse(("groups", name, key), "a calibration sets this key itself, for all groups")

    def _doses_given(self) -> set[str]:
        return {*self.predict_doses, *(name for row in self.observations for name in row.doses)}

    def _check_priors(self) -> None:
        implied = filter(None, self.group_names if self.group_names[1:] else [])
        owners = [*dict.fromkeys([*self.groups, *implied])]
        given = self._doses_given()
        for name, prior in self.ranges.items():
            group, is_own, key = name.rpartition(":")
            if is_own and group not in owners:
                listed = suggestion(group, map(printable, owners)) if owners else "add it"
                refuse(("priors", name), f"there is no group '{printable(group)}'; {listed}")
            if not is_own and key.startswith("doses.") and key.removeprefix("doses.") in given:
                detail = "it would replace the doses that are given; for one group, write GROUP:KEY"
                refuse(("priors", name), detail)
            if key.split(".")[0] in SET_BY_THE_DESIGN:
                refuse(("priors", name), "a calibration sets this key itself; it takes no prior")
            if key == "noise":
                refuse(("priors", name), "give this prior as `noise`, beside the others")
            if prior.low >= prior.high:
                refuse(("priors", name), "this key is a whole number; give a range that holds two")

    @property
    def ranges(self) -> dict[str, Range]:
        return {key: Range.of(key, prior) for key, prior in self.priors.items()}

    @property
    def noise_prior(self) -> Prior | None:
        """If one was given."""
        return None if isinstance(self.noise, int | float | str) else self.noise

    @property
    def noise_range(self) -> Range | None:
        """None if the noise is known."""
        return None if isinstance(self.noise, int | float) else noise_range(self.noise_prior)

    @property
    def unknowns(self) -> int:
        """A draw has a share for each prior, and then for the noise or that of each measure."""
        noises = len(self.measures) if self.noise == EACH else self.noise_range is not None
        return len(self.priors) + noises

    @property
    def layout(self) -> Layout:
        return self._layout

    @property
    def group_names(self) -> list[str | None]:
        """Those that doses imply included. An experiment with no groups has one, with no name."""
        return [arm.name for arm in self._layout.arms]

    @property
    def used(self) -> list[Observation]:
        """The observations that are not withheld, each under the name of its group."""
        return [row for row in self._layout.rows if not row.withheld]

    @property
    def measures(self) -> list[str]:
        """Those of the readings."""
        return self._measures

    @property
    def readings(self) -> list[Reading]:
        return self._readings

    @property
    def days(self) -> list[float]:
        """Those that are observed or predicted."""
        return self._days

    @property
    def specimens(self) -> int:
        return max(reading.replica + reading.n for reading in self.readings)

    def each_group(self) -> list[Group]:
        return groups_of(self.base, self.groups, self._layout, self.priors, self.readings)

    def each_series(self) -> list[Series]:
        return series_of(self.each_group(), self._doses_given())

    def base_at(self, values: Values) -> RunSpec:
        """Of the first group."""
        return self.each_group()[0].base_at(values)

    def run_at(self, values: Values) -> RunSpec:
        """The first group's replicas on the experiment's days, and nothing else."""
        return self.each_group()[0].run_at(values, self.days)

    @property
    def seed(self) -> Any:
        return self.base.get("seed")

    def seeded(self) -> Self:
        """This calibration, ready to run: with a seed drawn for its base if it has none."""
        try:
            seed = validated(Setup, {"seed": self.seed}).seed
        except InputError as error:
            raise InputError([Mistake("/base/seed", error.mistakes[0].detail)]) from None
        base = with_arrays(self.base) | {"seed": draw_seed() if seed is None else seed}
        return self.model_copy(update={"base": base, "groups": with_arrays(self.groups)})

    def request_json(self, version: str) -> bytes:
        """As a user would write it, once that version of angio has run it."""
        keys = {key: value for key, value in self if key != "observations"}
        request = json.loads(to_json(keys)) | {"written_by": version}
        rows = [row.model_dump(mode="json", exclude_none=True) for row in self.observations]
        given = {key: value for key, value in request.items() if value not in (None, {}, [])}
        return json.dumps(given | {"observations": rows}, indent=1, ensure_ascii=False).encode()

    def random_of(self, draw: int) -> np.random.Generator:
        """A draw's own stream, whose first numbers are its shares."""
        return np.random.default_rng([self.seed, draw])

    def shares_from(self, random: np.random.Generator) -> Array:
        """Dealt by name, so that the order in which the priors are written does not matter."""
        names, dealt = sorted(self.priors), random.random(self.unknowns)
        return np.append(dealt[[names.index(key) for key in self.priors]], dealt[len(names) :])

    def values_at(self, shares: Array) -> dict[str, float]:
        pairs = zip(self.ranges.items(), shares, strict=False)
        return {key: prior.at(share).item() for (key, prior), share in pairs}

    def noise_at(self, shares: Array) -> float:
        """The mean over the measures, if each has its own."""
        return float(self._own_noises(shares).mean())

    def noises_at(self, shares: Array) -> Array:
        """For each of `OBSERVED`. A measure with no error of its own has the mean of the others."""
        own = self._own_noises(shares)
        noises = np.full(len(OBSERVED), own.mean())
        noises[[*map(OBSERVED.index, self.measures)]] = own
        return noises

    def _own_noises(self, shares: Array) -> Array:
        prior = self.noise_range
        return np.asarray(prior.at(shares[len(self.priors) :]) if prior else self.noise, float)
