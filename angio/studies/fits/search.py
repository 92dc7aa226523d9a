"""A damped Gauss-Newton search within bounds, with SciPy's SLSQP for each step.

The errors are always those on the run's own lattice. Their derivatives take a solve for each
unknown, so they come from a coarser lattice wherever that gives nearly the same counts.
"""

from concurrent.futures import Executor
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy

from angio.arrays import Array
from angio.errors import SolverError
from angio.progress import Progress
from angio.studies.fits.equation import Equation
from angio.studies.fits.misfit import Misfit
from angio.studies.fits.unknowns import Unknowns

ROUNDS = 16
TRIES_PER_ROUND = 4
# A step that promises less than this share of the loss is the last.
SETTLED = 0.02
# Well above the noise of single precision, and small enough for a straight line.
DIFFERENCE_STEP = 0.01
# What a step between two bands counts for, beside the errors.
SMOOTHNESS = 0.7
# Of the largest sum of squared derivatives.
LEAST_SENSITIVITY = 1e-5
# With fewer nodes, a coarser lattice could not hold the initial density.
FEWEST_NODES_TO_COARSEN = 100
# The share of the peak count by which the coarse lattice may be off.
COARSE_ERROR = 0.2


class Trial(NamedTuple):
    point: Array
    errors: Array
    loss: float


class Found(NamedTuple):
    point: Array
    # For each unknown, the share that the data have in its value; the rest is its neighbours'.
    resolution: Array
    settled: bool


class Search:
    def __init__(
        self,
        misfit: Misfit,
        unknowns: Unknowns,
        equation: Equation,
        pool: Executor,
        progress: Progress,
    ) -> None:
        self._misfit, self._unknowns, self._equation = misfit, unknowns, equation
        self._pool, self._progress = pool, progress
        self._coarse = equation.coarse() if equation.grid.nodes >= FEWEST_NODES_TO_COARSEN else None
        steps = SMOOTHNESS * unknowns.steps_between_bands()
        self._roughness = steps.T @ steps
        self._round = self.solves = 0

    def _errors(self, point: Array, equation: Equation) -> Array:
        spec = self._unknowns.spec_at(point)
        return self._misfit.errors(spec, equation, lambda: self._progress(self._round / ROUNDS))

    def _trial(self, point: Array, errors: Array) -> Trial:
        counts, others = np.split(errors, [self._misfit.samples])
        squares = others @ others + point @ self._roughness @ point
        return Trial(point, errors, self._misfit.count_loss(counts)[0] + squares)

    def _try(self, point: Array) -> Trial | None:
        self.solves += 1
        try:
            return self._trial(point, self._errors(point, self._equation))
        except SolverError:
            return None

    def _slopes_on(self, equation: Equation, point: Array, errors: Array) -> Array:
        steps = np.where(point + DIFFERENCE_STEP > self._unknowns.upper, -1, 1) * DIFFERENCE_STEP
        self.solves += len(steps)
        moved = self._pool.map(lambda at: self._errors(at, equation), point + np.diag(steps))
        slopes: Array = (np.array(list(moved)) - errors).T / steps
        return slopes

    def _slopes(self, here: Trial) -> Array:
        if self._coarse:
            with suppress(SolverError):
                self.solves += 1
                rough = self._errors(here.point, self._coarse)
                if self._misfit.count_gap(rough, here.errors) < COARSE_ERROR:
                    return self._slopes_on(self._coarse, here.point, rough)
        return self._slopes_on(self._equation, here.point, here.errors)

    def _step(self, here: Trial, errors: Array, slopes: Array, damping: float) -> Array:
        """The best one if the errors were ``errors + slopes @ step``."""
        counts, others = np.split(errors, [self._misfit.samples])
        of_counts, of_others = np.split(slopes, [self._misfit.samples])
        # A value that the errors do not feel is free to follow its neighbours at once.
        sensitivity = (slopes**2).sum(axis=0) + 1e-12
        penalty = damping * np.diag(
            sensitivity / (sensitivity + LEAST_SENSITIVITY * sensitivity.max())
        )
        curvature = of_others.T @ of_others + self._roughness + penalty
        gradient = of_others.T @ others + self._roughness @ here.point
        # SLSQP starts from a curvature of 1 in every variable.
        unit = (curvature.diagonal() + (of_counts**2).mean(axis=0) + 1e-12) ** -0.5

        def loss(scaled: Array) -> tuple[float, Array]:
            step = unit * scaled
            value, slope = self._misfit.count_loss(counts + of_counts @ step)
            new_gradient = gradient + curvature @ step
            total = value + step @ (gradient + new_gradient)
            return total, unit * (slope @ of_counts + 2 * new_gradient)

        low, high = self._unknowns.lower - here.point, self._unknowns.upper - here.point
        box = scipy.optimize.Bounds(low / unit, high / unit)
        best = scipy.optimize.minimize(
            loss, 0 * unit, jac=True, method="SLSQP", bounds=box, tol=1e-5
        )
        step: Array = np.clip(unit * np.nan_to_num(best.x), low, high)
        return step

    def _advance(self, here: Trial, slopes: Array, damping: float) -> tuple[Trial, float]:
        """The best point that one step finds, and what the step promised to gain."""
        step = self._step(here, here.errors, slopes, damping)
        promised = here.loss - self._trial(here.point + step, here.errors + slopes @ step).loss
        trials = [here, tried := self._try(here.point + step)]
        if tried and here.loss - tried.loss < 0.7 * promised:
            # The valley bends. What the step missed by says how to aim it again.
            step = self._step(here, tried.errors - slopes @ step, slopes, damping)
            trials.append(self._try(here.point + step))
        return min(filter(None, trials), key=lambda trial: trial.loss), promised

    def _resolution(self, slopes: Array) -> Array:
        counts, others = np.split(slopes, [self._misfit.samples])
        data = counts.T @ counts / len(counts) + others.T @ others
        return np.linalg.solve(data + self._roughness + 1e-3 * np.eye(len(data)), data).diagonal()

    def run(self) -> Found:
        start, settled = self._unknowns.start, False
        here = self._trial(start, self._errors(start, self._equation))
        damping, self.solves = 0.1 * here.loss, 1
        while not settled and self._round < ROUNDS:
            slopes, loss = self._slopes(here), here.loss
            for _ in range(TRIES_PER_ROUND):
                here, promised = self._advance(here, slopes, damping)
                gained, settled = loss - here.loss, promised <= SETTLED * max(loss, 1)
                damping *= 0.2 if gained > 0.7 * promised else 0.5 if gained > 0.3 * promised else 5
                if gained or settled:
                    break
            self._round += 1
        return Found(here.point, self._resolution(slopes), settled)
