"""Measuring a mask of real vessels, and saying why that may mislead."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from angio.arrays import Array
from angio.errors import InputError
from angio.results.image import NODE_UM, MeasuredImage
from angio.results.skeleton import links_of, skeleton_measures
from angio.solvers.skeleton import END_MARGIN, skeleton_of, thinned
from angio.spec.images import ImageParent
from angio.spec.sections import PAPER_SPACING
from angio.spec.units import MICROMETRES_PER_UNIT

MOST_NODES = 2001
# A centre line alone puts 9 to 17 nodes in a square of 9 × 9 round one of its own, and 9 once
# it has been thinned again.
CROWD_SIDE, CROWD, THINNED_CROWD, MOST_CROWDED = 9, 32, 24, 0.15
# The share of the pixels of lines that may have vessel all around them.
MOST_SOLID = 0.05
WIDEST_VESSEL_UM = 80
EDGES = {
    "left": np.s_[:1, :],
    "right": np.s_[-1:, :],
    "top": np.s_[:, -1:],
    "bottom": np.s_[:, :1],
}


def _distance_um(parent: ImageParent | None, x: Array, y: Array) -> Array:
    """``[x][y]``."""
    if parent is None:
        return np.broadcast_to(x[:, np.newaxis], (len(x), len(y)))
    distance: Array = np.hypot.outer(x - parent.center_um[0], y - parent.center_um[1])
    return distance - parent.radius_um


def _centre_lines(mask: Array, pixel_um: float) -> Array:
    """A mask whose pixels are nodes may be lines already, which a second thinning would shorten."""
    is_of_nodes = math.isclose(pixel_um, NODE_UM, rel_tol=1e-3)
    if (
        is_of_nodes
        and ndimage.binary_erosion(mask, np.ones((3, 3), bool)).sum() <= MOST_SOLID * mask.sum()
    ):
        return mask
    return thinned(mask)


def _points_on(lines: Array, pixel_um: float) -> Array:
    """``[x or y][point]`` in µm: the pixels, and points between those that are far apart."""
    points, parts = [np.array(lines.nonzero(), float)], math.ceil(pixel_um / NODE_UM - 1e-3)
    if parts > 1:
        starts, ends = links_of(lines).transpose(1, 2, 0)
        points += [starts + (ends - starts) * part / parts for part in range(1, parts)]
    return np.hstack(points) * pixel_um


def _crowded(nodes: Array, crowd: int) -> float:
    """The share of them that have so many in a square round them."""
    square = np.ones((CROWD_SIDE, CROWD_SIDE), np.uint8)
    near = ndimage.correlate(nodes.astype(np.uint8), square, mode="constant")
    return float(np.count_nonzero(near[nodes] >= crowd) / max(1, np.count_nonzero(nodes)))


def _warnings(mask: Array, marked: Array, distance: Array, found: MeasuredImage) -> Iterator[str]:
    if not (outside := marked & (distance > 0)).any():
        yield "No vessel is outside the parent, so every measure is 0."
        return
    if distance[marked].min() > END_MARGIN:
        where = "the disc that was given" if found.parent else "the picture's left edge"
        yield (
            f"No vessel comes near the parent, which is {where}. If it is elsewhere, the front "
            "and the ends are wrong: turn or crop the picture, or give `parent`."
        )
    x, y = (np.arange(side) * found.pixel_um for side in mask.shape)
    edges = [
        name
        for name, (l, m) in EDGES.items()
        if (mask[l, m] & (_distance_um(found.parent, x[l], y[m]) > END_MARGIN * NODE_UM)).any()
    ]
    if edges:
        yield (
            f"Vessels leave the picture at the {' and the '.join(edges)}, so the measures may be "
            "too low, and a vessel that is cut counts as an end."
        )
    crowded = max(_crowded(outside, CROWD), _crowded(found.skeleton.kinds > 0, THINNED_CROWD))
    if crowded > MOST_CROWDED:
        yield (
            f"The mesh is too fine for the measuring rule: {crowded:.0%} of its length has "
            "several vessels within 40 µm. Those that touch cannot be told apart, so the "
            "length and the junctions are unreliable. The front is not affected."
        )
    area = sum(
        np.count_nonzero(row & (_distance_um(found.parent, x[l : l + 1], y)[0] > 0))
        for l, row in enumerate(mask)
    )
    if (width := area * found.pixel_um**2 / (outside.sum() * NODE_UM)) > WIDEST_VESSEL_UM:
        yield (
            f"The vessels would be {width:.0f} µm wide, so the mask may hold the parent or a sheet "
            "of cells, or vessels that are too dense to be told apart. Check `pixel_um` too."
        )
    if found.pixel_um > NODE_UM * 1.001:
        yield f"A pixel of {found.pixel_um:.3g} µm is coarser than the rule's {NODE_UM:g} µm."


def measure_mask(mask: Array, pixel_um: float, parent: ImageParent | None) -> MeasuredImage:
    """`mask` is ``[x][y]``, and true on a vessel."""
    shape = [round((side - 1) * pixel_um / NODE_UM) + 1 for side in mask.shape]
    if max(shape) > MOST_NODES or max(shape) <= 2 * END_MARGIN:
        size = " × ".join(f"{side * pixel_um:,.6g}" for side in mask.shape)
        raise InputError(
            f"with pixels of {pixel_um:g} µm the picture is {size} µm, and it should be from 70 µm "
            "to 20 mm; `pixel_um` is the side of one pixel in µm"
        )
    x, y = (np.arange(side) * NODE_UM for side in shape)
    distance = np.ascontiguousarray(_distance_um(parent, x, y) / NODE_UM)
    lines, marked = _centre_lines(mask, pixel_um), np.zeros(shape, bool)
    marked[tuple(np.rint(_points_on(lines, pixel_um) / NODE_UM).astype(int))] = True
    skeleton = skeleton_of(np.flatnonzero(marked).astype(np.uint32), distance)
    measures = skeleton_measures(np.array(skeleton.counts), PAPER_SPACING)
    found = MeasuredImage(
        front=round(float(distance[marked].max(initial=0)) * PAPER_SPACING, 12),
        **{name: value.item() for name, value in measures.items()},
        image_height=mask.shape[1] * pixel_um / MICROMETRES_PER_UNIT,
        pixel_um=pixel_um,
        parent=parent,
        warnings=[],
        mask=mask,
        skeleton=skeleton,
    )
    found.warnings.extend(_warnings(mask, marked, distance, found))
    return found
