"""The one rule by which a microscope's mask and a replica are measured: see docs/measures.md.

`distance` is ``[x][y]``: d in spacings. A node is an index into that, flattened.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from angio.arrays import Array
from angio.results.skeleton import END, FORK, JUNCTION, LINE, Skeleton
from angio.solvers.jit import count_bits, inline, large_kernel, signed, unsigned
from angio.solvers.thinning import NEIGHBOURHOODS, Canvas, look_around, lowest_bit, thin
from angio.spec.geometry import Square
from angio.spec.sections import Grid

# Nodes within the first are dropped, and ends within the second. A node on a margin is within it.
PARENT_MARGIN, END_MARGIN = 1.5 + 1e-9, 3.5 + 1e-9
# A node's zone is the number of those margins that it lies beyond.
DROPPED, NEAR, FAR = range(3)
COUNTED = ("junctions", "ends", "sprouts", "meshes")
# A length is made of pairs of side neighbours, and diagonal pairs with no side neighbour in common.
COUNTS = np.dtype([(name, "i8") for name in ("sides", "diagonals", *COUNTED)])

# By neighbourhood: the pairs, and the full squares of four nodes, that start at its middle.
SIDE_PAIRS = np.array([len(own & {(1, 0), (0, 1)}) for own in NEIGHBOURHOODS])
DIAGONAL_PAIRS = np.array(
    [sum(own & {(1, 0), (1, y), (0, y)} == {(1, y)} for y in (-1, 1)) for own in NEIGHBOURHOODS]
)
SQUARES = np.array([own >= {(1, 0), (0, 1), (1, 1)} for own in NEIGHBOURHOODS], np.int64)


class Bench(NamedTuple):
    """Where one thread measures skeletons on one lattice."""

    canvas: Canvas
    # By node: its pixel, or 0 if it is dropped. By pixel: its zone.
    pixel_of: Array
    zones: Array
    # Room for the skeleton's pixels, and for some of them.
    pixels: Array
    some: Array
    # In its one item: how many of `pixels` are on the canvas.
    drawn: Array
    # By pixel: whether it waits to be put in a cluster.
    is_loose: Array

    @classmethod
    def on(cls, pixel_of: Array, zones: Array) -> "Bench":
        canvas, lists = Canvas.empty(pixel_of.shape), np.empty((2, zones.size), np.uint32)
        drawn, is_loose = np.zeros(1, np.int64), np.zeros(zones.size, np.uint8)
        return cls(canvas, pixel_of.ravel(), zones.ravel(), lists[0], lists[1], drawn, is_loose)


def _layout(distance: Array) -> tuple[Array, Array]:
    """A bench's `pixel_of` and `zones`."""
    zones = np.pad((distance > PARENT_MARGIN).astype(np.uint8) + (distance > END_MARGIN), 1)
    pixels = np.arange(zones.size, dtype=np.uint32).reshape(zones.shape)
    return (pixels * (zones != DROPPED))[1:-1, 1:-1].copy(), zones


@lru_cache(maxsize=4)
def layout_of(grid: Grid, square: Square) -> tuple[Array, Array]:
    return _layout(square.distance(grid.axis, grid.axis) * grid.nodes_per_unit)


@inline
def _draw_and_thin(bench: Bench, nodes: Array) -> None:
    """The skeleton's pixels stay on the canvas until the next is drawn."""
    canvas, count, first, last = bench.canvas, 0, len(bench.zones), 0
    for drawn in bench.pixels[: bench.drawn[0]]:
        canvas.kinds[drawn] = 0
    for node in nodes:
        pixel = signed(bench.pixel_of[node])
        if pixel and not canvas.kinds[unsigned(pixel)]:
            canvas.kinds[unsigned(pixel)], bench.pixels[unsigned(count)] = LINE, pixel
            count, first, last = count + 1, min(first, pixel), max(last, pixel)
    for drawn in bench.pixels[:count]:
        look_around(canvas, signed(drawn))
    thin(canvas, first, last)
    left = 0
    for drawn in bench.pixels[:count]:
        bench.pixels[unsigned(left)] = drawn
        left += canvas.kinds[drawn] != 0
    bench.drawn[0] = left


@inline
def _clusters(bench: Bench, pixels: Array) -> int:
    """Of those that touch. It moves the first pixel of each to the start of `bench.some`."""
    canvas, is_loose, count = bench.canvas, bench.is_loose, 0
    for pixel in pixels:
        is_loose[pixel] = 1
    for first in pixels:
        if not is_loose[first]:
            continue
        bench.some[unsigned(count)], canvas.listed[0], is_loose[first] = first, first, 0
        count, done, found = count + 1, 0, 1
        while done < found:
            pixel = signed(canvas.listed[unsigned(done)])
            bits, done = signed(canvas.around[unsigned(pixel)]), done + 1
            while bits:
                other = unsigned(pixel + canvas.offsets[unsigned(lowest_bit(bits))])
                canvas.listed[unsigned(found)] = other
                found += signed(is_loose[other])
                is_loose[other], bits = 0, bits & (bits - 1)
    return count


@inline
def _measure(bench: Bench, nodes: Array, counts: Any) -> None:
    """Fills in the `COUNTS`, and tells the kinds of pixels apart."""
    _draw_and_thin(bench, nodes)
    pixels, kinds, some = bench.pixels[: bench.drawn[0]], bench.canvas.kinds, bench.some
    sides = diagonals = squares = ends = forks = near = 0
    for pixel in pixels:
        code = bench.canvas.around[pixel]
        sides, diagonals = sides + SIDE_PAIRS[code], diagonals + DIAGONAL_PAIRS[code]
        neighbours, squares = count_bits(signed(code)), squares + SQUARES[code]
        is_end, is_fork = (neighbours == 1) & (bench.zones[pixel] == FAR), neighbours >= 3
        kinds[pixel], some[unsigned(forks)] = END if is_end else FORK if is_fork else LINE, pixel
        ends, forks = ends + is_end, forks + is_fork
    counts.sides, counts.diagonals, counts.ends = sides, diagonals, ends
    counts.junctions = _clusters(bench, some[:forks])
    for pixel in some[: counts.junctions]:
        kinds[pixel] = JUNCTION
    for pixel in pixels:
        some[unsigned(near)] = pixel
        near += bench.zones[pixel] == NEAR
    counts.sprouts = _clusters(bench, some[:near])
    # Euler's formula gives the faces between the pairs. A full square is one, but holds no region.
    counts.meshes = sides + diagonals - len(pixels) + _clusters(bench, pixels) - squares


@large_kernel(seconds=2)
def count_skeletons(bench: Bench, nodes: Array, sizes: Array, counts: Array) -> None:
    """`nodes` are those of one network after another, each in the order in which it grew.

    `sizes` and `counts` are ``[network][stage]``, and the last stage is the whole network.
    """
    start = 0
    for network in range(len(sizes)):
        for stage, size in enumerate(sizes[network]):
            if stage and size == sizes[network, stage - 1]:
                counts[network, stage] = counts[network, stage - 1]
            else:
                _measure(bench, nodes[start : start + size], counts[network, stage])
        start += sizes[network, -1]


def measures_from(counts: Any, spacing: float) -> dict[str, Any]:
    """`counts` are `COUNTS`: one, or an array."""
    length = (counts["sides"] + math.sqrt(2) * counts["diagonals"]) * spacing
    return {"skeleton_length": length} | {name: counts[name] for name in COUNTED}


def skeleton_of(marked: Array, distance: Array, spacing: float) -> Skeleton:
    """`marked` is ``[x][y]`` too."""
    bench, nodes = Bench.on(*_layout(distance)), np.flatnonzero(marked).astype(np.uint32)
    count_skeletons(bench, nodes, np.array([[len(nodes)]]), counts := np.zeros((1, 1), COUNTS))
    measures = {name: own.item() for name, own in measures_from(counts[0, 0], spacing).items()}
    kinds = bench.canvas.kinds.reshape(len(marked) + 2, -1)
    return Skeleton(counts[0, 0].item()[:4], kinds, (-1, -1), measures)
