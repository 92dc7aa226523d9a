"""Running a sweep in this process."""

from collections import deque
from functools import partial
from typing import Any

from angio.cores import threads_to_use
from angio.errors import SolverError
from angio.progress import Progress, in_threads, silent
from angio.simulation import run
from angio.solvers.sharing import SharedFields
from angio.solvers.warmup import compile_parts, parts_for
from angio.spec.base import validated
from angio.spec.cost import Cost
from angio.spec.run import RunSpec
from angio.spec.sharing import sharing_among
from angio.spec.sweep import Combination, SweepSpec
from angio.spec.wait import Wait
from angio.studies.sweeps.table import Sweep, SweepRow

# Runs go side by side only while they need less than this together.
MOST_BYTES = 2**30


def _row(
    one: Combination, threads: int, progress: Progress, shared: SharedFields | None
) -> SweepRow:
    try:
        # A row holds no network.
        summary = run(
            one.spec.model_copy(update={"networks": 0}), threads, progress, shared
        ).summary()
    except SolverError as error:
        return SweepRow(values=one.values, status="failed", error=str(error))
    return SweepRow(values=one.values, status="succeeded", summary=summary)


def sweep(
    base: RunSpec | dict[str, Any],
    vary: dict[str, list[Any]],
    *,
    threads: int | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Validates every combination, then runs them here. A run that diverges is a failed row."""
    plan = validated(SweepSpec, {"base": base, "vary": vary}).seeded()
    runs, threads = plan.combinations(), threads_to_use(threads)
    Wait.of_sweep([one.spec for one in runs]).announce("sweep", threads)
    compile_parts({part for one in runs for part in parts_for(one.spec)}, threads)
    largest = max(Cost.of(one.spec).memory_bytes for one in runs)
    at_once = max(1, min(threads, len(runs), MOST_BYTES // largest))

    groups = sharing_among([one.spec for one in runs])
    # Others wait for the first run of a group, and the threads have nothing to do after the last.
    urgent = {group[0] for group, _ in groups if group[1:]} | {groups[-1][0][-1]}

    # What a group shares is freed with the last of its runs.
    waiting = deque(
        (index, shared)
        for group, keep in groups
        for shared in [None if keep is None else SharedFields(keep)]
        for index in group
    )
    done, rows = [0.0] * len(runs), dict[int, SweepRow]()

    def advance(report: Progress, index: int, share: float) -> None:
        done[index] = share
        report(sum(done) / len(runs))

    def work(report: Progress) -> None:
        while True:
            try:
                index, shared = waiting.popleft()
            except IndexError:
                return
            own = threads if index in urgent else threads // at_once
            rows[index] = _row(runs[index], own, partial(advance, report, index), shared)
            advance(report, index, 1)

    in_threads(work, at_once, progress)
    progress(1)
    return Sweep(vary=plan.vary, rows=[rows[index] for index in sorted(rows)], seed=plan.seed)
