"""The five-point step that both the cells and the master equation take."""

from typing import NamedTuple

from angio.arrays import Array
from angio.solvers.jit import inline, unsigned
from angio.solvers.lattice import Lattice, row_start


class Stencil(NamedTuple):
    """Flat arrays: the share of a node's value that is lost, and that each neighbour sends it."""

    loss: Array
    from_left: Array
    from_right: Array
    from_below: Array
    from_above: Array


@inline
def inflow(stencil: Stencil, values: Array, node: int, stride: int) -> float:
    total: float = stencil.from_left[node] * values[node - stride]
    total += stencil.from_right[node] * values[node + stride]
    total += stencil.from_below[node] * values[node - unsigned(1)]
    total += stencil.from_above[node] * values[node + unsigned(1)]
    return total


@inline
def fold_at_mirror(stencil: Stencil, lattice: Lattice, l: int) -> None:
    """The neighbour above is an image: of the one below, or with even nodes of the node itself."""
    node = row_start(lattice, l) + lattice.columns - 2
    if lattice.nodes % 2:
        stencil.from_below[node] += stencil.from_above[node]
    else:
        stencil.loss[node] -= stencil.from_above[node]
    stencil.from_above[node] = 0
