"""The paper's kernel, ``exp(-x²/σx² - y²/σy²) / (π σx σy)``, applied one axis at a time."""

import math
from functools import lru_cache

import numpy as np

from angio.arrays import Array
from angio.blas import one_blas_thread
from angio.spec.sections import Grid, Smoothing
from angio.spec.setup import Setup

# Beyond this many σ the kernel is below 1e-15, and soon subnormal and slow.
REACH = 6


@lru_cache(maxsize=2)
def kernel_matrix(grid: Grid, sigma: float) -> Array:
    """Shared between callers, so read-only."""
    distance = np.abs(np.subtract.outer(grid.axis, grid.axis)) / sigma
    kernel: Array = np.exp(-(np.minimum(distance, REACH) ** 2)) / (math.sqrt(math.pi) * sigma)
    kernel[distance >= REACH] = 0
    kernel.flags.writeable = False
    return kernel


@one_blas_thread()
def smooth(spec: Setup, tips: Array) -> Array:
    """The density of this many tips on each node."""
    along, across = (kernel_matrix(spec.grid, sigma) for _, sigma in spec.smoothing)
    # An ensemble's tips are on about half of the rows and columns.
    rows, columns = (np.flatnonzero(tips.any(axis=axis)) for axis in (1, 0))
    if len(rows) * len(columns) < tips.size / 2:
        along, tips, across = along[:, rows], tips[rows][:, columns], across[columns]
    density: Array = along @ tips @ across
    return density


def share_inside(grid: Grid, smoothing: Smoothing) -> Array:
    """The integral over the square of the kernel round each node."""

    def inside(sigma: float) -> list[float]:
        return [(math.erf(z / sigma) + math.erf((grid.size - z) / sigma)) / 2 for z in grid.axis]

    return np.outer(inside(smoothing.x), inside(smoothing.y))
