"""A calibration's groups with their runs, and their keys in a reader's words."""

from typing import NamedTuple

from angio.spec.base import named, printable
from angio.spec.groups import Group
from angio.spec.keys import value_at
from angio.spec.labels import about_key
from angio.spec.responses import BEHAVIOURS, Response, Timed
from angio.spec.run import RunSpec
from angio.spec.setup import CERTAIN_BRANCHING
from angio.spec.units import MILLIMETRES_PER_UNIT, NO_UNIT, Unit

SPEED, SPROUTING = "persistent.speed_um_per_day", "sprouts_per_mm_per_day"
BRANCHING = "parameters.branching"
TIMES = ("day", "age")


class Words(NamedTuple):
    text: str
    unit: Unit = NO_UNIT


def _of_a_response(response: Response, part: str, half: Unit) -> Words:
    subject = f"{response.of}'s response to {printable(response.to).replace('_', ' ')}"
    if response.to in TIMES:
        is_a_lag = response.saturated > response.without
        subject = "slowing" if response.of == "speed" else f"fading of {response.of}"
        subject = f"lag of {response.of}" if is_a_lag else subject
    kinds = {"half": "midpoint", "power": "steepness", "without": "first", "saturated": "last"}
    kind = kinds[part] + " factor" * (part in ("without", "saturated"))
    return Words(f"{kind} of the {subject}", half if part == "half" else NO_UNIT)


class ArmRun(NamedTuple):
    group: Group
    # At some values of the priors.
    run: RunSpec

    def half_unit(self, response: Response) -> Unit:
        unit = printable(self.run.dose_units.get(response.to, ""))
        return Unit("days" if response.to in TIMES else unit)

    def words_for(self, key: str) -> Words:
        """``factor on speed``, where its label would be that of the first of all treatments."""
        run, about, (top, *inner) = self.run, about_key(key), key.split(".")
        if top == "treatments" and len(run.treatments) == 1 and inner[1] in BEHAVIOURS:
            return Words(f"factor on {inner[1]}")
        if top == "responses" and inner[1] not in Timed.model_fields:
            response = run.responses[int(inner[0])]
            return _of_a_response(response, inner[1], self.half_unit(response))
        if key == BRANCHING and self.has_one_branching_rate:
            stride = run.grid.spacing * MILLIMETRES_PER_UNIT
            tries = run.phi.values[0] / CERTAIN_BRANCHING / stride
            return Words("rate of branching", Unit("per mm", tries))
        if key not in (SPEED, SPROUTING):
            return Words(about.label, about.unit)
        varies = any(r.of == self.behaviour_of(key) and not r.is_to_a_dose for r in run.responses)
        if key == SPEED:
            return Words("full " * varies + about.label, about.unit)
        # A table does not say how large the parent was, so only the whole rate is an estimate.
        unit = Unit("a day in a specimen", run.square.parent_length * MILLIMETRES_PER_UNIT)
        if any(own.startswith(("parent.", "grid.")) for own in self.group.priors):
            unit = Unit("per mm of parent and day")
        return Words("full " * varies + "rate of sprouting", unit)

    @property
    def has_one_branching_rate(self) -> bool:
        is_given = not any(key.startswith(("phi.", "grid.")) for key in self.group.priors)
        return self.run.is_persistent and len(self.run.phi.values) == 1 and is_given

    def value_text(self, key: str, unit: Unit | None = None) -> str:
        """Of one that was given."""
        if key in self.group.priors:
            return "inferred"
        return (unit or self.words_for(key).unit).text(value_at(self.run, key)).replace(" °", "°")

    def behaviour_of(self, key: str) -> str | None:
        """That of a rate, of a treatment's factor, or of a response to a dose."""
        top, *inner = key.split(".")
        if top == "responses":
            response = self.run.responses[int(inner[0])]
            return response.of if response.is_to_a_dose else None
        rates = {SPEED: "speed", SPROUTING: "sprouting", BRANCHING: "branching"}
        return inner[1] if top == "treatments" else rates.get(key)


def holder_of(prior: str, arms: list[ArmRun]) -> ArmRun | None:
    return next((arm for arm in arms if prior in arm.group.priors.values()), None)


def words_for_a_prior(prior: str, arms: list[ArmRun]) -> Words:
    (owner, _, key), arm = prior.rpartition(":"), holder_of(prior, arms)
    text, unit = arm.words_for(key) if arm else Words(about_key(key).label, about_key(key).unit)
    return Words(text + f" in {named(owner)}" * bool(owner), unit)
