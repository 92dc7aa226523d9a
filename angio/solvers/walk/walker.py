"""Growing replicas on one thread, and summing up what they measure."""

from typing import Any, NamedTuple

import numpy as np

from angio.arrays import Array
from angio.errors import SolverError
from angio.progress import Progress, silent
from angio.results import names, tally
from angio.results.network import TRAIL, VESSEL_RECORD
from angio.solvers.flow.perfusion import Circulation
from angio.solvers.jit import large_kernel, variant
from angio.solvers.skeleton import COUNTS, Bench, count_skeletons, layout_of, measures_from
from angio.solvers.walk import persistent
from angio.solvers.walk.factors import Crowd
from angio.solvers.walk.growth import grow
from angio.solvers.walk.headings import Tips
from angio.solvers.walk.network_measures import Events, measure_network
from angio.solvers.walk.records import Records, keep_claims
from angio.solvers.walk.table import WalkTable
from angio.solvers.walk.tissue import FREE, Tissue
from angio.solvers.walk.uptake import Uptake
from angio.spec.measures import MEASURES
from angio.spec.setup import NEVER, Setup

MAX_COUNTS_PER_SLICE = 200_000
# Replicas are grown until they have about so many nodes, and then their skeletons are measured.
NODES_AT_ONCE = 1_000_000

LISTED = np.dtype([(name, "<i4") for name in tally.LISTED_MEASURES], align=True)
# A replica's number. For the persistent walk also which of the table's runs it is of, and the step
# after which nobody looks at it.
WANTED = np.dtype([("replica", "i8"), ("run", "i8"), ("last_step", "i8")])


def _in_full(replicas: range) -> Array:
    wanted = np.zeros(len(replicas), WANTED)
    wanted["replica"], wanted["last_step"] = np.arange(replicas.start, replicas.stop), NEVER
    return wanted


@large_kernel(seconds=4)
def _grow_replicas(
    table: WalkTable,
    own_fields: Uptake | None,
    tissue: Tissue,
    batch: Records,
    events: Events,
    kept: Array,
    wanted: Array,
) -> int:
    """Returns how many it grew before `kept` was full."""
    used = 0
    for row in range(len(batch.measures)):
        own = batch.measures[row], batch.counts[row], batch.listed[row]
        out = Records(*own, batch.inside_change, batch.tips_at, batch.claimed)
        vessels = grow(table, own_fields, tissue, out, wanted[row].replica)
        measure_network(table, tissue, vessels, events, out.measures)
        used, is_full = keep_claims(tissue, out, kept, used)
        if is_full:
            return row + 1
    return len(batch.measures)


_grow_in_own_fields = variant(_grow_replicas, "in_own_fields")


class Grown(NamedTuple):
    """A row for each replica. The first three are as in `Records`."""

    measures: Array
    counts: Array
    listed: Array
    # Each of the run's optional measures, at each snapshot and then at the end.
    optional: dict[str, Array]


class Walker:
    """One thread's tissue and sums."""

    tissue: Tissue
    _tips: Tips
    _by_node: Array
    # The nodes of the replicas whose skeletons are yet to be measured, and where that is done.
    _kept: Array
    _bench: Bench | None
    _layout: tuple[object, ...]

    def __init__(
        self, spec: Setup, table: WalkTable, listed: int = 0, *, reuse: "Walker | None" = None
    ) -> None:
        """Replicas below `listed` are kept one by one too.

        It may take over the large arrays of a `reuse` walker, and then its sums mean nothing.
        """
        schedule = table.schedule
        self._spec, self._table, self._snapshot_steps = spec, table, schedule.snapshot_steps[:-1]
        samples, snapshots = int(schedule.sample_of_step[-1]) + 1, len(self._snapshot_steps)
        self._layout = spec.grid, snapshots, spec.is_persistent, spec.skeleton and spec.square
        crowd = Crowd.empty(table.factors)
        if reuse and reuse._layout == self._layout:
            self.tissue = reuse.tissue._replace(crowd=crowd)
            self._tips, self._by_node = reuse._tips, reuse._by_node
            self._kept, self._bench = reuse._kept, reuse._bench
        else:
            self.tissue = Tissue.empty(table.nodes, crowd)
            self._tips = Tips.empty(len(self.tissue.vessels) if table.strides else 0)
            self._by_node = np.zeros((2, snapshots, table.nodes**2), np.int32)
            room = len(self.tissue.claims) + NODES_AT_ONCE
            self._kept = np.empty(room * spec.skeleton, np.uint32)
            self._bench = Bench.on(*layout_of(spec.grid, spec.square)) if spec.skeleton else None
        self._tips_at, self._claimed = self._by_node
        if table.strides:
            self.tissue.marks[:] = FREE
            self.tissue.marks[table.barriers["node"]] = table.barriers["mark"]
        self._circulation = spec.flow and Circulation(spec, spec.flow)
        self.largest_slice = max(1, MAX_COUNTS_PER_SLICE // samples)
        self._inside_change = np.zeros(samples, np.int64)
        self._listed = np.zeros((listed, snapshots, len(tally.LISTED_MEASURES)), np.int32)
        self._optional = {
            name: np.zeros((listed, snapshots), np.int64 if MEASURES[name].is_count else float)
            for name in spec.optional_measures
        }
        self._arrival_steps = np.zeros(listed, np.int32)
        shapes = samples, (len(names.Fate), samples), schedule.steps + 1, (2, len(spec.tumours))
        self._events = Events._make(np.zeros(shape, np.int64) for shape in shapes)
        self._distributions: dict[str, Array] = {}
        self._untallied: list[Grown] = []

    def _rows(self, count: int) -> Grown:
        snapshots = len(self._snapshot_steps)
        return Grown(
            np.zeros(count, tally.MEASURES),
            np.empty((count, len(self._inside_change)), np.int32),
            np.empty((count, snapshots), LISTED),
            {n: np.empty((count, snapshots + 1), own.dtype) for n, own in self._optional.items()},
        )

    def _run_kernel(self, grown: Grown, wanted: Array, rows: slice = np.s_[:]) -> int:
        """Fills these rows from the first on. Returns how many: at least one."""
        own = grown.measures[rows], grown.counts[rows], grown.listed[rows]
        batch = Records(*own, self._inside_change, self._tips_at, self._claimed)
        table, tissue = self._table, self.tissue
        rest = batch, self._events, self._kept, wanted[rows]
        if len(table.uptake.initial):
            return _grow_in_own_fields(table, table.uptake, tissue, *rest)
        if table.strides is None:
            return _grow_replicas(table, None, tissue, *rest)
        responds = self._spec.has_signals
        kernel = persistent.grow_responding_replicas if responds else persistent.grow_replicas
        crowd = tissue.crowd if responds else None
        if count := kernel(table, table.strides, tissue, self._tips, crowd, *rest):
            return count
        raise SolverError(
            "A replica grew more vessels than the lattice has nodes. Lower phi or "
            "sprouts_per_mm_per_day, or end the run earlier (days)."
        )

    def _traced(self, replica: int, measures: Any) -> tuple[Array, Array]:
        """The vessels and the trail of the replica that was grown last."""
        if measures["moves"] > len(self.tissue.trail):
            self.tissue = self.tissue._replace(trail=np.zeros(2 * measures["moves"], TRAIL))
            # It is grown again, now with room for its trail, by a walker whose sums do not count.
            again = Walker(self._spec, self._table)
            again.tissue = self.tissue
            again._run_kernel(again._rows(1), _in_full(range(replica, replica + 1)))
        vessels = len(self._table.initial_tips) + measures["births"]
        return self.tissue.vessels[1 : 1 + vessels], self.tissue.trail[: measures["moves"]]

    def _optional_measures(self, replica: int, measures: Array, listed: Array) -> dict[str, Array]:
        """Of those that were grown last, from this one on."""
        found: dict[str, Array] = {}
        if self._bench:
            sizes = np.column_stack([listed["covered_nodes"], measures["covered_nodes"]])
            count_skeletons(self._bench, self._kept, sizes, counts := np.empty(sizes.shape, COUNTS))
            found |= measures_from(counts, self._spec.grid.spacing)
        if self._circulation:
            vessels, trail = self._traced(replica, measures[0])
            steps = [*self._snapshot_steps, self._table.schedule.steps]
            found |= self._circulation.measure(vessels["origin"], trail, steps)
        return found

    def grow(self, replicas: range | Array) -> Grown:
        """An array holds `WANTED`."""
        wanted = _in_full(replicas) if isinstance(replicas, range) else replicas
        grown, row = self._rows(len(wanted)), 0
        while row < len(replicas):
            # The flow is measured in the tissue, which the next replica clears.
            rows = slice(row, row + 1 if self._circulation else None)
            rows = slice(row, row + self._run_kernel(grown, wanted, rows))
            first = int(wanted[row]["replica"])
            found = self._optional_measures(first, grown.measures[rows], grown.listed[rows])
            for name, values in found.items():
                grown.optional[name][rows] = values
            row = rows.stop
        return grown

    def network(self, replica: int) -> dict[str, Array]:
        """Grows it, and gives the arrays under which it is stored."""
        self._run_kernel(one := self._rows(1), _in_full(range(replica, replica + 1)))
        grown, trail = self._traced(replica, one.measures[0])
        vessels = np.zeros(len(grown), VESSEL_RECORD)
        for name in ("origin", "born", "ended", "fate"):
            vessels[name] = grown[name]
        vessels["parent"] = grown["parent"] - 1
        return {names.vessel_records(replica): vessels, names.trail(replica): trail.copy()}

    def add(self, replicas: range) -> None:
        self._untallied.append(batch := self.grow(replicas))
        # A tally costs as much for one replica as for dozens.
        if sum(len(waiting.counts) for waiting in self._untallied) >= self.largest_slice:
            self._tally()
        rows = slice(replicas.start, replicas.stop)
        listed = self._listed[rows]
        listed[:] = batch.listed[: len(listed)].view(np.int32).reshape(listed.shape)
        self._arrival_steps[rows] = batch.measures["first_arrival"][: len(listed)]
        for name, values in batch.optional.items():
            self._optional[name][rows] = values[: len(listed), :-1]
            sums = {names.sums(name): tally.exact_sums(values[:, -1])}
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
        if self._spec.tumours:
            arrays[names.TUMOURS] = self._events.tumours
        if len(self._listed):
            arrays |= {names.REPLICAS: self._listed, names.ARRIVAL_STEPS: self._arrival_steps}
            arrays |= {names.listed(name): values for name, values in self._optional.items()}
        square = self._table.nodes, self._table.nodes
        covered = np.zeros(square, np.int32)
        for index, step in enumerate(self._snapshot_steps):
            covered = arrays[names.vessels(step)] = covered + self._claimed[index].reshape(square)
            arrays[names.tips(step)] = self._tips_at[index].reshape(square).astype(np.int64)
        return arrays


def trace_networks(spec: Setup, table: WalkTable, progress: Progress = silent) -> dict[str, Array]:
    """Grows the kept replicas again, this time writing down every move."""
    arrays: dict[str, Array] = {}
    walker = Walker(spec, table)
    for replica in range(spec.kept_networks):
        arrays |= walker.network(replica)
        progress((replica + 1) / spec.kept_networks)
    return arrays
