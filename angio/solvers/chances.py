"""The probability of each move from one node in one step: left, right, down and up.

exp and log are its own, in single precision: the C library's are calls, which no loop vectorises.
"""

import math

import numpy as np

from angio.solvers.cells import Around, Transport, paper_weights
from angio.solvers.jit import inline, narrow, single

LN_2 = math.log(2)
MANTISSA_BITS = 23
EXPONENT_BIAS = 127
ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


@inline
def _power_of_two(exponent: int) -> float:
    return np.int32((exponent + EXPONENT_BIAS) << MANTISSA_BITS).view(np.float32)  # type: ignore[return-value]


@inline
def exp(x: float) -> float:
    """For x from −80 to 0."""
    twos = narrow(x * single(1 / LN_2) - single(0.5))
    rest = x - single(twos) * single(LN_2)
    series = single(1 / 24) + rest * (single(1 / 120) + rest * single(1 / 720))
    series = single(1 / 2) + rest * (single(1 / 6) + rest * series)
    return (single(1) + rest * (single(1) + rest * series)) * _power_of_two(twos)


@inline
def log1p(less_one: float) -> float:
    x = max(single(1) + less_one, single(1e-30))
    twos = narrow((np.float32(x).view(np.int32) - ROOT_HALF_BITS) >> MANTISSA_BITS)
    rest = less_one if twos == 0 else x * _power_of_two(-twos) - single(1)
    z = rest / (single(2) + rest)
    series = single(2 / 5) + z * z * (single(2 / 7) + z * z * single(2 / 9))
    return single(twos) * single(LN_2) + z * (single(2) + z * z * (single(2 / 3) + z * z * series))


LEFT, RIGHT, DOWN, UP = range(4)
# A share below exp(-60) is never drawn, and its products would be subnormal.
LOWEST_EXPONENT = -60.0
# Below this, log(1 + αC)/α is C to every digit.
LEAST_SATURATION = 1e-15

Four = tuple[float, float, float, float]


@inline
def _rises(k: Transport, c: Around, f: Around, side: int) -> tuple[float, float]:
    """From a node to its face on one side: of 1 + αC, as a share; and of ρf/D.

    Only differences are kept, which single precision holds. Beyond a wall C stops at 0.
    """
    alpha = max(k.saturation, LEAST_SATURATION)
    sensed = alpha * (max(0.5 * (c[side] + c[0]), 0.0) - c[0]) * (1 / (1 + alpha * c[0]))
    return single(sensed), single(0.5 * k.haptotaxis / k.diffusion * (f[side] - f[0]))


@inline
def faces_of(k: Transport, c: Around, f: Around) -> tuple[tuple[float, float], ...]:
    return _rises(k, c, f, 1), _rises(k, c, f, 2), _rises(k, c, f, 3), _rises(k, c, f, 4)


@inline
def _log_tau_rise(k: Transport, rise: tuple[float, float]) -> float:
    """log τ on a face less log τ at the node: τ itself overflows."""
    gain = single(k.chemotaxis / k.diffusion / max(k.saturation, LEAST_SATURATION))
    return gain * log1p(rise[0]) + rise[1]


@inline
def _share(log_tau: float, largest: float) -> float:
    return exp(max(log_tau - largest, single(LOWEST_EXPONENT)))


@inline
def plank_sleeman(k: Transport, faces: tuple[tuple[float, float], ...]) -> Four:
    """``4DΔt/h² · τ(face) / Σ τ(faces)``, with ``τ = (1 + αC)^(χ/αD) exp(ρf/D)``."""
    left, right = _log_tau_rise(k, faces[LEFT]), _log_tau_rise(k, faces[RIGHT])
    down, up = _log_tau_rise(k, faces[DOWN]), _log_tau_rise(k, faces[UP])
    largest = max(max(left, right), max(down, up))
    left, right = _share(left, largest), _share(right, largest)
    down, up = _share(down, largest), _share(up, largest)
    scale = single(4 * k.diffusion) / ((left + right) + (down + up))
    return scale * left, scale * right, scale * down, scale * up


@inline
def signed_weights(k: Transport, c: Around, f: Around) -> Around:
    """Anderson and Chaplain's ``W / Σ W``: to stay, and for the four moves."""
    loss, left, right, down, up = paper_weights(k, c, f)
    scale = 1 / (1 - loss + 4 * k.diffusion)
    return scale * (1 - loss), scale * left, scale * right, scale * down, scale * up


@inline
def has_negative(weights: Around) -> bool:
    return min(weights[0], min(weights[1], weights[2]), min(weights[3], weights[4])) < 0


@inline
def _reach(so_far: float, interval_end: float) -> float:
    return min(max(so_far, interval_end), 1.0)


@inline
def anderson_chaplain(weights: Around) -> Four:
    """The weights are laid end to end, and the first interval that holds U is taken."""
    stay, left, right, down, _ = weights
    past_stay = _reach(0.0, stay)
    past_left = _reach(past_stay, stay + left)
    past_right = _reach(past_left, stay + left + right)
    past_down = _reach(past_right, stay + left + right + down)
    return (
        single(past_left - past_stay),
        single(past_right - past_left),
        single(past_down - past_right),
        single(1 - past_down),
    )
