"""A whole run in this process, and the parts of it that workers share out."""

from contextlib import closing
from typing import Any, NamedTuple

from angio.arrays import Array
from angio.cores import threads_to_use
from angio.progress import Progress, portion, silent
from angio.results.result import Result
from angio.solvers.continuum import ContinuumEquation
from angio.solvers.fields import initial_fields
from angio.solvers.history import ahead, stages, unchanging_arrays, with_moves
from angio.solvers.master import MasterEquation
from angio.solvers.sharing import Shared
from angio.solvers.walk.ensemble import run_replicas
from angio.solvers.walk.steering import SteeringBuilder
from angio.solvers.walk.table import WalkTable, table_of
from angio.solvers.walk.walker import trace_networks
from angio.spec.base import validated
from angio.spec.cost import Cost
from angio.spec.run import RunSpec
from angio.spec.schedule import periods
from angio.spec.sweep import moves_key


class Solution(NamedTuple):
    """What does not depend on the replicas. There is a table if the run has an ensemble."""

    arrays: dict[str, Array]
    table: WalkTable | None


def solve(
    spec: RunSpec, *, threads: int = 1, progress: Progress = silent, shared: Shared | None = None
) -> Solution:
    """At most one pass over the fields, which feeds every solver."""
    shared = shared or Shared()
    if spec.is_persistent:
        kept = shared.recall("arrays") or unchanging_arrays(spec, initial_fields(spec))
        return Solution(dict(shared.keep("arrays", None, kept)), table_of(spec, None))
    master = MasterEquation(spec) if "master" in spec.solvers else None
    continuum = ContinuumEquation(spec) if "continuum" in spec.solvers else None
    walk_key = spec.walk, spec.rules.primary_vessel
    # The fields, the moves and the equations take unequal times, so each has a thread.
    solved = ahead(stages(spec), threads)
    moving = ahead(with_moves(spec, shared.history(spec, "fields", None, solved)), threads)
    history = shared.history(spec, "moves", moves_key(spec), moving)
    with shared.after_the_first(progress), closing(solved), closing(moving):
        arrays, steering = shared.recall("arrays"), shared.recall("steering", walk_key)
        is_steered = "ensemble" in spec.solvers and spec.is_steered
        builder = SteeringBuilder(spec) if is_steered and not steering else None
        if master or continuum or builder or not arrays:
            # A kept stage may be of a run with other branching.
            for period, (stage, moves) in zip(periods(spec), history, strict=True):
                if builder:
                    builder.add(moves)
                if master:
                    master.advance(period, moves)
                if continuum:
                    continuum.advance(period, stage.fields)
                progress(min(1, period.end / spec.steps))
            arrays = shared.keep("arrays", None, stage.arrays)
        if builder:
            steering = shared.keep("steering", walk_key, builder.steering)
    for equation in (master, continuum):
        arrays = arrays | (equation.arrays() if equation else {})
    return Solution(arrays, table_of(spec, steering) if "ensemble" in spec.solvers else None)


def walk_table(
    spec: RunSpec, *, threads: int = 1, progress: Progress = silent, shared: Shared | None = None
) -> WalkTable:
    """What the replicas need, without the deterministic solvers."""
    if not spec.is_steered:
        return table_of(spec, None)
    only_ensemble = spec.model_copy(update={"solvers": ["ensemble"]})
    table = solve(only_ensemble, threads=threads, progress=progress, shared=shared).table
    assert table is not None
    return table


def run(spec: RunSpec, threads: int, progress: Progress, shared: Shared | None = None) -> Result:
    """`spec` has been validated and seeded."""
    cost = Cost.of(spec)
    solved = cost.solve_seconds / cost.seconds
    solving = portion(progress, 0, solved)
    arrays, table = solve(spec, threads=threads, progress=solving, shared=shared)
    if table is not None:
        walking = portion(progress, solved, 1)
        if spec.kept_networks:
            arrays |= trace_networks(spec, table, portion(walking, 0, 0))
        arrays |= run_replicas(spec, table, range(spec.replicas), threads=threads, progress=walking)
    return Result(spec, arrays)


def simulate(
    spec: RunSpec | dict[str, Any] | None = None,
    *,
    threads: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Runs a specification here, on all cores unless told otherwise; by default the paper's.

    `progress` is called with the share that is done, and may raise to stop the run.
    """
    checked = validated(RunSpec, spec or {}).seeded()
    return run(checked, threads_to_use(threads), progress)
