"""Everything a replica reads and never writes, built once from the fields for all replicas."""

import math
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.results.smoothing import share_inside
from angio.results.tally import TIP_WEIGHT
from angio.solvers.jit import kernel, single, vectorise_freely
from angio.solvers.moves import DOWN, LEFT, RIGHT, UP, Moves
from angio.solvers.walk.randomness import RESOLUTION, gap_tables
from angio.solvers.walk.tissue import JOINED_RIGHT, JOINED_UP
from angio.spec.run import RunSpec
from angio.spec.schedule import held_steps
from angio.spec.setup import CERTAIN_BRANCHING

STAY = 4
RECIPROCAL_BITS = 44
BOUNDS_PER_OCTAVE = 128

# A draw below `left` goes left, else one below `right` goes right, and so on; the rest stay.
# The walk reads the four as one integer, and compares them with the draw all at once.
THRESHOLDS = np.dtype([("left", "u2"), ("right", "u2"), ("down", "u2"), ("up", "u2")], align=True)
# The share of a tip's smoothed density that is inside the square, and φ over its maximum.
SITE = np.dtype([("inside", "u2"), ("branching", "u2")], align=True)
# Where a move leads, and the flags that note its edge, which is kept at its left or lower end.
DIRECTION = np.dtype([("offset", "i8"), ("edge_behind", "u4"), ("edge_ahead", "u4")], align=True)


class WalkRules(NamedTuple):
    # Masks: all bits if the rule holds, and none if it does not.
    spares_parent: int
    spares_branch_point: int
    min_branch_steps: int


class Schedule(NamedTuple):
    steps: int
    held_steps: int
    # Ends with a step that is never reached.
    snapshot_steps: Array
    # For each step, the first sample at or after it.
    sample_of_step: Array


class WalkTable(NamedTuple):
    """Node ``(l, m)`` is index ``l * nodes + m``; arrays by period repeat that for each period."""

    seed: int
    nodes: int
    initial_tips: Array
    rules: WalkRules
    schedule: Schedule
    sites: Array
    thresholds: Array
    # By period and node; empty for a walk whose weights cannot be negative.
    negative: Array
    gaps: Array
    gaps_of_period: Array
    directions: Array
    # Dividing by the number of turns in a step, as a multiplication.
    reciprocals: Array


@kernel
def _set_thresholds(p: Array, scale: float, blocked: bool, out: Array) -> None:
    """A move that would end on x = 0 becomes a stay, unless that wall absorbs a returning tip."""
    vectorise_freely()
    top, half = single(RESOLUTION), single(0.5)
    for l in range(p.shape[1]):
        leftward = single(0) if l == 0 or (blocked and l == 1) else scale
        sideways = single(0) if l == 0 else scale
        for m in range(p.shape[2]):
            left = half + leftward * p[LEFT, l, m]
            right = left + scale * p[RIGHT, l, m]
            down = right + sideways * p[DOWN, l, m]
            up = down + sideways * p[UP, l, m]
            entry = out[l, m]
            entry.left, entry.right = min(left, top), min(right, top)
            entry.down, entry.up = min(down, top), min(up, top)


def _directions(nodes: int) -> Array:
    directions = np.zeros(STAY + 1, DIRECTION)
    directions[LEFT], directions[RIGHT] = (-nodes, 0, JOINED_RIGHT), (nodes, JOINED_RIGHT, 0)
    directions[DOWN], directions[UP] = (-1, 0, JOINED_UP), (1, JOINED_UP, 0)
    return directions


def _round_up(probability: float) -> float:
    """A bound from a short list, so that periods share their gap tables."""
    mantissa, exponent = math.frexp(max(probability, 1e-30))
    return min(
        1.0, math.ldexp(math.ceil(mantissa * BOUNDS_PER_OCTAVE) / BOUNDS_PER_OCTAVE, exponent)
    )


class WalkTableBuilder:
    """Takes each period's moves in turn."""

    def __init__(self, spec: RunSpec) -> None:
        self._spec = spec
        self._held = held_steps(spec)
        shape = -(-spec.steps // self._held), spec.grid.nodes, spec.grid.nodes
        self._thresholds = np.empty(shape, THRESHOLDS)
        self._negative = np.zeros(shape if spec.walk == "anderson_chaplain" else 0, np.uint8)
        self._move_bounds: list[float] = []

    def add(self, moves: Moves) -> None:
        period = len(self._move_bounds)
        leaving = moves.probabilities.sum(axis=0)
        if not np.isfinite(leaving).all():
            raise SolverError(
                "The Anderson-Chaplain weights sum to 0 at a node, so they give no probabilities. "
                "Lower grid.dt, or use the Plank-Sleeman walk."
            )
        bound = _round_up(float(leaving[:-1, 1:-1].max()))
        self._move_bounds.append(bound)
        blocked = self._spec.rules.primary_vessel == "blocks"
        scale = single(RESOLUTION / bound)
        _set_thresholds(moves.probabilities, scale, blocked, self._thresholds[period])
        if moves.negative is not None:
            self._negative[period] = moves.negative

    def _schedule(self) -> Schedule:
        spec, samples = self._spec, self._spec.sample_steps
        return Schedule(
            steps=spec.steps,
            held_steps=self._held,
            snapshot_steps=np.array([*spec.snapshot_steps, spec.steps + 1]),
            sample_of_step=samples.searchsorted(np.arange(spec.steps + 1)).astype(np.int32),
        )

    def build(self) -> WalkTable:
        spec, nodes = self._spec, self._spec.grid.nodes
        assert spec.seed is not None
        phi = spec.phi.on_lattice(nodes)
        branch_bound = phi.max() / CERTAIN_BRANCHING
        sites = np.empty((nodes, nodes), SITE)
        sites["inside"] = np.rint(share_inside(spec) * TIP_WEIGHT)
        sites["branching"] = np.rint(phi / (phi.max() or 1) * RESOLUTION)[:, np.newaxis]
        bounds, bound_of_period = np.unique(self._move_bounds, return_inverse=True)
        turns = 2 * np.maximum(np.arange(nodes * nodes + 1), 1)
        return WalkTable(
            seed=spec.seed,
            nodes=nodes,
            initial_tips=np.array(spec.tip_nodes),
            rules=WalkRules(
                spares_parent=-int(spec.rules.spared == "parent"),
                spares_branch_point=-int(spec.rules.spared == "branch_point"),
                min_branch_steps=min(spec.step_of(spec.rules.min_branch_age), spec.steps),
            ),
            schedule=self._schedule(),
            sites=sites.ravel(),
            thresholds=self._thresholds.ravel().view(np.int64),
            negative=self._negative.ravel(),
            # A sprout needs both the branch and a move, so its bound is the product.
            gaps=np.concatenate([gap_tables(bound, bound * branch_bound) for bound in bounds]),
            gaps_of_period=2 * bound_of_period,
            directions=_directions(nodes),
            reciprocals=-(-(2**RECIPROCAL_BITS) // turns),
        )
