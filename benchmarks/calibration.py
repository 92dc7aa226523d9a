"""Calibrations: what they cost, and against pyABC."""

import itertools
import logging
import time
from functools import partial

import numpy as np

import angio
from angio.results.replicas import measures_of
from angio.simulation import walk_table
from angio.solvers.walk.walker import Walker
from angio.spec.base import validated
from angio.spec.calibration import CalibrationSpec
from angio.studies.calibrations.cost import cost_of
from angio.studies.calibrations.probes import probes_of
from benchmarks.measure import cluster, interleaved, report, seconds

CHI = "parameters.chemotaxis"
PRIORS = {CHI: [0.2, 0.6], "parameters.haptotaxis": [0, 0.4]}
BASE = {"coupling": "tips", "seed": 1}
RUN = angio.RunSpec(**BASE, solvers=["ensemble"], days=6, snapshot_days=[2, 4, 6], networks=0)
SPECIMENS, DRAWS = 6, 5000
SPHEROID, SPEED = angio.assay("spheroid").replace(seed=1), "persistent.speed_um_per_day"


def _observed(run, measures):
    """A synthetic experiment, on a seed that no draw has."""
    columns = angio.simulate(run.replace(replicas=SPECIMENS, seed=0)).replicas().columns()
    rows = zip(*(columns[name] for name in ("replica", "day", *measures)), strict=True)
    return [dict(zip(("specimen", "day", *measures), row, strict=True)) for row in rows]


def _request(draws):
    observations = _observed(RUN, ("tips", "front", "vessel_length"))
    request = {"base": BASE, "priors": PRIORS, "observations": observations, "draws": draws}
    return validated(CalibrationSpec, request)


def _spheroids(group, speed, count, measures):
    """On both of the preset's days."""
    run = SPHEROID.replace({SPEED: speed}, replicas=count, skeleton=True, seed=speed)
    columns = angio.simulate(run).replicas().columns()
    rows = zip(*(columns[name].tolist() for name in ("replica", "day", *measures)), strict=True)
    return [
        dict(zip(measures, values, strict=True), group=group, specimen=f"{group}{one}", day=day)
        for one, day, *values in rows
    ]


def seven_groups():
    """Each is the mean of 10 spheroids, and has a prior on its speed."""
    speeds, rows = {name: 150 - 15 * index for index, name in enumerate("abcdefg")}, []
    for (group, speed), day in itertools.product(speeds.items(), (1, 2)):
        own = [row for row in _spheroids(group, speed, 10, ["vessel_length"]) if row["day"] == day]
        mean = np.mean([row["vessel_length"] for row in own])
        rows.append(own[0] | {"vessel_length": mean, "n": 10})
    priors = {f"{group}:{SPEED}": [20, 250] for group in speeds}
    return {"priors": priors, "observations": rows, "groups": {group: {} for group in speeds}}


def two_groups():
    """Of 3 spheroids each, measured as in an image."""
    measures = ["front", "skeleton_length", "ends"]
    return {
        "priors": {SPEED: [50, 250], "drug:treatments.0.speed": [0.2, 1.2]},
        "observations": _spheroids("none", 150, 3, measures) + _spheroids("drug", 90, 3, measures),
        "groups": {"none": {}, "drug": {"treatments": [{}]}},
    }


def cost(repeats):
    for experiment in (seven_groups, two_groups):
        request = experiment() | {"base": SPHEROID, "draws": 3000}
        angio.calibrate(**request | {"draws": 50})
        calls = (partial(seconds, angio.calibrate, **request, threads=count) for count in (1, 2))
        one, two = interleaved(repeats, *calls)
        plan = validated(CalibrationSpec, request)
        report(f"{experiment.__name__.replace('_', ' ')}, 3,000 draws on one thread", one, " s")
        report("  over two threads", one / two, "×")
        report("  the estimate over that", cost_of(plan, probes_of(plan)).seconds / one, "×")


def skeletons(repeats):
    runs = (
        SPHEROID.replace(replicas=10_000, networks=0, skeleton=is_on) for is_on in (True, False)
    )
    calls = (partial(seconds, angio.simulate, run, threads=1) for run in runs)
    thinned, plain = interleaved(repeats + 1, *calls)[:, 1:] / 10_000
    report("a spheroid with skeletons on its 2 days", 1e6 * thinned, " µs")
    report("  over one without", thinned / plain, "×")


def workers(repeats):
    """Measured once: it takes most of a minute."""
    request = _request(DRAWS).model_dump(mode="json")
    with cluster() as deployment:
        api, times = deployment.api(), []
        for _ in range(2):
            deployment.workers()
            # Long enough for each worker to take a shard, so that all are warm.
            api.completed(request | {"draws": 250}, "calibrations")
            times.append(seconds(api.completed, request, "calibrations"))
    report(f"1 single-threaded worker over 2, at {DRAWS:,} draws", times[0] / times[1], "×")


def _with_pyabc(run, prior, mean_front):
    """Sequential Monte Carlo on the same simulator, with no regression of any kind."""
    import pyabc

    seeds = itertools.count(2)

    def model(drawn):
        spec = run.replace({CHI: drawn["chi"]}, seed=next(seeds))
        listed = Walker(spec, walk_table(spec)).grow(range(SPECIMENS)).listed
        measures = measures_of(spec, listed.view(np.int32).reshape(SPECIMENS, -1))
        return {"front": measures["front"].mean()}

    np.random.seed(0)  # noqa: NPY002, since pyABC draws from the global generator
    logging.getLogger("ABC").setLevel(logging.WARNING)
    uniform = pyabc.Distribution(chi=pyabc.RV("uniform", prior[0], prior[1] - prior[0]))
    distance, sampler = pyabc.PNormDistance(), pyabc.SingleCoreSampler()
    search = pyabc.ABCSMC(model, uniform, distance, population_size=400, sampler=sampler)
    search.new("sqlite://", {"front": mean_front})
    history = search.run(max_nr_populations=6)
    samples, weights = history.get_distribution()
    levels = np.quantile(samples["chi"], (0.05, 0.5, 0.95), weights=weights, method="inverted_cdf")
    return levels, history.total_nr_simulations


def _by_likelihood(run, prior, fronts):
    """The front takes few values, so the chance of each can be counted on a grid of χ."""
    edges, likelihoods = np.linspace(*prior, 36), []
    for seed, chi in enumerate((edges[1:] + edges[:-1]) / 2):
        drawn = angio.simulate(run.replace({CHI: chi}, replicas=3000, seed=seed)).replicas().front
        likelihoods.append(np.equal.outer(fronts, drawn).mean(axis=1).prod())
    return np.interp((0.05, 0.5, 0.95), np.cumsum([0, *likelihoods]) / sum(likelihoods), edges)


def against_pyabc(repeats):
    """χ from the front of six specimens on day 3, on a coarse lattice."""

    coarse = {"grid.nodes": 41, "grid.dt": 0.01, "parameters.diffusion": 0.003, CHI: 0.5}
    run, prior = RUN.replace(coarse, days=3, snapshot_days=[3]), [0.2, 0.9]
    observations = _observed(run, ("front",))
    fronts = [row["front"] for row in observations]
    low, median, high = _by_likelihood(run, prior, fronts)
    print(f"  by the likelihood: χ = {median:.3f} ({low:.3f} to {high:.3f})")
    began = time.perf_counter()
    found = angio.calibrate(run, {CHI: prior}, observations, noise=0, draws=DRAWS, threads=1)
    between, ours = time.perf_counter(), found.posterior[CHI]
    theirs, count = _with_pyabc(run, prior, np.mean(fronts))
    for name, (low, median, high), draws, taken in (
        ("angio", (ours.q05, ours.median, ours.q95), found.draws, between - began),
        ("pyABC", theirs, count, time.perf_counter() - between),
    ):
        report(f"{name}: χ = {median:.3f} ({low:.3f} to {high:.3f}), {draws:,} draws", taken, " s")
