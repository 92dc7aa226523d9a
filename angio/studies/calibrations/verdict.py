"""Whether experiments that are simulated from the posterior look like the real one."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.results.cautions import Caution, Warn
from angio.spec.base import printable
from angio.spec.calibration import CalibrationSpec
from angio.spec.measures import MEASURES
from angio.spec.observations import Reading, unit_for
from angio.spec.units import Unit
from angio.studies.calibrations.inference import Posterior, pools_of

# How often chance alone may make one of all the comparisons fail.
FALSE_ALARMS = 0.01
# Data that are unlike any draw are suspect already, and their wider posterior hides more.
FALSE_ALARMS_OF_SUSPECTS = 0.25
# A difference that chance gives less often than this, in any comparison, leaves a doubt.
DOUBTS = 0.05
# On the scale of roots. A difference of a few times this is no misfit, however sure it is.
RESOLUTION = 0.01
LOG_SPREAD_RESOLUTION = 0.08
# Keeps the means from being whitened along directions that few repeats cannot tell.
SHRINKAGE = 0.02
TAIL = 0.025
_DEVIATE = NormalDist().inv_cdf


class Comparison(NamedTuple):
    """Each array has the real experiment first, and then the simulated ones."""

    # What is compared, and the least scatter that it is taken to have.
    statistic: Array
    resolution: float
    # What a message says of it, with a place for the real number.
    words: str
    shown: Array
    text: Callable[[float], str]

    def surprise(self) -> float:
        """In standard deviations, of a bell as wide as the simulated tail on that side."""
        real, simulated = self.statistic[0], self.statistic[1:]
        centre = np.median(simulated)
        away = np.sign(real - centre) * (simulated - centre)
        tail = np.quantile(away, 1 - TAIL) / _DEVIATE(1 - TAIL)
        farthest = away.max() / _DEVIATE(1 - 0.5 / len(away))
        return float(abs(real - centre) / max(tail, farthest, self.resolution, 1e-9))

    @property
    def usual(self) -> Array:
        """Where nine in ten of the simulated numbers lie."""
        return np.quantile(self.shown[1:], [0.05, 0.95])

    def __str__(self) -> str:
        low, high = map(self.text, self.usual)
        given = f"only {low}" if low == high else f"{low} to {high}"
        return f"{self.words.format(self.text(self.shown[0]))}, where the model gives {given}"


class _Pool(NamedTuple):
    """The numbers of one measure in one group on one day, or on a few days close together."""

    group: str | None
    measure: str
    when: str
    values: Array
    weights: Array
    unit: Unit

    @property
    def subject(self) -> str:
        group = f" in '{printable(self.group)}'" if self.group else ""
        words = f"the {MEASURES[self.measure].noun}"
        return f"{words}{group}".replace("{", "{{").replace("}", "}}")

    @property
    def mean(self) -> Array:
        return np.average(self.values, axis=1, weights=self.weights)

    @property
    def root(self) -> Array:
        """Roots even out the scatter of small and large values."""
        return np.average(np.sqrt(self.values), axis=1, weights=self.weights)

    @property
    def resolution(self) -> float:
        return RESOLUTION * float(self.root[0])

    @property
    def log_spread(self) -> Array:
        # Counts that are all alike may differ by less than one.
        least = (
            2 * self.resolution
            + (MEASURES[self.measure].is_count) / (4 * max(1, self.root[0]))
            + 1e-9
        )
        spread: Array = np.log(np.sqrt(self.values).std(axis=1, ddof=1) + least)
        return spread


def _pools(plan: CalibrationSpec, measured: Array) -> list[_Pool]:
    readings: Sequence[Reading] = plan.readings
    units = {name: unit_for(name, plan.used) for name in plan.measures}
    order, found = plan.group_names, []
    by_time = sorted(pools_of(readings).items(), key=lambda at: (order.index(at[0][0]), at[0][1:]))
    for (group, _, measure), columns in by_time:
        first, *later = sorted({readings[column].day for column in columns})
        when = f"days {first:g} to {later[-1]:g}" if later else f"day {first:g}"
        weights = np.array([readings[column].n for column in columns])
        values = measured[:, columns].astype(float)
        found.append(_Pool(group, measure, when, values, weights, units[measure]))
    return found


def _of_the_mean(pool: _Pool) -> Comparison:
    verb = "averages" if pool.weights.sum() > 1 else "is"
    words = f"{pool.subject} on {pool.when} {verb} {{}}"
    return Comparison(pool.root, pool.resolution, words, pool.mean, pool.unit.text)


def _of_the_change(before: _Pool, after: _Pool, words: str) -> Comparison:
    """Much of the posterior's own width drops out of a difference, so it is the keener test."""
    resolution = max(before.resolution, after.resolution)
    change = after.mean - before.mean
    return Comparison(after.root - before.root, resolution, words, change, after.unit.text)


def _of_the_spread(pools: list[_Pool], when: str) -> Comparison:
    words = f"{pools[0].subject} varies between specimens by {{}} (standard deviation, {when})"
    statistic = np.mean([pool.log_spread for pool in pools], axis=0)
    shown = np.mean([pool.values.std(axis=1, ddof=1) for pool in pools], axis=0)
    return Comparison(statistic, LOG_SPREAD_RESOLUTION, words, shown, pools[0].unit.text)


def _comparisons(pools: list[_Pool]) -> Iterator[Comparison]:
    courses: dict[tuple[str | None, str], list[_Pool]] = {}
    firsts: dict[tuple[str, str], _Pool] = {}
    for pool in pools:
        courses.setdefault((pool.group, pool.measure), []).append(pool)
        if (first := firsts.setdefault((pool.measure, pool.when), pool)) is not pool:
            words = f"on {pool.when}, {pool.subject} minus {first.subject} is {{}}"
            yield _of_the_change(first, pool, words)
    for course in courses.values():
        for before, after in pairwise(course):
            words = f"{after.subject} changes by {{}} from {before.when} to {after.when}"
            yield _of_the_change(before, after, words)
        several = [pool for pool in course if len(pool.weights) > 1]
        yield from (_of_the_spread([pool], pool.when) for pool in several)
        if several[1:]:
            yield _of_the_spread(several, "mean of the days")


def _distance_of_the_means(pools: list[_Pool]) -> Comparison:
    """Each may be usual, and yet not with the others. Half of the repeats say what is usual."""
    roots = np.column_stack([pool.root for pool in pools])
    usual = roots[1::2]
    floors = SHRINKAGE * usual.var(axis=0) + np.square([pool.resolution for pool in pools]) + 1e-9
    offsets = roots[::2] - usual.mean(axis=0)
    scaled = np.linalg.solve(np.atleast_2d(np.cov(usual.T)) + np.diag(floors), offsets.T)
    distances = np.sqrt((offsets.T * scaled).sum(axis=0))
    # Only being far is a misfit.
    distances[0] = max(distances[0], np.median(distances[1:]))
    return Comparison(distances, 0.5, "", distances, str)


class Verdict(NamedTuple):
    fits: bool
    text: str
    is_doubtful: bool = False
    misfit: Caution | None = None


def _that_it_fits(worst: Comparison, count: int, is_rough: bool, provisos: list[str]) -> Verdict:
    """`worst` is of `count` comparisons."""
    conditions = ["only roughly"] * is_rough + provisos
    opening = (
        f"The model fits these data, but {', and '.join(conditions)}."
        if conditions
        else "The model fits these data: experiments simulated from the posterior look like the "
        "real one."
    )
    (low, high), real = worst.usual, worst.shown[0]
    text = f"{opening} The largest difference: {worst}"
    if is_rough:
        text += ". Chance seldom makes so large a difference, but it does not rule the model out"
    elif not low <= real <= high and worst.text(real) not in (worst.text(low), worst.text(high)):
        compared = f", and {count} numbers were compared" * (count > 1)
        text += (
            ". That is no sign of a misfit: chance alone puts one number in ten outside such a "
            f"range{compared}"
        )
    return Verdict(True, f"{text}.", bool(conditions))


class _Finding(NamedTuple):
    worst: Comparison
    compared: int
    is_rough: bool
    # Of a misfit, if there is one.
    cause: str | None


def _finding(pools: list[_Pool], is_suspect: bool) -> _Finding:
    means, others = [*map(_of_the_mean, pools)], [*_comparisons(pools)]
    usual_limit, doubt_limit, strict_limit = (
        _DEVIATE(1 - alarms / 2 / (len(means) + len(others) + 1))
        for alarms in (FALSE_ALARMS, DOUBTS, FALSE_ALARMS_OF_SUSPECTS)
    )
    limit = strict_limit if is_suspect else usual_limit
    worst_mean = max(means, key=Comparison.surprise)
    # A mean is the plainest thing to be told of.
    worst = (
        worst_mean
        if worst_mean.surprise() > usual_limit
        else max(means + others, key=Comparison.surprise)
    )
    if worst.surprise() > limit:
        cause = str(worst)
    elif _distance_of_the_means(pools).surprise() > limit:
        cause = f"no simulated experiment has these measures together. For one, {worst}"
    else:
        cause = None
    return _Finding(worst, len(means + others), worst.surprise() > doubt_limit, cause)


def verdict_on(
    plan: CalibrationSpec,
    repeats: Array,
    found: Posterior | None = None,
    large_noise: float | None = None,
) -> Verdict:
    """`repeats` has a row for each simulated experiment, and a column for each reading.

    Measures that had no part in the posterior are judged too: a wrong unit is still a misfit.
    """
    real = np.array([reading.value for reading in plan.readings], repeats.dtype)
    pools = _pools(plan, np.vstack([real, repeats]))
    is_suspect, unmatched = (not found.is_trusted, found.unmatched) if found else (False, ())
    worst, compared, is_rough, cause = _finding(pools, is_suspect or bool(unmatched))
    if cause:
        others = [pool for pool in pools if pool.measure not in unmatched]
        others_fit = bool(unmatched) and not _finding(others, is_suspect).cause
        misfit = Warn.MISFIT(cause=cause, others_fit=others_fit)
        return Verdict(False, misfit.text, misfit=misfit)
    provisos = [f"only without '{measure}'" for measure in unmatched]
    provisos += (
        [f"only with a large measurement error, of {large_noise:.0%}"] if large_noise else []
    )
    return _that_it_fits(worst, compared, is_rough, provisos)
