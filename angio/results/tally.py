"""An ensemble as sums of integers, which merge exactly in any order and never grow with it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.results import names

# Fixed-point units: a whole tip inside the square, and a tortuosity of 1.
TIP_WEIGHT = 2**15
TORTUOSITY_UNIT = 10**6
LIMB_BITS = 31
# Optional measures have any size, so they are summed as long integers, with these bits after the
# point and in so many limbs.
FRACTION_BITS, LIMBS = 64, 9

# The order is that of the rows of ``ensemble/moments``, and part of the stored format.
NETWORK_MEASURES = (
    "edges",
    "branch_points",
    "births",
    "tip_to_tip",
    "tip_to_vessel",
    "loops",
    "tortuosity",
    "covered_nodes",
    "reached_tumour",
)
_COUNTED = ("moves", "tip_steps", "negative_tip_steps", "front", "first_arrival")
MEASURES = np.dtype([(name, "i8") for name in (*NETWORK_MEASURES, *_COUNTED)], align=True)
# The first replicas are kept one by one too, with these numbers at each snapshot. The front is a
# lattice index in x, or from a disc a number of these parts. The persistent walk's edges are its
# strides. The order is part of the stored format.
PARTS_OF_A_SPACING = 10_000
LISTED_REPLICAS = 10_000
LISTED_MEASURES = ("tips", "front", "edges", "branch_points", "covered_nodes")


class Estimate(NamedTuple):
    mean: float
    sem: float


def _moments(values: Array) -> Array:
    """Of ``[measure][replica]``. Squares are summed in two limbs, which no ensemble overflows."""
    squares = values**2
    sums: Array = np.stack([values, squares >> LIMB_BITS, squares & (2**LIMB_BITS - 1)], 1).sum(2)
    return sums


def exact_sums(values: Array) -> Array:
    """``[values or squares][limb]``. No carry is taken, so shards merge by adding."""
    # Counts repeat, and Python's long integers are slow.
    distinct, counts = np.unique(values, return_counts=True)
    whole = [int(math.ldexp(value, FRACTION_BITS)) for value in distinct.tolist()]
    powers = np.array([whole, [number**2 for number in whole]], object)[..., np.newaxis]
    limbs = powers >> np.array([LIMB_BITS * limb for limb in range(LIMBS)], object)
    sums: Array = counts @ (limbs & (2**LIMB_BITS - 1)).astype(np.int64)
    return sums


def of_replicas(counts: Array, measures: Array) -> dict[str, Array]:
    """The tally of counts ``[replica][sample]`` and of one record of measures per replica."""
    samples, width = counts.shape[1], int(counts.max()) + 1
    cells = counts + width * np.arange(samples)
    histogram = np.bincount(cells.ravel(), minlength=samples * width).reshape(samples, width)
    return {
        names.HISTOGRAM: histogram.astype(np.int64, copy=False),
        names.MOMENTS: _moments(np.array([measures[name] for name in NETWORK_MEASURES])),
        names.TIP_STEPS: np.array(measures["tip_steps"].sum()),
        names.NEGATIVE_TIP_STEPS: np.array(measures["negative_tip_steps"].sum()),
    }


def _add(first: Array, second: Array) -> Array:
    """Histograms and lists of replicas end at their last entry, so the shorter is padded."""
    wide, narrow = (first, second) if first.size >= second.size else (second, first)
    total = wide.copy()
    total[tuple(slice(size) for size in narrow.shape)] += narrow
    return total


def merge(first: Mapping[str, Array], second: Mapping[str, Array]) -> dict[str, Array]:
    sums = {name: _add(first[name], second[name]) for name in first.keys() & second.keys()}
    return {**first, **second, **sums}


def count_moments(histogram: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of each row. One replica has a deviation of 0."""
    counts, replicas = np.arange(histogram.shape[1]), histogram[0].sum()
    mean = histogram @ counts / replicas
    squares = (histogram * (counts - mean[:, np.newaxis]) ** 2).sum(axis=1)
    return mean, np.sqrt(squares / max(replicas - 1, 1))


def quantiles(histogram: Array) -> tuple[Array, ...]:
    """What `numpy.quantile` gives at 5%, 50% and 95% on the values that each row counts."""
    below = histogram.cumsum(axis=1)

    def at(rank: float) -> Array:
        lower, upper = (
            np.argmax(below > near, axis=1) for near in (math.floor(rank), math.ceil(rank))
        )
        values: Array = lower + (upper - lower) * (rank - math.floor(rank))
        return values

    return tuple(at(share * (below[0, -1] - 1)) for share in (0.05, 0.5, 0.95))


def _estimate(total: int, squares: int, replicas: int, unit: int = 1) -> Estimate:
    spread = replicas * squares - total**2
    variance_of_mean = spread / (unit**2 * replicas**2 * max(replicas - 1, 1))
    return Estimate(total / (unit * replicas), math.sqrt(variance_of_mean))


def estimates(moments: Array, replicas: int) -> dict[str, Estimate]:
    """The mean and standard error of each of `NETWORK_MEASURES`, in the kernel's units."""
    return {
        name: _estimate(total, (high << LIMB_BITS) + low, replicas)
        for name, (total, high, low) in zip(NETWORK_MEASURES, moments.tolist(), strict=True)
    }


def estimate_from(sums: Array, replicas: int) -> Estimate:
    """`sums` are `exact_sums`."""
    total, squares = (sum(n << LIMB_BITS * i for i, n in enumerate(row)) for row in sums.tolist())
    return _estimate(total, squares, replicas, 2**FRACTION_BITS)
