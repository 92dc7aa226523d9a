"""Simulating the experiment: for each draw from the priors, and anew from the posterior."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest
from threading import local

import numpy as np

from angio.arrays import Array
from angio.errors import InputError, SolverError
from angio.progress import Progress, in_threads, silent
from angio.results.replicas import measures_of
from angio.results.tally import LISTED_MEASURES
from angio.simulation import walk_table
from angio.solvers.sharing import RecentFields
from angio.solvers.walk.table import WalkTable
from angio.solvers.walk.walker import Grown, Walker
from angio.spec.calibration import CalibrationSpec
from angio.spec.groups import SATURATING, Group, Series
from angio.spec.measures import OBSERVED
from angio.spec.responses import Response
from angio.spec.run import RunSpec
from angio.studies.calibrations.table import (
    CURVE_DOSES,
    CURVE_SPECIMENS,
    MEASURED,
    Dosed,
    Draws,
    Repeats,
    with_noise,
)

# Between two chances to stop.
REPLICAS_AT_ONCE = 64
# A walk empties the processor's caches, and Python then runs far slower. So rows are filled
# this many at a time, and all of them go through each stage before the next.
ROWS_AT_ONCE = 32
# Larger tables, and those that hold every node's moves, are built only when their turn comes.
MOST_NODES_AHEAD = 170_000
# Fills one row, and yields between its stages.
Stages = Iterator[None]


def _measures(run: RunSpec, parts: list[Grown]) -> Array:
    """``[replica][day][measure]``."""
    listed = np.concatenate([part.listed.view(np.int32) for part in parts])
    found = measures_of(run, listed.reshape(len(listed), -1, len(LISTED_MEASURES)))
    for name in run.optional_measures:
        found[name] = np.concatenate([part.optional[name][:, :-1] for part in parts])
    unmeasured = np.zeros_like(found["tips"])
    # Two days may be one step, and which do depends on the draw's time step.
    days = np.searchsorted(run.snapshot_steps, [run.step_of(day) for day in run.snapshot_days])
    return np.stack([found.get(name, unmeasured) for name in OBSERVED], axis=-1)[:, days]


class _Experiment:
    """The observations' groups, specimens, days and measures, gaps included."""

    def __init__(self, plan: CalibrationSpec, recent: RecentFields) -> None:
        self._plan, self._recent, self._thread = plan, recent, local()
        self._groups, self._specimens = plan.each_group(), plan.specimens
        self._observed = [group for group in self._groups if group.replicas]
        self._latest: list[RunSpec] = []
        # A mean of n specimens is measured n times.
        self._counts = np.array([reading.n for reading in plan.readings])
        self._starts = self._counts.cumsum() - self._counts
        first, days, measures = (
            np.repeat(column, self._counts)
            for column in zip(
                *((r.replica, r.day, OBSERVED.index(r.measure)) for r in plan.readings), strict=True
            )
        )
        replicas = first + np.arange(len(first)) - self._starts.repeat(self._counts)
        self._measures, self._means = measures, Repeats.means_for(plan)
        self._size, self._of_group = len(replicas), {}
        for group in self._groups:
            own = np.flatnonzero(
                (group.replicas.start <= replicas) & (replicas < group.replicas.stop)
            )
            where = replicas[own] - group.replicas.start, days[own], measures[own]
            self._of_group[group.name] = own, *where

    def _table(self, run: RunSpec, progress: Progress) -> WalkTable:
        shared = self._recent.of(run) if run.has_move_table else None
        return walk_table(run, progress=progress, shared=shared)

    def _grow(
        self, run: RunSpec, table: WalkTable, replicas: range, progress: Progress
    ) -> list[Grown]:
        # New arrays would cost more than a few replicas do.
        self._thread.walker = walker = Walker(
            run, table, reuse=getattr(self._thread, "walker", None)
        )
        parts = []
        for start in range(0, len(replicas), REPLICAS_AT_ONCE):
            parts.append(walker.grow(replicas[start : start + REPLICAS_AT_ONCE]))
            progress(0)
        return parts

    def _specimens_of(self, group: Group, first: int) -> range:
        return range(first + group.replicas.start, first + group.replicas.stop)

    def _observe(self, exact: Array, group: Group, run: RunSpec, parts: list[Grown]) -> None:
        own, replica, day, measure = self._of_group[group.name]
        snapshot = np.searchsorted(run.snapshot_days, day)
        exact[own] = _measures(run, parts)[replica, snapshot, measure]

    def _measured(self, exact: Array, shares: Array, random: np.random.Generator) -> Array:
        noisy = with_noise(exact, self._plan.noises_at(shares)[self._measures], random)
        means: Array = np.add.reduceat(noisy, self._starts) / self._counts
        return means

    def draw(self, table: Draws, row: int, draw: int, progress: Progress) -> Stages:
        """It has replicas that no other draw has."""
        random, exact = self._plan.random_of(draw), np.empty(self._size)
        shares = table.shares[row] = self._plan.shares_from(random)
        values = self._plan.values_at(shares)
        runs = self._latest = [
            group.run_at(values, group.days, like)
            for group, like in zip_longest(self._observed, self._latest)
        ]
        is_small = sum(run.grid.nodes**2 for run in runs) <= MOST_NODES_AHEAD
        small = [
            self._table(r, progress) if is_small and not r.has_move_table else None for r in runs
        ]
        yield
        grown = []
        for group, run, own in zip(self._observed, runs, small, strict=True):
            replicas = self._specimens_of(group, draw * self._specimens)
            grown.append(self._grow(run, own or self._table(run, progress), replicas, progress))
        yield
        for group, run, parts in zip(self._observed, runs, grown, strict=True):
            self._observe(exact, group, run, parts)
        table.measured[row] = self._measured(exact, shares, random)

    def repeat(self, table: Repeats, row: int, progress: Progress) -> Stages:
        plan, shares, exact = self._plan, table.shares[row], np.empty(self._size)
        further = table.further.shape[2]
        first = plan.draws * self._specimens + row * (self._specimens + further)
        runs = [group.run_at(plan.values_at(shares), plan.days) for group in self._groups]
        withheld = {}
        yield
        for index, (group, run) in enumerate(zip(self._groups, runs, strict=True)):
            grow = partial(self._grow, run, self._table(run, progress), progress=progress)
            if group.replicas:
                self._observe(exact, group, run, grow(self._specimens_of(group, first + further)))
            # The same in every group, so that chance largely drops out of their ratios.
            table.further[row, index] = _measures(run, grow(range(first, first + further)))
            if count := Repeats.withheld_specimens(plan, group.name):
                # They come after those of all repeats, so that they change nothing else.
                start = plan.draws * self._specimens + len(table.shares) * (
                    self._specimens + further
                )
                start += row * count
                withheld[group.name] = _measures(run, grow(range(start, start + count)))
        random, noises = plan.random_of(plan.draws + row), plan.noises_at(shares)
        table.measured[row] = self._measured(exact, shares, random)
        for column, (name, day, measure, n) in enumerate(self._means):
            index = OBSERVED.index(measure)
            own = withheld[name][:n, plan.days.index(day), index]
            table.withheld[row, column] = with_noise(own, noises[index], random).mean()

    def dose(self, series: Series, table: Dosed, row: int, progress: Progress) -> Stages:
        """All doses get the same replicas, so that chance largely drops out of a curve's shape."""
        plan, values = self._plan, self._plan.values_at(table.shares[row])
        like = series.groups[0].run_at(values, plan.days)
        own = {index: one for index, one in enumerate(like.responses) if one.to == series.to}
        table.responses[row], table.doses[row] = own, _doses_across([*own.values()], row)
        first = plan.draws * self._specimens + row * CURVE_SPECIMENS
        replicas = range(first, first + CURVE_SPECIMENS)
        yield

        def simulate(index: int) -> None:
            run = series.run_at(table.doses[row, index].item(), values, plan.days, like)
            found = _measures(run, self._grow(run, self._table(run, progress), replicas, progress))
            table.means[row, index] = found[::2].mean(axis=0), found[1::2].mean(axis=0)
            table.ran[row, index] = True

        for index in range(CURVE_DOSES):
            try:
                simulate(index)
            except (InputError, SolverError) as error:
                table.errors[row] = str(error)
        if not table.ran[row, -1]:
            table.doses[row, -1] = series.doses[-1]
            simulate(-1)


def _doses_across(responses: list[Response], row: int) -> list[float]:
    """None, some that are spread evenly over the responses' effects, and saturation."""
    inner, doses = CURVE_DOSES - 2, [0.0]
    for index in range(inner):
        # Multiples of the golden ratio fill each part evenly.
        share = (index + (row + 1) * (5**0.5 - 1) / 2 % 1) / inner
        own = responses[(row + index) % len(responses)]
        log = np.log(own.half) + np.log(share / (1 - share)) / own.power
        doses.append(float(np.exp(min(log, np.log(SATURATING / 2)))))
    return [*doses, SATURATING]


def recent_fields_for(plan: CalibrationSpec) -> RecentFields:
    """A group's draw has the fields of the one before, unless a prior changes them."""
    return RecentFields(len(plan.group_names))


def _errors_of(
    fill: Callable[[int, Progress], Stages], count: int, threads: int, progress: Progress
) -> Array:
    """Fills every row, and gives each one's error or an empty text."""
    size = max(1, min(ROWS_AT_ONCE, count // (ROWS_AT_ONCE * threads)))
    waiting, errors = iter(range(0, count, size)), [""] * count

    def take(first: int, report: Progress) -> None:
        rows = range(first, min(first + size, count))
        unfilled = {row: fill(row, lambda _: report(first / count)) for row in rows}
        while unfilled:
            for row in [*unfilled]:
                try:
                    next(unfilled[row])
                except StopIteration:
                    del unfilled[row]
                except (InputError, SolverError) as error:
                    errors[row] = str(error)
                    del unfilled[row]

    def work(report: Progress) -> None:
        for first in waiting:
            report(first / count)
            take(first, report)

    in_threads(work, threads, progress)
    return np.array(errors)


def simulate_draws(
    plan: CalibrationSpec,
    draws: range,
    *,
    threads: int = 1,
    progress: Progress = silent,
    recent: RecentFields | None = None,
) -> Draws:
    """A draw's numbers depend only on the seed and its index."""
    experiment = _Experiment(plan, recent or recent_fields_for(plan))
    table = Draws.empty(plan, len(draws))

    def fill(row: int, report: Progress) -> Stages:
        return experiment.draw(table, row, draws[row], report)

    return table._replace(errors=_errors_of(fill, len(draws), threads, progress))


def simulate_repeats(
    plan: CalibrationSpec, samples: Array, *, threads: int = 1, progress: Progress = silent
) -> Repeats:
    """At values spread evenly over the posterior's `samples`."""
    experiment, count = _Experiment(plan, recent_fields_for(plan)), Repeats.count_for(plan)
    shape = len(plan.group_names), Repeats.further_specimens(plan), len(plan.days)
    table = Repeats(
        samples[np.arange(count) * len(samples) // count],
        np.zeros((count, len(plan.readings)), MEASURED),
        np.zeros((count, *shape, len(OBSERVED)), MEASURED),
        np.zeros((count, len(Repeats.means_for(plan))), MEASURED),
        np.full(count, ""),
    )

    return table._replace(
        errors=_errors_of(partial(experiment.repeat, table), count, threads, progress)
    )


def simulate_series(
    plan: CalibrationSpec,
    series: Series,
    shares: Array,
    *,
    threads: int = 1,
    progress: Progress = silent,
) -> Dosed:
    """`shares` are those of the repeats that ran."""
    experiment, count = _Experiment(plan, RecentFields(CURVE_DOSES)), len(shares)
    table = Dosed(
        shares,
        [{}] * count,
        np.zeros((count, CURVE_DOSES)),
        np.zeros((count, CURVE_DOSES, 2, len(plan.days), len(OBSERVED)), MEASURED),
        np.zeros((count, CURVE_DOSES), bool),
        [""] * count,
    )
    _errors_of(partial(experiment.dose, series, table), count, threads, progress)
    return table
