"""A run's steps, cut into the periods for which the move probabilities are held."""

import math
from typing import NamedTuple

from angio.spec.setup import Setup
from angio.spec.stability import densest_cells, fastest_drift

MAX_HELD_TIME = 0.063
# Progress is reported, and a run can be stopped, once in a period.
MAX_HELD_STEPS = 511
# C and f advance this many times in a period.
BLOCKS = 8
# Upper bounds on the paper's χη, ρ max(β, γf) and drift.
PAPER_UPTAKE_EFFECT = 0.0385
PAPER_FIBRONECTIN_EFFECT = 0.0155
PAPER_DRIFT = 0.24


class Period(NamedTuple):
    """The steps from `start` up to `end` use the probabilities of step `middle`.

    The last period may reach past the run's end, so that the first days never depend on how long
    a run goes on.
    """

    start: int
    middle: int
    end: int
    # For how many steps at most n sees the same C and f.
    block_steps: int


def _relative_coupling(spec: Setup) -> float:
    """The cells' effect on the drift times the speed at which they pass, over the paper's."""
    p = spec.parameters
    fibronectin_change = max(
        p.fibronectin_production, p.fibronectin_uptake * spec.initial.fibronectin.amplitude
    )
    effect = densest_cells(spec) * max(
        p.chemotaxis * p.growth_factor_uptake / PAPER_UPTAKE_EFFECT,
        p.haptotaxis * fibronectin_change / PAPER_FIBRONECTIN_EFFECT,
    )
    # Where the effect is strong, the cells' own trail sets their speed.
    return effect * max(1, fastest_drift(spec) / PAPER_DRIFT, effect / 4)


def held_steps(spec: Setup) -> int:
    """An odd number. Taken from the middle, the error goes as the coupling times its square."""
    held_time = MAX_HELD_TIME / math.sqrt(max(1, _relative_coupling(spec)))
    return max(0, min(MAX_HELD_STEPS, round(held_time / spec.grid.dt)) - 1) | 1


def periods(spec: Setup) -> list[Period]:
    held = held_steps(spec)
    return [
        Period(start, start + held // 2, start + held, -(-held // BLOCKS))
        for start in range(0, spec.steps, held)
    ]
