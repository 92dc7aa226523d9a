"""Factors on a behaviour: treatments, and responses, whose factor depends on a signal.

factor = saturated + (without − saturated) / (1 + (signal / half)^power)
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from angio.arrays import Array
from angio.spec.about import declared
from angio.spec.base import Number, Rate, Section, Tag, as_a_word, refuse, spelled_freely
from angio.spec.sections import Day

Behaviour = Literal["speed", "sprouting", "branching", "chemotaxis", "haptotaxis"]
BEHAVIOURS: tuple[Behaviour, ...] = get_args(Behaviour)
MOST_RESPONSES = 16
CROWDING_UM = 50


class Signal(NamedTuple):
    label: str
    # How a sentence says that it rises, and that it has reached a value.
    rises: str
    at: str = "at {}"


SIGNALS = {
    "day": Signal("day", "the days pass", "on day {}"),
    "age": Signal("tip's age (days)", "a tip ages", "at {} day{s}"),
    "growth_factor": Signal("growth factor C", "the growth factor rises"),
    "crowding": Signal("crowding", "crowding rises"),
}


def _as_a_signal(name: str) -> str:
    """A signal may be spelled freely. A dose has the name that it was given."""
    return word if (word := as_a_word(name)) in SIGNALS else name


def _as_a_dose(name: str) -> str:
    if as_a_word(name) in SIGNALS:
        raise ValueError("that is the name of a signal; call the dose something else")
    if "." in name or ":" in name:
        raise ValueError("a dose's name is part of dotted keys, so write it without '.' and ':'")
    return name


def dose_name(drug: str) -> str:
    """A name is part of dotted keys, and a response would take a signal's name for the signal."""
    name = drug.lower().replace(".", "_").replace(":", "_")
    return f"{name} dose" if as_a_word(name) in SIGNALS else name


DoseName = Annotated[Tag, AfterValidator(_as_a_dose)]
Doses = Annotated[dict[DoseName, Annotated[Number, Field(ge=0, le=1e300)]], Field(max_length=64)]
DoseUnits = Annotated[dict[DoseName, Tag], Field(max_length=64)]


class Timed(Section):
    """It acts from one day until another, or the end."""

    from_day: Day = declared(0.0, "from day")
    until_day: Day | None = declared(None, "until day", blank="end")

    @model_validator(mode="after")
    def _check_days(self) -> Self:
        if self.until_day is not None and self.until_day < self.from_day:
            refuse(("until_day",), f"day {self.until_day:g} is before from_day, {self.from_day:g}")
        return self


class Treatment(Timed):
    """Multiplies χ, ρ, φ, the speed and the sprouting from one day until another, or the end."""

    chemotaxis: Rate = declared(1.0, "factor on χ", symbol="χ ×")
    haptotaxis: Rate = declared(1.0, "factor on ρ", symbol="ρ ×")
    branching: Rate = declared(1.0, "factor on φ", symbol="φ ×")
    speed: Rate = declared(1.0, "factor on speed", symbol="speed ×", only="persistent")
    sprouting: Rate = declared(1.0, "factor on sprouting", symbol="sprouting ×", only="persistent")


class Response(Timed):
    """Multiplies a behaviour by saturated + (without − saturated) / (1 + (signal / half)^power)."""

    of: Annotated[Behaviour, spelled_freely(BEHAVIOURS)] = declared(
        ..., "behaviour", choices={name: name for name in BEHAVIOURS}
    )
    to: Annotated[Tag, AfterValidator(_as_a_signal)] = declared(
        ...,
        "signal",
        "One of these, or the name of a dose.",
        choices={name: signal.label for name, signal in SIGNALS.items()},
    )
    half: Annotated[Number, Field(gt=0)] = declared(
        ..., "half", "The signal at which the factor is halfway."
    )
    power: Annotated[Number, Field(gt=0, le=100)] = declared(
        1.0, "power", "How steep the change is. 100 is as good as a threshold."
    )
    without: Rate = declared(1.0, "without", "The factor with no signal.")
    saturated: Rate = declared(0.0, "saturated", "The factor with a very large signal.")

    @property
    def is_to_a_dose(self) -> bool:
        return self.to not in SIGNALS

    def factor(self, signal: Any) -> Array:
        """At one value of the signal, or at each of an array."""
        # What overflows is infinite, and so gives the saturated factor.
        with np.errstate(over="ignore", under="ignore"):
            raised = (np.asarray(signal, float) / self.half) ** self.power
            factor = self.saturated + (self.without - self.saturated) / (1 + raised)
        # With no signal it is exact, so that a control is the untreated run.
        return np.where(raised == 0, self.without, factor)

    def sentence(self, dose_units: Mapping[str, str]) -> str:
        """``speed falls to 20% as drug rises, halfway at 2``."""
        first, last = (f"{100 * factor:.6g}%" for factor in (self.without, self.saturated))
        signal = SIGNALS.get(self.to) or Signal(self.to, f"{self.to} rises")
        half = f"{self.half:.6g} {dose_units.get(self.to, '')}".strip()
        where = signal.at.format(half, s="s" * (self.half != 1))
        change = "falls" if self.saturated < self.without else "rises"
        change += f" from {first}" * (self.without != 1)
        text = f"{self.of} {change} to {last} as {signal.rises}, halfway {where}"
        if self.without == self.saturated:
            text = f"{self.of} is {first}, whatever the {signal.label}"
        days = f" from day {self.from_day:.6g}" * bool(self.from_day)
        days += "" if self.until_day is None else f" until day {self.until_day:.6g}"
        return f"{text},{days}" if days else text
