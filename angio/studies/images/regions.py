"""What in a mask is not a vessel: specks, a frame, loose pieces, and a spheroid's body.

A mask is ``[x][y]``, and true on a vessel.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from angio.arrays import Array
from angio.spec.images import ImageParent

SPECK_UM = 10
WITH_CORNERS = np.ones((3, 3), bool)
# A frame's lines fill this much of the picture's side, and start within the rest of it.
FRAME_FILLS = 0.95

# A radius; and the least width of what is not a sprout.
SMALLEST_BODY_UM, THICK_UM = 25, 20
# A body is looked for in pixels of at least this size, and in at most so many a side.
FINEST_UM, MOST_PIXELS_A_SIDE = 2, 1500
# A disc gains by growing over what is covered more than this.
SOLID = 0.6
RAYS = 360
# A ray that ends farther from the usual radius than this share is in a sprout or in a cleft.
RIM_WIDTH = 0.3
# A plain body is this much vessel, has a rim within this share of its radius from the disc's, and
# is nowhere without a rim for this many degrees.
LEAST_FILLED, ROUGHEST, WIDEST_GAP = 0.5, 0.12, 60


def _specks(mask: Array, pixel_um: float, touching: Array | None) -> Array:
    """The pieces whose longest extent is under `SPECK_UM`."""
    labels, count = ndimage.label(mask, touching)
    longest = SPECK_UM / pixel_um * (1 - 1e-3)
    is_speck = np.bincount(labels.ravel()) < longest**2
    is_speck[0] = False
    l, m = is_speck[labels].nonzero()
    own = labels[l, m]
    for angle in np.linspace(0, math.pi, 8, endpoint=False):
        along = l * math.cos(angle) + m * math.sin(angle)
        low, high = np.full(count + 1, np.inf), np.full(count + 1, -np.inf)
        np.minimum.at(low, own, along)
        np.maximum.at(high, own, along)
        is_speck &= high - low + 1 < longest
    return np.asarray(is_speck[labels])


def cleaned(mask: Array, pixel_um: float) -> Array:
    """Without specks and pinholes."""
    mask = mask & ~_specks(mask, pixel_um, WITH_CORNERS)
    return np.asarray(mask | _specks(~mask, pixel_um, None))


def _frame_depth(is_full: Array) -> int:
    """`is_full` is by line, from an edge inward."""
    outer = np.flatnonzero(is_full[: math.ceil(len(is_full) * (1 - FRAME_FILLS) / 2)])
    return int(outer[-1] + is_full[outer[-1] :].argmin()) if len(outer) else 0


def inside_frame(mask: Array, *, is_left_the_parent: bool) -> tuple[slice, slice]:
    """The picture without any lines along its edges, such as a screenshot or a figure leaves."""
    columns, rows = (mask.mean(axis) >= FRAME_FILLS for axis in (1, 0))
    left, right, bottom, top = map(_frame_depth, (columns, columns[::-1], rows, rows[::-1]))
    if is_left_the_parent:
        left = min(left, right, bottom, top)
    return slice(left, len(columns) - right), slice(bottom, len(rows) - top)


def joined_to(mask: Array, near: Array) -> Array:
    """The pieces that have a pixel in `near`."""
    labels, count = ndimage.label(mask, WITH_CORNERS)
    is_joined = np.zeros(count + 1, bool)
    is_joined[labels[near & mask]] = True
    return np.asarray(is_joined[labels])


def count_pieces(mask: Array) -> int:
    return int(ndimage.label(mask, WITH_CORNERS)[1])


class Body(NamedTuple):
    disc: ImageParent
    # Whether it is solid and round enough that the disc stands for it.
    is_plain: bool


def _shrunk(shares: Array, block: int) -> Array:
    for axis in (0, 1):
        starts = np.arange(0, shares.shape[axis], block)
        shares = np.add.reduceat(shares, starts, axis, np.float32) / block
    return shares


def _fullest_disc(mask: Array, pixel_um: float) -> tuple[Array, float] | None:
    """Roughly, in pixels: the centre and radius of the disc with the most vessel beyond `SOLID`."""
    best, found = 0.0, None
    block = max(1, round(SMALLEST_BODY_UM / 4 / pixel_um))
    shares = _shrunk(mask, block)
    while min(shares.shape) > 4:
        for radius in (3.2, 3.8, 4.5, 5.4):
            disc = np.hypot(*np.ogrid[-5:6, -5:6]) <= radius
            held = ndimage.correlate(shares, disc, mode="constant")
            if (gain := (held.max() - SOLID * disc.sum()) * block**2) > best:
                cell = np.array(np.unravel_index(held.argmax(), held.shape))
                best, found = gain, ((cell + 0.5) * block - 0.5, radius * block)
        shares, block = _shrunk(shares, 2), 2 * block
    return found


def _within(shape: tuple[int, ...], centre: Array, radius: float) -> Array:
    l, m = np.ogrid[: shape[0], : shape[1]]
    return np.asarray((l - centre[0]) ** 2 <= radius**2 - (m - centre[1]) ** 2)


def _without_cavities(mask: Array, pixel_um: float) -> Array:
    """With the holes whose walls are mostly thick. A loop of sprouts has thin ones."""
    depth = np.asarray(ndimage.distance_transform_edt(np.pad(mask, 1)))[1:-1, 1:-1]
    if not (cores := depth > (radius := max(depth.max() / 2, THICK_UM / 2 / pixel_um))).any():
        return mask
    is_thick = np.asarray(ndimage.distance_transform_edt(~cores)) <= radius + 1
    holes, count = ndimage.label(ndimage.binary_fill_holes(mask) & ~mask)
    walls = ndimage.maximum_filter(holes, 3) * mask
    thick, whole = (
        np.bincount(own.ravel(), minlength=count + 1) for own in (walls[is_thick], walls)
    )
    return np.asarray(mask | (holes > 0) & (thick > SOLID * whole)[holes])


def _filled(mask: Array, disc: Array) -> Array:
    """With the holes that lie mostly in the disc. Those that sprouts enclose lie outside it."""
    holes, count = ndimage.label(~mask)
    inside = np.bincount(holes[disc], minlength=count + 1)
    return np.asarray(mask | (2 * inside > np.bincount(holes.ravel()))[holes])


def _rim(solid: Array, centre: Array, radius: float) -> tuple[Array, Array]:
    """The rays from the centre that leave the body by its rim, and ``[x or y][ray]`` where."""
    angles, steps = np.linspace(0, 2 * math.pi, RAYS, endpoint=False), np.arange(0, 2 * radius, 0.5)
    towards = np.array([np.cos(angles), np.sin(angles)])
    points = centre[:, None, None] + towards[..., None] * steps
    # The picture's edge is no rim.
    is_in = ndimage.map_coordinates(solid, points, order=0, cval=True)
    # A ray goes on over a cleft, if more of the body lies behind it.
    last = np.cumsum(is_in - 0.5, axis=1).argmax(axis=1)
    lengths = np.where(last == len(steps) - 1, np.inf, steps[last] + 0.25)
    # Sprouts may take up most of the rim, and clefts only a little of it.
    usual = min(np.sort(lengths)[RAYS // 4], 2 * radius)
    rays = np.flatnonzero(abs(lengths - usual) < RIM_WIDTH * usual)
    return rays, centre[:, None] + towards[:, rays] * lengths[rays]


def _circle_through(points: Array) -> tuple[Array, Array]:
    """Its centre, and each point's distance from that. Points far off it have no say."""
    is_on = np.ones(points.shape[1], bool)
    for _ in range(4):
        # On a circle, x² + y² is linear in x and y.
        terms = np.column_stack([2 * points.T, np.ones(len(is_on))])
        centre = np.linalg.lstsq(terms[is_on], (points**2).sum(axis=0)[is_on])[0][:2]
        radii = np.hypot(*(points - centre[:, None]))
        off = abs(radii - np.median(radii))
        is_on = off <= 3 * np.median(off)
    return centre, radii


def find_body(mask: Array, pixel_um: float) -> Body | None:
    """The circle that fits the rim of the largest solid round part, if there is one."""
    block = max(int(FINEST_UM / pixel_um), math.ceil(max(mask.shape) / MOST_PIXELS_A_SIDE))
    mask, block_um = _shrunk(mask, block) >= 0.5, block * pixel_um
    solid = _without_cavities(mask, block_um)
    if (rough := _fullest_disc(solid, block_um)) is None:
        return None
    centre, radius = rough
    for _ in range(4):
        rays, rim = _rim(_filled(solid, _within(mask.shape, centre, radius)), centre, radius)
        if len(rays) < RAYS // 8:
            return None
        centre, radii = _circle_through(rim)
        radius = float(np.median(radii))
        is_seen = (centre >= 0).all() and (centre < mask.shape).all()
        if not is_seen or not 1 < radius < max(mask.shape):
            return None
    if radius * block_um < SMALLEST_BODY_UM:
        return None
    is_plain = (
        mask[_within(mask.shape, centre, radius)].mean() >= LEAST_FILLED
        and radii.std() <= ROUGHEST * radius
        and np.diff(rays, append=rays[0] + RAYS).max() * 360 / RAYS <= WIDEST_GAP
    )
    x, y = ((centre + 0.5) * block_um - pixel_um / 2).round(1).tolist()
    disc = ImageParent(center_um=(x, y), radius_um=round(radius * block_um, 1))
    return Body(disc, bool(is_plain))
