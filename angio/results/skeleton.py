"""A network's centre lines, and the measures that an image and a replica have in common."""

from typing import Any, NamedTuple

import numpy as np

from angio.arrays import Array

# What a node of a skeleton is. One node of each cluster of forks stands for its junction.
LINE, END, FORK, JUNCTION = 1, 2, 3, 4
OLD_THINNING = (
    "These skeletons were measured by angio 0.3.0, whose thinning lost diagonal vessels and merged "
    "junctions. So their length, junctions and ends are unreliable, and cannot be compared with "
    "those of newer runs or masks. Compute this again."
)


class Skeleton(NamedTuple):
    # Pairs of side neighbours, diagonal pairs that have no side neighbour in common, junctions and
    # ends.
    counts: tuple[int, int, int, int]
    # ``[x][y]`` from the node `corner` on: one of the kinds above, or 0.
    kinds: Array
    corner: tuple[int, int]
    measures: dict[str, Any]

    def nodes(self, kind: int) -> Array:
        """``[node][x or y]``, as indices."""
        return np.asarray(np.argwhere(self.kinds == kind) + self.corner)


def links_of(lines: Array) -> Array:
    """``[link][start or end][x or y]``: the pairs of neighbours in ``lines[x][y]`` that count.

    A diagonal pair does not, if a side neighbour of both joins them already.
    """
    (l, m), padded, links = lines.nonzero(), np.pad(lines, 1), []
    for i, j in ((1, 0), (0, 1), (1, 1), (1, -1)):
        is_joined = padded[l + 1 + i, m + 1 + j]
        if i and j:
            is_joined &= ~(padded[l + 1 + i, m + 1] | padded[l + 1, m + 1 + j])
        starts = np.column_stack([l[is_joined], m[is_joined]])
        links.append(np.stack([starts, starts + np.array([i, j])], axis=1))
    return np.concatenate(links)
