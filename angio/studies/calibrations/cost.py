"""What a calibration roughly costs, for limits and the size of shards."""

from statistics import fmean

from angio.spec.calibration import CalibrationSpec
from angio.spec.cost import Cost
from angio.spec.run import RunSpec

# Each draw is validated, and builds its own table for the walk.
SECONDS_PER_DRAW = 1e-3
SECONDS_PER_NODE = 20e-9
# The features and the measures, with their copies in the regression.
BYTES_PER_DRAW = 12_000
BYTES_PER_MEASURED_VALUE = 32


def _setting_up(run: RunSpec) -> float:
    return SECONDS_PER_DRAW + run.grid.nodes**2 * SECONDS_PER_NODE


def cost_of(plan: CalibrationSpec, probes: list[RunSpec]) -> Cost:
    """`solve_seconds` is spent once by each worker, and `replica_seconds` is that of one draw."""
    costs = [Cost.of(run) for run in probes]
    solve = fmean(cost.solve_seconds for cost in costs) * (probes[0].coupling == "cells")
    draw = fmean(cost.replica_seconds for cost in costs) * plan.specimens
    draw += fmean(map(_setting_up, probes))
    if len({run.fields_key() for run in probes}) > 1 or len(probes) == 1:
        solve, draw = 0, draw + solve
    table = plan.draws * (BYTES_PER_DRAW + len(plan.readings) * BYTES_PER_MEASURED_VALUE)
    memory = table + max(cost.memory_bytes for cost in costs)
    return Cost(solve, draw, solve + draw * plan.draws, memory)
