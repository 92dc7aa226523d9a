"""The probability of each move in one step, for both walks.

Plank-Sleeman:  ``p = 4DΔt/h² · τ(face) / Σ τ(faces)``, with ``τ = (1 + αC)^(χ/αD) exp(ρf/D)``.
Anderson-Chaplain:  ``p = W_i / Σ W``, laid end to end; the first interval that holds U is taken.
"""

from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.solvers.cells import Around, Transport, paper_weights
from angio.solvers.fields import Fields
from angio.solvers.jit import inline, kernel, single, vectorise_freely
from angio.spec.run import RunSpec

LEFT, RIGHT, DOWN, UP = range(4)
MIRRORED = [LEFT, RIGHT, UP, DOWN]
# A share below exp(-60) is never drawn, and its products would be subnormal.
LOWEST_EXPONENT = -60.0
ROUNDING = 1e-7


class Moves(NamedTuple):
    """Arrays indexed ``[direction][x][y]``, before any wall rule."""

    probabilities: Array
    # The signed weights as printed; for Plank-Sleeman, the probabilities again.
    weights: Array
    # Indexed [x][y]: whether any of the five weights is negative. None if none can be.
    negative: Array | None
    # Whether they are their own mirror image in y = 0.5.
    is_symmetric: bool


def _beyond_walls(field: Array) -> Array:
    """The field with one more node on each side, extrapolated linearly."""
    wide = np.zeros((len(field) + 2,) * 2)
    wide[1:-1, 1:-1] = field
    wide[0], wide[-1] = 2 * wide[1] - wide[2], 2 * wide[-2] - wide[-3]
    wide[:, 0], wide[:, -1] = 2 * wide[:, 1] - wide[:, 2], 2 * wide[:, -2] - wide[:, -3]
    return wide


@kernel
def _face_means(wide: Array, scale: float, means: Array) -> None:
    """``scale · C`` on the faces left of and below each node. Extrapolation stops at C = 0."""
    vectorise_freely()
    for l in range(means.shape[1]):
        for m in range(means.shape[2]):
            here = wide[l + 1, m + 1]
            means[0, l, m] = scale * max(0.5 * (wide[l, m + 1] + here), 0.0)
            means[1, l, m] = scale * max(0.5 * (wide[l + 1, m] + here), 0.0)


@kernel
def _log_shares(faces: Array, f: Array, gains: tuple[float, float], out: Array) -> None:
    """log τ on each face of a node, less the largest of the four: τ itself overflows."""
    vectorise_freely()
    c_gain, f_gain = gains
    for l in range(out.shape[1]):
        for m in range(out.shape[2]):
            left = c_gain * faces[0, l, m] + f_gain * f[l, m + 1]
            right = c_gain * faces[0, l + 1, m] + f_gain * f[l + 2, m + 1]
            down = c_gain * faces[1, l, m] + f_gain * f[l + 1, m]
            up = c_gain * faces[1, l, m + 1] + f_gain * f[l + 1, m + 2]
            largest = max(max(left, right), max(down, up))
            out[LEFT, l, m] = max(left - largest, LOWEST_EXPONENT)
            out[RIGHT, l, m] = max(right - largest, LOWEST_EXPONENT)
            out[DOWN, l, m] = max(down - largest, LOWEST_EXPONENT)
            out[UP, l, m] = max(up - largest, LOWEST_EXPONENT)


def _plank_sleeman(spec: RunSpec, c: Array, f: Array, symmetric: bool) -> Moves:
    p, nodes = spec.parameters, spec.grid.nodes
    columns = (nodes + 1) // 2 if symmetric else nodes
    faces = np.empty((2, nodes + 1, columns + 1))
    # Below this, log(1 + αC)/α is C to double precision.
    saturation = p.saturation if p.saturation > 1e-16 else 0.0
    _face_means(c, saturation or 1.0, faces)
    if saturation:
        np.log1p(faces, out=faces)
    # A face's f is the mean with the node's own f, which is the same for all four and drops out.
    gains = p.chemotaxis / p.diffusion / (saturation or 1.0), p.haptotaxis / p.diffusion / 2
    shares = np.empty((4, nodes, columns), np.float32)
    _log_shares(faces, f, gains, shares)
    np.exp(shares, out=shares)
    shares *= single(4 * spec.diffusion_number) / shares.sum(axis=0)
    if symmetric:
        shares = np.concatenate([shares, shares[MIRRORED, :, nodes - columns - 1 :: -1]], axis=2)
    return Moves(shares, shares, None, symmetric)


@inline
def _near(wide: Array, l: int, m: int) -> Around:
    return (
        wide[l + 1, m + 1],
        wide[l, m + 1],
        wide[l + 2, m + 1],
        wide[l + 1, m],
        wide[l + 1, m + 2],
    )


@inline
def _reach(so_far: float, interval_end: float) -> float:
    return min(max(so_far, interval_end), 1.0)


@kernel
def _lay_out_intervals(k: Transport, c: Array, f: Array, out: Moves) -> None:
    vectorise_freely()
    for l in range(out.weights.shape[1]):
        for m in range(out.weights.shape[2]):
            loss, left, right, down, up = paper_weights(k, _near(c, l, m), _near(f, l, m))
            stay = 1 - loss
            scale = 1 / (stay + left + right + down + up)
            stay, left, right = stay * scale, left * scale, right * scale
            down, up = down * scale, up * scale
            out.weights[LEFT, l, m], out.weights[RIGHT, l, m] = left, right
            out.weights[DOWN, l, m], out.weights[UP, l, m] = down, up
            out.negative[l, m] = min(stay, min(left, right), min(down, up)) < 0  # type: ignore[index]
            past_stay = _reach(0.0, stay)
            past_left = _reach(past_stay, stay + left)
            past_right = _reach(past_left, stay + left + right)
            past_down = _reach(past_right, stay + left + right + down)
            out.probabilities[LEFT, l, m] = past_left - past_stay
            out.probabilities[RIGHT, l, m] = past_right - past_left
            out.probabilities[DOWN, l, m] = past_down - past_right
            out.probabilities[UP, l, m] = 1 - past_down


def _anderson_chaplain(spec: RunSpec, c: Array, f: Array, symmetric: bool) -> Moves:
    square = (spec.grid.nodes,) * 2
    probabilities, weights = (np.empty((4, *square), np.float32) for _ in range(2))
    moves = Moves(probabilities, weights, np.empty(square, np.uint8), False)
    _lay_out_intervals(Transport.of(spec.parameters, spec.grid), c, f, moves)
    if not symmetric:
        return moves
    # A negative weight to the right shortens the interval for down before the one for up.
    unequal = np.abs(probabilities[DOWN] - probabilities[UP, :, ::-1]).max()
    return moves._replace(is_symmetric=bool(unequal <= ROUNDING))


def moves_in(spec: RunSpec, fields: Fields) -> Moves:
    walk = {"plank_sleeman": _plank_sleeman, "anderson_chaplain": _anderson_chaplain}[spec.walk]
    symmetric = all(np.array_equal(field, field[:, ::-1]) for field in (fields.C, fields.f))
    return walk(spec, _beyond_walls(fields.C), _beyond_walls(fields.f), symmetric)
