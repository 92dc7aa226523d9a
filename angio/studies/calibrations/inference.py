"""From features to a posterior, in shares of the priors.

The summaries are the parameters as a regression on the draws predicts them (Fearnhead and Prangle
2012). The draws with the nearest summaries are accepted, and moved along a local line to the
observed ones (Beaumont, Zhang and Balding 2002).
"""

import numpy as np

from angio.arrays import Array

INTERVAL = (0.05, 0.95)
FOLDS = 10
PENALTIES = np.logspace(-7, 2, 19)
# Far above rounding errors, which depend on the machine, and far below anything that matters.
DIGITS = 7
# Keeps the local line from following a direction in which the accepted draws hardly differ.
LOCAL_PENALTY = 1e-3


def quantiles(samples: Array, levels: tuple[float, ...] = INTERVAL) -> Array:
    """Along the first axis. By this rule a further sample falls below each with that chance."""
    return np.quantile(samples, levels, axis=0, method="weibull")


def _best_penalties(gram: Array, moments: Array, y: Array) -> Array:
    """For each key, by generalised cross-validation."""
    strengths, directions = np.linalg.eigh(gram)
    along, inverse = directions.T @ moments, 1 / (strengths + len(y) * PENALTIES[:, np.newaxis])
    errors = np.square(y).sum(axis=0) - (2 * inverse - strengths * inverse**2) @ along**2
    freedom = 1 - (1 + inverse @ strengths) / len(y)
    # With a coefficient for nearly every draw, the criterion itself is mostly noise.
    scores = np.where(freedom > 2 / 3, freedom**-2, np.inf)[:, np.newaxis] * errors
    best: Array = len(y) * PENALTIES[scores.argmin(axis=0)]
    return best


class Summariser:
    """Ridge regression of the shares on the features."""

    def __init__(self, features: Array, shares: Array) -> None:
        varies = np.ptp(features, axis=0) > 10.0**-DIGITS
        self._centre, self._mean = features.mean(axis=0), shares.mean(axis=0)
        self._scale = np.where(varies, features.std(axis=0), np.inf)
        x, y = (features - self._centre) / self._scale, shares - self._mean
        gram, moments = x.T @ x, x.T @ y
        self._penalties = _best_penalties(gram, moments, y)
        self._slopes = self._solved(gram, moments)
        # As for real data, no draw's summary has seen its parameters: that would narrow intervals.
        unseen = np.empty_like(y)
        for fold in (slice(start, None, FOLDS) for start in range(FOLDS)):
            own = np.ascontiguousarray(x[fold])
            unseen[fold] = own @ self._solved(gram - own.T @ own, moments - own.T @ y[fold])
        self.of_the_draws = (unseen + self._mean).round(DIGITS)

    def _solved(self, gram: Array, moments: Array) -> Array:
        pairs, identity = zip(self._penalties, moments.T, strict=True), np.eye(len(gram))
        return np.column_stack([np.linalg.solve(gram + p * identity, own) for p, own in pairs])

    def __call__(self, features: Array) -> Array:
        summaries: Array = (features - self._centre) / self._scale @ self._slopes + self._mean
        return summaries.round(DIGITS)


def local_slopes(x: Array, y: Array) -> Array:
    """Of the line through some neighbouring draws."""
    x = x - x.mean(axis=0)
    products = x.T @ x
    penalty = LOCAL_PENALTY * np.diag(products.diagonal() + 10.0**-DIGITS)
    return np.linalg.solve(products + penalty, x.T @ y)


class Reference:
    """Draws that have run, ready to give the posterior of any experiment."""

    def __init__(self, features: Array, shares: Array) -> None:
        count, keys = shares.shape
        self._shares, self._summarise = shares, Summariser(features, shares)
        self._summaries = self._summarise.of_the_draws
        self._seen = features.min(axis=0), features.max(axis=0)
        self._reached = self._summaries.min(axis=0), self._summaries.max(axis=0)
        self._accepted = min(count, max(round(4 * count**0.5), 10 * (keys + 1)))
        # Narrower than the priors where a part of one cannot run.
        self.low, self.high = shares.min(axis=0), shares.max(axis=0)

    def posterior(self, features: Array) -> Array:
        """Samples, ``[sample][key]``."""
        offsets = self._summaries - self._summary(features)
        distances, count = np.einsum("ij,ij->i", offsets, offsets), self._accepted
        near = np.flatnonzero(distances <= np.partition(distances, count - 1)[count - 1])
        rows = np.sort(near[distances[near].argsort(kind="stable")[:count]])
        shares, offsets = self._shares[rows], offsets[rows]
        moved = shares - offsets @ local_slopes(offsets, shares)
        centre = moved.mean(axis=0)
        # The line has taken up some of the scatter.
        widening = (count / (count - 1 - len(centre))) ** 0.5
        return self._folded(centre + widening * (moved - centre))

    def ranks(self, features: Array) -> Array:
        """For each key, the share of the draws whose data point to a lower value."""
        ranks: Array = (self._summaries < self._summary(features)).mean(axis=0)
        return ranks

    def _summary(self, features: Array) -> Array:
        """The regression knows nothing of what lies beyond the draws."""
        return self._summarise(features.clip(*self._seen)).clip(*self._reached)

    def _folded(self, shares: Array) -> Array:
        """What has been moved past an end is reflected there."""
        span = self.high - self.low
        folded: Array = self.high - abs((shares - self.low) % (2 * span) - span)
        return folded
