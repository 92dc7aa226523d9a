"""Many replicas on many threads, in slices short enough to report progress and to stop."""

import threading
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.progress import Progress, silent
from angio.results import names, tally
from angio.results.network import TRAIL, VESSEL_RECORD
from angio.solvers.jit import kernel
from angio.solvers.skeleton import skeleton_of
from angio.solvers.walk import persistent
from angio.solvers.walk.census import Events, take_census
from angio.solvers.walk.growth import grow
from angio.solvers.walk.headings import Tips
from angio.solvers.walk.records import Records
from angio.solvers.walk.table import WalkTable
from angio.solvers.walk.tissue import Tissue

SLICE_SECONDS = 0.1
MAX_COUNTS_PER_SLICE = 200_000


LISTED = np.dtype([(name, "<i4") for name in tally.LISTED_MEASURES], align=True)


@kernel
def _grow_replicas(
    table: WalkTable, tissue: Tissue, batch: Records, events: Events, first: int
) -> None:
    for row in range(len(batch.measures)):
        own = batch.measures[row], batch.counts[row], batch.listed[row]
        out = Records(*own, batch.inside_change, batch.tips_at, batch.claimed)
        # The compiler makes two copies, so that neither tests the coupling in its inner loop.
        if table.rules.tips_act_on_fields:
            vessels = grow(table, tissue, out, first + row)
        else:
            vessels = grow(table, tissue, out, first + row)
        take_census(table, tissue, vessels, events, out.measures)


class Grown(NamedTuple):
    """A row for each replica. The first three are as in `Records`."""

    measures: Array
    counts: Array
    listed: Array
    # `Skeleton.counts` at each snapshot and then at the end, if the run asks for them.
    skeletons: Array | None


class Walker:
    """One thread's tissue and sums."""

    def __init__(self, table: WalkTable, listed: int = 0) -> None:
        """Replicas below `listed` are kept one by one too."""
        schedule, size = table.schedule, table.nodes**2
        self._table, self._snapshot_steps = table, schedule.snapshot_steps[:-1]
        samples, snapshots = int(schedule.sample_of_step[-1]) + 1, len(self._snapshot_steps)
        self.tissue = Tissue.empty(table.nodes)
        self.tissue.marks[table.barriers["node"]] = table.barriers["mark"]
        self._tips = Tips.empty(len(self.tissue.vessels) if table.strides else 0)
        self.largest_slice = max(1, MAX_COUNTS_PER_SLICE // samples)
        self._inside_change = np.zeros(samples, np.int64)
        self._tips_at = np.zeros((snapshots, size), np.int32)
        self._claimed = np.zeros((snapshots, size), np.int32)
        self._listed = np.zeros((listed, snapshots, len(tally.LISTED_MEASURES)), np.int32)
        self._skeletons = np.zeros((listed, snapshots, 4), np.int32)
        self._arrival_steps = np.zeros(listed, np.int32)
        shapes = samples, (len(names.Fate), samples), schedule.steps + 1
        self._events = Events._make(np.zeros(shape, np.int64) for shape in shapes)
        self._distributions: dict[str, Array] = {}
        self._untallied: list[Grown] = []

    def _run_kernel(self, own: Iterable[Array], first: int) -> None:
        measures, counts, listed = own
        batch = Records(measures, counts, listed, self._inside_change, self._tips_at, self._claimed)
        table, rest = self._table, (batch, self._events, first)
        if table.strides is None:
            _grow_replicas(table, self.tissue, *rest)
        elif not persistent.grow_replicas(table, table.strides, self.tissue, self._tips, *rest):
            raise SolverError(
                "A replica grew more vessels than the lattice has nodes. Lower phi or "
                "sprouts_per_mm_per_day, or end the run earlier (days)."
            )

    def _skeletons_of(self, covered: list[int]) -> list[tuple[int, ...]]:
        """Of the replica that was grown last, when it had claimed so many nodes."""
        claims, distance = self.tissue.claims, self._table.skeleton_distance
        found = {count: skeleton_of(claims[:count], distance).counts for count in {*covered}}
        return [found[count] for count in covered]

    def grow(self, replicas: range) -> Grown:
        count, snapshots = len(replicas), len(self._snapshot_steps)
        own = measures, _, listed = (
            np.zeros(count, tally.MEASURES),
            np.empty((count, len(self._inside_change)), np.int32),
            np.empty((count, snapshots), LISTED),
        )
        if not self._table.skeleton_distance.size:
            self._run_kernel(own, replicas.start)
            return Grown(*own, None)
        skeletons = []
        for row, replica in enumerate(replicas):
            self._run_kernel((array[row : row + 1] for array in own), replica)
            covered = [*listed["covered_nodes"][row].tolist(), int(measures["covered_nodes"][row])]
            skeletons.append(self._skeletons_of(covered))
        return Grown(*own, np.array(skeletons, np.int32))

    def add(self, replicas: range) -> None:
        self._untallied.append(batch := self.grow(replicas))
        # A tally costs as much for one replica as for dozens.
        if sum(len(waiting.counts) for waiting in self._untallied) >= self.largest_slice:
            self._tally()
        rows = slice(replicas.start, replicas.stop)
        listed = self._listed[rows]
        listed[:] = batch.listed[: len(listed)].view(np.int32).reshape(listed.shape)
        self._arrival_steps[rows] = batch.measures["first_arrival"][: len(listed)]
        if batch.skeletons is not None:
            self._skeletons[rows] = batch.skeletons[: len(listed), :-1]
            sums = tally.of_skeletons(batch.skeletons[:, -1])
            self._distributions = tally.merge(self._distributions, sums)

    def _tally(self) -> None:
        if self._untallied:
            counts = np.concatenate([batch.counts for batch in self._untallied])
            measures = np.concatenate([batch.measures for batch in self._untallied])
            sums = tally.of_replicas(counts, measures)
            self._distributions, self._untallied = tally.merge(self._distributions, sums), []

    def arrays(self) -> dict[str, Array]:
        self._tally()
        arrays = self._distributions | {
            names.INSIDE: self._inside_change.cumsum(),
            names.BIRTHS: self._events.births,
            names.STOPS: self._events.stops,
            names.ARRIVALS: self._events.arrivals,
        }
        if len(self._listed):
            arrays |= {names.REPLICAS: self._listed, names.ARRIVAL_STEPS: self._arrival_steps}
            arrays |= {names.SKELETONS: self._skeletons} if names.SKELETON_MOMENTS in arrays else {}
        square = self._table.nodes, self._table.nodes
        covered = np.zeros(square, np.int32)
        for index, step in enumerate(self._snapshot_steps):
            covered = arrays[names.vessels(step)] = covered + self._claimed[index].reshape(square)
            arrays[names.tips(step)] = self._tips_at[index].reshape(square).astype(np.int64)
        return arrays


class _Backlog:
    """The replicas that no thread has taken yet."""

    def __init__(self, replicas: range, threads: int) -> None:
        self._lock = threading.Lock()
        self._waiting, self._total, self._threads = replicas, len(replicas), threads
        is_listed = replicas.start < tally.LISTED_REPLICAS
        self.listed = min(replicas.stop, tally.LISTED_REPLICAS) if is_listed else 0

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
        walker, size = Walker(table, backlog.listed), 1
        while taken := backlog.take(size):
            began = time.perf_counter()
            walker.add(taken)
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
    arrays, walker = {}, Walker(table._replace(skeleton_distance=np.zeros((0, 0))))
    for replica in range(count):
        only = range(replica, replica + 1)
        # A replica whose trail does not fit is grown again.
        while (measures := walker.grow(only).measures[0])["moves"] > len(walker.tissue.trail):
            walker.tissue = walker.tissue._replace(trail=np.zeros(2 * measures["moves"], TRAIL))
        grown = walker.tissue.vessels[1 : 1 + len(table.initial_tips) + measures["births"]]
        vessels = np.zeros(len(grown), VESSEL_RECORD)
        for name in ("origin", "born", "ended", "fate"):
            vessels[name] = grown[name]
        vessels["parent"] = grown["parent"] - 1
        arrays[names.vessel_records(replica)] = vessels
        arrays[names.trail(replica)] = walker.tissue.trail[: measures["moves"]].copy()
        progress((replica + 1) / count)
    return arrays
