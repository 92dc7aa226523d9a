"""The paper's kernel, ``exp(-x²/σx² - y²/σy²) / (π σx σy)``, applied one axis at a time."""

import math

import numpy as np

from angio.arrays import Array
from angio.spec.run import RunSpec

# Beyond this many σ the kernel is below 1e-15, and soon subnormal and slow.
REACH = 6


def kernel_matrix(axis: Array, sigma: float) -> Array:
    distance = np.abs(np.subtract.outer(axis, axis)) / sigma
    kernel = np.exp(-(np.minimum(distance, REACH) ** 2)) / (math.sqrt(math.pi) * sigma)
    return np.where(distance < REACH, kernel, 0.0)


def smooth(spec: RunSpec, tips: Array) -> Array:
    """The density of this many tips on each node."""
    axis = spec.grid.axis
    along, across = kernel_matrix(axis, spec.smoothing.x), kernel_matrix(axis, spec.smoothing.y)
    density: Array = along @ tips @ across
    return density


def share_inside(spec: RunSpec) -> Array:
    """The integral over the square of the kernel round each node."""

    def inside(sigma: float) -> list[float]:
        return [(math.erf(z / sigma) + math.erf((1 - z) / sigma)) / 2 for z in spec.grid.axis]

    return np.outer(inside(spec.smoothing.x), inside(spec.smoothing.y))
