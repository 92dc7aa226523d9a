"""The five-point step that both the cells and the master equation take."""

from typing import NamedTuple

from angio.arrays import Array
from angio.solvers.jit import inline, unsigned, vectorise_freely
from angio.solvers.lattice import Lattice, row_start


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
