"""What a contrast gives."""

import math

from pydantic import BaseModel, Field

from angio.results.cautions import Warned
from angio.results.view import Pictured
from angio.spec.measures import MEASURES

ABOUT_THE_INTERVALS = (
    "The 95% intervals are the simulation's error, and shrink with more replicas. They say "
    "nothing of whether the model is right. One network differs from the next by the standard "
    "deviation (SD), which does not shrink."
)


class Interval(BaseModel):
    """An estimate and its 95% interval."""

    value: float
    low: float
    high: float

    def text(self, factor: float = 1, sign: str = "") -> str:
        """To the second digit of its width."""
        value, low, high = (factor * number for number in (self.value, self.low, self.high))
        places = max(0, 1 - math.floor(math.log10(high - low or abs(value) or 10)))
        return f"{value:{sign}.{places}f} ({low:.{places}f} to {high:.{places}f})"


class Bounds(BaseModel):
    """A 95% interval whose open ends are null."""

    low: float | None = None
    high: float | None = None


class Effect(BaseModel):
    """One measure on one day. Lengths are in units of 2 mm."""

    measure: str
    day: float
    means: tuple[float, float]
    sds: tuple[float, float] = Field(description="The spread between replicas.")
    difference: Interval = Field(description="The second mean minus the first.")
    ratio: Interval | None = Field(description="The second mean over the first, unless that is 0.")

    def spreads(self) -> list[str]:
        """Each run's mean ± SD, in the unit that pictures use."""
        number = MEASURES[self.measure].unit._replace(name="").text
        return [f"{number(m)} ± {number(sd)}" for m, sd in zip(self.means, self.sds, strict=True)]


class Arrivals(BaseModel):
    """Replicas that have not arrived by the end of their run count as later than all that have."""

    day: list[float] = Field(description="Up to the end of the shorter run.")
    shares: tuple[list[float], list[float]] = Field(description="Of replicas, arrived by each day.")
    median_days: tuple[float | None, float | None] = Field(
        description="Null unless over half arrive."
    )
    median_delay: Interval | None = Field(
        description="The second median minus the first. Null if an end of its interval is open."
    )
    median_delay_bounds: Bounds = Field(
        Bounds(), description="Its interval. An end is open if too few replicas arrive to tell."
    )


class ContrastedRun(BaseModel):
    id: str | None
    label: str
    replicas: int
    seed: int | None


class Contrast(Warned, Pictured):
    """The second run against the first. Pairs are in that order."""

    runs: tuple[ContrastedRun, ContrastedRun]
    effects: list[Effect]
    arrival: Arrivals
    note: str = ABOUT_THE_INTERVALS

    def delay_text(self) -> str:
        if delay := self.arrival.median_delay:
            return f"Median day of arrival, b minus a: {delay.text(sign='+')}."
        first, second = (f"{shares[-1]:.0%}" for shares in self.arrival.shares)
        arrived = f"By day {self.arrival.day[-1]:g}, {first} and {second} of the replicas arrive."
        bounds = self.arrival.median_delay_bounds
        for words, end in (("at least", bounds.low), ("at most", bounds.high)):
            if end is not None:
                return (
                    f"Median day of arrival, b minus a: {words} {end:+.2f}. {arrived} "
                    "For the other end, raise days or replicas."
                )
        return f"{arrived} That is too few for a median delay. Raise days or replicas."

    def to_csv(self) -> bytes:
        return self._written_as("csv")
