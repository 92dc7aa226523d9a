"""A trust-region search on the linearised residuals (Madsen 1975), with SciPy's SLSQP inside.

Solves of the master equation are dear and the linear model is cheap, so each round spends its
effort on the model, which keeps the loss's corners.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize

from angio.arrays import Array
from angio.studies.fits.misfit import Misfit

# A round that promises less than this share of the loss is not worth its solves.
SETTLED = 0.005
TRIES_PER_ROUND = 4


class Found(NamedTuple):
    point: Array
    # At the point, or one step before it.
    jacobian: Array
    settled: bool


def _best_linear_step(misfit: Misfit, residuals: Array, jacobian: Array, box: Bounds) -> Array:
    """The variables are the step, then a ceiling on the residuals that count by their worst."""
    scale, split = misfit.loss(residuals), misfit.worst_of
    worst, summed = np.split(residuals / scale, [split])
    worst_slopes, summed_slopes = np.split(jacobian / scale, [split])
    rounding = 0.05 * np.abs(summed).sum() / max(1, len(summed)) + 1e-12
    ones = np.ones((split, 1))
    slopes = np.block([[-worst_slopes, ones], [worst_slopes, ones]])
    levels = np.concatenate([-worst, worst])

    def loss(variables: Array) -> tuple[float, Array]:
        linear = summed + summed_slopes @ variables[:-1]
        size = np.hypot(linear, rounding)
        return variables[-1] + size.sum(), np.append((linear / size) @ summed_slopes, 1)

    best = minimize(
        loss,
        np.append(np.zeros(len(box.lb)), np.abs(worst).max()),
        jac=True,
        method="SLSQP",
        bounds=Bounds([*box.lb, 0], [*box.ub, np.inf]),
        constraints=LinearConstraint(slopes, lb=-levels),
        options={"maxiter": 60, "ftol": 1e-5},
    )
    step: Array = np.clip(np.nan_to_num(best.x[:-1]), box.lb, box.ub)
    return step


def search(misfit: Misfit, rounds: int) -> Found:
    unknowns, radius = misfit.unknowns, 1.0
    point = unknowns.start
    residuals = misfit.residuals(point)
    for _ in range(rounds):
        jacobian, loss = misfit.jacobian(point, residuals), misfit.loss(residuals)
        for _ in range(TRIES_PER_ROUND):
            low, high = unknowns.lower - point, unknowns.upper - point
            box = Bounds(np.clip(low, -radius, 0), np.clip(high, 0, radius))
            step = _best_linear_step(misfit, residuals, jacobian, box) if loss else 0 * point
            promised = loss - misfit.loss(residuals + jacobian @ step)
            if promised <= SETTLED * loss:
                return Found(point, jacobian, True)
            tried = misfit.residuals(point + step)
            kept = (loss - misfit.loss(tried)) / promised
            if kept < 0.25:
                radius = np.abs(step).max() / 2.5
            elif kept > 0.6:
                radius = min(2 * radius, 2.0)
            if kept > 0:
                point, residuals = point + step, tried
                break
    return Found(point, jacobian, False)
