"""An experiment as a few numbers that do not depend on the order of its specimens."""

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
