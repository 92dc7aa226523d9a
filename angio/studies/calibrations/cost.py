"""What a calibration roughly costs, for limits and the size of shards."""

from statistics import fmean

from angio.spec.calibration import CalibrationSpec
from angio.spec.cost import Cost
from angio.spec.forecast import Forecast
from angio.studies.calibrations.probes import Probe
from angio.studies.calibrations.table import Repeats

# Each draw is validated, and builds its own table for the walk.
SECONDS_PER_DRAW = 0.8e-3
SECONDS_PER_NODE = 5e-9
# The features and the measures, with their copies in the regression.
BYTES_PER_DRAW = 12_000
BYTES_PER_MEASURED_VALUE = 32


def cost_of(plan: CalibrationSpec, probes: list[Probe]) -> Cost:
    """`solve_seconds` is spent once by each worker, and `replica_seconds` is that of one draw."""
    once = draw = repeat = 0.0
    groups, memory = plan.each_group(), 0
    for group, runs in zip(groups, zip(*probes, strict=True), strict=True):
        costs = [Cost.of(run) for run in runs]
        solve = fmean(cost.solve_seconds for cost in costs) * runs[0].has_move_table
        replica = fmean(cost.replica_seconds for cost in costs)
        own = SECONDS_PER_DRAW + fmean(run.grid.nodes**2 for run in runs) * SECONDS_PER_NODE
        is_shared = len({run.fields_key() for run in runs}) == 1 < len(runs)
        once, own = (once + solve, own) if is_shared else (once, own + solve)
        own += replica * len(group.replicas)
        draw += own * bool(group.replicas)
        repeat += own + replica * Repeats.further_specimens(plan)
        memory += max(cost.memory_bytes for cost in costs)
    observed = min(3, sum(bool(group.replicas) for group in groups))
    memory += plan.draws * (
        observed * BYTES_PER_DRAW + len(plan.readings) * BYTES_PER_MEASURED_VALUE
    )
    return Cost(once, draw, once + draw * plan.draws + repeat * Repeats.count_for(plan), memory)


def forecast_of(cost: Cost, probes: list[Probe]) -> Forecast:
    remedies = ["use fewer draws, at the price of a coarser posterior"]
    run = probes[0][0]
    if run.coupling == "cells" and cost.replica_seconds > Cost.of(run).fields_seconds / 2:
        remedies.insert(
            0, 'set coupling to "tips", a model in which no draw has to solve the fields'
        )
    return Forecast(cost.seconds, ", or ".join(remedies))
