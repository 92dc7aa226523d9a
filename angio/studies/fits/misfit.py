"""How far the master equation is from the ensemble."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from angio.arrays import Array
from angio.results import names
from angio.results.result import Result
from angio.spec.run import RunSpec
from angio.studies.fits.equation import Equation

T = TypeVar("T")

MOST_SAMPLES = 200
MOST_SNAPSHOTS = 12
# Errors that are equally bad: in the count over its peak, in a smoothed peak, and in L1.
COUNT_ERROR = 0.012
PEAK_ERROR = 0.06
DENSITY_ERROR = 0.04
# The counts' errors are taken in a p-norm: the higher p, the nearer to the largest of them.
POWER = 8
# With no densities to share the loss with.
COUNT_ERROR_ALONE, POWER_ALONE = 0.003, 64
# A snapshot with less than this share of the peak count is noisy, and weighs less.
THIN = 0.2
# Below this share of its peak, a density's errors weigh no more as it falls.
FLOOR = 0.02
# The smoothing leaves points that are closer than this alike.
POINTS_PER_SIGMA = 1.5


def evenly(items: Sequence[T], most: int) -> list[T]:
    """At most so many of them, from the first to the last."""
    return [items[round(at)] for at in np.linspace(0, len(items) - 1, min(most, len(items)))]


class Misfit:
    """The first `samples` errors are the counts'. The others count by their squares."""

    def __init__(self, result: Result, *, with_densities: bool) -> None:
        spec, counts = result.spec, result.tipcount()
        self._days = np.array(evenly(counts.day.tolist(), MOST_SAMPLES))
        self._counts = np.interp(self._days, counts.day, counts.curves()["ensemble"])
        self.samples, most_tips = len(self._days), self._counts.max()
        self._tips_off = most_tips * (COUNT_ERROR if with_densities else COUNT_ERROR_ALONE)
        self._power = POWER if with_densities else POWER_ALONE
        size = spec.grid.size
        self._points = [
            np.linspace(0, size, min(spec.grid.nodes, int(POINTS_PER_SIGMA * size / sigma) + 2))
            for _, sigma in spec.smoothing
        ]
        self._kernels: dict[int, list[Array]] = {}
        self._targets: dict[float, tuple[Array, float]] = {}
        days = [day for day in spec.snapshot_days if with_densities and spec.step_of(day)]
        for day in evenly(days, MOST_SNAPSHOTS):
            tips = result.arrays[names.tips(spec.step_of(day))] / spec.replicas
            if (target := self._smooth(spec, tips)).max() > 1e-9:
                self._targets[day] = target, min(1, tips.sum() / most_tips / THIN)

    def _smooth(self, spec: RunSpec, tips: Array) -> Array:
        """From any lattice onto the same points, up to a constant factor."""
        if spec.grid.nodes not in self._kernels:
            self._kernels[spec.grid.nodes] = [
                np.exp(-((np.subtract.outer(points, spec.grid.axis) / sigma).clip(-6, 6) ** 2))
                for points, (_, sigma) in zip(self._points, spec.smoothing, strict=True)
            ]
        along, across = self._kernels[spec.grid.nodes]
        density: Array = along @ tips @ across.T
        return density

    def errors(
        self, spec: RunSpec, equation: Equation, check_for_stop: Callable[[], None]
    ) -> Array:
        """With the tables of `spec`, on the equation's lattice. It raises if that diverges."""
        grid, days = equation.grid, list(self._targets)
        # Often enough to be read off at the ensemble's samples, wherever those are.
        steps = min(spec.sample_every, spec.steps / MOST_SAMPLES)
        every = max(1, round(steps * spec.grid.dt / grid.dt))
        spec = spec.model_copy(update={"grid": grid, "snapshot_days": days, "sample_every": every})
        solved = equation.solve(spec, check_for_stop)
        counts = np.interp(self._days, spec.days_of(spec.sample_steps), solved.totals())
        parts = [(counts - self._counts) / self._tips_off]
        for day, (target, weight) in self._targets.items():
            tips = solved.densities[spec.step_of(day)].astype(float) * grid.spacing**2
            ours, share = self._smooth(spec, tips), weight / np.sqrt(len(days))
            parts.append([share * (ours.max() / target.max() - 1) / PEAK_ERROR])
            # Over the root of the density, so that their norm follows the L1 distance.
            scale = np.sqrt((target + FLOOR * target.max()) * target.sum())
            parts.append(np.ravel(share * (ours - target) / scale / DENSITY_ERROR))
        return np.concatenate(parts)

    def count_loss(self, errors: Array) -> tuple[float, Array]:
        """The square of the p-norm of the counts' errors, and its gradient."""
        largest = np.abs(errors).max() + 1e-12
        norm = largest * (np.mean((errors / largest) ** self._power) + 1e-30) ** (1 / self._power)
        return norm**2, 2 * norm * (errors / norm) ** (self._power - 1) / len(errors)

    def count_gap(self, errors: Array, others: Array) -> float:
        """The largest difference between two solves' counts, over the peak of the second."""
        counts, theirs = (
            self._counts + self._tips_off * e[: self.samples] for e in (errors, others)
        )
        return float(np.abs(counts - theirs).max() / np.abs(theirs).max())
