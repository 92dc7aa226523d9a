"""Which time steps are stable."""

import math
from functools import lru_cache

import numpy as np

from angio.spec.base import refuse
from angio.spec.sections import PAPER_DT, Fibronectin, GrowthFactor, Parameters
from angio.spec.setup import Setup

PROBE_POINTS = 101
# The fields steepen as they evolve, so the step that is suggested keeps clear of the bound.
SAFETY = 0.8
MOST_CELLS_A_STEP = 50
# The paper's scheme is not worth a shorter step than this: the positive one takes over instead.
SHORTEST_CENTRED_DT = 2e-5
# A parameter this many times the paper's, which needs so short a step, has physical units.
UNLIKELY_FACTOR = 100
UNLIKELY_DT = 1e-6
DIMENSIONLESS = (
    "parameters are dimensionless, with lengths in 2 mm and times in 137,931 s; "
    "angio.from_physical converts cm²/s, molar, mm and hours"
)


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


def fastest_drift(spec: Setup) -> float:
    """The largest speed ``|χ(C)∇C + ρ∇f|`` at step 0."""
    initial = spec.initial
    return _fastest_drift(
        spec.parameters, initial.growth_factor, initial.fibronectin, spec.grid.spacing
    )


def densest_cells(spec: Setup) -> float:
    cells = spec.initial.cells
    return float(cells.at(np.zeros(1), np.array(cells.y)).max(initial=0))


def leaving_rate(spec: Setup) -> float:
    """A bound on the walk's probability of leaving a node, over Δt."""
    h = spec.grid.spacing
    rate = 4 * spec.parameters.diffusion / h**2
    return rate + fastest_drift(spec) / h if spec.walk == "anderson_chaplain" else rate


def _centred_rate(spec: Setup) -> float:
    return fastest_drift(spec) ** 2 / (2 * spec.parameters.diffusion)


def _rates(spec: Setup) -> dict[str, float]:
    """Each condition for stability, with the rate whose product with Δt must not pass 1."""
    p, h = spec.parameters, spec.grid.spacing
    diffusive = 4 * p.diffusion / h**2
    uptake = max(p.growth_factor_uptake, p.fibronectin_uptake) * densest_cells(spec)
    rates = {
        "diffusion needs 4DΔt/h² ≤ 1": diffusive,
        "uptake must not take more than there is in one step": uptake,
        f"drift must not pass {MOST_CELLS_A_STEP} nodes in one step": (
            fastest_drift(spec) / h / MOST_CELLS_A_STEP
        ),
    }
    if spec.grid.scheme == "centred":
        rates["drift needs v²Δt ≤ 2D"] = _centred_rate(spec)
    if "master" in spec.solvers and (spec.master.mobility or spec.master.spread):
        mobility, spread = spec.master.mobility_and_spread(spec.grid.nodes)
        rates["master.mobility and master.spread must leave the move probabilities below 1"] = (
            float((mobility * leaving_rate(spec) + spread * diffusive).max())
        )
    return rates


def _two_digits_below(value: float) -> float:
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{math.floor(value / 10.0**exponent)}e{exponent}")


def stable_time_step(spec: Setup) -> float:
    """The paper's Δt if that is stable, and otherwise one that is."""
    rate = max(_rates(spec).values())
    if spec.grid.scheme == "auto" and _centred_rate(spec) * SHORTEST_CENTRED_DT < 1:
        rate = max(rate, _centred_rate(spec))
    return PAPER_DT if rate * PAPER_DT <= 1 + 1e-12 else _two_digits_below(SAFETY / rate)


def unlikely_parameters(spec: Setup) -> list[str]:
    """Those that are so much larger than the paper's that they seem to have units."""
    paper = dict(Parameters())
    return [name for name, value in spec.parameters if value >= UNLIKELY_FACTOR * paper[name]]


def check_time_step(spec: Setup) -> None:
    """Refuses an unstable Δt, and names one that works."""
    condition, rate = max(_rates(spec).items(), key=lambda item: item[1])
    dt = spec.grid.given().get("dt", PAPER_DT)
    if max(rate, _centred_rate(spec)) * min(dt, UNLIKELY_DT) > 1 + 1e-12:
        for name in unlikely_parameters(spec):
            value, usual = getattr(spec.parameters, name), getattr(Parameters(), name)
            refuse(
                ("parameters", name),
                f"{value:g} is far beyond the paper's {usual:g}: {DIMENSIONLESS}",
            )
    if rate * spec.grid.dt > 1 + 1e-12:
        stable = np.format_float_positional(stable_time_step(spec), trim="-")
        refuse(
            ("grid", "dt"),
            f"the time step is unstable, since {condition}; leave it out, or use dt = {stable}",
        )
