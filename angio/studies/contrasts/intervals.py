"""95% intervals for comparing two independent samples."""

import math
from typing import NamedTuple, Self

import numpy as np
import scipy

from angio.arrays import Array
from angio.studies.contrasts.report import Interval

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


def censored_median(days: Array, counts: Array, size: int) -> Interval | None:
    """`counts` of a sample arrive on `days`, and the rest later. The ends are order statistics."""
    arrived = counts.cumsum()
    if 2 * arrived[-1] < size:
        return None

    def day_of(rank: float) -> float:
        whole = np.clip([math.floor(rank), math.floor(rank) + 1], 1, arrived[-1])
        earlier, later = days[arrived.searchsorted(whole)]
        return float(earlier + (later - earlier) * (rank % 1))

    middle, reach = (size + 1) / 2, float(scipy.special.ndtri(UPPER)) * math.sqrt(size) / 2
    value, low, high = (day_of(middle + offset) for offset in (0, -reach, reach))
    if middle + reach > arrived[-1]:
        # That replica arrives after the end, about as far from the median as the lower one is.
        high = max(float(days[-1]), 2 * value - low)
    return Interval(value=value, low=low, high=high)


def shift(a: Interval, b: Interval) -> Interval:
    """b minus a. Each end adds the two margins that push that way, in quadrature."""
    value = b.value - a.value
    below = math.hypot(b.value - b.low, a.high - a.value)
    above = math.hypot(b.high - b.value, a.value - a.low)
    return Interval(value=value, low=value - below, high=value + above)
