"""A whole fit: the search, its errors before and after, and a check on a fresh ensemble."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from angio.arrays import Array
from angio.blas import one_blas_thread
from angio.cores import threads_to_use
from angio.progress import Progress, portion, silent
from angio.results.agreement import difference
from angio.results.cautions import Warn, warned
from angio.results.result import Result
from angio.simulation import run
from angio.spec.base import validated
from angio.spec.fit import MAX_FRESH_REPLICAS, FitOptions
from angio.spec.run import RunSpec
from angio.spec.setup import MAX_SEED
from angio.studies.fits import warnings
from angio.studies.fits.equation import Equation
from angio.studies.fits.misfit import Misfit, evenly
from angio.studies.fits.report import Curves, Fit, FreshDifference, Profile
from angio.studies.fits.search import Search
from angio.studies.fits.unknowns import Unknowns

PROFILE_DAYS = 4
PROFILE_POINTS = 101


def _fresh_run(spec: RunSpec, threads: int, progress: Progress) -> Result:
    """The run with another seed, and with the master equation if it had none."""
    changes = {
        "seed": int(np.random.default_rng(spec.seed).integers(MAX_SEED, endpoint=True)),
        "replicas": min(spec.replicas, MAX_FRESH_REPLICAS),
        "networks": 0,
        "solvers": ["ensemble"] if "master" in spec.solvers else ["ensemble", "master"],
    }
    return run(spec.model_copy(update=changes), threads, progress)


def _resampled(line: Array) -> list[float]:
    points = np.interp(np.linspace(0, 1, PROFILE_POINTS), np.linspace(0, 1, len(line)), line)
    return [float(f"{value:.4g}") for value in points.round(4)]


def _profiles(ensemble: Result, before: Result, after: Result) -> Iterator[Profile]:
    spec = ensemble.spec
    for step in evenly(spec.snapshot_steps, PROFILE_DAYS):
        day = spec.day_of(step)
        densities = {
            "ensemble": ensemble.density("ensemble", day).values,
            "before": before.density("master", day, smoothed=True).values,
            "after": after.density("master", day, smoothed=True).values,
        }
        l, m = divmod(int(densities["ensemble"].argmax()), spec.grid.nodes)
        for along, node, line in (("x", m, np.s_[:, m]), ("y", l, np.s_[l, :])):
            lines = {name: _resampled(values[line]) for name, values in densities.items()}
            yield Profile(day=day, along=along, at=spec.grid.axis[node], **lines)


def fit(
    result: Result,
    free: Sequence[str] = ("gamma",),
    *,
    threads: int | None = None,
    progress: Progress = silent,
    **tables: Any,
) -> Fit:
    """Fits the master equation to a result's ensemble.

    With Γ alone it minimises the largest count difference. With `growth`, `mobility` or `spread`
    free, the smoothed densities count as well; ``free="all"`` frees all four. `tables` may give
    any of them with other bands or starting values.
    """
    options = validated(FitOptions, {"free": free, **tables})
    spec, threads = options.starting_spec(result.spec), threads_to_use(threads)
    fresh = _fresh_run(result.spec, threads, portion(progress, 0, 0.2))
    before = result if "master" in result.spec.solvers else fresh
    equation = Equation.of(spec, threads, portion(progress, 0.2, 0.25))

    unknowns, solves, notes = Unknowns(spec, options.free), 0, [Warn.NOTHING_TO_FIT()]
    if unknowns.items:
        misfit = Misfit(result, with_densities=options.free != ["gamma"])
        pool = ThreadPoolExecutor(threads, thread_name_prefix="angio-fit")
        try:
            search = Search(misfit, unknowns, equation, pool, portion(progress, 0.25, 0.99))
            with one_blas_thread():
                found = search.run()
        finally:
            pool.shutdown(cancel_futures=True)
        spec, solves = unknowns.spec_at(found.point, rounded=True), search.solves
        notes = list(warnings.of_the_tables(unknowns, found, spec.grid.dt))

    arrays = equation.solve(spec, lambda: progress(0.99)).arrays()
    after = Result(spec.model_copy(update={"solvers": ["master"]}), arrays)
    counts, unfitted, fitted = result.tipcount(), before.tipcount(), after.tipcount()
    errors_before, errors = (difference(ours, "master", counts) for ours in (unfitted, fitted))
    return Fit(
        free=options.free,
        gamma=spec.gamma,
        mobility=spec.master.mobility,
        spread=spec.master.spread,
        growth=spec.master.growth,
        max_count_difference=errors.max_count_difference,
        spec=spec,
        before=errors_before,
        after=errors,
        fresh=FreshDifference(
            **dict(difference(fitted, "master", fresh.tipcount())),
            seed=fresh.spec.seed,
            replicas=fresh.spec.replicas,
        ),
        curves=Curves(
            day=counts.day.tolist(),
            ensemble=counts.curves()["ensemble"].tolist(),
            before=unfitted.curves()["master"].tolist(),
            after=fitted.curves()["master"].tolist(),
        ),
        profiles=list(_profiles(result, before, after)),
        evaluations=solves,
        **warned([*warnings.of_the_errors(errors_before, errors, options.free), *notes]),
    )
