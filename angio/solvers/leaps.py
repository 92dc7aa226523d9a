"""Many steps of one stencil for the price of four.

Few tips move in any one step, so k steps I + A are a binomial mixture of 0, 1, 2, … hops
I + sA, each of which stands for s steps. A leap takes four hops, and weighs them so as to give
(I + A)^k up to its term in A⁴. With s = k − 3 no weight is negative, so a leap keeps the sign as
long as a hop does. Other weights give every step on the way. Up to four steps are exact.
"""

from math import comb

import numpy as np

from angio.arrays import Array
from angio.solvers.jit import inline

HOPS = 4
LONGEST = 16
# A hop may take this share from a node, which leaves room for rounding.
MOST_LOST = 0.95

# After no hop, one, two, three and four.
Weights = tuple[float, float, float, float, float]
Hops = tuple[Array, ...]


def _weight(leap: int, step: int, hops: int) -> float:
    """The coefficient of B^hops in Σ C(step, i) A^i, where A = (B − I) / s."""
    s = max(1, leap - HOPS + 1)
    terms = (
        comb(step, i) * comb(i, hops) * (-1) ** (i - hops) * s ** (HOPS - i)
        for i in range(hops, HOPS + 1)
    )
    return float(sum(terms) / s**HOPS)


# Indexed [leap][step][hops].
AT_STEP = np.fromfunction(
    np.vectorize(_weight), (LONGEST + 1, LONGEST + 1, HOPS + 1), dtype=object
).astype(np.float32)
_BEFORE_STEP = AT_STEP.cumsum(axis=1) - AT_STEP


@inline
def hop_length(leap: int) -> int:
    return max(1, leap - HOPS + 1)


@inline
def longest(loss: float) -> int:
    """The leap that keeps the sign where no node loses more than this share in a step."""
    leap = LONGEST
    while leap > HOPS and hop_length(leap) * loss > MOST_LOST:
        leap -= 1
    return leap


@inline
def _row(table: Array, leap: int, step: int) -> Weights:
    row = table[leap, step]
    return row[0], row[1], row[2], row[3], row[4]


@inline
def at_step(leap: int, step: int) -> Weights:
    return _row(AT_STEP, leap, step)


@inline
def sum_of_steps(leap: int) -> Weights:
    """Of the values from which each step of the leap starts."""
    return _row(_BEFORE_STEP, leap, leap)


@inline
def mixed(weights: Weights, hops: Hops, node: int) -> float:
    total: float = weights[4] * hops[4][node] + weights[3] * hops[3][node]
    total += weights[2] * hops[2][node]
    total += weights[1] * hops[1][node]
    total += weights[0] * hops[0][node]
    return total
