"""What a worker computes for each kind of shard."""

import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

from cachetools import LRUCache

from angio.arrays import Array
from angio.errors import AngioError
from angio.progress import Progress, portion
from angio.results.result import Result
from angio.simulation import simulate, solve, walk_table
from angio.solvers.walk.ensemble import run_replicas, trace_networks
from angio.solvers.walk.table import WalkTable
from angio.spec.fit import FitSpec
from angio.spec.run import RunSpec
from angio.studies.fits.fit import fit
from worker.plans import Role
from worker.store import queries
from worker.store.arrays import encode
from worker.store.database import Database
from worker.store.leases import Lease, Product

# Long runs take turns, so one table would be solved again and again.
KEPT_TABLES = 3


@dataclass
class _Shelf:
    lock: threading.Lock = field(default_factory=threading.Lock)
    table: WalkTable | None = None


def warm_up() -> None:
    """Loads or compiles every kernel, so that no user's run waits for that."""
    for walk in ("plank_sleeman", "anderson_chaplain"):
        tiny = {"grid": {"nodes": 21}, "days": 0.01, "replicas": 1}
        simulate({"walk": walk, "solvers": ["ensemble", "master", "continuum"], **tiny}, threads=1)


def _encoded(arrays: Mapping[str, Array]) -> dict[str, bytes]:
    return {name: encode(array) for name, array in arrays.items()}


class Computer:
    """Remembers the walk tables of the latest runs, so that it solves their fields only once."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._shelves: LRUCache[str, _Shelf] = LRUCache(KEPT_TABLES)
        self._lock = threading.Lock()

    def forget_tables(self) -> None:
        with self._lock:
            self._shelves.clear()

    def compute(self, lease: Lease, threads: int, progress: Progress) -> Product:
        steps = {
            Role.WHOLE: self._whole,
            Role.LEAD: self._part,
            Role.REPLICAS: self._part,
            Role.SUMMARY: self._summary,
            Role.FIT: self._fit,
        }
        return steps[lease.role](lease, threads, progress)

    def _summary(self, lease: Lease, threads: int, progress: Progress) -> Product:
        summary = queries.result_of(self._database, lease.job).summary()
        return Product(outcome=summary.model_dump_json())

    def _whole(self, lease: Lease, threads: int, progress: Progress) -> Product:
        spec = RunSpec.model_validate_json(lease.job.spec)
        result = simulate(spec, threads=threads, progress=progress)
        with ThreadPoolExecutor(threads) as pool:
            summary = pool.submit(result.summary)
            encoded = dict(
                zip(result.arrays, pool.map(encode, result.arrays.values()), strict=True)
            )
        return Product(encoded, outcome=summary.result().model_dump_json())

    @contextmanager
    def _shelf(self, run_id: str, progress: Progress) -> Iterator[_Shelf]:
        with self._lock:
            shelf = self._shelves.setdefault(run_id, _Shelf())
        while not shelf.lock.acquire(timeout=0.1):
            progress(0)
        try:
            yield shelf
        finally:
            shelf.lock.release()

    def _part(self, lease: Lease, threads: int, progress: Progress) -> Product:
        spec = RunSpec.model_validate_json(lease.job.spec)
        solving = portion(progress, 0, 0.3)
        arrays: dict[str, Array] = {}
        with self._shelf(lease.job.id, progress) as shelf:
            if lease.role == Role.LEAD:
                arrays, shelf.table = solve(spec, threads=threads, progress=solving)
            table = shelf.table = shelf.table or walk_table(spec, threads=threads, progress=solving)
        if lease.role == Role.LEAD:
            arrays |= trace_networks(table, spec.kept_networks, portion(progress, 0.3, 0.3))
        walking = portion(progress, 0.3, 1)
        tally = run_replicas(table, lease.replicas, threads=threads, progress=walking)
        return Product(_encoded(arrays), tally, then=Role.SUMMARY)

    def _fit(self, lease: Lease, threads: int, progress: Progress) -> Product:
        spec = FitSpec.model_validate_json(lease.job.spec)
        if (run := queries.find(self._database, "run", spec.run)) is None:
            raise AngioError(f"Run {spec.run} was deleted before the fit could start.")
        stored = queries.result_of(self._database, run)
        # Read now, so that the fit needs neither the run nor the database again.
        needed = [name for name in stored.arrays if not name.startswith("network/")]
        result = Result(stored.spec, {name: stored.arrays[name] for name in needed}, stored.id)
        options = {name: value for name, value in spec if name != "run"}
        fitted = fit(result, threads=threads, progress=progress, **options)
        return Product(outcome=fitted.model_dump_json())
