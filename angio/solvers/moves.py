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
    has_negative,
    plank_sleeman,
    signed_weights,
)
from angio.solvers.fields import Fields
from angio.solvers.jit import inline, kernel, unsigned, vectorise_freely
from angio.spec.sections import Parameters
from angio.spec.setup import Setup

MIRRORED = [LEFT, RIGHT, UP, DOWN]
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


def _beyond_walls(field: Array) -> Array:
    """The field with one more node on each side, extrapolated linearly."""
    wide = np.empty((len(field) + 2,) * 2)
    wide[1:-1, 1:-1] = field
    wide[0, 1:-1], wide[-1, 1:-1] = 2 * field[0] - field[1], 2 * field[-1] - field[-2]
    wide[:, 0], wide[:, -1] = 2 * wide[:, 1] - wide[:, 2], 2 * wide[:, -2] - wide[:, -3]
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


@kernel
def _set_plank_sleeman(k: Transport, c: Array, f: Array, columns: int, out: Array) -> None:
    vectorise_freely()
    for l in range(out.shape[1]):
        for m in range(columns):
            _put(out, l, m, plank_sleeman(k, _near(c, l, m), _near(f, l, m)))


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
    _set_plank_sleeman(k, c, f, columns, shares)
    for direction, image in enumerate(MIRRORED if symmetric else []):
        shares[direction, :, columns:] = shares[image, :, nodes - columns - 1 :: -1]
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
