"""The residuals of a fit and their derivatives, from many solves of the master equation."""

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.results import names
from angio.results.result import Result
from angio.results.smoothing import kernel_matrix
from angio.solvers.master import MasterEquation
from angio.solvers.moves import Moves
from angio.spec.run import RunSpec
from angio.spec.schedule import Period
from angio.studies.fits.unknowns import Unknowns

# Well above the noise of single precision, and small enough for a straight line.
DIFFERENCE_STEP = 0.01
DIVERGED = 1e6
# What the densities' misfits count for in tips: a peak that is 25% off is as bad as 2 tips.
TIPS_PER_PEAK_ERROR = 8.0
TIPS_PER_L1_DISTANCE = 4.0

History = list[tuple[Period, Moves]]


def solve_master(spec: RunSpec, history: History, pulse: Callable[[], None]) -> MasterEquation:
    """`history` holds each period and its moves; `pulse` is called often, and may raise."""
    equation = MasterEquation(spec)
    for period, moves in history:
        equation.advance(period, moves)
        pulse()
    return equation


class DensityTarget:
    """The ensemble's smoothed snapshots, on as few nodes as the smoothing leaves distinct."""

    def __init__(self, result: Result) -> None:
        spec = result.spec
        self._area = spec.grid.spacing**2
        self._along, self._across = (
            kernel_matrix(spec.grid, sigma)[:: max(1, int(sigma / spec.grid.spacing / 3))]
            for sigma in (spec.smoothing.x, spec.smoothing.y)
        )
        tips = {step: result.arrays[names.tips(step)] for step in spec.snapshot_steps}
        smoothed = {step: self._smooth(counts / spec.replicas) for step, counts in tips.items()}
        self._targets = {step: target for step, target in smoothed.items() if target.max() > 1e-9}

    def _smooth(self, tips: Array) -> Array:
        density: Array = self._along @ tips @ self._across.T
        return density

    def __len__(self) -> int:
        return len(self._targets)

    def residuals(self, densities: dict[int, Array]) -> list[Array]:
        """Each snapshot's peak error, and then their differences node by node."""
        peaks, differences = [], []
        for step, target in self._targets.items():
            ours = self._smooth(densities[step].astype(float) * self._area)
            peaks.append(TIPS_PER_PEAK_ERROR * (ours.max() / target.max() - 1))
            differences.append(TIPS_PER_L1_DISTANCE / len(self) * (ours - target) / target.sum())
        return [np.array(peaks), np.ravel(differences)]


class Misfit:
    """Residuals in tips. The loss is the largest of the first `worst_of`, plus all the others.

    The first are the counts and any density peaks; the others add up to the mean L1 distance.
    """

    def __init__(
        self,
        result: Result,
        unknowns: Unknowns,
        history: History,
        *,
        with_densities: bool,
        pool: Executor,
        pulse: Callable[[int], None],
    ) -> None:
        self.unknowns = unknowns
        self.evaluations = 0
        self._counts = result.tipcount().curves()["ensemble"]
        self._densities = DensityTarget(result) if with_densities else None
        self.samples = len(self._counts)
        self.worst_of = self.samples + len(self._densities or ())
        self._history, self._pool, self._pulse = history, pool, pulse

    def _solve(self, point: Array) -> Array:
        spec = self.unknowns.spec_at(point)
        equation = solve_master(spec, self._history, lambda: self._pulse(self.evaluations))
        try:
            parts = [equation.totals() - self._counts]
        except SolverError:
            parts = [np.full_like(self._counts, DIVERGED)]
        if self._densities:
            with np.errstate(invalid="ignore", over="ignore"):
                parts += self._densities.residuals(equation.densities)
        residuals: Array = np.nan_to_num(np.concatenate(parts), nan=DIVERGED)
        return residuals.clip(-DIVERGED, DIVERGED)

    def loss(self, residuals: Array) -> float:
        size = np.abs(residuals)
        return float(size[: self.worst_of].max() + size[self.worst_of :].sum())

    def residuals(self, point: Array) -> Array:
        self.evaluations += 1
        return self._solve(point)

    def jacobian(self, point: Array, here: Array) -> Array:
        steps = np.where(point + DIFFERENCE_STEP > self.unknowns.upper, -1, 1) * DIFFERENCE_STEP
        columns = []
        for step, there in zip(
            steps, self._pool.map(self._solve, point + np.diag(steps)), strict=True
        ):
            columns.append((there - here) / step)
            self.evaluations += 1
        return np.column_stack(columns)
