"""The one rule by which a microscope's mask and a replica are measured: see docs/measures.md.

`distance` is ``[x][y]``: d in spacings. A node is an index into that, flattened.
"""

import math
from functools import lru_cache

import numpy as np
import scipy

from angio.arrays import Array
from angio.results.skeleton import END, FORK, JUNCTION, LINE, Skeleton
from angio.solvers.jit import inline, kernel, signed
from angio.spec.geometry import Square
from angio.spec.measures import SKELETON_MEASURES
from angio.spec.sections import Grid
from angio.spec.setup import Setup

# Nodes within the first are dropped, and ends within the second. A node on a margin is within it.
PARENT_MARGIN, END_MARGIN = 1.5 + 1e-9, 3.5 + 1e-9
AROUND = ((1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))


def thinned(mask: Array) -> Array:
    # It takes most of a second to load.
    from skimage.morphology import skeletonize

    lines: Array = skeletonize(mask, method="lee")
    return lines


@kernel
def _box(marked: Array, distance: Array) -> tuple[int, int, int, int]:
    """The corner and the shape of what is to be thinned, with a free border round it."""
    left, bottom, right, top = distance.shape[0], distance.shape[1], 0, 0
    for node in marked:
        l, m = divmod(signed(node), distance.shape[1])
        if distance[l, m] > PARENT_MARGIN:
            left, bottom, right, top = min(left, l), min(bottom, m), max(right, l), max(top, m)
    return left - 1, bottom - 1, max(right - left, 0) + 3, max(top - bottom, 0) + 3


@kernel
def _draw(marked: Array, distance: Array, left: int, bottom: int, mask: Array) -> None:
    for node in marked:
        l, m = divmod(signed(node), distance.shape[1])
        if distance[l, m] > PARENT_MARGIN:
            mask[l - left, m - bottom] = True


@inline
def _neighbours(kinds: Array, l: int, m: int) -> int:
    count = 0
    for i, j in AROUND:
        count += kinds[l + i, m + j] != 0
    return count


@inline
def _mark_cluster(kinds: Array, l: int, m: int, stack: Array) -> None:
    kinds[l, m], stack[0, 0], stack[0, 1], size = JUNCTION, l, m, 1
    while size:
        size -= 1
        l, m = stack[size, 0], stack[size, 1]
        for i, j in AROUND:
            if kinds[l + i, m + j] == LINE and _neighbours(kinds, l + i, m + j) >= 3:
                kinds[l + i, m + j], stack[size, 0], stack[size, 1] = FORK, l + i, m + j
                size += 1


@kernel
def _count(
    kinds: Array, distance: Array, left: int, bottom: int, stack: Array
) -> tuple[int, int, int, int]:
    """`kinds` comes with every node of the skeleton as a `LINE`."""
    sides = diagonals = junctions = ends = 0
    for l in range(1, kinds.shape[0] - 1):
        for m in range(1, kinds.shape[1] - 1):
            if not kinds[l, m]:
                continue
            has_right = kinds[l + 1, m] != 0
            sides += signed(has_right) + (kinds[l, m + 1] != 0)
            for j in (m - 1, m + 1):
                diagonals += (kinds[l + 1, j] != 0) & (kinds[l, j] == 0) & (not has_right)
            neighbours = _neighbours(kinds, l, m)
            if neighbours == 1 and distance[left + l, bottom + m] > END_MARGIN:
                kinds[l, m], ends = END, ends + 1
            elif neighbours >= 3 and kinds[l, m] == LINE:
                _mark_cluster(kinds, l, m, stack)
                junctions += 1
    return sides, diagonals, junctions, ends


def _sprouts(kinds: Array, distance: Array, left: int, bottom: int) -> int:
    (l, m), near = kinds.nonzero(), np.zeros(kinds.shape, bool)
    near[l, m] = distance[left + l, bottom + m] <= END_MARGIN
    return int(scipy.ndimage.label(near, np.ones((3, 3)))[1])


def skeleton_of(marked: Array, distance: Array, spacing: float) -> Skeleton:
    """`marked` holds nodes, as 32-bit unsigned integers."""
    left, bottom, *shape = _box(marked, distance)
    _draw(marked, distance, left, bottom, mask := np.zeros(shape, bool))
    kinds = thinned(mask).astype(np.uint8, "C")
    stack = np.empty((len(marked), 2), np.int64)
    sides, diagonals, junctions, ends = counts = _count(kinds, distance, left, bottom, stack)
    measures = {
        "skeleton_length": (sides + math.sqrt(2) * diagonals) * spacing,
        "junctions": junctions,
        "ends": ends,
        "sprouts": _sprouts(kinds, distance, left, bottom),
        # The free border is the one region that is not enclosed.
        "meshes": scipy.ndimage.label(kinds == 0)[1] - 1,
    }
    return Skeleton(counts, kinds, (left, bottom), measures)


@lru_cache(maxsize=1)
def _distance(grid: Grid, square: Square) -> Array:
    return np.ascontiguousarray(square.distance(grid.axis, grid.axis) * grid.nodes_per_unit)


def measure_replica(spec: Setup, claims: Array, covered: list[int]) -> dict[str, Array]:
    """Its measures when it had claimed each of these numbers of nodes."""
    lattice = _distance(spec.grid, spec.square), spec.grid.spacing
    found = {count: skeleton_of(claims[:count], *lattice).measures for count in {*covered}}
    return {name: np.array([found[count][name] for count in covered]) for name in SKELETON_MEASURES}
