"""Measuring a mask of real vessels, and saying why that may mislead."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from angio.arrays import Array
from angio.errors import InputError
from angio.results.cautions import Caution, Warn
from angio.results.image import NODE_UM, MeasuredImage
from angio.results.skeleton import links_of
from angio.solvers.skeleton import END_MARGIN, PARENT_MARGIN, skeleton_of
from angio.solvers.thinning import thinned
from angio.spec.images import Find, ImageOptions, ImageParent
from angio.spec.sections import PAPER_SPACING
from angio.spec.units import MICROMETRES_PER_UNIT
from angio.studies.images import regions

MOST_NODES = 2001
# A centre line alone puts 9 to 17 nodes in a square of 9 × 9 round one of its own, and 9 once
# it has been thinned again.
CROWD_SIDE, CROWD, THINNED_CROWD, MOST_CROWDED = 9, 32, 24, 0.15
# The share of the pixels of lines that may have vessel all around them.
MOST_SOLID = 0.05
WIDEST_VESSEL_UM = 80
MOST_IN_SPECKS = 0.25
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
    if not mask.any():
        return mask
    is_of_nodes = math.isclose(pixel_um, NODE_UM, rel_tol=1e-3)
    if (
        is_of_nodes
        and ndimage.binary_erosion(mask, regions.WITH_CORNERS).sum() <= MOST_SOLID * mask.sum()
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
    return float((near[nodes] >= crowd).mean()) if nodes.any() else 0


def _marked(mask: Array, pixel_um: float, shape: tuple[int, ...]) -> Array:
    """The nodes that are nearest to its centre lines."""
    points = _points_on(_centre_lines(mask, pixel_um), pixel_um)
    marked = np.zeros(shape, bool)
    marked[tuple(np.rint(points / NODE_UM).astype(int))] = True
    return marked


def _near(parent: ImageParent | None, mask: Array, pixel_um: float, margin_um: float) -> Array:
    """The pixels in the parent or within a margin of it. Their distances would fill the memory."""
    x, y = (np.arange(side) * pixel_um for side in mask.shape)
    return np.array([_distance_um(parent, x[l : l + 1], y)[0] <= margin_um for l in range(len(x))])


def _front_um(marked: Array, distance: Array) -> float:
    return float(distance[marked].max(initial=0)) * NODE_UM


def _disc_text(disc: ImageParent) -> str:
    return "{:,.0f} µm in radius at ({:.0f}, {:.0f}) µm".format(disc.radius_um, *disc.center_um)


def _parent_of(
    mask: Array, pixel_um: float, given: ImageParent | Find | None
) -> tuple[ImageParent | None, list[Caution]]:
    """The disc to measure from, and any doubt about it."""
    body = regions.find_body(mask, pixel_um) if given else None
    if given == "find":
        if body is None:
            raise InputError(
                f"no solid body of over {2 * regions.SMALLEST_BODY_UM} µm across is in this mask; "
                "check `pixel_um` and `vessels`, or give `parent` as a disc"
            )
        return body.disc, [] if body.is_plain else [Warn.DOUBTFUL_BODY(disc=_disc_text(body.disc))]
    # A much smaller one is debris, in a mask from which the body has been erased.
    if given and body and body.is_plain and body.disc.radius_um > given.radius_um / 3:
        missed = math.dist(given.center_um, body.disc.center_um)
        missed += abs(given.radius_um - body.disc.radius_um)
        if missed > PARENT_MARGIN * NODE_UM:
            return given, [Warn.MISSED_BODY(disc=_disc_text(body.disc), missed=missed)]
    return given, []


def _of_the_specks(seen: Array, clean: Array) -> Iterator[Caution]:
    if seen.any() and (share := 1 - float(clean[seen].mean())) > MOST_IN_SPECKS:
        yield Warn.MANY_SPECKS(share=share, size=regions.SPECK_UM)


def _of_the_detached(
    detached: Array, inside: tuple[slice, slice], kind: Warn, **fronts: float
) -> Iterator[Caution]:
    pieces = regions.count_pieces(detached[inside])
    has_frame = bool(detached.sum() > detached[inside].sum())
    named = ["a line along the picture's edge"] * has_frame
    named += [f"{pieces:,} piece{'s' * (pieces > 1)} of the mask"] * (pieces > 0)
    if named:
        yield kind(parts=" and ".join(named).capitalize(), count=pieces + has_frame, **fronts)


def _of_the_edges(mask: Array) -> Iterator[Caution]:
    if edges := [name for name, edge in EDGES.items() if mask[edge].any()]:
        yield Warn.CUT_BY_THE_EDGE(edges=" and the ".join(edges))


def _of_the_vessels(marked: Array, distance: Array, found: MeasuredImage) -> Iterator[Caution]:
    if not (outside := marked & (distance > 0)).any():
        yield Warn.NO_VESSELS()
        return
    crowded = max(_crowded(outside, CROWD), _crowded(found.skeleton.kinds > 0, THINNED_CROWD))
    if crowded > MOST_CROWDED:
        yield Warn.FINE_MESH(share=crowded)
    area = np.count_nonzero(found.mask & ~_near(found.parent, found.mask, found.pixel_um, 0))
    if (width := area * found.pixel_um**2 / (outside.sum() * NODE_UM)) > WIDEST_VESSEL_UM:
        yield Warn.WIDE_VESSELS(width=width)
    if found.pixel_um > NODE_UM * 1.001:
        yield Warn.COARSE_PIXELS(pixel=found.pixel_um, node=NODE_UM)


def _nodes_of(mask: Array, pixel_um: float) -> tuple[Array, Array]:
    """Their x and their y, in µm."""
    shape = [round((side - 1) * pixel_um / NODE_UM) + 1 for side in mask.shape]
    if max(shape) > MOST_NODES or max(shape) <= 2 * END_MARGIN:
        size = " × ".join(f"{side * pixel_um:,.6g}" for side in mask.shape)
        raise InputError(
            f"with pixels of {pixel_um:g} µm the picture is {size} µm, and it should be from 70 µm "
            "to 20 mm; `pixel_um` is the side of one pixel in µm"
        )
    return np.arange(shape[0]) * NODE_UM, np.arange(shape[1]) * NODE_UM


def measure_mask(seen: Array, pixel_um: float, options: ImageOptions) -> MeasuredImage:
    """`seen` is ``[x][y]``, and true on a vessel."""
    nodes, clean = _nodes_of(seen, pixel_um), regions.cleaned(seen, pixel_um)
    inside = regions.inside_frame(clean, is_left_the_parent=options.parent is None)
    unframed = np.zeros_like(clean)
    unframed[inside] = clean[inside]
    parent, cautions = _parent_of(unframed, pixel_um, options.parent)
    near = _near(parent, clean, pixel_um, END_MARGIN * NODE_UM)
    joined = regions.joined_to(unframed, near)
    detached, drop = clean & ~joined, options.detached == "drop"

    distance = np.ascontiguousarray(_distance_um(parent, *nodes) / NODE_UM)
    of_joined = _marked(joined, pixel_um, distance.shape)
    of_all = of_joined | _marked(detached, pixel_um, distance.shape)
    mask, marked = (joined, of_joined) if drop else (clean, of_all)
    skeleton = skeleton_of(marked, distance, PAPER_SPACING)
    found = MeasuredImage(
        front=round(_front_um(marked, distance) / MICROMETRES_PER_UNIT, 12),
        **skeleton.measures,
        image_height=seen.shape[1] * pixel_um / MICROMETRES_PER_UNIT,
        pixel_um=pixel_um,
        parent=parent,
        warnings=[],
        mask=mask,
        skeleton=skeleton,
        detached=detached & mask,
        left_out=seen & ~mask,
    )

    if unframed.any() and not joined.any():
        where = "the disc that was given" if parent else "the picture's left edge"
        cautions.append(Warn.FAR_FROM_THE_PARENT(where=where))
    fronts = {"whole": _front_um(of_all, distance), "joined": _front_um(of_joined, distance)}
    kind = Warn.DETACHED_DROPPED if drop else Warn.DETACHED_KEPT
    cautions += _of_the_specks(seen, clean)
    cautions += _of_the_detached(detached, inside, kind, **fronts)
    cautions += _of_the_edges((mask & ~near)[inside])
    cautions += _of_the_vessels(marked, distance, found)
    found.warnings.extend(caution.text for caution in cautions)
    return found
