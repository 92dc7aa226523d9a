"""Growing a few replicas of each of many runs, with as little work for each run as can be."""

import time
from collections.abc import Hashable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import InputError, SolverError
from angio.progress import Progress
from angio.results.replicas import measures_of
from angio.results.tally import LISTED_MEASURES
from angio.simulation import walk_table
from angio.solvers.sharing import RecentFields
from angio.solvers.walk.ensemble import next_slice
from angio.solvers.walk.table import WalkTable, table_of
from angio.solvers.walk.walker import WANTED, Grown, Walker
from angio.spec.cost import response_bytes
from angio.spec.measures import OBSERVED
from angio.spec.run import RunSpec
from angio.studies.calibrations.inference import columns_by

# The responses of the runs that share a table may take so many bytes.
MOST_SHARED_BYTES = 30e6
MOST_REPLICAS_AT_ONCE = 2048


class Order(NamedTuple):
    run: RunSpec
    replicas: Sequence[int]
    # For each of those, the last of the run's snapshot days that is needed, as an index.
    last_days: Sequence[int]
    # Orders of one family have persistent walks that differ only in their rates. None has no kin.
    family: Hashable


# An order's measures, ``[replica][day][measure]``, or why it could not run.
Outcome = Array | InputError | SolverError


def _measures(run: RunSpec, parts: list[Grown]) -> Array:
    listed = np.concatenate([part.listed.view(np.int32) for part in parts])
    found = measures_of(run, listed.reshape(len(listed), -1, len(LISTED_MEASURES)))
    for name in run.optional_measures:
        found[name] = np.concatenate([part.optional[name][:, :-1] for part in parts])
    unmeasured = np.zeros_like(found["tips"])
    # Two days may be one step, and which do depends on the draw's time step.
    days = np.searchsorted(run.snapshot_steps, [run.step_of(day) for day in run.snapshot_days])
    return np.stack([found.get(name, unmeasured) for name in OBSERVED], axis=-1)[:, days]


def _wanted(batch: list[Order]) -> Array:
    run, sizes = batch[0].run, [len(order.replicas) for order in batch]
    wanted, steps = np.empty(sum(sizes), WANTED), np.array([*map(run.step_of, run.snapshot_days)])
    wanted["replica"] = [replica for order in batch for replica in order.replicas]
    wanted["run"] = np.arange(len(batch)).repeat(sizes)
    wanted["last_step"] = steps[[day for order in batch for day in order.last_days]]
    return wanted


def _batches(orders: list[Order]) -> list[list[int]]:
    batches = []
    for family, own in columns_by(order.family for order in orders).items():
        of_one = response_bytes(orders[own[0]].run) + 1
        size = 1 if family is None else max(1, int(MOST_SHARED_BYTES / of_one))
        batches += [own[start : start + size] for start in range(0, len(own), size)]
    return batches


class Grower:
    """One thread's. `progress` is called only so that it can stop."""

    def __init__(self, recent: RecentFields, progress: Progress) -> None:
        self._recent, self._progress = recent, progress
        self._walker: Walker | None = None
        self._slice = 8

    def _table(self, run: RunSpec, *others: RunSpec) -> WalkTable:
        if run.has_move_table:
            return walk_table(run, progress=self._progress, shared=self._recent.of(run))
        return table_of(run, None, others)

    def _grow(self, batch: list[Order]) -> list[Array]:
        table = self._table(*(order.run for order in batch))
        # New arrays would cost more than a few replicas do.
        walker = self._walker = Walker(batch[0].run, table, reuse=self._walker)
        waiting, parts = _wanted(batch), []
        while len(waiting):
            taken, waiting = waiting[: self._slice], waiting[self._slice :]
            began = time.perf_counter()
            parts.append(walker.grow(taken))
            self._slice = min(next_slice(self._slice, len(taken), began), MOST_REPLICAS_AT_ONCE)
            self._progress(0)
        found = _measures(batch[0].run, parts)
        ends = accumulate((len(order.replicas) for order in batch), initial=0)
        return [found[start:end] for start, end in pairwise(ends)]

    def _outcomes(self, batch: list[Order]) -> Sequence[Outcome]:
        try:
            return self._grow(batch)
        except (InputError, SolverError) as error:
            if len(batch) == 1:
                return [error.with_traceback(None)]
        # Nothing tells which of them failed.
        return [self._outcomes([order])[0] for order in batch]

    def outcomes(self, orders: list[Order]) -> list[Outcome]:
        found: dict[int, Outcome] = {}
        for batch in _batches(orders):
            found.update(zip(batch, self._outcomes([orders[at] for at in batch]), strict=True))
        return [found[index] for index in range(len(orders))]
