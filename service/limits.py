"""Refusing valid specifications that are too large for this service."""

from collections.abc import Iterable

from angio.errors import InputError, Mistake
from angio.spec.calibration import CalibrationSpec
from angio.spec.cost import Cost
from angio.spec.fit import FitSpec
from angio.spec.run import RunSpec
from angio.spec.sweep import Combination, SweepSpec
from angio.studies.calibrations.cost import cost_of
from angio.studies.calibrations.probes import probes_of
from angio.studies.fits.unknowns import Unknowns
from worker.settings import Limits

# The key to blame, what is counted, how many there are, and the limit's name.
Measure = tuple[str, str, float, str]


def _check(limits: Limits, measures: Iterable[Measure]) -> None:
    mistakes = [
        Mistake(pointer, f"{amount:,.0f} {what} is over the limit, {name} = {limit:,}")
        for pointer, what, amount, name in measures
        if amount > (limit := getattr(limits, name))
    ]
    if mistakes:
        raise InputError(mistakes)


def _costs(cost: Cost, work_key: str, memory_key: str) -> list[Measure]:
    memory = "MB of memory (estimated from the grid, days, snapshots and networks)"
    return [
        (work_key, "seconds of work (estimated)", cost.seconds, "max_work_seconds"),
        (memory_key, memory, cost.memory_bytes / 2**20, "max_memory_mb"),
    ]


def check_run(limits: Limits, spec: RunSpec) -> None:
    sizes = [
        ("/grid/nodes", "nodes", spec.grid.nodes, "max_nodes"),
        ("/days", "steps of grid.dt", spec.steps, "max_steps"),
        ("/sample_every", "samples", spec.steps // spec.sample_every, "max_samples"),
        ("/replicas", "replicas", spec.replicas, "max_replicas"),
        ("/snapshot_days", "snapshots", len(spec.snapshot_days), "max_snapshots"),
        ("/networks", "networks", spec.kept_networks, "max_networks"),
    ]
    _check(limits, sizes)
    cost = Cost.of(spec)
    work_key = "/replicas" if cost.seconds > 2 * cost.solve_seconds else "/grid/nodes"
    _check(limits, _costs(cost, work_key, "/grid/nodes"))


def check_fit(limits: Limits, fit: FitSpec, run: RunSpec) -> None:
    start = fit.starting_spec(run)
    unknowns = len(Unknowns(start, fit.free).items)
    _check(limits, _costs(Cost.of_fit(start, unknowns), "/free", "/run"))


def check_calibration(limits: Limits, plan: CalibrationSpec) -> None:
    _check(limits, [("/draws", "replicas in all", plan.draws * plan.specimens, "max_replicas")])
    probes = probes_of(plan, lambda run: check_run(limits, run))
    _check(limits, _costs(cost_of(plan, probes), "/draws", "/draws"))


def checked_combinations(limits: Limits, sweep: SweepSpec) -> list[Combination]:
    # Capped, since a product of many lengths can be too large to print.
    size = min(sweep.size, 10**15)
    _check(limits, [("/vary", "runs", size, "max_sweep_runs")])
    _check(limits, [("/vary", "runs", size, "max_queued_jobs")])
    base = len(sweep.model_dump_json(include={"base"}))
    varied = len(sweep.model_dump_json(include={"vary"})) / min(map(len, sweep.vary.values()))
    stored = size * (base + varied)
    _check(limits, [("/base", "bytes of specifications in all", stored, "max_sweep_bytes")])
    combinations = sweep.combinations(lambda spec: check_run(limits, spec))
    seconds = sum(Cost.of(combination.spec).seconds for combination in combinations)
    _check(limits, [("/vary", "seconds of work (estimated)", seconds, "max_work_seconds")])
    return combinations
