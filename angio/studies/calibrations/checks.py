"""How a calibration checks itself, and what it warns of."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from angio.arrays import Array
from angio.spec.base import printable
from angio.spec.measured import AS_ARRAYS
from angio.spec.observations import Observation
from angio.spec.run import RunSpec
from angio.spec.sections import PAPER_SPACING
from angio.spec.units import MICROMETRES_PER_UNIT, length_text
from angio.studies.calibrations.features import Features
from angio.studies.calibrations.inference import INTERVAL, Reference, quantiles
from angio.studies.calibrations.table import Draws, Repeats

NOMINAL = INTERVAL[1] - INTERVAL[0]
MOST_HELD_OUT = 1000
# Of the prior's 90% interval.
UNPINNED_WIDTH = 0.7
# The median's distance from an end, in widths of the 90% interval. It is 0.56 for a flat
# posterior, and 0.36 for half a bell that peaks at the end.
PRESSING = 0.4
# Data press on an end too if fewer than this share of the draws point farther that way.
OUTERMOST = 0.025
# As a share of the noise's prior.
LARGE_NOISE = 0.87
SAME_HEIGHT = 0.05
UNLABELLED: dict[str, Any] = {"exclude": {"name", "tags"}, "context": AS_ARRAYS}
UNLIKE_ANY_DRAW = (
    "These data are unlike any draw, so the usual estimate could not be trusted. The posterior is "
    "simply the draws whose means come nearest, and the coverage says nothing about it."
)


def held_out_count(draws: int) -> int:
    return min(draws // 5, MOST_HELD_OUT)


def coverage_of(features: Features, shares: Array) -> Array:
    """For each key, the share of held-out draws whose interval holds their true value.

    They take no part in the regression, and cannot be accepted.
    """
    count = held_out_count(len(shares))
    reference = Reference(features.rows(slice(count, None)), shares[count:])
    intervals = [quantiles(reference.posterior(features.rows(row))[0]) for row in range(count)]
    low, high = np.stack(intervals, axis=1)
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


def of_the_repeats(table: Repeats) -> Iterator[str]:
    if len(errors := table.errors[table.errors != ""]):
        yield (
            f"{len(errors)} of {len(table.errors)} samples of the posterior could not run, so the "
            f"predictions leave them out. One failed so: {errors[0]}"
        )


def of_the_groups(observed: dict[str | None, RunSpec]) -> Iterator[str]:
    for (one, run), (other, its_run) in combinations(observed.items(), 2):
        if run.model_dump(**UNLABELLED) == its_run.model_dump(**UNLABELLED):
            yield (
                f"The groups '{printable(one)}' and '{printable(other)}' have the same settings, "
                "so they are pooled. Give one a treatment, or a prior of its own."
            )
            return


def of_the_images(run: RunSpec, rows: list[Observation]) -> Iterator[str]:
    """`rows` are of the group whose run this is."""
    if run.skeleton and run.grid.spacing != PAPER_SPACING:
        yield (
            "Images are measured on nodes 10 µm apart, but the base's are "
            f"{run.grid.spacing * MICROMETRES_PER_UNIT:.3g} µm apart. Leave out grid.nodes."
        )
    heights = [row.image_height for row in rows if row.image_height]
    is_unlike = any(abs(height / run.grid.size - 1) > SAME_HEIGHT for height in heights)
    if is_unlike and run.sprouts_per_mm_per_day and not run.parent:
        size = round(float(np.median(heights)) / PAPER_SPACING) * PAPER_SPACING
        yield (
            f"Sprouts leave a wall of {run.grid.size * MICROMETRES_PER_UNIT:,.0f} µm in the base, "
            f"but the images show about {size * MICROMETRES_PER_UNIT:,.0f} µm of it, and totals "
            "grow with that length. Crop them to one height, and set grid.size to it: "
            f"{length_text(size)}."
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


def of_the_noise(median: float, shares: Array) -> Iterator[str]:
    if np.median(shares) > LARGE_NOISE:
        yield (
            f"The measurement error comes out as {median:.0%}, at the upper edge of its prior. "
            "Unless you measure that roughly, it stands for something that the model lacks, and "
            "the predictive bands are wide rather than right."
        )
