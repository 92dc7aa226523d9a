"""Refusing valid specifications that are too large for this service."""

from collections.abc import Iterable

from angio.errors import InputError, Mistake
from angio.spec.calibration import CalibrationSpec
from angio.spec.cost import Cost
from angio.spec.fit import FitSpec
from angio.spec.measured import pack
from angio.spec.run import RunSpec
from angio.spec.sweep import Combination, SweepSpec
from angio.studies.calibrations.cost import cost_of
from angio.studies.calibrations.probes import Probe, probes_of
from angio.studies.fits.unknowns import Unknowns
from worker.settings import Limits

# A measured value in JSON, with every digit.
BYTES_PER_VALUE = 20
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
    lattice = "/grid/nodes" if spec.grid.size == 1 or "nodes" in spec.grid.given() else "/grid/size"
    sizes = [
        (lattice, "nodes", spec.grid.nodes, "max_nodes"),
        ("/days", "steps of grid.dt", spec.steps, "max_steps"),
        ("/sample_every", "samples", spec.steps // spec.sample_every, "max_samples"),
        ("/replicas", "replicas", spec.replicas, "max_replicas"),
        ("/snapshot_days", "snapshots", len(spec.snapshot_days), "max_snapshots"),
        ("/networks", "networks", spec.kept_networks, "max_networks"),
    ]
    _check(limits, sizes)
    cost = Cost.of(spec)
    work_key = "/replicas" if cost.seconds > 2 * cost.solve_seconds else lattice
    _check(limits, _costs(cost, work_key, lattice))


def check_fit(limits: Limits, fit: FitSpec, run: RunSpec) -> Cost:
    start = fit.starting_spec(run)
    unknowns = len(Unknowns(start, fit.free).items)
    _check(limits, _costs(cost := Cost.of_fit(start, unknowns), "/free", "/run"))
    return cost


def checked_probes(limits: Limits, plan: CalibrationSpec) -> list[Probe]:
    _check(limits, [("/draws", "replicas in all", plan.draws * plan.specimens, "max_replicas")])
    probes = probes_of(plan, lambda run: check_run(limits, run))
    _check(limits, _costs(cost_of(plan, probes), "/draws", "/draws"))
    return probes


def checked_combinations(limits: Limits, sweep: SweepSpec) -> list[Combination]:
    # Capped, since a product of many lengths can be too large to print.
    size = min(sweep.size, 10**15)
    _check(limits, [("/vary", "runs", size, "max_sweep_runs")])
    _check(limits, [("/vary", "runs", size, "max_queued_jobs")])
    combinations, seconds, stored = [], 0.0, 0
    for one in sweep.each_combination(lambda spec: check_run(limits, spec)):
        # The base's fields are stored once, but each row of the sweep spells out what is varied.
        varied = pack(one.values)
        stored += len(pack(one.spec).text) + len(varied.text)
        stored += BYTES_PER_VALUE * sum(field.array.size for field in varied.fields.values())
        seconds += Cost.of(one.spec).seconds
        combinations.append(one)
        # The runs so far stand for all, once they have passed a limit.
        scale = size / len(combinations)
        if stored > limits.max_sweep_bytes or seconds > limits.max_work_seconds:
            work = "/vary", "seconds of work (estimated)", scale * seconds, "max_work_seconds"
            text = "/base", "bytes of specifications in all", scale * stored, "max_sweep_bytes"
            _check(limits, [work if seconds > limits.max_work_seconds else text])
    return combinations
