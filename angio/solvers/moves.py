"""The probability of each move at every node."""

from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.solvers.cells import Around, Transport
from angio.solvers.chances import (
    DOWN,
    LEFT,
    LOWEST_EXPONENT,
    RIGHT,
    UP,
    Four,
    anderson_chaplain,
    faces_of,
    has_negative,
    plank_sleeman,
    signed_weights,
)
from angio.solvers.fields import Fields
from angio.solvers.jit import inline, kernel, large_kernel, signed, unsigned, vectorise_freely
from angio.solvers.lattice import mirror
from angio.spec.sections import Parameters
from angio.spec.setup import Setup

ROUNDING = 1e-7


class Moves(NamedTuple):
    """Arrays indexed ``[direction][x][y]``, before any wall rule."""

    # What the walk draws.
    probabilities: Array
    # What the master equation takes: the same, or what its settings ask for.
    weights: Array
    # Indexed [x][y]: whether any of the five weights is negative. None if none can be.
    negative: Array | None
    # Whether they are their own mirror image in y = 0.5.
    is_symmetric: bool


@kernel
def _widen(field: Array, wide: Array) -> None:
    vectorise_freely()
    for l in range(len(field)):
        row = wide[l + 1]
        for m in range(unsigned(len(field))):
            row[m + unsigned(1)] = field[l, m]
        row[0], row[-1] = 2 * row[1] - row[2], 2 * row[-2] - row[-3]
    for m in range(len(wide)):
        wide[0, m], wide[-1, m] = 2 * wide[1, m] - wide[2, m], 2 * wide[-2, m] - wide[-3, m]


def _beyond_walls(field: Array) -> Array:
    """The field with one more node on each side, extrapolated linearly."""
    _widen(field, wide := np.empty((len(field) + 2,) * 2))
    return wide


@inline
def _near(wide: Array, l: int, m: int) -> Around:
    left, l, right = unsigned(l), unsigned(l + 1), unsigned(l + 2)
    down, m, up = unsigned(m), unsigned(m + 1), unsigned(m + 2)
    return wide[l, m], wide[left, m], wide[right, m], wide[l, down], wide[l, up]


@inline
def _put(out: Array, l: int, m: int, four: Four) -> None:
    l, m = unsigned(l), unsigned(m)
    out[LEFT, l, m], out[RIGHT, l, m], out[DOWN, l, m], out[UP, l, m] = four


@inline
def _set_faces(k: Transport, c: Array, f: Array, l: int, faces: Array) -> None:
    vectorise_freely()
    for m in range(unsigned(faces.shape[2])):
        left, right, down, up = faces_of(k, _near(c, l, signed(m)), _near(f, l, signed(m)))
        _put(faces, 0, m, (left[0], right[0], down[0], up[0]))
        _put(faces, 1, m, (left[1], right[1], down[1], up[1]))


@inline
def _face(faces: Array, side: int, m: int) -> tuple[float, float]:
    return faces[side, 0, m], faces[side, 1, m]


@large_kernel(seconds=1.5)
def _set_plank_sleeman(k: Transport, c: Array, f: Array, faces: Array, out: Array) -> None:
    """Two passes over each row, so that the dearer is in single precision and twice as wide."""
    vectorise_freely()
    nodes, columns = out.shape[1], faces.shape[2]
    for l in range(nodes):
        _set_faces(k, c, f, l, faces)
        for m in range(unsigned(columns)):
            left, right = _face(faces, LEFT, m), _face(faces, RIGHT, m)
            _put(
                out,
                l,
                m,
                plank_sleeman(k, (left, right, _face(faces, DOWN, m), _face(faces, UP, m))),
            )
        for direction, image in enumerate((LEFT, RIGHT, UP, DOWN)):
            mirror(out[image, l], out[direction, l], nodes - columns)


@kernel
def _set_anderson_chaplain(k: Transport, c: Array, f: Array, out: Moves) -> None:
    vectorise_freely()
    for l in range(out.weights.shape[1]):
        for m in range(out.weights.shape[2]):
            weights = signed_weights(k, _near(c, l, m), _near(f, l, m))
            _put(out.weights, l, m, weights[1:])
            _put(out.probabilities, l, m, anderson_chaplain(weights))
            out.negative[l, m] = has_negative(weights)  # type: ignore[index]


def _with_mean_tau(k: Transport, c: Array, f: Array) -> Array:
    """Plank-Sleeman's probabilities, with τ on a face as the mean of the two nodes' τ."""
    c = c.clip(0)
    sensed = np.log1p(k.saturation * c) / k.saturation if k.saturation > 1e-16 else c
    wide = (k.chemotaxis * sensed + k.haptotaxis * f) / k.diffusion
    logs = np.array(
        [wide[:-2, 1:-1], wide[2:, 1:-1], wide[1:-1, :-2], wide[1:-1, 2:], wide[1:-1, 1:-1]]
    )
    tau = np.exp((logs - logs.max(axis=0)).clip(LOWEST_EXPONENT), dtype=np.float32)
    faces: Array = tau[:4] + tau[4]
    faces *= 4 * k.diffusion / faces.sum(axis=0)
    return faces


def _plank_sleeman(spec: Setup, k: Transport, c: Array, f: Array, symmetric: bool) -> Moves:
    nodes = spec.grid.nodes
    columns = (nodes + 1) // 2 if symmetric else nodes
    shares = np.empty((4, nodes, nodes), np.float32)
    _set_plank_sleeman(k, c, f, np.empty((4, 2, columns), np.float32), shares)
    averages_tau = spec.master.half_step == "tau" and "master" in spec.solvers
    return Moves(shares, _with_mean_tau(k, c, f) if averages_tau else shares, None, symmetric)


def _anderson_chaplain(spec: Setup, k: Transport, c: Array, f: Array, symmetric: bool) -> Moves:
    square = (spec.grid.nodes,) * 2
    probabilities, weights = (np.empty((4, *square), np.float32) for _ in range(2))
    moves = Moves(probabilities, weights, np.empty(square, np.uint8), False)
    _set_anderson_chaplain(k, c, f, moves)
    if spec.prints_signed_weights:
        return moves._replace(is_symmetric=symmetric)
    # A negative weight to the right shortens the interval for down before the one for up.
    unequal = np.abs(probabilities[DOWN] - probabilities[UP, :, ::-1]).max() if symmetric else 1
    return moves._replace(weights=probabilities, is_symmetric=bool(unequal <= ROUNDING))


def moves_in(spec: Setup, fields: Fields, parameters: Parameters) -> Moves:
    walk = {"plank_sleeman": _plank_sleeman, "anderson_chaplain": _anderson_chaplain}[spec.walk]
    c, f = _beyond_walls(fields.C), _beyond_walls(fields.f)
    return walk(spec, Transport.of(parameters, spec.grid), c, f, fields.is_symmetric)
