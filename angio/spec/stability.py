"""Which time steps are stable."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from angio.spec.base import refuse
from angio.spec.sections import Fibronectin, GrowthFactor, Parameters

if TYPE_CHECKING:
    from angio.spec.run import RunSpec

PROBE_POINTS = 101
# The fields steepen as they evolve, so the step that is suggested keeps clear of the bound.
SAFETY = 0.8


@lru_cache(maxsize=256)
def _fastest_drift(
    parameters: Parameters, growth_factor: GrowthFactor, fibronectin: Fibronectin, spacing: float
) -> float:
    x = y = np.linspace(0, 1 - spacing, PROBE_POINTS)
    c = growth_factor.at(x, y)
    chi = parameters.chemotaxis / (1 + parameters.saturation * c)
    along = chi * (growth_factor.at(x + spacing, y) - c)
    along += parameters.haptotaxis * (fibronectin.at(x + spacing, y) - fibronectin.at(x, y))
    across = chi * (growth_factor.at(x, y + spacing) - c)
    return float(np.hypot(along, across).max() / spacing)


def fastest_drift(spec: "RunSpec") -> float:
    """The largest speed ``|χ(C)∇C + ρ∇f|`` at step 0."""
    initial = spec.initial
    return _fastest_drift(
        spec.parameters, initial.growth_factor, initial.fibronectin, spec.grid.spacing
    )


def densest_cells(spec: "RunSpec") -> float:
    cells = spec.initial.cells
    return float(cells.at(np.zeros(1), np.array(cells.y)).max(initial=0))


def leaving_rate(spec: "RunSpec") -> float:
    """A bound on the walk's probability of leaving a node, over Δt."""
    h = spec.grid.spacing
    rate = 4 * spec.parameters.diffusion / h**2
    return rate + fastest_drift(spec) / h if spec.walk == "anderson_chaplain" else rate


def _rates(spec: "RunSpec") -> dict[str, float]:
    """Each condition for stability, with the rate whose product with Δt must not pass 1."""
    p = spec.parameters
    diffusive = 4 * p.diffusion / spec.grid.spacing**2
    uptake = max(p.growth_factor_uptake, p.fibronectin_uptake) * densest_cells(spec)
    rates = {
        "diffusion needs 4DΔt/h² ≤ 1": diffusive,
        "drift needs v²Δt ≤ 2D": fastest_drift(spec) ** 2 / (2 * p.diffusion),
        "uptake must not take more than there is in one step": uptake,
    }
    if "master" in spec.solvers and (spec.master.mobility or spec.master.spread):
        mobility, spread = spec.master.mobility_and_spread(spec.grid.nodes)
        rates["master.mobility and master.spread must leave the move probabilities below 1"] = (
            float((mobility * leaving_rate(spec) + spread * diffusive).max())
        )
    return rates


def check_time_step(spec: "RunSpec") -> None:
    """Refuses an unstable Δt, and names one that works."""
    condition, rate = max(_rates(spec).items(), key=lambda item: item[1])
    if rate * spec.grid.dt > 1 + 1e-12:
        unit = 10.0 ** (math.floor(math.log10(SAFETY / rate)) - 1)
        stable = math.floor(SAFETY / rate / unit) * unit
        refuse(
            ("grid", "dt"),
            f"the time step is unstable, since {condition}; "
            f"use dt = {np.format_float_positional(stable, 2, fractional=False, trim='-')}",
        )
