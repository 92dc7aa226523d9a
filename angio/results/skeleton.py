"""The one rule by which a microscope's mask and a replica are measured: see docs/images.md."""

import math
from typing import NamedTuple

import numpy as np

from angio.arrays import Array

# In spacings from the parent. Nodes within the first are dropped, and ends within the second.
PARENT_MARGIN, END_MARGIN = 1.5, 3.5
ALL_AROUND = np.ones((3, 3), bool)
# Far above rounding errors, so that a node on a margin is within it.
ON_MARGIN = 1e-9


class Skeleton(NamedTuple):
    """Nodes are ``[x or y][node]``, as indices."""

    nodes: Array
    # Pairs of side neighbours, and diagonal pairs that have no side neighbour in common.
    sides: int
    diagonals: int
    # The nodes that have three or more neighbours, and the cluster that each is in, from 1.
    forks: Array
    clusters: Array
    ends: Array

    def counts(self) -> tuple[int, int, int, int]:
        """The order is part of the stored format."""
        return self.sides, self.diagonals, int(self.clusters.max(initial=0)), self.ends.shape[1]


def thinned(mask: Array) -> Array:
    # It takes most of a second to load.
    from skimage.morphology import skeletonize

    lines: Array = skeletonize(mask)  # type: ignore[no-untyped-call]
    return lines


def skeleton_of(marked: Array, distance: Array) -> Skeleton:
    """`marked` holds nodes, and `distance` is ``[x][y]``: d in spacings."""
    from scipy import ndimage

    marked = marked[:, distance[marked[0], marked[1]] > PARENT_MARGIN + ON_MARGIN]
    if not marked.size:
        return Skeleton(marked, 0, 0, marked, np.zeros(0, int), marked)
    # Only the part that holds vessels, with a free border so that every node has all neighbours.
    corner = marked.min(axis=1, keepdims=True) - 1
    l, m = marked - corner
    mask = np.zeros((l.max() + 2, width := m.max() + 2), bool)
    mask[l, m] = True
    lines = thinned(mask).ravel()
    at = lines.nonzero()[0]
    offsets = width, 1, -1, width + 1, width - 1, -width, -width + 1, -width - 1
    around = lines[np.add.outer(offsets, at)]
    right, up, down, right_up, right_down = around[:5]
    diagonals = np.count_nonzero([right_up > right | up, right_down > right | down])
    nodes, neighbours = np.divmod(at, width) + corner, around.sum(axis=0)

    is_fork, clusters = neighbours >= 3, np.zeros(0, int)
    if is_fork.any():
        lines[at] = is_fork
        clusters = ndimage.label(lines.reshape(mask.shape), ALL_AROUND)[0].ravel()[at[is_fork]]
    is_end = (neighbours == 1) & (distance[nodes[0], nodes[1]] > END_MARGIN + ON_MARGIN)
    sides = np.count_nonzero(around[:2])
    return Skeleton(
        nodes, int(sides), int(diagonals), nodes[:, is_fork], clusters, nodes[:, is_end]
    )


def skeleton_measures(counts: Array, spacing: float) -> dict[str, Array]:
    """From `Skeleton.counts` along the last axis."""
    sides, diagonals, junctions, ends = np.moveaxis(counts, -1, 0).astype(np.int64, "C")
    length = (sides + math.sqrt(2) * diagonals) * spacing
    return {"skeleton_length": length, "junctions": junctions, "ends": ends}
