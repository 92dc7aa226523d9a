"""Simulating the experiment once for each draw from the priors."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event, Lock

import numpy as np

from angio.arrays import Array
from angio.errors import InputError, SolverError
from angio.progress import Progress, silent
from angio.results.replicas import measures_of
from angio.simulation import walk_table
from angio.solvers.sharing import Shared
from angio.solvers.walk.ensemble import Walker
from angio.spec.calibration import CalibrationSpec
from angio.spec.observations import MEASURES
from angio.spec.run import RunSpec
from angio.studies.calibrations.table import Draws

# Between two chances to stop.
REPLICAS_AT_ONCE = 64


class _Experiment:
    """The observations' specimens, days and measures, gaps included."""

    def __init__(self, plan: CalibrationSpec, shared: Shared) -> None:
        self._plan, self._shared, self._lock = plan, shared, Lock()
        replicas, days, measures, *_ = zip(*plan.readings, strict=True)
        self._replica, self._day = np.array(replicas), np.searchsorted(plan.days, days)
        self._measure = np.array([MEASURES.index(name) for name in measures])

    def _shared_by(self, run: RunSpec) -> Shared:
        """That of the draw before, if its fields are the same."""
        key = run.fields_key()
        with self._lock:
            kept: Shared | None = self._shared.recall("draws", key)
            return kept or self._shared.keep("draws", key, Shared())

    def _listed(self, run: RunSpec, draw: int, progress: Progress) -> Array:
        """``[specimen][snapshot][measure]``, from replicas that no other draw has."""
        shared = self._shared_by(run) if run.coupling == "cells" else None
        walker, parts = Walker(walk_table(run, progress=progress, shared=shared)), []
        replicas = range(draw * run.replicas, (draw + 1) * run.replicas)
        for start in range(0, len(replicas), REPLICAS_AT_ONCE):
            listed = walker.grow(replicas[start : start + REPLICAS_AT_ONCE]).listed
            parts.append(listed.view(np.int32).reshape(*listed.shape, -1))
            progress(0)
        measures = measures_of(run.grid, np.concatenate(parts))
        return np.stack([measures[name] for name in MEASURES], axis=-1)

    def fill(self, table: Draws, row: int, draw: int, progress: Progress) -> None:
        plan, random = self._plan, self._plan.random_of(draw)
        table.shares[row] = plan.shares_from(random)
        run = plan.run_at(plan.values_at(table.shares[row]))
        # Two days may be one step, and which do depends on the draw's time step.
        snapshot = np.searchsorted(run.snapshot_steps, [run.step_of(day) for day in plan.days])
        exact = self._listed(run, draw, progress)[self._replica, snapshot[self._day], self._measure]
        # A factor with mean 1 and deviation `noise`.
        variance = np.log1p(plan.noise**2)
        table.measured[row] = exact * random.lognormal(-variance / 2, variance**0.5, len(exact))


def simulate_draws(
    plan: CalibrationSpec,
    draws: range,
    *,
    threads: int = 1,
    progress: Progress = silent,
    shared: Shared | None = None,
) -> Draws:
    """A draw's numbers depend only on the seed and its index. `shared` keeps the fields."""
    experiment, waiting = _Experiment(plan, shared or Shared()), iter(range(len(draws)))
    table, errors, stopped = Draws.empty(plan, len(draws)), [""] * len(draws), Event()

    def take(row: int, report: Progress) -> None:
        try:
            experiment.fill(table, row, draws[row], lambda _: report(row / len(draws)))
        except (InputError, SolverError) as error:
            errors[row] = str(error)

    def work(report: Progress) -> None:
        try:
            while not stopped.is_set() and (row := next(waiting, None)) is not None:
                take(row, report)
        finally:
            # When one thread is stopped, the others stop after their current draw.
            stopped.set()

    with ThreadPoolExecutor(max(1, threads - 1), thread_name_prefix="angio-draws") as pool:
        helpers = [pool.submit(work, silent) for _ in range(threads - 1)]
        work(progress)
        for helper in helpers:
            helper.result()
    return table._replace(errors=np.array(errors))
