"""Which keys of a sweep matter: the analysis of variance of one number over the full grid."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from angio.arrays import Array
from angio.results.cautions import Caution, Warn, Warned, warned
from angio.results.view import Pictured
from angio.spec.labels import label_of
from angio.spec.measures import METRICS

NOTABLE_NOISE = 0.1
# The largest standard error of a run over the smallest.
UNEQUAL_ERRORS = 3


class Effects(Warned, Pictured):
    """Shares of the metric's variance over the grid. They hold for the values that were tried."""

    metric: str
    main: dict[str, float] = Field(description="Of each key alone.")
    total: dict[str, float] = Field(description="Of each key with all its interactions.")
    noise: float | None = Field(
        description="What replicas alone would give. Null if the metric has no standard error."
    )
    values: dict[str, list[Any]] = Field(description="Those of each key that the shares are of.")
    means: dict[str, list[float]] = Field(description="The metric at each, over the other keys.")

    def ranked(self) -> list[str]:
        """The keys, the most important first."""
        return sorted(self.total, key=lambda key: -self.total[key])


class Grid(NamedTuple):
    """A sweep's numbers, with an axis for each key. NaN is a number that a run lacks."""

    vary: dict[str, list[Any]]
    numbers: Array
    errors: Array


def _others(numbers: Array, axis: int) -> tuple[int, ...]:
    return tuple(other for other in range(numbers.ndim) if other != axis)


def _without_empty_values(grid: Grid) -> Grid:
    """Leaves out each value of a key with which no run has a number."""
    is_known = ~np.isnan(grid.numbers)
    kept = [np.flatnonzero(is_known.any(_others(is_known, axis))) for axis in range(is_known.ndim)]
    vary = {
        key: [values[index] for index in own]
        for (key, values), own in zip(grid.vary.items(), kept, strict=True)
    }
    return Grid(vary, grid.numbers[np.ix_(*kept)], grid.errors[np.ix_(*kept)])


def _filled(numbers: Array) -> Array:
    """A gap gets what the keys' separate effects predict, by least squares."""
    gaps = np.isnan(flat := numbers.flatten())
    if gaps.any():
        places = np.indices(numbers.shape).reshape(numbers.ndim, -1, 1)
        design = np.hstack([at == range(n) for at, n in zip(places, numbers.shape, strict=True)])
        flat[gaps] = design[gaps] @ np.linalg.lstsq(design[~gaps].astype(float), flat[~gaps])[0]
    return flat.reshape(numbers.shape)


def _cautions(whole: Grid, grid: Grid, metric: str, noise: float | None) -> Iterator[Caution]:
    words, unit, runs = METRICS[metric].label, METRICS[metric].unit, grid.numbers.size
    for key, values in grid.vary.items():
        if dropped := len(whole.vary[key]) - len(values):
            yield Warn.VALUES_LEFT_OUT(
                dropped=dropped, count=len(whole.vary[key]), setting=label_of(key), metric=words
            )
    if gaps := np.isnan(grid.numbers).sum():
        yield Warn.GAPS_FILLED(gaps=gaps, runs=runs, metric=words, are_few=4 * gaps <= runs)
    if np.nanmin(grid.numbers) == np.nanmax(grid.numbers):
        yield Warn.CONSTANT_METRIC(metric=words)
    elif noise is None:
        yield Warn.UNKNOWN_NOISE(metric=words)
    elif noise > NOTABLE_NOISE:
        yield Warn.NOISY_SHARES(share=noise)
    if noise and (most := np.nanmax(grid.errors)) > UNEQUAL_ERRORS * np.nanmin(grid.errors):
        yield Warn.UNEQUAL_NOISE(least=unit.text(np.nanmin(grid.errors)), most=unit.text(most))


def effects_of(whole: Grid, metric: str, of_runs: list[Caution]) -> Effects:
    """Every value of a key has the same weight."""
    grid = _without_empty_values(whole)
    numbers = _filled(grid.numbers)
    # Where all are equal, what variance there seems to be is rounding.
    variance = numbers.var() if np.nanmin(grid.numbers) < np.nanmax(grid.numbers) else np.inf
    means = {key: numbers.mean(_others(numbers, axis)) for axis, key in enumerate(grid.vary)}
    noise = None
    if not np.isnan(grid.errors).all():
        noise = min(1, np.nanmean(grid.errors**2) * (1 - 1 / numbers.size) / variance)
    return Effects(
        metric=metric,
        main={key: own.var() / variance for key, own in means.items()},
        total={key: numbers.var(axis).mean() / variance for axis, key in enumerate(grid.vary)},
        noise=noise,
        values=grid.vary,
        means={key: own.tolist() for key, own in means.items()},
        **warned([*_cautions(whole, grid, metric, noise), *of_runs]),
    )
