"""Many replicas on many threads, in slices short enough to report progress and to stop."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from angio.arrays import Array
from angio.progress import Progress, silent
from angio.results import tally
from angio.results.network import TRAIL, VESSEL_RECORD, Fate
from angio.solvers.jit import kernel
from angio.solvers.walk.census import Events, take_census
from angio.solvers.walk.growth import Samples, grow
from angio.solvers.walk.table import WalkTable
from angio.solvers.walk.tissue import Tissue

SLICE_SECONDS = 0.1
MAX_COUNTS_PER_SLICE = 200_000


@kernel
def _grow_replicas(
    table: WalkTable, tissue: Tissue, sums: Samples, events: Events, measures: Array, first: int
) -> None:
    for row in range(len(measures)):
        samples = Samples(sums.counts[row], sums.inside_change, sums.tips_at)
        growth = grow(table, tissue, samples, first + row)
        take_census(table, tissue, growth, events, measures[row])


class _Walker:
    """One thread's tissue and sums."""

    def __init__(self, table: WalkTable) -> None:
        schedule = table.schedule
        samples = int(schedule.sample_of_step[-1]) + 1
        self._table = table
        self._snapshot_steps = schedule.snapshot_steps[:-1]
        self.tissue = Tissue.empty(table.nodes)
        self.largest_slice = max(1, MAX_COUNTS_PER_SLICE // samples)
        self._inside_change = np.zeros(samples, np.int64)
        self._tips_at = np.zeros((len(self._snapshot_steps), table.nodes**2), np.int64)
        shapes = samples, (len(Fate), samples), schedule.steps + 1
        self._events = Events._make(np.zeros(shape, np.int64) for shape in shapes)
        self._distributions: dict[str, Array] = {}

    def run(self, replicas: range) -> Array:
        """Adds these replicas to the sums, and returns their measures."""
        counts = np.empty((len(replicas), len(self._inside_change)), np.int32)
        measures = np.zeros(len(replicas), tally.MEASURES)
        sums = Samples(counts, self._inside_change, self._tips_at)
        _grow_replicas(self._table, self.tissue, sums, self._events, measures, replicas.start)
        self._distributions = tally.merge(self._distributions, tally.of_replicas(counts, measures))
        return measures

    def arrays(self) -> dict[str, Array]:
        square = self._tips_at.reshape(-1, self._table.nodes, self._table.nodes)
        tips = zip(self._snapshot_steps, square, strict=True)
        return (
            self._distributions
            | {"ensemble/inside": self._inside_change.cumsum()}
            | {f"ensemble/{name}": sums for name, sums in self._events._asdict().items()}
            | {f"ensemble/tips/{step}": counts for step, counts in tips}
        )


class _Backlog:
    """The replicas that no thread has taken yet."""

    def __init__(self, replicas: range, threads: int) -> None:
        self._lock = threading.Lock()
        self._waiting, self._total, self._threads = replicas, len(replicas), threads

    def take(self, wanted: int) -> range:
        with self._lock:
            # Slices shrink toward the end, so that the threads finish together.
            size = min(wanted, max(8, len(self._waiting) // self._threads))
            taken, self._waiting = self._waiting[:size], self._waiting[size:]
        return taken

    def abandon(self) -> None:
        with self._lock:
            self._waiting = range(0)

    @property
    def share_taken(self) -> float:
        return 1 - len(self._waiting) / self._total


def _work_through(table: WalkTable, backlog: _Backlog, progress: Progress) -> dict[str, Array]:
    try:
        walker, size = _Walker(table), 1
        while taken := backlog.take(size):
            began = time.perf_counter()
            walker.run(taken)
            fitting = int(SLICE_SECONDS * len(taken) / (time.perf_counter() - began + 1e-9))
            size = max(1, min(fitting, 8 * size, walker.largest_slice))
            progress(backlog.share_taken)
    finally:
        # When one thread is stopped, the others stop after their current slice.
        backlog.abandon()
    return walker.arrays()


def run_replicas(
    table: WalkTable, replicas: range, *, threads: int = 1, progress: Progress = silent
) -> dict[str, Array]:
    """The tally of these replicas, which is the same for any threads and any slicing."""
    threads = min(threads, len(replicas))
    backlog = _Backlog(replicas, threads)
    with ThreadPoolExecutor(max(1, threads - 1), thread_name_prefix="angio-walk") as pool:
        helpers = [pool.submit(_work_through, table, backlog, silent) for _ in range(threads - 1)]
        arrays = _work_through(table, backlog, progress)
        for helper in helpers:
            arrays = tally.merge(arrays, helper.result())
    return arrays


def trace_networks(table: WalkTable, count: int, progress: Progress = silent) -> dict[str, Array]:
    """Grows the first replicas again, this time writing down every move."""
    arrays, walker = {}, _Walker(table)
    for replica in range(count):
        only = range(replica, replica + 1)
        # A first pass says how long the trail is.
        measures = walker.run(only)[0]
        trail = np.zeros(measures["moves"], TRAIL)
        walker.tissue = walker.tissue._replace(trail=trail)
        walker.run(only)
        grown = walker.tissue.vessels[1 : 1 + len(table.initial_tips) + measures["births"]]
        vessels = np.zeros(len(grown), VESSEL_RECORD)
        for name in ("origin", "born", "ended", "fate"):
            vessels[name] = grown[name]
        vessels["parent"] = grown["parent"] - 1
        arrays[f"network/{replica}/vessels"] = vessels
        arrays[f"network/{replica}/trail"] = trail.copy()
        progress((replica + 1) / count)
    return arrays
