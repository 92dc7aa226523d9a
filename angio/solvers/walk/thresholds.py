"""From the probabilities of the four moves to the direction that a tip takes.

A node's thresholds are its probabilities laid end to end, as shares of a bound on their sum. They
are the four quarters of one integer, so that a draw is compared with all at once.
"""

import math
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.solvers.chances import DOWN, LEFT, RIGHT, UP, Four
from angio.solvers.jit import count_bits, inline, kernel, narrow, signed, single, vectorise_freely
from angio.solvers.moves import Moves
from angio.solvers.walk.randomness import RESOLUTION
from angio.spec.schedule import period_count
from angio.spec.setup import Setup

STAY = 4
BOUNDS_PER_OCTAVE = 128
EACH_QUARTER = 0x0001_0001_0001_0001
TOP_OF_EACH_QUARTER = -0x7FFF_7FFF_7FFF_8000


class MoveTable(NamedTuple):
    """The thresholds by period and node, for fields that all replicas share."""

    thresholds: Array
    # Empty for a walk whose weights cannot be negative.
    negative: Array
    # By period.
    bounds: list[float]


@inline
def _quarter(reached: float, place: int) -> int:
    return signed(narrow(min(reached, single(RESOLUTION)))) << 16 * place


@inline
def thresholds_of(p: Four, bound: float, l: int, vessel_blocks: bool) -> int:
    """A move that would end on x = 0 is a stay, unless that wall absorbs a tip that has left it."""
    scale = single(RESOLUTION / bound)
    leftward = single(0) if l == 0 or (vessel_blocks and l == 1) else scale
    sideways = single(0) if l == 0 else scale
    left = single(0.5) + leftward * p[LEFT]
    right = left + scale * p[RIGHT]
    down = right + sideways * p[DOWN]
    up = down + sideways * p[UP]
    return _quarter(left, LEFT) | _quarter(right, RIGHT) | _quarter(down, DOWN) | _quarter(up, UP)


@inline
def thresholds_reached(thresholds: int, draw: int) -> int:
    """The direction that a draw picks. One that reaches all four is a stay."""
    # A quarter keeps its top bit through the subtraction if the draw has reached its threshold.
    drawn = draw * EACH_QUARTER | TOP_OF_EACH_QUARTER
    return count_bits((drawn - thresholds) & TOP_OF_EACH_QUARTER)


@kernel
def _set_thresholds(p: Array, bound: float, vessel_blocks: bool, out: Array) -> None:
    vectorise_freely()
    for l in range(p.shape[1]):
        for m in range(p.shape[2]):
            four = p[LEFT, l, m], p[RIGHT, l, m], p[DOWN, l, m], p[UP, l, m]
            out[l, m] = thresholds_of(four, bound, l, vessel_blocks)


def round_up(probability: float) -> float:
    """A bound from a short list, so that periods share their gap tables."""
    mantissa, exponent = math.frexp(max(probability, 1e-30))
    return min(
        1.0, math.ldexp(math.ceil(mantissa * BOUNDS_PER_OCTAVE) / BOUNDS_PER_OCTAVE, exponent)
    )


class MoveTableBuilder:
    """Takes each period's moves in turn."""

    def __init__(self, spec: Setup) -> None:
        self._vessel_blocks = spec.rules.primary_vessel == "blocks"
        # Of the Plank-Sleeman chances.
        self._fixed_sum = 4 * spec.diffusion_number
        shape = period_count(spec), spec.grid.nodes, spec.grid.nodes
        negative = np.zeros(shape if spec.walk == "anderson_chaplain" else 0, np.uint8)
        self.move_table = MoveTable(np.empty(shape, np.int64), negative, [])

    def add(self, moves: Moves) -> None:
        thresholds, negative, bounds = self.move_table
        leaving = self._fixed_sum
        if moves.negative is not None:
            leaving = float(moves.probabilities.sum(axis=0)[:-1, 1:-1].max())
        if not math.isfinite(leaving):
            raise SolverError(
                "The Anderson-Chaplain weights sum to 0 at a node, so they give no probabilities. "
                "Lower grid.dt, or use the Plank-Sleeman walk."
            )
        period = len(bounds)
        bounds.append(round_up(leaving))
        _set_thresholds(moves.probabilities, bounds[-1], self._vessel_blocks, thresholds[period])
        if moves.negative is not None:
            negative[period] = moves.negative
