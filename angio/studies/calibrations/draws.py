"""Simulating the experiment: for each draw from the priors, and anew from the posterior."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Lock

import numpy as np

from angio.arrays import Array
from angio.errors import InputError, SolverError
from angio.progress import Progress, silent
from angio.results.replicas import measures_of
from angio.simulation import walk_table
from angio.solvers.sharing import Shared
from angio.solvers.walk.walker import Walker
from angio.spec.calibration import CalibrationSpec
from angio.spec.groups import Group
from angio.spec.observations import MEASURES
from angio.spec.run import RunSpec
from angio.studies.calibrations.table import MEASURED, Draws, Repeats, with_noise

# Between two chances to stop.
REPLICAS_AT_ONCE = 64


class _Ensemble:
    """One group's replicas at one draw's values."""

    def __init__(self, run: RunSpec, shared: Shared | None, progress: Progress) -> None:
        self._walker = Walker(run, walk_table(run, progress=progress, shared=shared))
        self._run, self._progress = run, progress
        # Two days may be one step, and which do depends on the draw's time step.
        steps = [run.step_of(day) for day in run.snapshot_days]
        self._snapshots = np.searchsorted(run.snapshot_steps, steps)

    def grow(self, replicas: range) -> Array:
        """``[replica][day][measure]``."""
        parts = []
        for start in range(0, len(replicas), REPLICAS_AT_ONCE):
            *_, listed, optional = self._walker.grow(replicas[start : start + REPLICAS_AT_ONCE])
            measures = measures_of(self._run, listed.view(np.int32).reshape(*listed.shape, -1))
            measures |= {name: values[:, :-1] for name, values in optional.items()}
            unmeasured = np.zeros(listed.shape)
            parts.append(np.stack([measures.get(name, unmeasured) for name in MEASURES], axis=-1))
            self._progress(0)
        return np.concatenate(parts)[:, self._snapshots]


class _Experiment:
    """The observations' groups, specimens, days and measures, gaps included."""

    def __init__(self, plan: CalibrationSpec, shared: Shared) -> None:
        self._plan, self._shared, self._lock = plan, shared, Lock()
        self._groups, self._specimens = plan.each_group(), plan.specimens
        self._days = plan.days
        # A mean of n specimens is measured n times.
        self._counts = np.array([reading.n for reading in plan.readings])
        self._starts = self._counts.cumsum() - self._counts
        first, days, measures = (
            np.repeat(column, self._counts)
            for column in zip(
                *((r.replica, r.day, MEASURES.index(r.measure)) for r in plan.readings), strict=True
            )
        )
        replicas = first + np.arange(len(first)) - self._starts.repeat(self._counts)
        self._size, self._of_group = len(replicas), {}
        for group in self._groups:
            own = np.flatnonzero(
                (group.replicas.start <= replicas) & (replicas < group.replicas.stop)
            )
            where = replicas[own] - group.replicas.start, days[own], measures[own]
            self._of_group[group.name] = own, *where

    def _ensemble(
        self, group: Group, shares: Array, days: list[float], progress: Progress
    ) -> _Ensemble:
        run = group.run_at(self._plan.values_at(shares), days)
        if not run.is_steered:
            return _Ensemble(run, None, progress)
        # The group's draw before may have had the same fields.
        kind, key = f"draws of {group.name}", run.fields_key()
        with self._lock:
            shared = self._shared.recall(kind, key) or self._shared.keep(kind, key, Shared())
        return _Ensemble(run, shared, progress)

    def _observe(
        self, exact: Array, group: Group, ensemble: _Ensemble, days: list[float], first: int
    ) -> None:
        own, replica, day, measure = self._of_group[group.name]
        grown = ensemble.grow(range(first + group.replicas.start, first + group.replicas.stop))
        exact[own] = grown[replica, np.searchsorted(days, day), measure]

    def _measured(self, exact: Array, shares: Array, random: np.random.Generator) -> Array:
        noisy = with_noise(exact, self._plan.noise_at(shares), random)
        means: Array = np.add.reduceat(noisy, self._starts) / self._counts
        return means

    def draw(self, table: Draws, row: int, draw: int, progress: Progress) -> None:
        """It has replicas that no other draw has."""
        random, exact = self._plan.random_of(draw), np.empty(self._size)
        shares = table.shares[row] = self._plan.shares_from(random)
        for group in self._groups:
            if group.replicas:
                ensemble = self._ensemble(group, shares, group.days, progress)
                self._observe(exact, group, ensemble, group.days, draw * self._specimens)
        table.measured[row] = self._measured(exact, shares, random)

    def repeat(self, table: Repeats, row: int, progress: Progress) -> None:
        plan, shares, exact = self._plan, table.shares[row], np.empty(self._size)
        further = table.further.shape[2]
        first = plan.draws * self._specimens + row * (self._specimens + further)
        for index, group in enumerate(self._groups):
            ensemble = self._ensemble(group, shares, self._days, progress)
            if group.replicas:
                self._observe(exact, group, ensemble, self._days, first + further)
            # The same in every group, so that chance largely drops out of their ratios.
            table.further[row, index] = ensemble.grow(range(first, first + further))
        table.measured[row] = self._measured(exact, shares, plan.random_of(plan.draws + row))


def _errors_of(
    fill: Callable[[int, Progress], None], count: int, threads: int, progress: Progress
) -> Array:
    """Fills every row, and gives each one's error or an empty text."""
    waiting, errors, stopped = iter(range(count)), [""] * count, Event()

    def take(row: int, report: Progress) -> None:
        try:
            fill(row, lambda _: report(row / count))
        except (InputError, SolverError) as error:
            errors[row] = str(error)

    def work(report: Progress) -> None:
        try:
            while not stopped.is_set() and (row := next(waiting, None)) is not None:
                take(row, report)
        finally:
            # When one thread is stopped, the others stop after their current row.
            stopped.set()

    with ThreadPoolExecutor(max(1, threads - 1), thread_name_prefix="angio-draws") as pool:
        helpers = [pool.submit(work, silent) for _ in range(threads - 1)]
        work(progress)
        for helper in helpers:
            helper.result()
    return np.array(errors)


def simulate_draws(
    plan: CalibrationSpec,
    draws: range,
    *,
    threads: int = 1,
    progress: Progress = silent,
    shared: Shared | None = None,
) -> Draws:
    """A draw's numbers depend only on the seed and its index. `shared` keeps the fields."""
    experiment, table = _Experiment(plan, shared or Shared()), Draws.empty(plan, len(draws))

    def fill(row: int, report: Progress) -> None:
        experiment.draw(table, row, draws[row], report)

    return table._replace(errors=_errors_of(fill, len(draws), threads, progress))


def simulate_repeats(
    plan: CalibrationSpec, samples: Array, *, threads: int = 1, progress: Progress = silent
) -> Repeats:
    """At values spread evenly over the posterior's `samples`."""
    experiment, count = _Experiment(plan, Shared()), Repeats.count_for(plan)
    shape = max(1, len(plan.groups)), Repeats.further_specimens(plan), len(plan.days)
    table = Repeats(
        samples[np.arange(count) * len(samples) // count],
        np.zeros((count, len(plan.readings)), MEASURED),
        np.zeros((count, *shape, len(MEASURES)), MEASURED),
        np.full(count, ""),
    )

    def fill(row: int, report: Progress) -> None:
        experiment.repeat(table, row, report)

    return table._replace(errors=_errors_of(fill, count, threads, progress))
