"""Rough costs of a run, for limits, progress and the size of shards.

They depend on the specification alone. A second is one of a server's core, and
`python -m benchmarks costs` compares them with the truth.
"""

import math
from dataclasses import dataclass

from angio.spec.fit import MAX_FRESH_REPLICAS
from angio.spec.run import RunSpec
from angio.spec.schedule import period_count
from angio.spec.setup import CERTAIN_BRANCHING
from angio.spec.signals import most_branching
from angio.spec.stability import leaving_rate

SECONDS_PER_NODE_STEP = {"fields": 0.45e-9, "master": 0.25e-9, "continuum": 3.5e-9}
SECONDS_PER_NODE_REFRESH = 8e-9
SECONDS_PER_REFRESH = 5e-5
SECONDS_PER_EVENT = 27e-9
COUPLED_EVENT_COST = {"plank_sleeman": 3, "anderson_chaplain": 3}
STRIDE_COST = 0.7
# Tips stop on each other, so that so few of those that could be born add a stride's length.
FRUITFUL_BRANCHES = 0.5
SECONDS_TO_CLEAR_A_NODE = 0.5e-9
# For each replica; and for each of its events before a snapshot, of which only some claim a node.
SECONDS_TO_SUM_A_SKELETON = 1e-5
SECONDS_TO_THIN_AN_EVENT = 9e-9
SECONDS_PER_FLOW = 5e-5
SECONDS_PER_LINK = 17e-9
BYTES_PER_LINK = 800
# Averaged over the paper's run, which has 201 nodes a side.
BRANCHED_TIPS_PER_NODE = 0.06
WORKING_BYTES_PER_NODE = 400
WIDEST_HISTOGRAM_BYTES = 8 * 1024
HISTOGRAM_BYTES_PER_TIP = 24
VESSEL_BYTES_PER_NODE = 16
BYTES_PER_LISTED_SNAPSHOT = 600_000
TRAIL_BYTES_PER_EVENT = 16
BYTES_PER_SHARE = 24
FIT_ROUNDS = 12


def _strides(spec: RunSpec, branching: float) -> float:
    """Of one replica of the persistent walk: its trees grow until they fill what they can reach."""
    path = spec.strides_per_step * spec.treated_steps("speed")
    roots, nodes = len(spec.tips) + spec.expected_sprouts, spec.grid.nodes
    doublings = min(FRUITFUL_BRANCHES * branching * path, 50)
    trees = roots * path * (math.expm1(doublings) / doublings if doublings else 1)
    front = spec.square.parent_length / spec.grid.spacing + (math.pi * path if spec.parent else 0)
    return min(trees, min(front * path, nodes**2) + path) + 2 * roots


def response_bytes(spec: RunSpec) -> int:
    """A response has a table over the nodes, or one over the steps for each stretch."""
    by_step = spec.steps * len(spec.stretches())
    sizes = {"growth_factor": spec.grid.nodes**2, "day": by_step, "age": by_step}
    return BYTES_PER_SHARE * sum(sizes.get(one.to, 0) for one in spec.responses)


@dataclass(frozen=True)
class Cost:
    solve_seconds: float
    replica_seconds: float
    seconds: float
    memory_bytes: int
    # The part of `solve_seconds` that runs with the same fields spend only once.
    fields_seconds: float = 0

    @classmethod
    def of(cls, spec: RunSpec) -> "Cost":
        area, steps = spec.grid.nodes**2, spec.steps
        periods, has_move_table = period_count(spec), spec.has_move_table
        fields = area * steps * SECONDS_PER_NODE_STEP["fields"] * (spec.coupling == "cells")
        fields += periods * (area * SECONDS_PER_NODE_REFRESH * has_move_table + SECONDS_PER_REFRESH)
        solve = fields + area * steps * sum(SECONDS_PER_NODE_STEP.get(s, 0) for s in spec.solvers)
        snapshots = len(spec.snapshot_steps)
        # Each snapshot is held, and held again while it is compressed.
        memory = area * (WORKING_BYTES_PER_NODE + 2 * snapshots * (12 + 8 * len(spec.solvers)))
        if "ensemble" not in spec.solvers:
            return cls(solve, 0.0, solve, memory, fields)

        branching = most_branching(spec) * max(spec.phi.values) / CERTAIN_BRANCHING
        tips = len(spec.tips) + (BRANCHED_TIPS_PER_NODE * spec.grid.nodes if branching else 0)
        samples = steps // spec.sample_every + snapshots + 2
        if spec.is_persistent:
            events, tips = _strides(spec, branching), tips + spec.expected_sprouts
            replica = (STRIDE_COST * events + samples / 4) * SECONDS_PER_EVENT
        else:
            events = steps * tips * min(1, leaving_rate(spec) * spec.grid.dt) * (1 + branching)
            weighed = events * (1 if has_move_table else COUPLED_EVENT_COST[spec.walk])
            replica = (weighed + periods + samples / 4) * SECONDS_PER_EVENT
            replica += area * SECONDS_TO_CLEAR_A_NODE
        if spec.skeleton:
            # A network grows at least steadily, and its end is measured only once.
            grown = sum({*spec.snapshot_steps, steps}) / steps
            replica += (
                SECONDS_TO_SUM_A_SKELETON + grown * min(area, events) * SECONDS_TO_THIN_AN_EVENT
            )
        if spec.flow:
            replica += (snapshots + 1) * (SECONDS_PER_FLOW + min(area, events) * SECONDS_PER_LINK)
            memory += int(events * TRAIL_BYTES_PER_EVENT + min(area, events) * BYTES_PER_LINK)
        histogram = max(WIDEST_HISTOGRAM_BYTES, int(HISTOGRAM_BYTES_PER_TIP * tips))
        memory += 9 * area * periods * has_move_table + 50 * steps + samples * histogram
        memory += response_bytes(spec)
        memory += snapshots * (area * VESSEL_BYTES_PER_NODE + BYTES_PER_LISTED_SNAPSHOT)
        memory += int(2 * spec.kept_networks * events * TRAIL_BYTES_PER_EVENT)
        return cls(solve, replica, solve + replica * spec.replicas, memory, fields)

    @classmethod
    def of_fit(cls, start: RunSpec, unknowns: int) -> "Cost":
        """`start` is the specification that the fit starts from."""
        fresh = cls.of(
            start.model_copy(update={"replicas": min(start.replicas, MAX_FRESH_REPLICAS)})
        )
        area, periods = start.grid.nodes**2, period_count(start)
        solve = area * start.steps * SECONDS_PER_NODE_STEP["master"] + periods * SECONDS_PER_REFRESH
        seconds = fresh.seconds + FIT_ROUNDS * (unknowns + 1) * solve
        # Every period's probabilities are kept, and a column of derivatives for each unknown.
        residuals = start.steps // start.sample_every + len(start.snapshot_days) * area // 4
        memory = fresh.memory_bytes + 16 * area * periods + 32 * residuals * unknowns
        return cls(seconds, 0.0, seconds, memory)
