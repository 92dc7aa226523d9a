"""Simulating the experiment: for each draw from the priors, and anew from the posterior."""

import time
from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import islice
from typing import Any, cast

import numpy as np

from angio.arrays import Array
from angio.errors import InputError, SolverError
from angio.progress import Progress, in_threads, silent
from angio.solvers.sharing import RecentFields
from angio.solvers.walk.ensemble import Backlog, next_slice
from angio.spec.calibration import CalibrationSpec
from angio.spec.groups import SATURATING, Group, Known, Series, Values
from angio.spec.measures import OBSERVED
from angio.spec.responses import Response
from angio.spec.run import RunSpec
from angio.studies.calibrations.batches import Grower, Order, Outcome
from angio.studies.calibrations.table import (
    CURVE_DOSES,
    CURVE_SPECIMENS,
    MEASURED,
    Dosed,
    Draws,
    Repeats,
    with_noise,
)

# Rows are filled so many at a time, and all their replicas are grown together. Python is far slower
# just after a walk has emptied the processor's caches, and threads wait for it after each kernel.
MOST_ROWS_AT_ONCE = 256
SECONDS_AT_ONCE = 0.25
# Fills one row. It yields the replicas that it needs, and is sent what became of them.
Filling = Generator[list[Order], list[Outcome], None]


def _all_grown(outcomes: list[Outcome]) -> list[Array]:
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
    return cast(list[Array], outcomes)


class _Runs:
    """A group's run on some days, at any values."""

    def __init__(self, group: Group, days: list[float]) -> None:
        self._group, self._days = group, days
        self._like: RunSpec | None = None

    def order(
        self, values: Values, replicas: Sequence[int], known: Known, last_days: Sequence[int] = ()
    ) -> Order:
        """Without `last_days`, every replica is grown to the end."""
        run = self._like = self._group.run_at(values, self._days, self._like, known)
        is_kin = self._group.shares_a_table(run)
        return Order(run, replicas, last_days or [-1] * len(replicas), self if is_kin else None)


class _Experiment:
    """The observations' groups, specimens, days and measures, gaps included."""

    def __init__(self, plan: CalibrationSpec) -> None:
        self._plan, self._groups, self._specimens = plan, plan.each_group(), plan.specimens
        self._observed = [(own, _Runs(own, own.days)) for own in self._groups if own.replicas]
        self._predicted = [(own, _Runs(own, plan.days)) for own in self._groups]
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
        self._size, self._of_group, self._last_days = len(replicas), {}, {}
        for group in self._groups:
            own = np.flatnonzero(
                (group.replicas.start <= replicas) & (replicas < group.replicas.stop)
            )
            where = replicas[own] - group.replicas.start, days[own], measures[own]
            self._of_group[group.name] = own, *where
            # Means of different days are often of different specimens.
            last = np.zeros(len(group.replicas), int)
            np.maximum.at(last, where[0], np.searchsorted(group.days, where[1]))
            self._last_days[group.name] = last.tolist()

    def _specimens_of(self, group: Group, first: int) -> range:
        return range(first + group.replicas.start, first + group.replicas.stop)

    def _observe(self, exact: Array, group: Group, order: Order, found: Array) -> None:
        own, replica, day, measure = self._of_group[group.name]
        exact[own] = found[replica, np.searchsorted(order.run.snapshot_days, day), measure]

    def _measured(self, exact: Array, shares: Array, random: np.random.Generator) -> Array:
        noisy = with_noise(exact, self._plan.noises_at(shares)[self._measures], random)
        means: Array = np.add.reduceat(noisy, self._starts) / self._counts
        return means

    def draw(self, table: Draws, draws: range, row: int) -> Filling:
        """It has replicas that no other draw has."""
        random, exact = self._plan.random_of(draws[row]), np.empty(self._size)
        shares = table.shares[row] = self._plan.shares_from(random)
        values, first = self._plan.values_at(shares), draws[row] * self._specimens
        known: Known = {}
        orders = [
            runs.order(values, self._specimens_of(group, first), known, self._last_days[group.name])
            for group, runs in self._observed
        ]
        grown = _all_grown((yield orders))
        for (group, _), order, found in zip(self._observed, orders, grown, strict=True):
            self._observe(exact, group, order, found)
        table.measured[row] = self._measured(exact, shares, random)

    def repeat(self, table: Repeats, row: int) -> Filling:
        plan, shares, exact = self._plan, table.shares[row], np.empty(self._size)
        values, further = plan.values_at(shares), table.further.shape[2]
        first, last = (
            plan.draws * self._specimens + rows * (self._specimens + further)
            for rows in (row, len(table.shares))
        )
        known: Known = {}
        orders, withheld = [], {}
        for group, runs in self._predicted:
            count = Repeats.withheld_specimens(plan, group.name)
            replicas = [
                *self._specimens_of(group, first + further),
                # The same in every group, so that chance largely drops out of their ratios.
                *range(first, first + further),
                # They come after those of all repeats, so that they change nothing else.
                *range(last + row * count, last + (row + 1) * count),
            ]
            orders.append(runs.order(values, replicas, known))
        for index, found in enumerate(_all_grown((yield orders))):
            group = self._groups[index]
            self._observe(exact, group, orders[index], found)
            more = found[len(group.replicas) :]
            table.further[row, index], withheld[group.name] = more[:further], more[further:]
        random, noises = plan.random_of(plan.draws + row), plan.noises_at(shares)
        table.measured[row] = self._measured(exact, shares, random)
        for column, (name, day, measure, n) in enumerate(self._means):
            index = OBSERVED.index(measure)
            own = withheld[name][:n, plan.days.index(day), index]
            table.withheld[row, column] = with_noise(own, noises[index], random).mean()


def _dose(plan: CalibrationSpec, series: Series, runs: _Runs, table: Dosed, row: int) -> Filling:
    """All doses get the same replicas, so that chance largely drops out of a curve's shape."""
    values = plan.values_at(table.shares[row])
    first = plan.draws * plan.specimens + row * CURVE_SPECIMENS
    known: Known = {}

    def order(dose: float) -> Order:
        return runs.order(values | {series.key: dose}, range(first, first + CURVE_SPECIMENS), known)

    def simulate(indices: Sequence[int]) -> Filling:
        orders, outcomes = {}, dict[int, Outcome]()
        for index in indices:
            try:
                orders[index] = order(table.doses[row, index].item())
            except InputError as error:
                outcomes[index] = error
        outcomes.update(zip(orders, (yield [*orders.values()]), strict=True))
        for index in indices:
            if not isinstance(found := outcomes[index], Exception):
                table.means[row, index] = found[::2].mean(axis=0), found[1::2].mean(axis=0)
                table.ran[row, index] = True
            elif index >= 0:
                table.errors[row] = str(found)

    responses = order(series.doses[0]).run.responses
    own = {index: one for index, one in enumerate(responses) if one.to == series.to}
    table.responses[row], table.doses[row] = own, _doses_across([*own.values()], row)
    yield from simulate(range(CURVE_DOSES))
    if not table.ran[row, -1]:
        table.doses[row, -1] = series.doses[-1]
        yield from simulate([-1])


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


def _fill_together(fillings: dict[int, Filling], grower: Grower, errors: list[str]) -> None:
    answers: dict[int, Any] = dict.fromkeys(fillings)
    while answers:
        asked = {}
        for row, answer in answers.items():
            try:
                asked[row] = fillings[row].send(answer)
            except StopIteration:
                pass
            except (InputError, SolverError) as error:
                errors[row] = str(error)
        outcomes = iter(grower.outcomes([order for own in asked.values() for order in own]))
        answers = {row: [*islice(outcomes, len(own))] for row, own in asked.items()}


def _errors_of(
    fill: Callable[[int], Filling],
    count: int,
    recent: RecentFields,
    threads: int,
    progress: Progress,
) -> Array:
    """Fills every row, and gives each one's error or an empty text."""
    backlog, errors = Backlog(range(count), threads, fewest=1), [""] * count

    def work(report: Progress) -> None:
        grower, size = Grower(recent, lambda _: report(share)), 1
        while True:
            share, began = backlog.share_taken, time.perf_counter()
            if not (rows := backlog.take(size)):
                return
            report(share)
            _fill_together({row: fill(row) for row in rows}, grower, errors)
            size = min(next_slice(size, len(rows), began, SECONDS_AT_ONCE), MOST_ROWS_AT_ONCE)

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
    table, recent = Draws.empty(plan, len(draws)), recent or recent_fields_for(plan)
    fill = partial(_Experiment(plan).draw, table, draws)
    return table._replace(errors=_errors_of(fill, len(draws), recent, threads, progress))


def simulate_repeats(
    plan: CalibrationSpec, samples: Array, *, threads: int = 1, progress: Progress = silent
) -> Repeats:
    """At values spread evenly over the posterior's `samples`."""
    recent, count = recent_fields_for(plan), Repeats.count_for(plan)
    shape = len(plan.group_names), Repeats.further_specimens(plan), len(plan.days)
    table = Repeats(
        samples[np.arange(count) * len(samples) // count],
        np.zeros((count, len(plan.readings)), MEASURED),
        np.zeros((count, *shape, len(OBSERVED)), MEASURED),
        np.zeros((count, len(Repeats.means_for(plan))), MEASURED),
        np.full(count, ""),
    )
    fill = partial(_Experiment(plan).repeat, table)
    return table._replace(errors=_errors_of(fill, count, recent, threads, progress))


def simulate_series(
    plan: CalibrationSpec,
    series: Series,
    shares: Array,
    *,
    threads: int = 1,
    progress: Progress = silent,
) -> Dosed:
    """`shares` are those of the repeats that ran."""
    runs, count = _Runs(series.at_any_dose(), plan.days), len(shares)
    table = Dosed(
        shares,
        [{}] * count,
        np.zeros((count, CURVE_DOSES)),
        np.zeros((count, CURVE_DOSES, 2, len(plan.days), len(OBSERVED)), MEASURED),
        np.zeros((count, CURVE_DOSES), bool),
        [""] * count,
    )
    fill = partial(_dose, plan, series, runs, table)
    _errors_of(fill, count, RecentFields(CURVE_DOSES), threads, progress)
    return table
