"""exp and log in single precision. The C library's are calls, which no loop vectorises."""

import math

import numpy as np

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
