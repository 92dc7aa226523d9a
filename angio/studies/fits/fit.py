"""A whole fit: the search, its errors before and after, a check on fresh data, and warnings."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import numpy as np

from angio.cores import available_threads
from angio.progress import Progress, portion, silent
from angio.results.agreement import difference
from angio.results.result import Result
from angio.simulation import solve
from angio.solvers.history import stages
from angio.solvers.moves import moves_in
from angio.solvers.walk.ensemble import run_replicas
from angio.solvers.walk.steering import SteeringBuilder
from angio.solvers.walk.table import table_of
from angio.spec.base import validated
from angio.spec.fit import MAX_FRESH_REPLICAS, FitOptions
from angio.spec.run import RunSpec
from angio.spec.setup import MAX_SEED
from angio.studies.fits.misfit import History, Misfit, solve_master
from angio.studies.fits.report import Curves, Fit, FreshDifference
from angio.studies.fits.search import Found, search
from angio.studies.fits.unknowns import Unknowns

GAMMA_ROUNDS = 10
FULL_ROUNDS = 12
AT_BOUND = 1e-3
# A value that the noise in the ensemble moves by more than this factor is not pinned down.
LOOSE_FACTOR = 2.0
LEAST_NOISE_TIPS = 0.05


def _history_and_fresh_run(
    spec: RunSpec, threads: int, progress: Progress
) -> tuple[History, Result]:
    """One pass over the fields gives every period's moves, and an ensemble with another seed."""
    seed = int(np.random.default_rng(spec.seed).integers(MAX_SEED, endpoint=True))
    replicas = min(spec.replicas, MAX_FRESH_REPLICAS)
    fresh = spec.model_copy(update={"seed": seed, "replicas": replicas, "solvers": ["ensemble"]})
    builder, history = SteeringBuilder(fresh) if spec.coupling == "cells" else None, []
    with closing(stages(spec, threads)) as solved:
        for period, fields, _ in solved:
            moves = moves_in(spec, fields, period.parameters)
            if builder:
                builder.add(moves)
            history.append((period, moves._replace(probabilities=moves.weights, negative=None)))
            progress(min(1, period.end / spec.steps) / 2)
    table = table_of(fresh, builder.steering if builder else None)
    walking = portion(progress, 0.5, 1)
    tally = run_replicas(table, range(replicas), threads=threads, progress=walking)
    return history, Result(fresh, tally)


def _warnings(result: Result, misfit: Misfit, found: Found) -> list[str]:
    ensemble, unknowns = result.tipcount().ensemble, misfit.unknowns
    assert ensemble is not None
    noise = max(float(np.sqrt(np.mean(ensemble.sem**2))), LEAST_NOISE_TIPS)
    # The ensemble's noise is correlated in time, so it counts once and not once for each sample.
    counts, peaks, densities = np.split(found.jacobian, [misfit.samples, misfit.worst_of])
    curvature = counts.T @ counts / len(counts) + peaks.T @ peaks / max(1, len(peaks))
    # A lump fills about a tenth of the square, which relates this sum of squares to L1.
    curvature += densities.T @ densities * len(densities) / 10
    ridge = (1e-12 * np.trace(curvature) + 1e-12) * np.eye(len(curvature))
    log_errors = noise * np.sqrt(np.diag(np.linalg.inv(curvature + ridge)))
    warnings = [] if found.settled else ["The search was still improving; fit its spec again."]
    for index, item in enumerate(unknowns.items):
        value = found.point[index]
        if value - unknowns.lower[index] < AT_BOUND:
            warnings.append(f"{item.label} is at its lower bound, {item.lowest:.3g}.")
        elif unknowns.upper[index] - value < AT_BOUND:
            warnings.append(f"{item.label} is at its upper bound, {item.highest:.3g}.")
        elif log_errors[index] > np.log(LOOSE_FACTOR):
            warnings.append(
                f"The data do not pin down {item.label}: it could be off by a factor of "
                f"{LOOSE_FACTOR:g} or more. More replicas, more days or wider bands would help."
            )
    return warnings


def _master_as_run(result: Result, threads: int, progress: Progress) -> Result:
    if "master" in result.spec.solvers:
        return result
    spec = result.spec.model_copy(update={"solvers": ["master"]})
    return Result(spec, solve(spec, threads=threads, progress=progress).arrays)


def fit(
    result: Result,
    free: Sequence[str] = ("gamma",),
    *,
    threads: int | None = None,
    progress: Progress = silent,
    **tables: Any,
) -> Fit:
    """Fits the master equation to a result's ensemble.

    With Γ alone it minimises the largest count difference. With `mobility` or `spread` free too,
    the smoothed densities' peaks and L1 distances count as well. `tables` may give `gamma`,
    `mobility` and `spread` with other bands or starting values than the run's.
    """
    options = validated(FitOptions, {"free": [free] if isinstance(free, str) else free, **tables})
    spec, threads = options.starting_spec(result.spec), max(1, threads or available_threads())
    history, fresh = _history_and_fresh_run(spec, threads, portion(progress, 0, 0.1))
    before = _master_as_run(result, threads, portion(progress, 0.1, 0.12))

    unknowns, full = Unknowns(spec, options.free), options.free != ["gamma"]
    rounds = FULL_ROUNDS if full else GAMMA_ROUNDS
    budget = (len(unknowns.items) + 1) * rounds
    evaluations, warnings = 0, ["φ is 0 in every band, so every value is held as given."]
    if unknowns.items:
        pool = ThreadPoolExecutor(threads, thread_name_prefix="angio-fit")
        try:
            misfit = Misfit(
                result,
                unknowns,
                history,
                with_densities=full,
                pool=pool,
                pulse=lambda solves: progress(0.12 + 0.87 * min(1, solves / budget)),
            )
            found = search(misfit, rounds)
        finally:
            pool.shutdown(cancel_futures=True)
        spec, evaluations = unknowns.spec_at(found.point), misfit.evaluations
        warnings = _warnings(result, misfit, found)

    arrays = solve_master(spec, history, lambda: progress(0.99)).arrays()
    after = Result(spec.model_copy(update={"solvers": ["master"]}), arrays)
    fitted, counts = after.tipcount(), result.tipcount()
    errors = difference(fitted, "master", counts)
    return Fit(
        free=options.free,
        gamma=spec.gamma,
        mobility=spec.master.mobility,
        spread=spec.master.spread,
        max_count_difference=errors.max_count_difference,
        spec=spec,
        before=difference(before.tipcount(), "master", counts),
        after=errors,
        fresh=FreshDifference(
            **dict(difference(fitted, "master", fresh.tipcount())),
            seed=fresh.spec.seed,
            replicas=fresh.spec.replicas,
        ),
        curves=Curves(
            day=counts.day.tolist(),
            ensemble=counts.curves()["ensemble"].tolist(),
            before=before.tipcount().curves()["master"].tolist(),
            after=fitted.curves()["master"].tolist(),
        ),
        evaluations=evaluations,
        warnings=warnings,
    )
