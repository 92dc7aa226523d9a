"""The five-point step of the cells and the master equation, its memory, and its order of visits."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from angio.arrays import Array
from angio.solvers.jit import inline, inline_optimised, kernel, unsigned, vectorise_freely

PAGE_BYTES = 4096
LANES = 16
NODES_PER_TILE = 672
# Arrays that start at the same place in a page compete for the cache, which costs a third.
_offsets = itertools.count(0, 7 * 64)


def is_symmetric(values: Array) -> bool:
    """Whether an array ``[x][y]`` is its own mirror image in y = 0.5, but for rounding."""
    half = (values.shape[1] + 1) // 2
    lower, upper = values[:, :half].astype(float), values[:, : -half - 1 : -1]
    return bool((np.abs(lower - upper) <= 1e-10 * np.abs(lower) + 1e-300).all())


class Lattice(NamedTuple):
    """Flat arrays with padded rows and a spare row at each end.

    A stencil then runs over whole vectors with no test for a wall, and the walls are set after.
    Of a solution that is symmetric in y = 0.5, as the paper's is, only the lower half is held.
    The last column is then no wall, but the image of column ``nodes - columns``.
    """

    nodes: int
    columns: int
    is_halved: bool
    # From one row to the next.
    pitch: int
    tile_rows: int

    @classmethod
    def of(cls, nodes: int, *, halved: bool) -> "Lattice":
        columns = (nodes + 1) // 2 + 1 if halved else nodes
        pitch = (columns // LANES + 1) * LANES
        return cls(nodes, columns, halved, pitch, max(2, NODES_PER_TILE // pitch))

    def flat(self, square: Array | None = None, dtype: DTypeLike = np.float32) -> Array:
        """An array whose rows start on cache lines: `square`, or else zeros."""
        size = (self.nodes + 2) * self.pitch
        buffer = np.zeros(size + PAGE_BYTES // 4, dtype)
        start = (next(_offsets) - buffer.ctypes.data) % PAGE_BYTES // buffer.itemsize
        flat = buffer[start : start + size]
        if square is not None:
            self.held(flat)[:] = square[:, : self.columns]
        return flat

    def held(self, flat: Array) -> Array:
        """The view ``[x][y]`` of a flat array."""
        return flat.reshape(-1, self.pitch)[1:-1, : self.columns]

    def square(self, flat: Array, carried: Array | None = None) -> Array:
        """A new array of every node. With `carried` it is their sum, in double precision."""
        square = np.empty((self.nodes, self.nodes), flat.dtype if carried is None else np.float64)
        _unfold(self, flat, flat[:0] if carried is None else carried, square)
        return square


@inline
def row_start(lattice: Lattice, l: int) -> int:
    return (l + 1) * lattice.pitch


@kernel
def _unfold(lattice: Lattice, flat: Array, carried: Array, square: Array) -> None:
    vectorise_freely()
    last, held = unsigned(lattice.nodes - 1), unsigned(lattice.columns - lattice.is_halved)
    for l in range(lattice.nodes):
        first, row = unsigned(row_start(lattice, l)), square[l]
        for m in range(held):
            row[m] = flat[first + m]
        for m in range(held if len(carried) else unsigned(0)):
            row[m] += carried[first + m]
        mirror(row, row, last + unsigned(1) - held)


@inline_optimised
def mirror(source: Array, image: Array, count: int) -> None:
    """The first values of one row, reversed, become the last of another."""
    last = unsigned(len(image) - 1)
    for m in range(unsigned(count)):
        image[last - m] = source[m]


@inline
def tile_count(lattice: Lattice, steps: int) -> int:
    return (lattice.nodes + steps - 2) // lattice.tile_rows + 1


@inline
def tile_span(lattice: Lattice, tile: int, lag: int) -> tuple[int, int]:
    """The nodes of the rows that a tile advances at its `lag`-th step.

    Several steps are taken in one pass over memory, each a row behind the one before, so that a
    tile stays in the cache and two buffers still suffice.
    """
    first = tile * lattice.tile_rows - lag
    end = min(max(first + lattice.tile_rows, 0), lattice.nodes)
    return row_start(lattice, min(max(first, 0), lattice.nodes)), row_start(lattice, end)


class Stencil(NamedTuple):
    """Flat arrays: the share of a node's value that is lost, and that each neighbour sends it."""

    loss: Array
    from_left: Array
    from_right: Array
    from_below: Array
    from_above: Array


@inline
def move(
    stencil: Stencil, lattice: Lattice, old: Array, new: Array, span: tuple[int, int], steps: float
) -> None:
    """One Euler step on these nodes, as long as that many of the stencil's."""
    vectorise_freely()
    pitch, one = unsigned(lattice.pitch), unsigned(1)
    for node in range(unsigned(span[0]), unsigned(span[1])):
        inflow = stencil.from_left[node] * old[node - pitch]
        inflow += stencil.from_right[node] * old[node + pitch]
        inflow += stencil.from_below[node] * old[node - one]
        inflow += stencil.from_above[node] * old[node + one]
        new[node] = old[node] + steps * (inflow - stencil.loss[node] * old[node])


@inline
def fold_at_mirror(stencil: Stencil, lattice: Lattice, l: int) -> None:
    """The neighbour above is an image: of the one below, or with even nodes of the node itself."""
    node = row_start(lattice, l) + lattice.columns - 2
    if lattice.nodes % 2:
        stencil.from_below[node] += stencil.from_above[node]
    else:
        stencil.loss[node] -= stencil.from_above[node]
    stencil.from_above[node] = 0
