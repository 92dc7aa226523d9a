"""The weights by which the endothelial cells n advance in given C and f:

∂n/∂t = DΔn − ∇·(χ n ∇C / (1 + αC)) − ∇·(ρ n ∇f)

The centred scheme takes the paper's W0 to W4, and fluxes between half cells on the walls. The
positive one takes fluxes everywhere, and turns each from centred to upwind just where a weight
would be negative, at a cell Péclet number of 2 (the hybrid scheme, Spalding 1972).
"""

from typing import NamedTuple

from angio.arrays import Array
from angio.solvers.jit import inline, single, unsigned, vectorise_freely
from angio.solvers.lattice import Lattice, Stencil, fold_at_mirror, row_start
from angio.spec.sections import Grid, Parameters


class Transport(NamedTuple):
    """D, χ and ρ with Δt/h² folded in, and α."""

    diffusion: float
    chemotaxis: float
    haptotaxis: float
    saturation: float

    @classmethod
    def of(cls, p: Parameters, grid: Grid) -> "Transport":
        scale = grid.dt / grid.spacing**2
        return cls(p.diffusion * scale, p.chemotaxis * scale, p.haptotaxis * scale, p.saturation)


# A field at a node, and then to its left, to its right, below and above it.
Around = tuple[float, float, float, float, float]


@inline
def around(u: Array, node: int, pitch: int) -> Around:
    one = unsigned(1)
    return u[node], u[node - pitch], u[node + pitch], u[node - one], u[node + one]


@inline
def _differences(u: Around) -> tuple[float, float, float]:
    """The centred differences in x and y, and the five-point Laplacian."""
    here, left, right, down, up = u
    return right - left, up - down, ((left - here) + (right - here)) + ((down - here) + (up - here))


@inline
def paper_weights(k: Transport, c: Around, f: Around) -> Around:
    """1 − W0, and W1 to W4: the weights of a move to the left, to the right, down and up."""
    (c_x, c_y, c_laplace), (f_x, f_y, f_laplace) = _differences(c), _differences(f)
    unsaturated = single(1) / (single(1) + k.saturation * c[0])
    chi, quarter, d = k.chemotaxis * unsaturated, single(0.25), k.diffusion
    c_divergence = c_laplace - quarter * k.saturation * unsaturated * (c_x * c_x + c_y * c_y)
    loss = single(4) * d + (chi * c_divergence + k.haptotaxis * f_laplace)
    along = quarter * (chi * c_x + k.haptotaxis * f_x)
    across = quarter * (chi * c_y + k.haptotaxis * f_y)
    return loss, d - along, d + along, d - across, d + across


@inline
def _face(k: Transport, c: Around, f: Around, side: int, positive: bool) -> tuple[float, float]:
    """The shares that cross the face on one side: of the node's cells, and of its neighbour's."""
    half = single(0.5)
    drift = k.chemotaxis * (c[side] - c[0]) / (single(1) + half * k.saturation * (c[side] + c[0]))
    drift += k.haptotaxis * (f[side] - f[0])
    spread = max(k.diffusion, half * abs(drift)) if positive else k.diffusion
    return spread + half * drift, spread - half * drift


@inline
def _flux_weights(
    k: Transport, c: Around, f: Around, faces: tuple[float, ...], positive: bool
) -> Around:
    """`faces` weighs each side: 0 on a wall, and 2 opposite one, where the cell is half as wide."""
    left, right = _face(k, c, f, 1, positive), _face(k, c, f, 2, positive)
    down, up = _face(k, c, f, 3, positive), _face(k, c, f, 4, positive)
    loss = faces[0] * left[0] + faces[1] * right[0] + faces[2] * down[0] + faces[3] * up[0]
    return loss, faces[0] * left[1], faces[1] * right[1], faces[2] * down[1], faces[3] * up[1]


@inline
def _put(stencil: Stencil, node: int, weights: Around) -> None:
    stencil.loss[node], stencil.from_left[node], stencil.from_right[node] = weights[:3]
    stencil.from_below[node], stencil.from_above[node] = weights[3:]


@inline
def _set_by_fluxes(
    k: Transport, c: Array, f: Array, out: Stencil, span: tuple[int, int, int],
    faces: tuple[float, ...], positive: bool,
) -> None:  # fmt: skip
    vectorise_freely()
    pitch = unsigned(span[2])
    for node in range(unsigned(span[0]), unsigned(span[1])):
        c_near, f_near = around(c, node, pitch), around(f, node, pitch)
        _put(out, node, _flux_weights(k, c_near, f_near, faces, positive))


@inline
def _set_as_printed(k: Transport, c: Array, f: Array, out: Stencil, span: tuple[int, ...]) -> None:
    vectorise_freely()
    pitch = unsigned(span[2])
    for node in range(unsigned(span[0]), unsigned(span[1])):
        loss, left, right, down, up = paper_weights(
            k, around(c, node, pitch), around(f, node, pitch)
        )
        # Cells arrive from the left by a move to the right.
        _put(out, node, (loss, right, left, up, down))


@inline
def _sides(index: int, nodes: int) -> tuple[float, float]:
    """The weights of the two faces of a cell along one axis."""
    lower, upper = single(index > 0), single(index < nodes - 1)
    return lower * (single(2) - upper), upper * (single(2) - lower)


@inline
def set_weights(
    k: Transport, c: Array, f: Array, lattice: Lattice, positive: bool, out: Stencil
) -> None:
    nodes, pitch, inner = lattice.nodes, lattice.pitch, _sides(1, 3)
    interior = row_start(lattice, 1), row_start(lattice, nodes - 1), pitch
    if positive:
        _set_by_fluxes(k, c, f, out, interior, inner + inner, positive)
    else:
        _set_as_printed(k, c, f, out, interior)
    for l in (0, nodes - 1):
        row = row_start(lattice, l), row_start(lattice, l + 1), pitch
        _set_by_fluxes(k, c, f, out, row, _sides(l, nodes) + inner, positive)
    for l in range(nodes):
        first = row_start(lattice, l)
        for m in range(0, lattice.columns, nodes - 1):
            node, faces = unsigned(first + m), _sides(l, nodes) + _sides(m, nodes)
            c_near, f_near = around(c, node, unsigned(pitch)), around(f, node, unsigned(pitch))
            _put(out, node, _flux_weights(k, c_near, f_near, faces, positive))
        if lattice.is_halved:
            fold_at_mirror(out, lattice, l)
        # The padding and the image column stay empty.
        for node in range(first + lattice.columns - lattice.is_halved, first + pitch):
            out.loss[unsigned(node)] = 0
            out.from_below[unsigned(node)] = out.from_above[unsigned(node)] = 0
