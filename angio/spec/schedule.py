"""A run's steps, cut into the periods for which the move probabilities are held."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from angio.spec.sections import Parameters
from angio.spec.setup import NEVER, Setup, Stretch
from angio.spec.stability import densest_cells, fastest_drift

MAX_HELD_TIME = 0.063
# Progress is reported, and a run can be stopped, once in a period.
MAX_HELD_STEPS = 511
# A tip that acts on the fields bounds its Anderson-Chaplain weights for this long ahead.
BOUNDED_STEPS = 31
# C and f advance this many times in a period.
BLOCKS = 6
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
    # As the treatments leave them. A treatment starts and ends between two periods.
    parameters: Parameters


def _relative_coupling(spec: Setup, p: Parameters) -> float:
    """The cells' effect on the drift times the speed at which they pass, over the paper's."""
    c, f = spec.initial.growth_factor.highest, spec.initial.fibronectin.highest
    if spec.initial.growth_factor.slope is not None:
        c *= max(1, spec.grid.size)
    if sources := spec.square.sources:
        c = sum(tumour.secretion for tumour in sources)
    sensed = max(1, c / (1 + p.saturation * c))
    fibronectin_change = max(p.fibronectin_production, p.fibronectin_uptake * f)
    effect: float = densest_cells(spec) * max(
        p.chemotaxis * p.growth_factor_uptake * sensed / PAPER_UPTAKE_EFFECT,
        p.haptotaxis * fibronectin_change / PAPER_FIBRONECTIN_EFFECT,
    )
    # Where the effect is strong, the cells' own trail sets their speed.
    return effect * max(1, fastest_drift(spec, p) / PAPER_DRIFT, effect / 4)


def held_steps(spec: Setup, parameters: Parameters) -> int:
    """An odd number. Taken from the middle, the error goes as the coupling times its square."""
    if spec.is_persistent:
        return NEVER
    if spec.coupling != "cells":
        is_bounded = (spec.walk, spec.coupling) == ("anderson_chaplain", "tips")
        return min(MAX_HELD_STEPS, BOUNDED_STEPS) if is_bounded else MAX_HELD_STEPS
    held_time = MAX_HELD_TIME / math.sqrt(max(1, _relative_coupling(spec, parameters)))
    return max(0, min(MAX_HELD_STEPS, round(held_time / spec.grid.dt)) - 1) | 1


def period_starts(spec: Setup) -> Iterator[tuple[Stretch, range]]:
    for stretch in spec.stretches():
        held = held_steps(spec, stretch.parameters)
        yield stretch, range(stretch.start, min(stretch.end, spec.steps), held)


def period_count(spec: Setup) -> int:
    return sum(len(starts) for _, starts in period_starts(spec))


def periods(spec: Setup) -> list[Period]:
    found = []
    for stretch, starts in period_starts(spec):
        block_steps = -(-starts.step // BLOCKS)
        for start in starts:
            end = min(start + starts.step, stretch.end)
            found.append(
                Period(start, (start + end - 1) // 2, end, block_steps, stretch.parameters)
            )
    return found
