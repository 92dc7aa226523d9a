"""What a worker computes for each kind of shard."""

import threading
from collections.abc import Container, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from cachetools import LRUCache
from pydantic import BaseModel

from angio.arrays import Array
from angio.errors import AngioError
from angio.progress import Progress, portion
from angio.results import names
from angio.results.result import Result
from angio.simulation import run, simulate, solve, walk_table
from angio.solvers.sharing import Shared
from angio.solvers.walk.ensemble import run_replicas
from angio.solvers.walk.walker import trace_networks
from angio.spec.calibration import CalibrationSpec
from angio.spec.fit import FitSpec
from angio.spec.packing import pack
from angio.spec.run import RunSpec
from angio.studies.calibrations.conclusion import conclude
from angio.studies.calibrations.draws import simulate_draws
from angio.studies.fits.fit import fit
from worker.plans import Role
from worker.store import fields, queries
from worker.store.arrays import encode
from worker.store.database import Database
from worker.store.leases import Lease, Product

# Long runs take turns, so one table would be solved again and again.
KEPT_TABLES = 3
HISTORIES = {Role.SHARING: ("moves",), Role.SHARING_FIELDS: ("fields", "moves")}


def warm_up() -> None:
    """Loads or compiles every kernel, so that no user's run waits for that."""
    for walk, scheme in (("plank_sleeman", "centred"), ("anderson_chaplain", "positive")):
        tiny = {"grid": {"nodes": 21, "scheme": scheme}, "days": 0.01, "replicas": 1}
        simulate({"walk": walk, "solvers": ["ensemble", "master", "continuum"], **tiny}, threads=1)


def _encoded(arrays: Mapping[str, Array], without: Container[str] = ()) -> dict[str, bytes]:
    return {name: encode(arrays[name]) for name in arrays if name not in without}


def _encoded_fields(shared: Shared) -> dict[str, bytes]:
    """They are over half of a run's bytes, so runs that share them encode and store them once."""
    return shared.recall("bytes") or shared.keep("bytes", None, _encoded(shared.recall("arrays")))


def _reported(report: BaseModel) -> Product:
    text, measured = pack(report)
    return Product(outcome=text, measured=fields.encoded(measured))


class Computer:
    """Remembers what the latest runs share, so that it solves their fields only once."""

    def __init__(self, database: Database) -> None:
        self._database, self._lock = database, threading.Lock()
        # A sweep's runs share the fields' whole history, which is large; shards only a table.
        self._shared: dict[bool, LRUCache[tuple[str, ...], Shared]] = {
            True: LRUCache(1),
            False: LRUCache(KEPT_TABLES),
        }

    def forget_tables(self) -> None:
        with self._lock:
            for kept in self._shared.values():
                kept.clear()

    def _shared_by(self, key: str, *histories: str) -> Shared:
        with self._lock:
            return self._shared[bool(histories)].setdefault((key, *histories), Shared(*histories))

    def compute(self, lease: Lease, threads: int, progress: Progress) -> Product:
        steps = {
            Role.WHOLE: self._whole,
            Role.SHARING: self._whole,
            Role.SHARING_FIELDS: self._whole,
            Role.LEAD: self._part,
            Role.REPLICAS: self._part,
            Role.SUMMARY: self._summary,
            Role.FIT: self._fit,
            Role.DRAWS: self._draws,
            Role.POSTERIOR: self._posterior,
        }
        return steps[lease.role](lease, threads, progress)

    def _summary(self, lease: Lease, threads: int, progress: Progress) -> Product:
        summary = queries.result_of(self._database, lease.job).summary()
        return Product(outcome=summary.model_dump_json())

    def _whole(self, lease: Lease, threads: int, progress: Progress) -> Product:
        spec = fields.spec_of(self._database, lease.job, RunSpec)
        histories = HISTORIES.get(lease.role)
        shared = self._shared_by(spec.fields_key(), *histories) if histories else None
        result = run(spec, threads, progress, shared)
        common = _encoded_fields(shared) if shared else {}
        encoding = partial(_encoded, result.arrays, common)
        with ThreadPoolExecutor(1) as pool:
            encoded = pool.submit(encoding).result if threads > 1 else encoding
            summary = result.summary().model_dump_json()
        return Product(encoded(), outcome=summary, common=common)

    def _part(self, lease: Lease, threads: int, progress: Progress) -> Product:
        spec = fields.spec_of(self._database, lease.job, RunSpec)
        solving = portion(progress, 0, 0.3)
        shared = self._shared_by(lease.job.id)
        if lease.role == Role.LEAD:
            arrays, table = solve(spec, threads=threads, progress=solving, shared=shared)
            assert table is not None
            arrays |= trace_networks(spec, table, portion(progress, 0.3, 0.3))
        else:
            arrays, table = {}, walk_table(spec, threads=threads, progress=solving, shared=shared)
        walking = portion(progress, 0.3, 1)
        tally = run_replicas(spec, table, lease.replicas, threads=threads, progress=walking)
        return Product(_encoded(arrays), tally, then=Role.SUMMARY)

    def _draws(self, lease: Lease, threads: int, progress: Progress) -> Product:
        plan, draws = fields.spec_of(self._database, lease.job, CalibrationSpec), lease.replicas
        shared = self._shared_by(lease.job.id)
        table = simulate_draws(plan, draws, threads=threads, progress=progress, shared=shared)
        # The names sort as the draws do.
        part = {f"draws/{draws.start:09}": np.frombuffer(table.to_npz(), np.uint8)}
        return Product(_encoded(part), then=Role.POSTERIOR)

    def _posterior(self, lease: Lease, threads: int, progress: Progress) -> Product:
        plan = fields.spec_of(self._database, lease.job, CalibrationSpec)
        table = queries.draws_of(self._database, lease.job)
        return _reported(conclude(plan, table, threads=threads, progress=progress))

    def _fit(self, lease: Lease, threads: int, progress: Progress) -> Product:
        spec = fields.spec_of(self._database, lease.job, FitSpec)
        if (job := queries.find(self._database, "run", spec.run)) is None:
            raise AngioError(f"Run {spec.run} was deleted before the fit could start.")
        stored = queries.result_of(self._database, job)
        # Read now, so that the fit needs neither the run nor the database again.
        needed = [name for name in stored.arrays if not names.is_of_a_network(name)]
        result = Result(stored.spec, {name: stored.arrays[name] for name in needed}, stored.id)
        options = {name: value for name, value in spec if name != "run"}
        fitted = fit(result, threads=threads, progress=progress, **options)
        return _reported(fitted)
