"""Running a sweep in this process."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from angio.cores import threads_to_use
from angio.errors import SolverError
from angio.progress import Progress, silent
from angio.simulation import run
from angio.solvers.sharing import SharedFields
from angio.solvers.warmup import compile_parts, parts_for
from angio.spec.base import validated
from angio.spec.cost import Cost
from angio.spec.forecast import Forecast
from angio.spec.run import RunSpec
from angio.spec.sharing import sharing_among
from angio.spec.sweep import Combination, SweepSpec
from angio.studies.sweeps.table import Sweep, SweepRow

# Runs go side by side only while they need less than this together.
MOST_BYTES = 2**30
REPORT_SECONDS = 0.1


class _Abandoned(Exception):
    pass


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
    Forecast.of_sweep([one.spec for one in runs]).announce("sweep", threads)
    compile_parts({part for one in runs for part in parts_for(one.spec)}, threads)
    largest = max(Cost.of(one.spec).memory_bytes for one in runs)
    at_once = max(1, min(threads, len(runs), MOST_BYTES // largest))
    done, is_over = [0.0] * len(runs), threading.Event()

    groups = sharing_among([one.spec for one in runs])
    # Others wait for the first run of a group, and the threads have nothing to do after the last.
    urgent = {group[0] for group, _ in groups if group[1:]} | {groups[-1][0][-1]}

    def row(index: int, shared: SharedFields | None) -> SweepRow:
        def report(share: float) -> None:
            done[index] = share
            if is_over.is_set():
                raise _Abandoned

        return _row(runs[index], threads if index in urgent else threads // at_once, report, shared)

    with ThreadPoolExecutor(at_once, thread_name_prefix="angio-sweep") as pool:
        try:
            # What a group shares is freed with the last of its runs.
            futures = {
                index: pool.submit(row, index, shared)
                for group, keep in groups
                for shared in [None if keep is None else SharedFields(keep)]
                for index in group
            }
            # The caller's `progress` is called from the caller's thread.
            while wait(futures.values(), REPORT_SECONDS).not_done:
                progress(sum(done) / len(runs))
        finally:
            is_over.set()
            pool.shutdown(cancel_futures=True)
    progress(1)
    rows = [futures[index].result() for index in range(len(runs))]
    return Sweep(vary=plan.vary, rows=rows, seed=plan.seed)
