"""95% intervals for comparing two independent samples."""

import math
from typing import NamedTuple, Self

import numpy as np
import scipy

from angio.arrays import Array
from angio.studies.contrasts.report import Bounds, Interval

UPPER = 0.975


class Sample(NamedTuple):
    mean: float
    sd: float
    size: int

    @classmethod
    def of(cls, values: Array) -> Self:
        # Summing would give equal values a mean and a deviation that are off by rounding.
        changes = values - values[0]
        return cls(float(values[0] + changes.mean()), float(changes.std(ddof=1)), len(values))

    def relative(self) -> "Sample":
        """Its logarithm's deviation, to first order."""
        return self._replace(sd=self.sd / (self.mean or 1))


def _margin(a: Sample, b: Sample) -> float:
    """Welch's, for the difference of two means."""
    first, second = a.sd**2 / a.size, b.sd**2 / b.size
    if not (variance := first + second):
        return 0.0
    freedom = 1 / ((first / variance) ** 2 / (a.size - 1) + (second / variance) ** 2 / (b.size - 1))
    return float(scipy.special.stdtrit(freedom, UPPER)) * math.sqrt(variance)


def difference(a: Sample, b: Sample) -> Interval:
    value, margin = b.mean - a.mean, _margin(a, b)
    return Interval(value=value, low=value - margin, high=value + margin)


def ratio(a: Sample, b: Sample) -> Interval | None:
    """Symmetric on a logarithmic scale, since no measure is negative."""
    if not a.mean:
        return None
    value, factor = b.mean / a.mean, math.exp(_margin(a.relative(), b.relative()))
    return Interval(value=value, low=value / factor, high=value * factor)


class Median(NamedTuple):
    """With its interval. Where a replica had not arrived by the end, the last day stands for it."""

    value: float
    low: float
    high: float
    is_known: bool
    # Whether the upper end is a day on which a replica arrived.
    is_closed: bool


def censored_median(days: Array, counts: Array, size: int) -> Median:
    """`counts` of a sample arrive on `days`, and the rest later. The ends are order statistics."""
    arrived = counts.cumsum()

    def day_of(rank: float) -> float:
        whole = math.floor(rank) + np.arange(2)
        earlier, later = days[arrived.searchsorted(whole).clip(max=len(days) - 1)]
        return float(earlier + (later - earlier) * (rank % 1))

    middle, reach = (size + 1) / 2, float(scipy.special.ndtri(UPPER)) * math.sqrt(size) / 2
    value, low, high = (day_of(middle + offset) for offset in (0, -reach, reach))
    return Median(value, low, high, middle <= arrived[-1], middle + reach <= arrived[-1])


def shift(a: Median, b: Median) -> tuple[Interval | None, Bounds]:
    """b minus a. Each end adds the two margins that push that way, in quadrature.

    The lower end rises with b's days, so it holds however late b's other replicas are. It is open
    if a's may be later than is known. The upper end is the same, with the two exchanged.
    """
    value = b.value - a.value
    low = value - math.hypot(b.value - b.low, a.high - a.value)
    high = value + math.hypot(b.high - b.value, a.value - a.low)
    bounds = Bounds(low=low if a.is_closed else None, high=high if b.is_closed else None)
    is_closed = a.is_closed and b.is_closed
    return Interval(value=value, low=low, high=high) if is_closed else None, bounds
