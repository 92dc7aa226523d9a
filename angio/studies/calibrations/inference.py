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
NEGLIGIBLE = 0.003
# The relative error at which a regression counts as solved, which takes a few dozen steps.
SOLVED, MOST_STEPS, TINY = 1e-12, 1000, 1e-300
# Far above rounding errors, which depend on the machine, and far below anything that matters.
DIGITS = 7
# Keeps the local line from following a direction in which the accepted draws hardly differ.
LOCAL_PENALTY = 1e-3
DRAWS_PER_SLOPE = 10
# With fewer, the summaries together give away the draws' values, so each key uses only its own.
DRAWS_PER_KEY = 500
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


def _standardised(readings: Sequence[Reading], measured: Array, real: int) -> Array:
    """Roots even out the scatter of counts. What no draw varies says nothing, and becomes 0."""
    values = np.sqrt(measured, dtype=float)
    for columns in columns_by((r.group, r.day, r.measure) for r in readings).values():
        drawn = values[real:, columns]
        scale = drawn.std() if np.ptp(drawn) else np.inf
        values[:, columns] = (values[:, columns] - drawn.mean()) / scale
    return values


def _patterns(values: Array, weights: Array, offsets: Array) -> Array:
    """Random smooth functions, of which a regression can make up any that it needs."""
    patterns: Array = np.tanh(values @ (STEEPNESS / len(weights) ** 0.5 * weights) + offsets)
    return patterns


def features_of(readings: Sequence[Reading], measured: Array, real: int = 1) -> Features:
    """The first `real` rows of `measured` are real experiments, and the others are draws."""
    values, pools = _standardised(readings, measured, real), pools_of(readings).values()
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


def _best_penalties(strengths: Array, along: Array, y: Array) -> Array:
    """For each key, the largest that is about as good as any, by generalised cross-validation.

    The last of the gain comes from fine points of the model, which real data do not share.
    """
    inverse = 1 / (strengths + len(y) * PENALTIES[:, np.newaxis])
    errors = np.square(y).sum(axis=0) - (2 * inverse - strengths * inverse**2) @ along**2
    freedom = 1 - (1 + inverse @ strengths) / len(y)
    # With a coefficient for nearly every draw, the criterion itself is mostly noise.
    scores = np.where(freedom > 2 / 3, errors.T / freedom.clip(0.5) ** 2, np.inf).T
    is_as_good = scores <= (1 + AS_GOOD) * scores.min(axis=0)
    best: Array = len(y) * (PENALTIES[:, np.newaxis] * is_as_good).max(axis=0)
    return best


def _slopes_without(own: Array, diagonals: Array, moments: Array) -> Array:
    """Solves ``(diagonal − ownᵀ own) slopes = moments`` for each row of `diagonals` and `moments`.

    `own` are the few draws that are left out, so each matrix is close to its diagonal. Conjugate
    gradients then take a few steps for all rows at once, and no matrix is ever factorised.
    """
    slopes, left, direction, before = np.zeros_like(moments), moments.copy(), 0.0, np.inf
    enough = SOLVED**2 * np.vecdot(moments, moments / diagonals)[:, np.newaxis]
    for _ in range(MOST_STEPS):
        scaled = left / diagonals
        if ((size := np.vecdot(left, scaled)[:, np.newaxis]) <= enough).all():
            break
        direction, before = scaled + size / before * direction, size + TINY
        moved = diagonals * direction - direction @ own.T @ own
        step = size / (np.vecdot(direction, moved)[:, np.newaxis] + TINY)
        slopes += step * direction
        left -= step * moved
    return slopes


class Ridge:
    """Ridge regression of each target on the features, with a row for each draw."""

    def __init__(self, features: Array, targets: Array) -> None:
        low, high = self._seen = features.min(axis=0), features.max(axis=0)
        self._centre, self._mean = features.mean(axis=0), targets.mean(axis=0)
        x, y = features - self._centre, targets - self._mean
        products = x.T @ x
        scale = np.where(high - low > 10.0**-DIGITS, (products.diagonal() / len(x)) ** 0.5, np.inf)
        strengths, directions = np.linalg.eigh(products / np.outer(scale, scale))
        directions /= scale[:, np.newaxis]
        moments = directions.T @ (x.T @ y)
        penalties = _best_penalties(strengths, moments, y)
        # The penalties would flatten the other directions, which only cost time.
        matter = strengths > NEGLIGIBLE * penalties.min()
        directions, moments = directions[:, matter], moments[matter].T.copy()
        diagonals = strengths[matter] + penalties[:, np.newaxis]
        self._slopes = directions @ (moments / diagonals).T
        # As for real data, no draw's summary has seen its parameters: that would narrow intervals.
        unseen = np.empty_like(y)
        for fold in (slice(start, None, FOLDS) for start in range(FOLDS)):
            own = x[fold] @ directions
            unseen[fold] = own @ _slopes_without(own, diagonals, moments - y[fold].T @ own).T
        # By column, which is how distances are quickest to add up.
        self.of_the_draws = np.asfortranarray((unseen + self._mean).round(DIGITS))
        self._reached = self.of_the_draws.min(axis=0), self.of_the_draws.max(axis=0)

    def __call__(self, features: Array) -> Array:
        """The regression knows nothing of what lies beyond the draws."""
        x = features.clip(*self._seen) - self._centre
        summaries: Array = (x @ self._slopes + self._mean).round(DIGITS).clip(*self._reached)
        return summaries


def _local_slopes(x: Array, y: Array) -> Array:
    """Of the line through some neighbouring draws. If they are few, some of the slopes are 0."""
    x = x - x.mean(axis=0)
    if x.shape[1] > (most := len(x) // DRAWS_PER_SLOPE):
        x[:, x.var(axis=0).argsort(kind="stable")[:-most]] = 0
    products = x.T @ x
    penalty = LOCAL_PENALTY * np.diag(products.diagonal() + 10.0**-DIGITS)
    return np.linalg.solve(products + penalty, x.T @ y)


def _own_slopes(x: Array, y: Array) -> Array:
    """Those of each column of `y` on that of `x` alone."""
    x = x - x.mean(axis=0)
    squares = np.square(x).sum(axis=0)
    return np.diag((x * y).sum(axis=0) / (squares + LOCAL_PENALTY * (squares + 10.0**-DIGITS)))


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

    def excess(self, samples: Array, means: Array, near: Array) -> Array:
        """For each sample, the logarithm of how far off it is, over how far a true value can be.

        The draws `near` to the data say how far that is.
        """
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
        limit = limit + (samples @ slopes).clip(trend.min(), trend.max())
        excess: Array = np.log(theirs + 1e-9) - limit
        return excess


class Posterior(NamedTuple):
    # ``[sample][key]``.
    samples: Array
    # Whether the summaries could be trusted to find them.
    is_trusted: bool
    # Above 0 if most of the values that the summaries point to would not give the data's means.
    misfit: float
    # The measures that had no part in it.
    unmatched: tuple[str, ...] = ()


class Reference:
    """Draws that have run, ready to give the posterior of any experiment."""

    def __init__(self, features: Features, shares: Array) -> None:
        count, keys = shares.shape
        self._means, self._shares = np.asfortranarray(features.means), shares
        self._summarise = Ridge(features.everything, shares)
        self._check = _MeansCheck(features.means, shares)
        self._accepted = min(count, max(round(4 * count**0.5), DRAWS_PER_SLOPE * (keys + 1)))
        # Narrower than the priors where a part of one cannot run.
        self.low, self.high = shares.min(axis=0), shares.max(axis=0)

    def posterior(self, real: Features) -> Posterior:
        """On data unlike the draws, summaries can lead to values that would not give their means.

        Such samples are dropped. If most are, the samples are simply the draws whose means are
        nearest, which claims less.
        """
        offsets = self._summarise.of_the_draws - self._summarise(real.everything)
        rows = _nearest(offsets, self._accepted)
        shares, offsets = self._shares[rows], offsets[rows]
        keys = shares.shape[1]
        if len(self._shares) >= DRAWS_PER_KEY * keys:
            slopes, fitted = _local_slopes(offsets, shares), keys
        else:
            slopes, fitted = _own_slopes(offsets, shares), 1
        moved = shares - offsets @ slopes
        centre = moved.mean(axis=0)
        # The line has taken up some of the scatter, and is itself uncertain.
        widening = ((len(rows) + fitted) / (len(rows) - 1 - fitted)) ** 0.5
        samples = self._folded(centre + widening * (moved - centre))

        near = _nearest(self._means - real.means, self._accepted)
        excess = self._check.excess(samples, real.means, near)
        passes, misfit = excess <= 0, float(np.median(excess))
        if passes.sum() < max(FEWEST_SAMPLES, FEWEST_THAT_PASS * len(samples)):
            return Posterior(self._shares[near], False, misfit)
        return Posterior(samples[passes], True, misfit)

    def ranks(self, real: Features) -> Array:
        """For each key, the share of the draws whose data point to a lower value."""
        ranks: Array = (self._summarise.of_the_draws < self._summarise(real.everything)).mean(0)
        return ranks

    def _folded(self, shares: Array) -> Array:
        """What has been moved past an end is reflected there."""
        span = self.high - self.low
        folded: Array = self.high - abs((shares - self.low) % (2 * span) - span)
        return folded


class Inference:
    """The posteriors of `real` experiments, each from the measures that the model can match.

    Both `real` and `drawn` have a row for each experiment, and a column for each reading.
    """

    def __init__(
        self, readings: Sequence[Reading], real: Array, drawn: Array, shares: Array
    ) -> None:
        self._readings, self._measured = readings, np.vstack([real, drawn])
        self._real, self._shares = len(real), shares
        self._measures = sorted({reading.measure for reading in readings})
        self._references: dict[frozenset[str], tuple[Reference, Features]] = {}
        self._features: dict[frozenset[str], Features] = {}

    def _features_without(self, measures: Iterable[str]) -> Features:
        # They are large, so only the latest are kept.
        if (left_out := frozenset(measures)) not in self._features:
            kept = [at for at, own in enumerate(self._readings) if own.measure not in left_out]
            readings = [self._readings[at] for at in kept]
            self._features = {left_out: features_of(readings, self._measured[:, kept], self._real)}
        return self._features[left_out]

    def draws_without(self, measures: Iterable[str]) -> Features:
        return self._features_without(measures).rows(slice(self._real, None))

    def reference_without(self, measures: Iterable[str]) -> tuple[Reference, Features]:
        """With the features of the real experiments."""
        if (left_out := frozenset(measures)) not in self._references:
            real = self._features_without(left_out).rows(np.arange(self._real))
            self._references[left_out] = Reference(self.draws_without(left_out), self._shares), real
        return self._references[left_out]

    def _posterior_without(self, measures: tuple[str, ...], row: int) -> Posterior:
        reference, real = self.reference_without(measures)
        return reference.posterior(real.rows(row))._replace(unmatched=measures)

    def posterior(self, row: int = 0) -> Posterior:
        """Until it can be trusted, the measure most at fault is left out: at most half of them."""
        whole = found = self._posterior_without((), row)
        while not found.is_trusted and 2 * (len(found.unmatched) + 1) <= len(self._measures):
            others = (name for name in self._measures if name not in found.unmatched)
            fewer = [self._posterior_without((*found.unmatched, name), row) for name in others]
            found = min(fewer, key=lambda own: own.misfit)
        kept = tuple(name for name in self._measures if name not in found.unmatched)
        # If each half fits by itself, nothing tells which is at fault.
        is_tied = (
            len(kept) == len(found.unmatched) and self._posterior_without(kept, row).is_trusted
        )
        return found if found.is_trusted and not is_tied else whole
