"""Endothelial cells n, growth factor C and fibronectin f, by explicit Euler:

∂n/∂t = DΔn − ∇·(χ n ∇C / (1 + αC)) − ∇·(ρ n ∇f)
∂C/∂t = −η n C
∂f/∂t = β n − γ n f

The stencil runs in single precision. C and f change by less than their last digit in one step,
so what rounding drops from them is carried to the next step (compensated summation).
"""

from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.solvers.jit import flush_subnormals, inline, kernel, single, unsigned, vectorise_freely
from angio.solvers.lattice import Lattice, is_symmetric, row_start, tile_bounds, tile_count
from angio.spec.run import RunSpec

STEPS_PER_SWEEP = 32
# Four times the cells' sum is all of them in one corner; no solution comes near ten times that.
DIVERGED = 40.0


class Fields(NamedTuple):
    n: Array
    C: Array
    f: Array


class Carried(NamedTuple):
    """What single precision has dropped from C and f so far."""

    C: Array
    f: Array


class Coefficients(NamedTuple):
    """The parameters, with Δt/h² folded into transport and Δt into reactions."""

    diffusion: float
    chemotaxis: float
    saturation: float
    haptotaxis: float
    growth_factor_uptake: float
    fibronectin_production: float
    fibronectin_uptake: float

    @classmethod
    def of(cls, spec: RunSpec) -> "Coefficients":
        p, dt = spec.parameters, spec.grid.dt
        transport = dt / spec.grid.spacing**2
        return cls(
            diffusion=p.diffusion * transport,
            chemotaxis=p.chemotaxis * transport,
            saturation=p.saturation,
            haptotaxis=p.haptotaxis * transport,
            growth_factor_uptake=p.growth_factor_uptake * dt,
            fibronectin_production=p.fibronectin_production * dt,
            fibronectin_uptake=p.fibronectin_uptake * dt,
        )


@inline
def _differences(u: Array, node: int, stride: int) -> tuple[float, float, float]:
    """The centred differences in x and y, and the five-point Laplacian."""
    left, right = u[node - stride], u[node + stride]
    down, up = u[node - unsigned(1)], u[node + unsigned(1)]
    return right - left, up - down, (left + right - single(4) * u[node]) + (down + up)


@inline
def _interior_cells(k: Coefficients, u: Fields, node: int, stride: int) -> float:
    """The paper's ``Σ n W``, with the terms gathered by difference and not by neighbour."""
    n_x, n_y, n_laplace = _differences(u.n, node, stride)
    c_x, c_y, c_laplace = _differences(u.C, node, stride)
    f_x, f_y, f_laplace = _differences(u.f, node, stride)
    unsaturated = single(1) / (single(1) + k.saturation * u.C[node])
    chi, quarter = k.chemotaxis * unsaturated, single(0.25)
    c_divergence = c_laplace - quarter * k.saturation * unsaturated * (c_x * c_x + c_y * c_y)
    compression = chi * c_divergence + k.haptotaxis * f_laplace
    advection = n_x * (chi * c_x + k.haptotaxis * f_x) + n_y * (chi * c_y + k.haptotaxis * f_y)
    n: float = u.n[node]
    change: float = k.diffusion * n_laplace - n * compression - quarter * advection
    return n + change


@inline
def _add_carrying(old: Array, new: Array, carried: Array, node: int, change: float) -> None:
    owed = carried[node] + change
    total = old[node] + owed
    carried[node] = owed - (total - old[node])
    new[node] = total


@inline
def _advance_span(
    k: Coefficients, old: Fields, new: Fields, carried: Carried, span: tuple[int, int], stride: int
) -> None:
    vectorise_freely()
    for node in range(unsigned(span[0]), unsigned(span[1])):
        n, c, f = old.n[node], old.C[node], old.f[node]
        new.n[node] = _interior_cells(k, old, node, unsigned(stride))
        _add_carrying(old.C, new.C, carried.C, node, -k.growth_factor_uptake * c * n)
        production = k.fibronectin_production - k.fibronectin_uptake * f
        _add_carrying(old.f, new.f, carried.f, node, production * n)


@inline
def _flux(k: Coefficients, u: Fields, node: int, offset: int) -> float:
    i, j, half = unsigned(node), unsigned(node + offset), single(0.5)
    drift = k.chemotaxis * (u.C[j] - u.C[i]) / (single(1) + half * k.saturation * (u.C[i] + u.C[j]))
    drift += k.haptotaxis * (u.f[j] - u.f[i])
    flux: float = half * drift * (u.n[i] + u.n[j]) - k.diffusion * (u.n[j] - u.n[i])
    return flux


@inline
def _wall_cells(k: Coefficients, u: Fields, node: int, inward: int, along: int) -> float:
    """A half cell, with no flux through the wall."""
    sideways = _flux(k, u, node, along) + _flux(k, u, node, -along)
    n: float = u.n[unsigned(node)]
    return n - (sideways + single(2) * _flux(k, u, node, inward))


@inline
def _advance_end_row(k: Coefficients, old: Fields, n: Array, lattice: Lattice, l: int) -> None:
    vectorise_freely()
    first, inward = row_start(lattice, l), lattice.stride if l == 0 else -lattice.stride
    last = first + lattice.columns - 1
    for node in range(first, first + lattice.stride):
        n[unsigned(node)] = _wall_cells(k, old, node, inward, 1)
    for corner, along in ((first, 1), (last, -1)):
        outflow = _flux(k, old, corner, inward) + _flux(k, old, corner, along)
        n[corner] = old.n[corner] - single(2) * outflow


@inline
def _advance_walls(k: Coefficients, old: Fields, n: Array, lattice: Lattice, l: int) -> None:
    bottom = row_start(lattice, l)
    top = bottom + lattice.columns - 1
    if l == 0 or l == lattice.nodes - 1:
        _advance_end_row(k, old, n, lattice, l)
    else:
        n[unsigned(bottom)] = _wall_cells(k, old, bottom, 1, lattice.stride)
        if not lattice.is_halved:
            n[unsigned(top)] = _wall_cells(k, old, top, -1, lattice.stride)
    if lattice.is_halved:
        # C and f follow n node by node, so they stay images by themselves.
        n[unsigned(top)] = n[unsigned(bottom + lattice.nodes - lattice.columns)]


@kernel
def _sweep(
    k: Coefficients, buffers: tuple[Fields, Fields], carried: Carried, lattice: Lattice, steps: int
) -> None:
    flush_subnormals(True)
    for tile in range(tile_count(lattice, steps)):
        for lag in range(steps):
            old, new = buffers[lag & 1], buffers[1 - (lag & 1)]
            first, end = tile_bounds(lattice, tile, lag)
            span = row_start(lattice, first), row_start(lattice, end)
            _advance_span(k, old, new, carried, span, lattice.stride)
            for l in range(first, end):
                _advance_walls(k, old, new.n, lattice, l)
    flush_subnormals(False)


class FieldSolver:
    """The three fields, moving forward from step 0."""

    def __init__(self, spec: RunSpec) -> None:
        self.step = 0
        self._spec = spec
        self._coefficients = Coefficients._make(map(np.float32, Coefficients.of(spec)))
        axis, initial = spec.grid.axis, spec.initial
        profiles = (initial.cells, initial.growth_factor, initial.fibronectin)
        exact = Fields._make(profile.at(axis, axis) for profile in profiles)
        self._lattice = lattice = Lattice.of(spec.grid.nodes, halved=all(map(is_symmetric, exact)))
        self._now, self._next = (Fields._make(map(lattice.flat, exact)) for _ in range(2))
        dropped = (values - values.astype(np.float32) for values in (exact.C, exact.f))
        self._carried = Carried._make(map(lattice.flat, dropped))
        self._most_cells = DIVERGED * max(exact.n.sum(), 1)

    def advance_to(self, step: int) -> None:
        while self.step < step:
            steps = min(STEPS_PER_SWEEP, step - self.step)
            _sweep(self._coefficients, (self._now, self._next), self._carried, self._lattice, steps)
            if steps % 2:
                self._now, self._next = self._next, self._now
            self.step += steps

    def current(self) -> Fields:
        """A copy of the fields, indexed ``[x][y]``; C and f are in double precision."""
        held, square = self._lattice.held, self._lattice.square
        now, carried = Fields._make(map(held, self._now)), Carried._make(map(held, self._carried))
        bounded = np.abs(now.n).max() <= self._most_cells
        if not (bounded and now.C.min() >= 0 and np.abs(now.f).max() < 1e30):
            raise SolverError(
                f"The fields diverged by day {self.step * self._spec.days_per_step:.3g}. "
                "Cells that pile up faster than the grid resolves do this. End the run earlier "
                "(days), raise grid.nodes or parameters.diffusion, or lower "
                "parameters.chemotaxis or grid.dt."
            )
        return Fields(
            n=square(now.n),
            C=square(np.add(now.C, carried.C, dtype=float)),
            f=square(np.add(now.f, carried.f, dtype=float)),
        )
