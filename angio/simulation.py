"""A whole run in this process, and the parts of it that workers share out."""

from typing import Any, NamedTuple

import numpy as np

from angio.arrays import Array
from angio.cores import threads_to_use
from angio.progress import Progress, portion, silent
from angio.results.result import Result
from angio.solvers.continuum import ContinuumEquation
from angio.solvers.master import MasterEquation
from angio.solvers.sharing import Advance, SharedFields
from angio.solvers.thinning import thinned
from angio.solvers.walk.ensemble import run_replicas
from angio.solvers.walk.table import WalkTable, table_of
from angio.solvers.walk.walker import trace_networks
from angio.solvers.warmup import PARTS, TINY, compile_parts, parts_for
from angio.spec.base import validated
from angio.spec.cost import Cost
from angio.spec.run import RunSpec
from angio.spec.wait import Wait

EQUATIONS: dict[str, type[MasterEquation | ContinuumEquation]] = {
    "master": MasterEquation,
    "continuum": ContinuumEquation,
}


class Solution(NamedTuple):
    """What does not depend on the replicas. There is a table if the run has an ensemble."""

    arrays: dict[str, Array]
    table: WalkTable | None


def solve(
    spec: RunSpec,
    *,
    threads: int = 1,
    progress: Progress = silent,
    shared: SharedFields | None = None,
) -> Solution:
    """One pass over the fields, which feeds the equations and the walk's table."""
    compile_parts(parts_for(spec), threads)
    equations = [EQUATIONS[name](spec) for name in spec.solvers if name in EQUATIONS]
    steps: list[Advance] = [equation.advance for equation in equations]
    arrays, move_table = (shared or SharedFields()).solve(spec, steps, threads, progress)
    arrays = dict(arrays)
    for equation in equations:
        arrays |= equation.arrays()
    return Solution(arrays, table_of(spec, move_table) if "ensemble" in spec.solvers else None)


def walk_table(
    spec: RunSpec,
    *,
    threads: int = 1,
    progress: Progress = silent,
    shared: SharedFields | None = None,
) -> WalkTable:
    """What the replicas need, without the deterministic solvers."""
    if not spec.has_move_table:
        return table_of(spec, None)
    only_ensemble = spec.model_copy(update={"solvers": ["ensemble"]})
    table = solve(only_ensemble, threads=threads, progress=progress, shared=shared).table
    assert table is not None
    return table


def run(
    spec: RunSpec, threads: int, progress: Progress, shared: SharedFields | None = None
) -> Result:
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


def compile_everything(threads: int) -> None:
    """So that no later run waits for the compiler."""
    compile_parts(PARTS, threads)
    rare = {"walk": "anderson_chaplain", "grid.scheme": "positive", "flow": {}}
    run(RunSpec(**TINY).replace(rare), 1, silent)
    thinned(np.zeros((1, 1), bool))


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
    Wait.of_run(checked).announce("run", threads := threads_to_use(threads))
    return run(checked, threads, progress)
