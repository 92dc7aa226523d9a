"""What a calibration roughly costs, for limits and the size of shards."""

from collections.abc import Sequence
from statistics import fmean

from angio.spec.calibration import CalibrationSpec
from angio.spec.cost import Cost
from angio.spec.groups import Group
from angio.spec.measures import OBSERVED
from angio.spec.run import RunSpec
from angio.spec.wait import Wait
from angio.studies.calibrations.probes import Probe
from angio.studies.calibrations.table import CURVE_DOSES, CURVE_SPECIMENS, Repeats

# Each draw is validated, and builds its own table for the walk.
SECONDS_PER_DRAW = 0.8e-3
SECONDS_PER_NODE = 5e-9
# Those that share a table, and each response of theirs.
SECONDS_PER_DRAW_OF_RATES = 0.15e-3
SECONDS_PER_RESPONSE = 0.08e-3
# The regressions, and the checks of the posterior.
SECONDS_TO_INFER_FROM_A_DRAW = 0.5e-3
# The features and the measures, with their copies in the regression.
BYTES_PER_DRAW = 12_000
BYTES_PER_MEASURED_VALUE = 32
# For each repeat: the regression of one curve, and its terms.
SECONDS_TO_SMOOTH = 2e-5
BYTES_TO_SMOOTH = 100_000


def _seconds(group: Group, runs: Sequence[RunSpec]) -> tuple[float, float, float]:
    """Of runs like these: what is spent once for all, for each of them, and for each replica."""
    costs = [Cost.of(run) for run in runs]
    solve = fmean(cost.solve_seconds for cost in costs) * runs[0].has_move_table
    replica = fmean(cost.replica_seconds for cost in costs)
    own = SECONDS_PER_DRAW + fmean(run.grid.nodes**2 for run in runs) * SECONDS_PER_NODE
    if group.shares_a_table(runs[0]):
        own = SECONDS_PER_DRAW_OF_RATES + len(runs[0].responses) * SECONDS_PER_RESPONSE
    is_shared = len({run.fields_key() for run in runs}) == 1 < len(runs)
    return (solve, own, replica) if is_shared else (0, own + solve, replica)


def cost_of(plan: CalibrationSpec, probes: list[Probe]) -> Cost:
    """`solve_seconds` is spent once by each worker, and `replica_seconds` is that of one draw."""
    once = draw = repeat = 0.0
    groups, memory = plan.each_group(), 0
    runs_of = dict(zip(plan.group_names, zip(*probes, strict=True), strict=True))
    for group in groups:
        shared, own, replica = _seconds(group, runs_of[group.name])
        once, own = once + shared, own + replica * len(group.replicas)
        draw += own * bool(group.replicas)
        more = Repeats.further_specimens(plan) + Repeats.withheld_specimens(plan, group.name)
        repeat += own + replica * more
        memory += max(Cost.of(run).memory_bytes for run in runs_of[group.name])
    each_series, curves = plan.each_series(), len(plan.days) * len(plan.measures)
    for series in each_series:
        runs = runs_of[series.groups[0].name]
        ends = [end for run in runs for end in series.at_the_ends(run)]
        _, own, replica = _seconds(series.groups[0], ends or runs)
        repeat += CURVE_DOSES * (own + replica * CURVE_SPECIMENS) + curves * SECONDS_TO_SMOOTH
    # One series is held at a time.
    of_a_repeat = BYTES_TO_SMOOTH + CURVE_DOSES * 2 * len(plan.days) * len(OBSERVED) * 4
    memory += bool(each_series) * Repeats.count_for(plan) * of_a_repeat
    observed = min(3, sum(bool(group.replicas) for group in groups))
    memory += plan.draws * (
        observed * BYTES_PER_DRAW + len(plan.readings) * BYTES_PER_MEASURED_VALUE
    )
    concluding = plan.draws * SECONDS_TO_INFER_FROM_A_DRAW + repeat * Repeats.count_for(plan)
    return Cost(once, draw, once + draw * plan.draws + concluding, memory)


def wait_for(cost: Cost, probes: list[Probe]) -> Wait:
    remedies = ["use fewer draws, at the price of a coarser posterior"]
    run = probes[0][0]
    if run.coupling == "cells" and cost.replica_seconds > Cost.of(run).fields_seconds / 2:
        remedies.insert(
            0, 'set coupling to "tips", a model in which no draw has to solve the fields'
        )
    return Wait(cost.seconds, ", or ".join(remedies))
