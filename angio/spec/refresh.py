"""How often the move probabilities are refreshed, and from which step's fields."""

import math
from typing import NamedTuple

from angio.spec.run import RunSpec
from angio.spec.stability import densest_cells, fastest_drift

MAX_HELD_STEPS = 63
MAX_HELD_TIME = 0.063
# Upper bounds on the paper's χη, ρ max(β, γf), drift and Δt.
PAPER_UPTAKE_EFFECT = 0.0385
PAPER_FIBRONECTIN_EFFECT = 0.0155
PAPER_DRIFT = 0.24
PAPER_DT = 0.001


def _relative_coupling(spec: RunSpec) -> float:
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


class Refresh(NamedTuple):
    """Probabilities serve for `held_steps`, and come from the fields `offset` steps in."""

    held_steps: int
    offset: int

    @classmethod
    def of(cls, spec: RunSpec) -> "Refresh":
        """Taken from the middle step, their error goes as the coupling times the period squared."""
        coupling, dt = _relative_coupling(spec), spec.grid.dt
        held_time = MAX_HELD_TIME / math.sqrt(max(1, coupling))
        half = max(0, min(MAX_HELD_STEPS, round(held_time / dt)) - 1) // 2
        longest = 2 * half + 1 == MAX_HELD_STEPS
        if spec.walk == "anderson_chaplain" and longest and coupling <= 1 and dt <= PAPER_DT:
            # The printed master equation's count falls by 0.28% for each step that the weights
            # lag, and the reference data lag by 4.5. A lag of 1.5 is within 1% of those data and
            # 0.5% of no lag. See "Numerical choices" in docs/model.md.
            return cls(MAX_HELD_STEPS + 1, half - 1)
        return cls(2 * half + 1, half)
