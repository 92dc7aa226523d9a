"""A whole run in this process, and the parts of it that workers share out."""

from contextlib import closing
from typing import Any, NamedTuple

from angio.arrays import Array
from angio.cores import available_threads
from angio.progress import Progress, portion, silent
from angio.results.result import Result
from angio.solvers.continuum import ContinuumEquation
from angio.solvers.history import stages
from angio.solvers.master import MasterEquation
from angio.solvers.moves import moves_in
from angio.solvers.walk.ensemble import run_replicas, trace_networks
from angio.solvers.walk.table import WalkTable, WalkTableBuilder
from angio.spec.base import validated
from angio.spec.cost import Cost
from angio.spec.run import RunSpec


class Solution(NamedTuple):
    """What does not depend on the replicas. There is a table if the run has an ensemble."""

    arrays: dict[str, Array]
    table: WalkTable | None


def solve(spec: RunSpec, *, threads: int = 1, progress: Progress = silent) -> Solution:
    """One pass over the fields, which feeds every solver."""
    builder = WalkTableBuilder(spec) if "ensemble" in spec.solvers else None
    master = MasterEquation(spec) if "master" in spec.solvers else None
    continuum = ContinuumEquation(spec) if "continuum" in spec.solvers else None
    with closing(stages(spec, threads)) as history:
        for period, fields, arrays in history:  # noqa: B007
            end = min(period.end, spec.steps)
            if builder or master:
                moves = moves_in(spec, fields)
            if builder:
                builder.add(moves)
            if master:
                master.advance_to(end, moves)
            if continuum:
                continuum.advance_to(end, fields)
            progress(end / spec.steps)
    for equation in (master, continuum):
        arrays |= equation.arrays() if equation else {}
    return Solution(arrays, builder.build() if builder else None)


def walk_table(spec: RunSpec, *, threads: int = 1, progress: Progress = silent) -> WalkTable:
    """What the replicas need, without the deterministic solvers."""
    only_ensemble = spec.model_copy(update={"solvers": ["ensemble"]})
    table = solve(only_ensemble, threads=threads, progress=progress).table
    assert table is not None
    return table


def simulate(
    spec: RunSpec | dict[str, Any] | None = None,
    *,
    threads: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Runs a specification here, on all cores unless told otherwise; by default the paper's.

    `progress` is called with the share that is done, and may raise to stop the run.
    """
    spec = validated(RunSpec, spec or {}).seeded()
    threads = max(1, threads or available_threads())
    cost = Cost.of(spec)
    solved = cost.solve_seconds / cost.seconds
    arrays, table = solve(spec, threads=threads, progress=portion(progress, 0, solved))
    if table is not None:
        walking = portion(progress, solved, 1)
        arrays |= trace_networks(table, spec.kept_networks, portion(walking, 0, 0))
        arrays |= run_replicas(table, range(spec.replicas), threads=threads, progress=walking)
    return Result(spec, arrays)
