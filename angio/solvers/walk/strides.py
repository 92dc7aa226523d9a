"""What the persistent walk reads besides the `WalkTable`, and how its tips turn.

Positions, headings and drifts are complex numbers, x + iy. Lengths are in node spacings.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.results.tally import PARTS_OF_A_SPACING
from angio.solvers.jit import inline, passed_whole
from angio.solvers.walk.factors import FACTOR, FactorTables
from angio.spec.bands import ON_EDGE
from angio.spec.geometry import Square
from angio.spec.responses import BEHAVIOURS
from angio.spec.sections import Grid
from angio.spec.setup import Setup
from angio.spec.tissue import Fibronectin, GrowthFactor
from angio.spec.units import MICROMETRES_PER_UNIT

# A normal number is one of this many, which are equally likely.
NORMAL_BITS = 12

# ∇C, ∇f, C, and d in parts of a spacing. It is 0 or less on the parent.
NODE_FIELDS = np.dtype(
    [("of_C", "c8"), ("of_f", "c8"), ("C", "f4"), ("distance", "i4")], align=True
)
# The speed is the path that a tip of pace 1 gains in a step, and the sprouting is the sprouts that
# then leave the parent. Branching is the chance φ/5, and χ and ρ are times h/(ℓs).
STRETCH = np.dtype(
    [("start", "i8"), ("end", "i8")] + [(name, FACTOR) for name in BEHAVIOURS], align=True
)


@passed_whole
class Strides(NamedTuple):
    fields: Array
    saturation: float
    # Those of each run in turn, and where each run's begin.
    stretches: Array
    first_stretch: Array
    # By normal number: the random turn that it gives, and the pace.
    turns: Array
    paces: Array
    branch_turn: complex
    # The parent. A radius of 0 stands for the wall.
    centre: complex
    radius: float
    # Each initial tip's share of the way along the parent.
    shares: Array


@cache
def _normal_numbers() -> Array:
    count, quantile = 2**NORMAL_BITS, NormalDist().inv_cdf
    numbers = np.array([quantile((index + 0.5) / count) for index in range(count)])
    return np.asarray(numbers / numbers.std())


# Remembered, since a calibration builds a table a draw.
@lru_cache(maxsize=1)
def _fields(grid: Grid, square: Square, growth: GrowthFactor, fibronectin: Fibronectin) -> Array:
    fields, axis = np.empty((grid.nodes,) * 2, NODE_FIELDS), grid.axis
    c, f = growth.at(axis, axis, square), fibronectin.at(axis, axis, square)
    for name, values in (("of_C", c), ("of_f", f)):
        fields[name].real, fields[name].imag = np.gradient(values, grid.spacing)
    # A slope is negative inside a disc, which must not make 1 + αC vanish.
    fields["C"] = c.clip(0)
    distance = (square.distance(axis, axis) - ON_EDGE) * grid.nodes_per_unit
    fields["distance"] = np.ceil(distance * (PARTS_OF_A_SPACING if square.parent else 1))
    return fields.ravel()


@lru_cache(maxsize=4)
def _turns(stride: float) -> Array:
    return np.asarray(np.exp(1j * math.sqrt(2 * stride) * _normal_numbers()))


@lru_cache(maxsize=4)
def _paces(sigma: float) -> Array:
    paces = np.exp(sigma * _normal_numbers())
    return np.asarray(paces / paces.mean())


def strides_of(runs: Sequence[Setup], factors: FactorTables) -> Strides:
    """The runs differ only in their rates."""
    spec = runs[0]
    grid, walk, parent, initial = spec.grid, spec.persistent, spec.parent, spec.initial
    steps, spacing = spec.steps, grid.spacing
    stride = spacing * MICROMETRES_PER_UNIT / walk.persistence_um
    stretches, starts = [], [0]
    for run in runs:
        speed, sprouting = run.strides_per_step, run.sprouts_per_step
        pull = stride / (speed * spacing / grid.dt)
        stretches += [
            (
                own.start,
                min(own.end, steps),
                factors.factor(run, own, "speed", speed * own.speed),
                factors.factor(run, own, "sprouting", sprouting * own.sprouting),
                factors.branching(run, own),
                factors.factor(run, own, "chemotaxis", pull * own.parameters.chemotaxis),
                factors.factor(run, own, "haptotaxis", pull * own.parameters.haptotaxis),
            )
            for own in run.stretches()
            if own.start < steps
        ]
        starts.append(len(stretches))
    return Strides(
        fields=_fields(grid, spec.square, initial.growth_factor, initial.fibronectin),
        saturation=float(spec.parameters.saturation),
        stretches=np.array(stretches, STRETCH),
        first_stretch=np.array(starts),
        turns=_turns(stride),
        paces=_paces(walk.sigma_of_pace),
        branch_turn=complex(np.exp(1j * math.radians(walk.branch_angle))),
        centre=complex(*parent.center) * grid.nodes_per_unit if parent else 0j,
        radius=parent.radius * grid.nodes_per_unit if parent else 0.0,
        shares=np.array(spec.tips, float) / (1 if parent else grid.size),
    )


@inline
def scaled(z: complex, factor: float) -> complex:
    """numba would make the factor complex first."""
    return complex(z.real * factor, z.imag * factor)


@inline
def turned_toward(heading: complex, pull: complex) -> complex:
    """Multiplies the tangent of half the angle between them by ``exp(−2 |pull|)``.

    For a heading u that is the map ``ū (u + w)² / |u + w|²``, where w is along the pull and has the
    length ``tanh |pull|``. It needs no angle, and for a gentle pull no root either.
    """
    squared = pull.real**2 + pull.imag**2
    if squared < 1:
        # tanh(r)/r as a continued fraction, which is right to 3e-8.
        above, below = 945 + squared * (105 + squared), 945 + squared * (420 + 15 * squared)
    else:
        above, below = min(math.tanh(math.sqrt(squared)), 1 - 1e-9), math.sqrt(squared)
    total = scaled(heading, below) + scaled(pull, above)
    return scaled(heading.conjugate() * total * total, 1 / (total.real**2 + total.imag**2))
