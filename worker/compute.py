"""What a worker computes for each kind of shard."""

from collections.abc import Container, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BaseModel

from angio.arrays import Array
from angio.errors import AngioError
from angio.progress import Progress, portion
from angio.results import names
from angio.results.result import Result
from angio.simulation import run, simulate, solve, walk_table
from angio.solvers.sharing import RecentFields, SharedFields
from angio.solvers.walk.ensemble import run_replicas
from angio.solvers.walk.walker import trace_networks
from angio.solvers.warmup import TINY, compile_parts, parts_for
from angio.spec.calibration import CalibrationSpec
from angio.spec.fit import FitSpec
from angio.spec.measured import pack
from angio.spec.run import RunSpec
from angio.studies.calibrations.draws import recent_fields_for, simulate_draws
from angio.studies.calibrations.run import conclude
from angio.studies.fits.fit import fit
from worker.plans import WHOLE_RUNS, Role
from worker.store import fields, queries
from worker.store.arrays import encode
from worker.store.database import Database
from worker.store.leases import Lease, Product

# Long runs take turns, so one table would be solved again and again.
KEPT_TABLES = 3
KEEPS = {role: keep for keep, role in WHOLE_RUNS.items()}


def warm_up(threads: int) -> None:
    """Compiles and loads the kernels of the paper's run. Others wait until a run needs them."""
    compile_parts(parts_for(RunSpec()), threads)
    simulate(TINY, threads=1)


def _encoded(arrays: Mapping[str, Array], without: Container[str] = ()) -> dict[str, bytes]:
    return {name: encode(arrays[name]) for name in arrays if name not in without}


def _reported(report: BaseModel) -> Product:
    text, measured = pack(report)
    return Product(outcome=text, measured=fields.encoded(measured))


class Computer:
    """Remembers what the latest runs share, so that it solves their fields only once."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._encoded_fields = WeakKeyDictionary[SharedFields, dict[str, bytes]]()
        self.forget_tables()

    def forget_tables(self) -> None:
        # A sweep's runs share the fields' whole history, which is large; shards only a table.
        self._histories, self._tables = RecentFields(1), RecentFields(KEPT_TABLES)
        self._of_draws: dict[str, RecentFields] = {}

    def _common(self, shared: SharedFields) -> dict[str, bytes]:
        """The fields are over half of a run's bytes, so runs that share them store them once."""
        if shared not in self._encoded_fields:
            self._encoded_fields[shared] = _encoded(shared.arrays or {})
        return self._encoded_fields[shared]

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
        keep = KEEPS[lease.role]
        shared = None if keep is None else self._histories.of(spec, keep)
        result = run(spec, threads, progress, shared)
        common = self._common(shared) if shared else {}
        encoding = partial(_encoded, result.arrays, common)
        with ThreadPoolExecutor(1) as pool:
            encoded = pool.submit(encoding).result if threads > 1 else encoding
            summary = result.summary().model_dump_json()
        return Product(encoded(), outcome=summary, common=common)

    def _part(self, lease: Lease, threads: int, progress: Progress) -> Product:
        spec = fields.spec_of(self._database, lease.job, RunSpec)
        solving = portion(progress, 0, 0.3)
        shared = self._tables.of(spec)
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
        recent = self._of_draws.get(lease.job.id) or recent_fields_for(plan)
        self._of_draws = {lease.job.id: recent}
        table = simulate_draws(plan, draws, threads=threads, progress=progress, recent=recent)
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
