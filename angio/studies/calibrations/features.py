"""An experiment as a few numbers that do not depend on the order of its specimens."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from angio.arrays import Array
from angio.spec.calibration import Reading

K = TypeVar("K", bound=Hashable)

# With more days than this, neighbouring ones are pooled.
MOST_DAYS = 8
PATTERNS = 160
# Gentle curves served best on simulated experiments.
STEEPNESS = 0.7


def columns_by(keys: Iterable[K]) -> dict[K, list[int]]:
    columns: dict[K, list[int]] = {}
    for column, key in enumerate(keys):
        columns.setdefault(key, []).append(column)
    return columns


class Features(NamedTuple):
    """A row for each experiment."""

    # The mean over the specimens of each measure on each day, and the spread where there is one.
    moments: Array
    # Those, the mean over the specimens of patterns in each one, and patterns in the means.
    everything: Array


def _standardised(readings: Sequence[Reading], measured: Array) -> Array:
    """Roots even out the scatter of counts. What no draw varies says nothing, and becomes 0."""
    values = np.sqrt(measured, dtype=float)
    for columns in columns_by((r.day, r.measure) for r in readings).values():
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
    values, days = _standardised(readings, measured), sorted({r.day for r in readings})
    period = {day: index * MOST_DAYS // len(days) for index, day in enumerate(days)}
    pools = columns_by((period[r.day], r.measure) for r in readings).values()
    means = np.column_stack([values[:, columns].mean(axis=1) for columns in pools])
    spreads = [values[:, columns].std(axis=1) for columns in pools if len(columns) > 1]

    random = np.random.default_rng(0)
    of_pools = random.normal(size=(len(pools), PATTERNS))
    weights, offsets = np.empty((len(readings), PATTERNS)), random.normal(size=PATTERNS)
    for columns, own in zip(pools, of_pools, strict=True):
        weights[columns] = own
    specimens = columns_by(r.replica for r in readings).values()
    of_each = sum(_patterns(values[:, columns], weights[columns], offsets) for columns in specimens)
    of_means = _patterns(means, of_pools[:, ::2], offsets[::2])
    moments = np.column_stack([means, *spreads])
    return Features(moments, np.hstack([moments, of_each / len(specimens), of_means]))
