"""From experiments to their features, and from those to a posterior, in shares of the priors.

The summaries are the parameters as a regression on the draws predicts them (Fearnhead and Prangle
2012). The draws with the nearest summaries are accepted, and moved along a local line to the
observed ones (Beaumont, Zhang and Balding 2002).
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from angio.arrays import Array
from angio.spec.observations import Reading

K = TypeVar("K", bound=Hashable)

# With more days than this, neighbouring ones are pooled.
MOST_DAYS = 8
PATTERNS = 160
PATTERNS_OF_ALL_GROUPS = 400
# Gentle curves served best on simulated experiments.
STEEPNESS = 0.7
INTERVAL = (0.05, 0.95)
LEVELS = (0.05, 0.5, 0.95)
FOLDS = 10
PENALTIES = np.logspace(-7, 2, 19)
AS_GOOD = 0.03
# Far above rounding errors, which depend on the machine, and far below anything that matters.
DIGITS = 7
# Keeps the local line from following a direction in which the accepted draws hardly differ.
LOCAL_PENALTY = 1e-3
# The check of the means: how many random curves it is made of, and how bent they are.
CURVES, CURVATURE = 100, 3.0
SHRINKAGE = 0.02
# How often it rules out a true value.
RULED_OUT = 0.01
FEWEST_THAT_PASS, FEWEST_SAMPLES = 0.2, 12


def columns_by(keys: Iterable[K]) -> dict[K, list[int]]:
    columns: dict[K, list[int]] = {}
    for column, key in enumerate(keys):
        columns.setdefault(key, []).append(column)
    return columns


def pools_of(readings: Sequence[Reading]) -> dict[tuple[str | None, int, str], list[int]]:
    """The columns of each group, period and measure."""
    days = sorted({r.day for r in readings})
    period = {day: index * MOST_DAYS // len(days) for index, day in enumerate(days)}
    return columns_by((r.group, period[r.day], r.measure) for r in readings)


class Features(NamedTuple):
    """A row for each experiment."""

    # The mean over the specimens, of each pool.
    means: Array
    # Those, the spreads, each group's mean of patterns in its specimens, and patterns in the means.
    everything: Array

    def rows(self, which: Any) -> "Features":
        return Features._make(array[which] for array in self)


def _standardised(readings: Sequence[Reading], measured: Array) -> Array:
    """Roots even out the scatter of counts. What no draw varies says nothing, and becomes 0."""
    values = np.sqrt(measured, dtype=float)
    for columns in columns_by((r.group, r.day, r.measure) for r in readings).values():
        drawn = values[1:, columns]
        scale = drawn.std() if np.ptp(drawn) else np.inf
        values[:, columns] = (values[:, columns] - drawn.mean()) / scale
    return values


def _patterns(values: Array, weights: Array, offsets: Array) -> Array:
    """Random smooth functions, of which a regression can make up any that it needs."""
    patterns: Array = np.tanh(values @ (STEEPNESS / len(weights) ** 0.5 * weights) + offsets)
    return patterns


def features_of(readings: Sequence[Reading], measured: Array) -> Features:
    """The first row of `measured` is the real experiment, and the others are draws."""
    values, pools = _standardised(readings, measured), pools_of(readings).values()
    counts = np.array([reading.n for reading in readings])
    means = np.column_stack([np.average(values[:, own], 1, counts[own]) for own in pools])
    spreads = [values[:, columns].std(axis=1) for columns in pools if len(columns) > 1]

    random = np.random.default_rng(0)
    of_pools = random.normal(size=(len(pools), PATTERNS))
    weights, offsets = np.empty((len(readings), PATTERNS)), random.normal(size=PATTERNS)
    for columns, own in zip(pools, of_pools, strict=True):
        weights[columns] = own
    groups: dict[str | None, list[list[int]]] = {}
    for (group, _), columns in columns_by((r.group, r.replica) for r in readings).items():
        groups.setdefault(group, []).append(columns)
    used = slice(PATTERNS_OF_ALL_GROUPS // len(groups))
    of_groups = [
        sum(_patterns(values[:, own], weights[own, used], offsets[used]) for own in specimens)
        / len(specimens)
        for specimens in groups.values()
    ]
    of_means = _patterns(means, of_pools[:, ::2], offsets[::2])
    return Features(means, np.column_stack([means, *spreads, *of_groups, of_means]))


def quantiles(samples: Array, levels: tuple[float, ...] = INTERVAL) -> Array:
    """Along the first axis. By this rule a further sample falls below each with that chance."""
    # It is NumPy's "weibull" method, whose overhead would be a quarter of each posterior's time.
    ordered, last = np.sort(samples, axis=0), len(samples) - 1
    places = [min(max(level * (last + 2) - 1, 0), last) for level in levels]
    pairs = ((ordered[int(at)], ordered[min(int(at) + 1, last)], at % 1) for at in places)
    return np.array([below + share * (above - below) for below, above, share in pairs])


def rounded(values: Array) -> list[float]:
    """The last digits depend on the machine's linear algebra."""
    return [float(f"{value:.6g}") for value in values.tolist()]


def _best_penalties(gram: Array, moments: Array, y: Array) -> Array:
    """For each key, the largest that is about as good as any, by generalised cross-validation.

    The last of the gain comes from fine points of the model, which real data do not share.
    """
    strengths, directions = np.linalg.eigh(gram)
    along, inverse = directions.T @ moments, 1 / (strengths + len(y) * PENALTIES[:, np.newaxis])
    errors = np.square(y).sum(axis=0) - (2 * inverse - strengths * inverse**2) @ along**2
    freedom = 1 - (1 + inverse @ strengths) / len(y)
    # With a coefficient for nearly every draw, the criterion itself is mostly noise.
    scores = np.where(freedom > 2 / 3, freedom**-2, np.inf)[:, np.newaxis] * errors
    is_as_good = scores <= (1 + AS_GOOD) * scores.min(axis=0)
    best: Array = len(y) * (PENALTIES[:, np.newaxis] * is_as_good).max(axis=0)
    return best


class Ridge:
    """Ridge regression of each target on the features, with a row for each draw."""

    def __init__(self, features: Array, targets: Array) -> None:
        varies = np.ptp(features, axis=0) > 10.0**-DIGITS
        self._centre, self._mean = features.mean(axis=0), targets.mean(axis=0)
        self._scale = np.where(varies, features.std(axis=0), np.inf)
        x, y = (features - self._centre) / self._scale, targets - self._mean
        gram, moments = x.T @ x, x.T @ y
        self._penalties = _best_penalties(gram, moments, y)
        self._slopes = self._solved(gram, moments)
        # As for real data, no draw's summary has seen its parameters: that would narrow intervals.
        unseen = np.empty_like(y)
        for fold in (slice(start, None, FOLDS) for start in range(FOLDS)):
            own = np.ascontiguousarray(x[fold])
            unseen[fold] = own @ self._solved(gram - own.T @ own, moments - own.T @ y[fold])
        self.of_the_draws = (unseen + self._mean).round(DIGITS)
        self._seen = features.min(axis=0), features.max(axis=0)
        self._reached = self.of_the_draws.min(axis=0), self.of_the_draws.max(axis=0)

    def _solved(self, gram: Array, moments: Array) -> Array:
        pairs, identity = zip(self._penalties, moments.T, strict=True), np.eye(len(gram))
        return np.column_stack([np.linalg.solve(gram + p * identity, own) for p, own in pairs])

    def __call__(self, features: Array) -> Array:
        """The regression knows nothing of what lies beyond the draws."""
        x = (features.clip(*self._seen) - self._centre) / self._scale
        summaries: Array = (x @ self._slopes + self._mean).round(DIGITS).clip(*self._reached)
        return summaries


def _local_slopes(x: Array, y: Array) -> Array:
    """Of the line through some neighbouring draws."""
    x = x - x.mean(axis=0)
    products = x.T @ x
    penalty = LOCAL_PENALTY * np.diag(products.diagonal() + 10.0**-DIGITS)
    return np.linalg.solve(products + penalty, x.T @ y)


def _nearest(offsets: Array, count: int) -> Array:
    distances = np.einsum("ij,ij->i", offsets, offsets)
    near = np.flatnonzero(distances <= np.partition(distances, count - 1)[count - 1])
    return np.sort(near[distances[near].argsort(kind="stable")[:count]])


class _MeansCheck:
    """Whether the model would give an experiment's means at some values of the keys."""

    def __init__(self, means: Array, shares: Array) -> None:
        random, keys = np.random.default_rng(0), shares.shape[1]
        self._weights = random.normal(size=(keys, CURVES)) * CURVATURE / keys**0.5
        self._offsets, self._shares = random.normal(size=CURVES), shares
        self._expected = Ridge(self._curves(shares), means)
        self._errors = means - self._expected.of_the_draws

    def _curves(self, shares: Array) -> Array:
        return np.hstack([shares, np.tanh((shares - 0.5) @ self._weights + self._offsets)])

    def passes(self, samples: Array, means: Array, near: Array) -> Array:
        """For each sample. The draws `near` to the data say how far off a true value can be."""
        errors, shares = self._errors[near], self._shares[near]
        products = errors.T @ errors
        inverse = np.linalg.inv(products + np.diag(SHRINKAGE * products.diagonal() + 1e-6))
        own, theirs = (
            np.einsum("ij,ij->i", offsets @ inverse, offsets)
            for offsets in (errors, means - self._expected(self._curves(samples)))
        )
        # As if each draw had not been among those that it is measured against.
        own = np.log(own / (1 - own) + 1e-9)
        # The scatter itself depends on the keys, and most of all on the noise.
        slopes = _local_slopes(shares, own)
        trend = shares @ slopes
        limit = quantiles(own - trend, (1 - RULED_OUT,))[0]
        passes: Array = np.log(theirs + 1e-9) <= limit + (samples @ slopes).clip(
            trend.min(), trend.max()
        )
        return passes


class Reference:
    """Draws that have run, ready to give the posterior of any experiment."""

    def __init__(self, features: Features, shares: Array) -> None:
        count, keys = shares.shape
        self._means, self._shares = features.means, shares
        self._summarise = Ridge(features.everything, shares)
        self._check = _MeansCheck(features.means, shares)
        self._accepted = min(count, max(round(4 * count**0.5), 10 * (keys + 1)))
        # Narrower than the priors where a part of one cannot run.
        self.low, self.high = shares.min(axis=0), shares.max(axis=0)

    def posterior(self, real: Features) -> tuple[Array, bool]:
        """Samples, ``[sample][key]``; and whether the summaries could be trusted to find them.

        On data unlike the draws they can lead to values that would not even give the data's means.
        Such samples are dropped. If most are, the samples are simply the draws whose means are
        nearest, which claims less.
        """
        offsets = self._summarise.of_the_draws - self._summarise(real.everything)
        rows = _nearest(offsets, self._accepted)
        shares, offsets = self._shares[rows], offsets[rows]
        moved = shares - offsets @ _local_slopes(offsets, shares)
        centre = moved.mean(axis=0)
        # The line has taken up some of the scatter.
        widening = (len(rows) / (len(rows) - 1 - len(centre))) ** 0.5
        samples = self._folded(centre + widening * (moved - centre))

        near = _nearest(self._means - real.means, self._accepted)
        passes = self._check.passes(samples, real.means, near)
        if passes.sum() < max(FEWEST_SAMPLES, FEWEST_THAT_PASS * len(samples)):
            return self._shares[near], False
        return samples[passes], True

    def ranks(self, real: Features) -> Array:
        """For each key, the share of the draws whose data point to a lower value."""
        ranks: Array = (self._summarise.of_the_draws < self._summarise(real.everything)).mean(0)
        return ranks

    def _folded(self, shares: Array) -> Array:
        """What has been moved past an end is reflected there."""
        span = self.high - self.low
        folded: Array = self.high - abs((shares - self.low) % (2 * span) - span)
        return folded
