"""Everything a replica reads and never writes, built once for all replicas."""

import math
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from angio.arrays import Array
from angio.results.smoothing import share_inside
from angio.results.tally import TIP_WEIGHT
from angio.solvers.cells import Transport
from angio.solvers.chances import DOWN, LEFT, RIGHT, UP
from angio.solvers.jit import passed_whole
from angio.solvers.walk.factors import FACTOR, Factors, FactorTables
from angio.solvers.walk.randomness import RESOLUTION, gap_tables
from angio.solvers.walk.strides import Strides, strides_of
from angio.solvers.walk.thresholds import STAY, MoveTable, round_up
from angio.solvers.walk.tissue import IS_TUMOUR, IS_WALL, JOINED_RIGHT, JOINED_UP
from angio.solvers.walk.uptake import Uptake
from angio.spec.geometry import Tumour
from angio.spec.schedule import period_starts
from angio.spec.sections import Grid, Smoothing
from angio.spec.setup import Setup

RECIPROCAL_BITS = 44
COUPLED_BOUNDS_PER_OCTAVE = 4

BARRIER = np.dtype([("node", "u4"), ("mark", "u4")], align=True)
# Where a move leads, and the flags that note its edge, which is kept at its left or lower end.
DIRECTION = np.dtype([("offset", "i8"), ("edge_behind", "u4"), ("edge_ahead", "u4")], align=True)
# `bound_index` is that of the period's lowest bound on the chance of a move.
PERIOD = np.dtype(
    [(name, "i8") for name in ("start", "end", "bound_index")]
    + [(n, "f8") for n in Transport._fields]
    + [("branching", FACTOR)],
    align=True,
)


class WalkRules(NamedTuple):
    spares_parent: bool
    spares_branch_point: bool
    vessel_blocks: bool
    is_anderson_chaplain: bool


class Schedule(NamedTuple):
    steps: int
    periods: Array
    # Ends with a step that is never reached.
    snapshot_steps: Array
    # For each step, the first sample at or after it.
    sample_of_step: Array


@passed_whole
class WalkTable(NamedTuple):
    """Node ``(l, m)`` is index ``l * nodes + m``; arrays by period repeat that for each period."""

    seed: int
    nodes: int
    initial_tips: Array
    rules: WalkRules
    schedule: Schedule
    factors: Factors
    # On the lattice: `factors.by_node` in parts of `RESOLUTION`, which is quicker to read.
    branch_shares: Array
    # By node: the share of a tip's smoothed density that is inside the square.
    inside: Array
    barriers: Array
    # By node: the first of the tumour discs that covers it. It is empty if there are none.
    tumour_of: Array
    # Either these two, or the uptake, say where tips go.
    thresholds: Array
    negative: Array
    uptake: Uptake
    # Bounds on the chance of a move, and two gap tables for each.
    bounds: Array
    gaps: Array
    directions: Array
    # Dividing by the number of turns in a step, as a multiplication.
    reciprocals: Array
    # The persistent walk has this in place of thresholds, uptake, bounds and gaps.
    strides: Strides | None


def _directions(nodes: int) -> Array:
    directions = np.zeros(STAY + 1, DIRECTION)
    directions[LEFT], directions[RIGHT] = (-nodes, 0, JOINED_RIGHT), (nodes, JOINED_RIGHT, 0)
    directions[DOWN], directions[UP] = (-1, 0, JOINED_UP), (1, JOINED_UP, 0)
    return directions


# The parts that no parameter changes are remembered, since a calibration builds a table a draw.
@lru_cache(maxsize=1)
def _reciprocals(nodes: int) -> Array:
    turns = 2 * np.maximum(np.arange(nodes * nodes + 1), 1)
    return np.asarray(-(-(2**RECIPROCAL_BITS) // turns))


@lru_cache(maxsize=1)
def _weights_inside(grid: Grid, smoothing: Smoothing) -> Array:
    return np.array(np.rint(share_inside(grid, smoothing) * TIP_WEIGHT), np.uint16).ravel()


@lru_cache(maxsize=1)
def _barriers(grid: Grid, tumours: tuple[Tumour, ...], faces_a_wall: bool) -> Array:
    """The walls and the discs. With no disc, the tumour is the wall across from the parent's."""
    marks = np.full((grid.nodes,) * 2, IS_WALL, np.uint8)
    marks[1:-1, 1:-1] = 0
    for disc in tumours:
        marks[disc.covers(grid.axis, grid.axis)] = IS_WALL | IS_TUMOUR
    if faces_a_wall and not tumours:
        marks[-1] |= IS_TUMOUR
    nodes = np.flatnonzero(marks)
    barriers = np.empty(len(nodes), BARRIER)
    barriers["node"], barriers["mark"] = nodes, marks.ravel()[nodes]
    return barriers


@lru_cache(maxsize=1)
def _tumour_of(grid: Grid, tumours: tuple[Tumour, ...]) -> Array:
    first = np.zeros(grid.nodes**2 if tumours else 0, np.uint8)
    for index, disc in reversed(list(enumerate(tumours))):
        first[disc.covers(grid.axis, grid.axis).ravel()] = index
    return first


def _rising_bounds(spec: Setup) -> tuple[float, ...]:
    """The bounds for tips in their own fields. Plank-Sleeman's four chances have a fixed sum."""
    lowest = round_up(4 * spec.diffusion_number)
    count = math.ceil(-math.log2(lowest) * COUPLED_BOUNDS_PER_OCTAVE) + 1
    bounds = tuple(
        min(1.0, lowest * 2 ** (bound_index / COUPLED_BOUNDS_PER_OCTAVE))
        for bound_index in range(count - 1)
    )
    return (*bounds, 1.0) if spec.walk == "anderson_chaplain" else (lowest,)


def _periods_and_bounds(
    spec: Setup, move_table: MoveTable | None, factors: FactorTables
) -> tuple[Array, list[tuple[float, float]]]:
    """The bounds are on the chance of a move, and of a branch. Periods share them if they can."""
    rows: list[tuple[object, ...]] = []
    bounds: list[tuple[float, float]] = []
    index_of: dict[tuple[tuple[float, ...], float], int] = {}
    own_bounds = _rising_bounds(spec)
    for stretch, starts in [] if spec.is_persistent else period_starts(spec):
        branching = factors.branching(spec, stretch)
        branch = min(1.0, branching[0])
        transport = Transport.of(stretch.parameters, spec.grid)
        for start in starts:
            of_the_period = (move_table.bounds[len(rows)],) if move_table else own_bounds
            bound_index = index_of.setdefault((of_the_period, branch), len(bounds))
            if bound_index == len(bounds):
                bounds += [(move, branch) for move in of_the_period]
            end = min(start + starts.step, stretch.end)
            rows.append((start, end, bound_index, *transport, branching))
    return np.array(rows, PERIOD), bounds


@cached(
    LRUCache(1),
    key=lambda spec: (spec.steps, spec.sample_every, *spec.snapshot_steps),
    lock=threading.Lock(),
)
def _sample_of_step(spec: Setup) -> Array:
    lengths = np.diff(spec.sample_steps, prepend=-1)
    return np.arange(len(lengths), dtype=np.int32).repeat(lengths)


def table_of(spec: Setup, move_table: MoveTable | None, others: Sequence[Setup] = ()) -> WalkTable:
    """There is a `move_table` if the run `has_move_table`.

    A persistent walk's table also serves `others`, which differ from it only in a `RATE_KEY`.
    """
    assert spec.seed is not None
    nodes, rules, factors = spec.grid.nodes, spec.rules, FactorTables(spec)
    held, bounds = _periods_and_bounds(spec, move_table, factors)
    strides = strides_of([spec, *others], factors) if spec.is_persistent else None
    shares = factors.finished()
    on_the_lattice = shares.by_node[: 0 if spec.is_persistent else None]
    return WalkTable(
        seed=spec.seed,
        nodes=nodes,
        initial_tips=np.array(spec.tip_nodes, np.int64),
        rules=WalkRules(
            spares_parent=rules.spared == "parent",
            spares_branch_point=rules.spared == "branch_point",
            vessel_blocks=rules.primary_vessel == "blocks",
            is_anderson_chaplain=spec.walk == "anderson_chaplain",
        ),
        schedule=Schedule(
            steps=spec.steps,
            periods=held,
            snapshot_steps=np.array([*spec.snapshot_steps, spec.steps + 1]),
            sample_of_step=_sample_of_step(spec),
        ),
        factors=shares,
        branch_shares=(on_the_lattice * RESOLUTION + 0.5).astype(np.uint16),
        inside=_weights_inside(spec.grid, spec.smoothing),
        barriers=_barriers(spec.grid, tuple(spec.tumours), not spec.parent),
        tumour_of=_tumour_of(spec.grid, tuple(spec.tumours)),
        thresholds=move_table.thresholds.ravel() if move_table else np.zeros(0, np.int64),
        negative=move_table.negative.ravel() if move_table else np.zeros(0, np.uint8),
        uptake=Uptake.of(spec),
        bounds=np.array([move for move, _ in bounds]),
        # A sprout needs both the branch and a move, so its bound is the product.
        gaps=np.array(
            [gap_tables(move, move * branch) for move, branch in bounds], np.uint32
        ).ravel(),
        directions=_directions(nodes),
        reciprocals=_reciprocals(nodes),
        strides=strides,
    )
