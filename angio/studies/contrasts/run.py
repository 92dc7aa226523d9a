"""Contrasting two ensembles, with 95% intervals for two independent samples."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
import scipy

from angio.arrays import Array
from angio.errors import InputError
from angio.results import names, tally
from angio.results.cautions import Caution, Warn, warned
from angio.results.result import Result
from angio.results.warnings import FEW_REPLICAS, attributed
from angio.spec.labels import Identity, titles
from angio.spec.measures import MEASURES
from angio.studies.contrasts.report import (
    Arrivals,
    Bounds,
    Contrast,
    ContrastedRun,
    Effect,
    Interval,
)

UPPER = 0.975
ARRIVAL_INTERVALS = 200
ORDER = ("first", "second")
# Each replica's value, by measure and day.
Values = dict[tuple[str, float], Array]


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


def _values(result: Result) -> Values:
    if names.REPLICAS not in result.arrays or not result.spec.snapshot_days:
        return {}
    days = result.snapshot_days()
    return {
        (measure, day): values[index :: len(days)]
        for measure, values in result.replicas().measures().items()
        for index, day in enumerate(days)
    }


def _effect(measure: str, day: float, first: Array, second: Array) -> Effect:
    a, b = Sample.of(first), Sample.of(second)
    return Effect(
        measure=measure,
        day=day,
        means=(a.mean, b.mean),
        sds=(a.sd, b.sd),
        difference=difference(a, b),
        ratio=ratio(a, b),
    )


def _arrivals(results: tuple[Result, Result], snapshot_days: set[float]) -> Arrivals:
    end = min(result.spec.days for result in results)
    evenly = np.linspace(0, end, ARRIVAL_INTERVALS, endpoint=False).round(12).tolist()
    days, shares, medians = sorted({*evenly, *snapshot_days, end}), [], []
    for result in results:
        spec, by_step = result.spec, result.arrays[names.ARRIVALS]
        shares.append(by_step.cumsum()[list(map(spec.step_of, days))] / spec.replicas)
        step_days = spec.days_of(np.arange(len(by_step)))
        medians.append(censored_median(step_days, by_step, spec.replicas))
    delay, bounds = shift(*medians)
    return Arrivals(
        day=days,
        shares=[own.tolist() for own in shares],
        median_days=[median.value if median.is_known else None for median in medians],
        median_delay=delay,
        median_delay_bounds=bounds,
    )


def _is_mostly_alike(values: Array) -> bool:
    return int(np.sum(values != np.median(values))) < min(FEW_REPLICAS, len(values) / 4)


def _cautions(results: tuple[Result, Result], first: Values, second: Values) -> Iterator[Caution]:
    a, b = (result.spec for result in results)
    common = [key for key in first if key in second]
    if not (first and second):
        yield Warn.NO_LISTED_REPLICAS()
    elif not common:
        yield Warn.NO_COMMON_DAY()
    elif lone := {measure for measure, _ in first} ^ {measure for measure, _ in second}:
        yield Warn.LONE_MEASURES(measures=", ".join(sorted(MEASURES[name].label for name in lone)))
    # A measure that is the same in every replica of both runs has no error to misjudge.
    if rare := [
        f"{MEASURES[measure].label} on day {day:g}"
        for measure, day in common
        if any(map(_is_mostly_alike, both := (first[measure, day], second[measure, day])))
        and any(map(np.ptp, both))
    ]:
        yield Warn.MOSTLY_ALIKE(
            measures=", ".join(rare[:3]) + f" (and {len(rare) - 3} more)" * (len(rare) > 3)
        )
    if common and max(a.replicas, b.replicas) > tally.LISTED_REPLICAS:
        yield Warn.FIRST_REPLICAS_ONLY(replicas=tally.LISTED_REPLICAS)
    if common and a.grid.size != b.grid.size:
        yield Warn.UNEQUAL_SQUARES()


def _of_the_runs(labels: list[str], results: tuple[Result, Result]) -> Iterator[Caution]:
    # A contrast's median is not cut off by the end of the run.
    a, b = (
        {own.text: own for own in result.source.cautions() if not own.is_any(Warn.LATE_ARRIVALS)}
        for result in results
    )
    for caution, text in zip((a | b).values(), attributed(labels, [[*a], [*b]]), strict=True):
        yield caution.carried().model_copy(update={"text": text})


def contrast(a: Result, b: Result) -> Contrast:
    """How `b` differs from `a`: each measure on each snapshot day of both, and the arrival.

    The intervals take the runs to be independent. A shared seed makes them wider than need be.
    """
    for order, result in zip(ORDER, (a, b), strict=True):
        if not isinstance(result, Result):
            raise InputError(f"the {order} run is not a Result; for ids, use Client.contrast")
        if "ensemble" not in result.spec.solvers or result.spec.replicas < 2:
            raise InputError(f"the {order} run needs an ensemble of at least 2 replicas")
    first, second = _values(a), _values(b)
    effects = [_effect(*key, first[key], second[key]) for key in first if key in second]
    labels = titles([Identity.of(a.spec), Identity.of(b.spec)])
    return Contrast(
        runs=[
            ContrastedRun(id=run.id, label=label, replicas=run.spec.replicas, seed=run.spec.seed)
            for run, label in zip((a, b), labels, strict=True)
        ],
        effects=effects,
        arrival=_arrivals((a, b), {effect.day for effect in effects}),
        **warned([*_cautions((a, b), first, second), *_of_the_runs(labels, (a, b))]),
    )
