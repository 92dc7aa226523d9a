"""How a calibration checks itself, and what it warns of."""

from collections.abc import Iterator, Sequence

import numpy as np

from angio.arrays import Array
from angio.spec.calibration import Reading
from angio.studies.calibrations.features import columns_by
from angio.studies.calibrations.inference import INTERVAL, Reference, quantiles
from angio.studies.calibrations.table import Draws

NOMINAL = INTERVAL[1] - INTERVAL[0]
MOST_HELD_OUT = 1000
MOST_COMPARED = 5000
NEIGHBOURS = 5
# Of the prior's 90% interval.
UNPINNED_WIDTH = 0.7
# The median's distance from an end, in widths of the 90% interval. It is 0.56 for a flat
# posterior, and 0.36 for half a bell that peaks at the end.
PRESSING = 0.4
# Data press on an end too if fewer than this share of the draws point farther that way.
OUTERMOST = 0.025


def held_out_count(draws: int) -> int:
    return min(draws // 5, MOST_HELD_OUT)


def coverage_of(features: Array, shares: Array) -> Array:
    """For each key, the share of held-out draws whose interval holds their true value.

    They take no part in the regression, and cannot be accepted.
    """
    count = held_out_count(len(shares))
    reference = Reference(features[count:], shares[count:])
    low, high = quantiles(np.stack([reference.posterior(row) for row in features[:count]], axis=1))
    covered: Array = ((low <= shares[:count]) & (shares[:count] <= high)).mean(axis=0)
    return covered


def of_the_coverage(key: str, coverage: float, held_out: int) -> Iterator[str]:
    chance = 4 * (NOMINAL * (1 - NOMINAL) / held_out) ** 0.5
    if coverage < NOMINAL - max(chance, 0.05):
        yield (
            f"The 90% intervals of {key} hold the true value in only {coverage:.0%} of held-out "
            "draws, so they are too narrow. Use more draws."
        )


def of_the_failures(table: Draws) -> Iterator[str]:
    if len(failed := np.flatnonzero(~table.ran)):
        yield (
            f"{len(failed):,} of {len(table.ran):,} draws could not run, so the posterior leaves "
            f"out their part of the priors. The first is draw {failed[0]}: "
            f"{table.errors[failed[0]]}"
        )


def width_of(shares: Array, low: float, high: float) -> float:
    """Of the 90% interval, over that of the prior between these shares of it."""
    return float(np.ptp(quantiles(shares)) / (NOMINAL * (high - low)))


def of_the_marginal(key: str, shares: Array, low: float, high: float, rank: float) -> Iterator[str]:
    """The draws that ran lie between `low` and `high`. `rank` is from `Reference.ranks`."""
    if (width := width_of(shares, low, high)) > UNPINNED_WIDTH:
        yield (
            f"{key} is not pinned down by these data: its 90% interval is {width:.0%} as wide as "
            "the prior's. Measure more specimens, days or measures, or fix it in the base."
        )
    for side, end, farther in (("lower", low, rank), ("upper", high, 1 - rank)):
        is_piled = abs(np.median(shares) - end) < PRESSING * np.ptp(quantiles(shares))
        if is_piled or (farther < OUTERMOST and width <= UNPINNED_WIDTH):
            yield (
                f"The posterior of {key} presses on the {side} edge of its prior, so the true "
                "value may lie beyond. Widen the prior there, if the key allows it."
            )


def _is_isolated(moments: Array) -> bool:
    """Whether the first row is farther from the others than nearly any of them is from the rest."""
    drawn = moments[1 : 1 + MOST_COMPARED]
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(drawn.T)))
    points = moments[: 1 + MOST_COMPARED] @ (directions / np.sqrt(variances + 1e-5))
    lengths, tried = np.square(points).sum(axis=1), slice(1 + MOST_HELD_OUT)
    squares = points[tried] @ (-2 * points.T) + lengths
    # Each is its own nearest, so this is the distance to its last neighbour.
    squares.partition(NEIGHBOURS, axis=1)
    observed, *usual = np.sqrt(abs(squares[:, NEIGHBOURS] + lengths[tried]))
    # The half deviation is for counts, which leave many draws at no distance at all.
    return bool(observed > 1.2 * np.quantile(usual, 0.99) + 0.5)


def of_the_fit(readings: Sequence[Reading], measured: Array, moments: Array) -> Iterator[str]:
    """The first row of both arrays is the real experiment."""
    beyond = []
    for (day, measure), columns in columns_by((r.day, r.measure) for r in readings).items():
        means = measured[:, columns].mean(axis=1, dtype=float)
        observed, low, high = means[0], means[1:].min(), means[1:].max()
        if (excess := max(observed - high, low - observed)) > 0.01 * high:
            drawn = f"{low:.3g} to {high:.3g}" if high > low else f"only {low:.3g}"
            text = f"{measure} on day {day:g} averages {observed:.3g}, where the draws give {drawn}"
            beyond.append((excess / (high - low) if high > low else np.inf, text))
    together = "no draw has these measures together, with this spread between specimens"
    excess, cause = max(beyond, default=(0, together))
    # The moments leave out what no draw varies.
    if excess == np.inf or _is_isolated(moments):
        yield (
            f"The model cannot produce these data with these priors: {cause}. Do not trust the "
            "posterior; check the units, the base, the priors and the noise."
        )
