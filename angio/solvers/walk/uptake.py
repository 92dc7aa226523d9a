"""The fields of a replica whose tips act on them.

After each step, on every node that holds an active tip, ``C ← C − Δt η C`` and
``f ← f + Δt (β − γ f)``. So a node's C and f follow from the steps that tips have stood on it, and
are worked out only when a tip is about to move.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.solvers.cells import Around, Transport, paper_weights
from angio.solvers.jit import inline, unsigned
from angio.solvers.walk.tissue import HOLDS_TIP, Tissue, has
from angio.spec.geometry import Square
from angio.spec.schedule import MAX_HELD_STEPS
from angio.spec.sections import Grid
from angio.spec.setup import Setup
from angio.spec.tissue import Fibronectin, GrowthFactor

INITIAL = np.dtype([("C", "f8"), ("f", "f8")], align=True)
# After some steps: the shares of C and f that are left, and the f that has been added.
EFFECT = np.dtype([("C", "f8"), ("f", "f8"), ("added", "f8")], align=True)


@lru_cache(maxsize=1)
def _initial(
    grid: Grid, square: Square, growth_factor: GrowthFactor, fibronectin: Fibronectin
) -> Array:
    initial = np.empty(grid.nodes**2, INITIAL)
    initial["C"] = growth_factor.at(grid.axis, grid.axis, square).ravel()
    initial["f"] = fibronectin.at(grid.axis, grid.axis, square).ravel()
    return initial


@lru_cache(maxsize=1)
def _effect(steps: int, uptake: float, production: float, decay: float) -> Array:
    effect, stood = np.zeros(steps + 1, EFFECT), np.arange(steps + 1)
    effect["C"], effect["f"] = max(0, 1 - uptake) ** stood, max(0, 1 - decay) ** stood
    effect["added"][1:] = production * effect["f"][:-1].cumsum()
    return effect


class Uptake(NamedTuple):
    """By node, and by steps stood. Both are empty where tips do not act on the fields."""

    initial: Array
    effect: Array

    @classmethod
    def of(cls, spec: Setup) -> "Uptake":
        if spec.coupling != "tips":
            return cls(np.zeros(0, INITIAL), np.zeros(0, EFFECT))
        p, given = spec.parameters, spec.initial
        rates = p.growth_factor_uptake, p.fibronectin_production, p.fibronectin_uptake
        effect = _effect(spec.steps + MAX_HELD_STEPS, *(spec.grid.dt * rate for rate in rates))
        return cls(_initial(spec.grid, spec.square, given.growth_factor, given.fibronectin), effect)


@inline
def arrive(tissue: Tissue, node: int, step: int) -> None:
    """While a tip stands on a node, `stood` is short by the current step."""
    tissue.stood[unsigned(node)] -= step


@inline
def leave(tissue: Tissue, node: int, step: int) -> None:
    tissue.stood[unsigned(node)] += step


@inline
def _at(uptake: Uptake, tissue: Tissue, node: int, step: int, more: int = 0) -> tuple[float, float]:
    """C and f during a step, or after a tip has stood there for `more` further steps."""
    node = unsigned(node)
    stood = tissue.stood[node] + has(tissue.marks[node], HOLDS_TIP) * step + more
    initial, effect = uptake.initial[node], uptake.effect[unsigned(stood)]
    return initial.C * effect.C, initial.f * effect.f + effect.added


@inline
def fields_around(
    uptake: Uptake, tissue: Tissue, node: int, nodes: int, step: int, more: int = 0
) -> tuple[Around, Around]:
    """Beyond x = 0, the one wall on which a tip can stand, they are extrapolated linearly."""
    here = _at(uptake, tissue, node, step, more)
    right = _at(uptake, tissue, node + nodes, step, more)
    down, up = _at(uptake, tissue, node - 1, step, more), _at(uptake, tissue, node + 1, step, more)
    if node < nodes:
        left = 2 * here[0] - right[0], 2 * here[1] - right[1]
    else:
        left = _at(uptake, tissue, node - nodes, step, more)
    c = here[0], left[0], right[0], down[0], up[0]
    return c, (here[1], left[1], right[1], down[1], up[1])


@inline
def _level(here: float, neighbours: float) -> Around:
    return here, neighbours / 4, neighbours / 4, neighbours / 4, neighbours / 4


@inline
def most_leaving(k: Transport, now: tuple[Around, Around], later: tuple[Around, Around]) -> float:
    """A bound on an Anderson-Chaplain tip's chance to move, in any fields between these two.

    The deeper the hollow in C and f that it stands in, the likelier it is to leave.
    """
    (c, f), (later_c, later_f) = now, later
    highest_f = max(f[1], later_f[1]) + max(f[2], later_f[2])
    highest_f += max(f[3], later_f[3]) + max(f[4], later_f[4])
    hollow_c = _level(later_c[0], c[1] + c[2] + c[3] + c[4])
    stay = 1 - paper_weights(k, hollow_c, _level(min(f[0], later_f[0]), highest_f))[0]
    return 4 * k.diffusion / (max(stay, 0.0) + 4 * k.diffusion)
