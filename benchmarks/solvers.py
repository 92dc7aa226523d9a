"""The stencils against py-pde, tips in their own fields, the assays, and a map of parameters."""

import json
from itertools import product
from pathlib import Path

import numpy as np

import angio
from angio.simulation import solve, walk_table
from angio.solvers.history import stages
from angio.solvers.walk.ensemble import run_replicas
from angio.spec.assays import ASSAYS
from angio.spec.cost import Cost
from benchmarks.measure import NOT_SYMMETRIC, interleaved, report, seconds
from tests import plain_model, plain_persistent

NODES = 201**2
REFERENCE = Path(__file__).parents[1] / "tests/data/reference/responses.json"
# The plain model grows as many replicas as the tuned one would in this time.
PLAIN_SECONDS = 0.02


def _py_pde_stepper(spec):
    import pde

    grid = pde.CartesianGrid([[0, 1], [0, 1]], 201)
    axis, initial = grid.axes_coords[0], spec.initial
    profiles = initial.cells, initial.growth_factor, initial.fibronectin
    state = pde.FieldCollection([pde.ScalarField(grid, p.at(axis, axis)) for p in profiles])
    flux = "0.38 / (1 + 0.6 * C) * n * gradient(C) + 0.2 * n * gradient(f)"
    equation = pde.PDE(
        {
            "n": f"0.00035 * laplace(n) - divergence({flux})",
            "C": "-0.1 * n * C",
            "f": "0.05 * n - 0.1 * n * f",
        }
    )
    solver = pde.solvers.EulerSolver(equation, backend="numba", adaptive=False)
    stepper = solver.make_stepper(state, dt=0.001)
    return lambda steps: stepper(state.copy(), 0, steps * 0.001)


def stencils(repeats):
    """All of the field solve is timed: its checks, its snapshots and its copies too."""
    spec, lopsided = angio.RunSpec(), angio.RunSpec(**NOT_SYMMETRIC)
    positive, py_pde = lopsided.replace({"grid.scheme": "positive"}), _py_pde_stepper(spec)

    def fields(spec):
        return lambda: seconds(lambda: sum(1 for _ in stages(spec))) / spec.steps / NODES

    def master():
        only = lopsided.replace(solvers=["master"], coupling="tips")
        return seconds(solve, only) / spec.steps / NODES

    measurements = (
        lambda: seconds(py_pde, 300) / 300 / NODES,
        *map(fields, (spec, lopsided, positive)),
        master,
    )
    interleaved(1, *measurements)
    theirs, *ours, equation = interleaved(2 * repeats, *measurements)
    report("py-pde per node-step", 1e9 * theirs, " ns")
    for name, time in zip(("the paper's", "not symmetric", "positive"), ours, strict=True):
        report(f"fields, {name}, per node-step", 1e9 * time, " ns")
        report("  py-pde over that", theirs / time, "×")
    report("master equation, not symmetric, per node-step", 1e9 * equation, " ns")


def _plain_lattice_replica(spec):
    """Only the replicas' steps are timed."""
    step, times = plain_model.step_replicas, []
    plain_model.step_replicas = lambda *arguments: times.append(seconds(step, *arguments))
    try:
        plain_model.run(spec, refresh=100)
    finally:
        plain_model.step_replicas = step
    return sum(times) / spec.replicas


def _plain_persistent_replica(spec):
    out = np.zeros((len(spec.snapshot_days), len(plain_persistent.MEASURES)))
    arguments = np.random.default_rng(0), *plain_persistent.prepared(spec), out
    return np.mean([seconds(plain_persistent.grow, *arguments) for _ in range(spec.replicas)])


def _one_replica(name, spec, repeats):
    """On one thread, its tally included. Ten times as many are grown as of the plain model."""
    plain = _plain_persistent_replica if spec.is_persistent else _plain_lattice_replica
    table, count = walk_table(spec), 10 * spec.replicas

    def tuned():
        return seconds(run_replicas, spec, table, range(count)) / count

    theirs, ours = interleaved(repeats + 1, lambda: plain(spec), tuned)[:, 1:]
    report(f"{name}: one replica", 1e6 * ours, " µs")
    report("  the plain one", 1e6 * theirs, " µs")
    report("  plain over tuned", theirs / ours, "×")


def coupled_replicas(repeats):
    for walk in ("plank_sleeman", "anderson_chaplain"):
        spec = angio.RunSpec(walk=walk, coupling="tips", solvers=["ensemble"], replicas=100, seed=0)
        _one_replica(walk, spec, repeats)


def assays(repeats):
    for name, count in (("chip", 400), ("spheroid", 2000), ("retina", 50)):
        _one_replica(name, angio.assay(name).replace(seed=0, replicas=count), repeats)


def responses(repeats):
    """The reference's cases, against the plain model with the same rules."""
    for name, case in json.loads(REFERENCE.read_text()).items():
        spec = angio.RunSpec(**case["spec"], seed=0)
        count = round(PLAIN_SECONDS / Cost.of(spec).replica_seconds)
        _one_replica(name, spec.replace(replicas=max(20, count)), repeats)


def parameter_map(repeats):
    """Each runs once, for 30 days on the paper's lattice."""
    shares = (0, 0.25, 0.5, 0.75, 1)
    plain = [{"chemotaxis": chi, "haptotaxis": rho} for chi, rho in product(shares, shares)]
    extremes = (
        {"diffusion": 5e-5},
        {"growth_factor_uptake": 1, "fibronectin_production": 0.5, "fibronectin_uptake": 1},
        {"fibronectin_production": 0.5, "fibronectin_uptake": 0},
    )
    corners = [{}, {"haptotaxis": 0, "chemotaxis": 1}, {"haptotaxis": 1, "chemotaxis": 1}]
    for name, cases in (
        ("χ and ρ from 0 to 1", plain),
        ("extreme rates", [rates | corner for rates in extremes for corner in corners]),
    ):
        times, lowest, drifts, results = [], [], [], []
        for parameters in cases:
            spec = {"parameters": parameters, "days": 30, "snapshot_days": [0, 3, 10, 20, 30]}
            times.append(seconds(lambda s=spec, out=results: out.append(angio.simulate(s))))
            result = results.pop()
            cells = np.array([result.fields(day).n for day in spec["snapshot_days"]], float)
            masses = np.trapezoid(np.trapezoid(cells))
            lowest.append(cells.min())
            drifts.append(abs(masses / masses[0] - 1).max())
        report(f"{name}, {len(cases)} runs", times, " s")
        report("  lowest n", min(lowest))
        report("  drift of the mass", 100 * np.array(drifts), "%")
        assert min(lowest) >= 0
        assert max(drifts) <= 0.01


def costs(repeats):
    """The estimates behind limits and forecasts, over the seconds taken on one thread."""
    changes = {
        "the paper's": {},
        "not symmetric": NOT_SYMMETRIC,
        "Anderson-Chaplain": {"walk": "anderson_chaplain"},
        "tip coupling": {"coupling": "tips"},
        "continuum": {"solvers": ["continuum"]},
        "30 days": {"days": 30},
        "no branching": {"parameters": {"branching": 0}},
        "a square of 4 mm": {"grid": {"size": 2}},
        "flow": {"flow": {}, "replicas": 200},
        "skeleton": {"skeleton": True, "replicas": 200},
    }
    runs = {name: angio.RunSpec(**own) for name, own in changes.items()}
    runs |= {name: angio.assay(name).replace(replicas=3000) for name in ASSAYS}
    for name, spec in runs.items():
        times = [seconds(angio.simulate, spec, threads=1) for _ in range(repeats + 1)][1:]
        report(name, Cost.of(spec).seconds / np.array(times), "×")
