"""Which time steps are stable."""

import math
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
from cachetools import LRUCache, cached

from angio.arrays import Array
from angio.spec.base import refuse
from angio.spec.geometry import Square
from angio.spec.measured import MAX_SIDE
from angio.spec.sections import PAPER_DT, Parameters
from angio.spec.setup import Setup
from angio.spec.tissue import Initial

PROBE_POINTS = 101
# A large lattice is probed this many columns at a time, to bound the memory.
STRIP = 256
KEPT_SLOPE_BYTES = 48 * 2**20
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


def _probe_count(initial: Initial, nodes: int, square: Square) -> int:
    # Measured values can have an edge between any two nodes, and so can a tumour that secretes.
    c, f = initial.growth_factor, initial.fibronectin
    is_smooth = not (c.measured or c.decay_um or f.measured)
    return min(MAX_SIDE, math.ceil(PROBE_POINTS * max(1, square.size)) if is_smooth else nodes - 1)


def _tissue_key(initial: Initial, nodes: int, square: Square) -> tuple[Any, ...]:
    return initial.growth_factor.key, initial.fibronectin.key, nodes, square


def _bytes_of(arrays: Iterable[Array]) -> int:
    return sum(array.nbytes for array in arrays)


@cached(
    LRUCache(KEPT_SLOPE_BYTES, getsizeof=_bytes_of),
    key=lambda first, *tissue: (first, *_tissue_key(*tissue)),
    lock=threading.Lock(),
)
def _slopes(first: int, initial: Initial, nodes: int, square: Square) -> tuple[Array, ...]:
    """In a strip from the `first` probe in x: C, ∇C·∇C, ∇C·∇f and ∇f·∇f."""
    spacing = square.size / (nodes - 1)
    y = np.linspace(0, square.size - spacing, _probe_count(initial, nodes, square))
    x = y[first : first + STRIP]
    c_slopes, f_slopes = (
        np.array([field.at(x + spacing, y, square), field.at(x, y + spacing, square)])
        - field.at(x, y, square)
        for field in (initial.growth_factor, initial.fibronectin)
    )
    pairs = (c_slopes, c_slopes), (c_slopes, f_slopes), (f_slopes, f_slopes)
    products = ((a * b).sum(axis=0) / spacing**2 for a, b in pairs)
    return initial.growth_factor.at(x, y, square), *products


@cached(
    LRUCache(KEPT_SLOPE_BYTES // 4, getsizeof=_bytes_of),
    key=lambda first, saturation, *tissue: (first, saturation, *_tissue_key(*tissue)),
    lock=threading.Lock(),
)
def _terms(first: int, saturation: float, initial: Initial, nodes: int, square: Square) -> Array:
    """The squared drift at each probe of a strip is these times χ², χρ and ρ²."""
    c, cc, cf, ff = _slopes(first, initial, nodes, square)
    sensed = 1 / (1 + saturation * c)
    return np.array([sensed**2 * cc, 2 * sensed * cf, ff]).reshape(3, -1)


# Asked for by every check and schedule, and again for each run of a sweep.
@cached(
    LRUCache(64),
    key=lambda p, *tissue: (p.chemotaxis, p.saturation, p.haptotaxis, *_tissue_key(*tissue)),
    lock=threading.Lock(),
)
def _drift(p: Parameters, initial: Initial, nodes: int, square: Square) -> float:
    fastest, chi, rho = 0.0, p.chemotaxis, p.haptotaxis
    for first in range(0, _probe_count(initial, nodes, square), STRIP):
        terms = _terms(first, p.saturation, initial, nodes, square)
        fastest = max(fastest, np.einsum("i,ij", (chi**2, chi * rho, rho**2), terms).max())
    return math.sqrt(fastest)


def fastest_drift(spec: Setup, parameters: Parameters | None = None) -> float:
    """The largest speed ``|χ(C)∇C + ρ∇f|`` at step 0; by default, under any of the treatments."""
    if parameters is None:
        return max(fastest_drift(spec, stretch.parameters) for stretch in spec.stretches())
    return _drift(parameters, spec.initial, spec.grid.nodes, spec.square)


def densest_cells(spec: Setup) -> float:
    cells = spec.initial.cells
    return float(cells.at(np.zeros(1), np.array(cells.y)).max(initial=0))


def leaving_rate(spec: Setup) -> float:
    """A bound on the walk's probability of leaving a node, over Δt."""
    h = spec.grid.spacing
    rate = 4 * spec.parameters.diffusion / h**2
    return rate + fastest_drift(spec) / h if spec.walk == "anderson_chaplain" else rate


def _centred_rate(spec: Setup, drift: float) -> float:
    return drift**2 / (2 * spec.parameters.diffusion)


def is_steep(spec: Setup) -> bool:
    """Whether the drift alone asks for a shorter time step than the paper's."""
    drift = fastest_drift(spec)
    rate = drift / spec.grid.spacing / MOST_CELLS_A_STEP
    return _stable_step(spec, rate, _centred_rate(spec, drift)) < PAPER_DT


def _equation_rate(spec: Setup) -> float:
    """The largest share of P that leaves a node or dies in a step, over Δt."""
    tables = {name: spec.on_lattice(table) for name, table in spec.equation_tables().items()}
    spreading = 4 * spec.parameters.diffusion / spec.grid.spacing**2 * tables["spread"]
    branching = max(stretch.parameters.branching for stretch in spec.stretches())
    dying = -branching * tables["growth"].clip(max=0)
    return float((tables["mobility"] * leaving_rate(spec) + spreading + dying).max())


def _rates(spec: Setup, drift: float) -> dict[str, float]:
    """Each condition for stability, with the rate whose product with Δt must not pass 1."""
    p, h, master = spec.parameters, spec.grid.spacing, spec.master
    consumers = densest_cells(spec) if spec.coupling == "cells" else spec.coupling == "tips"
    rates = {
        "diffusion needs 4DΔt/h² ≤ 1": 4 * p.diffusion / h**2,
        "uptake must not take more than there is in one step": (
            max(p.growth_factor_uptake, p.fibronectin_uptake) * consumers
        ),
        f"drift must not pass {MOST_CELLS_A_STEP} nodes in one step": drift / h / MOST_CELLS_A_STEP,
    }
    if spec.coupling == "cells" and spec.grid.scheme == "centred":
        rates["drift needs v²Δt ≤ 2D"] = _centred_rate(spec, drift)
    if "master" in spec.solvers and (master.mobility or master.spread or master.growth):
        rates["the master tables must leave the move probabilities below 1"] = _equation_rate(spec)
    return rates


def two_digits_below(value: float) -> float:
    exponent = math.floor(math.log10(value)) - 1
    return float(f"{math.floor(value / 10.0**exponent)}e{exponent}")


def _stable_step(spec: Setup, rate: float, centred: float) -> float:
    """The paper's Δt if that is stable, and otherwise one that is."""
    if (spec.coupling, spec.grid.scheme) == ("cells", "auto") and centred * SHORTEST_CENTRED_DT < 1:
        rate = max(rate, centred)
    return PAPER_DT if rate * PAPER_DT <= 1 + 1e-12 else two_digits_below(SAFETY / rate)


def unlikely_parameters(spec: Setup) -> list[str]:
    """Those that are so much larger than the paper's that they seem to have units."""
    paper = dict(Parameters()) | {"branching": math.inf}
    return [name for name, value in spec.parameters if value >= UNLIKELY_FACTOR * paper[name]]


def checked_time_step(spec: Setup) -> float:
    """The Δt that is given, or else a stable one. Refuses an unstable one."""
    drift, given = fastest_drift(spec), spec.grid.given().get("dt")
    condition, rate = max(_rates(spec, drift).items(), key=lambda item: item[1])
    centred = _centred_rate(spec, drift)
    if max(rate, centred) * min(given or PAPER_DT, UNLIKELY_DT) > 1 + 1e-12:
        for name in unlikely_parameters(spec):
            value, usual = getattr(spec.parameters, name), getattr(Parameters(), name)
            refuse(
                ("parameters", name),
                f"{value:g} is far beyond the paper's {usual:g}: {DIMENSIONLESS}",
            )
    stable = _stable_step(spec, rate, centred)
    if given and rate * given > 1 + 1e-12:
        remedy = f"leave it out, or use dt = {np.format_float_positional(stable, trim='-')}"
        refuse(("grid", "dt"), f"the time step is unstable, since {condition}; {remedy}")
    return float(given or stable)
