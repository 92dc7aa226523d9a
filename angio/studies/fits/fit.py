"""A whole fit: the search, its errors before and after, and a check on a fresh ensemble."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from typing import Any

import numpy as np

from angio.arrays import Array
from angio.blas import one_blas_thread
from angio.cores import threads_to_use
from angio.progress import Progress, portion, silent
from angio.results.cautions import Caution, Warn, warned
from angio.results.result import Result
from angio.results.summary import Difference, difference
from angio.simulation import run
from angio.spec.base import validated
from angio.spec.fit import MAX_FRESH_REPLICAS, TABLES, FitOptions, TableName
from angio.spec.run import RunSpec
from angio.spec.setup import MAX_SEED
from angio.studies.fits.equation import Equation
from angio.studies.fits.misfit import Misfit, evenly
from angio.studies.fits.report import Curves, Fit, FreshDifference, Profile
from angio.studies.fits.search import Found, Search
from angio.studies.fits.unknowns import RANGES, Unknowns

# Below this share of a value, the data have less to say than its neighbours.
LOOSE = 0.25
AT_BOUND = 1e-3
# An L1 distance that has grown by less than this is as good as before.
NOTABLE_L1 = 0.01
NOTABLE_TIPS = 0.1
MOST_SPANS = 3
PROFILE_DAYS = 4
PROFILE_POINTS = 101


def of_the_errors(
    before: Difference, after: Difference, free: list[TableName]
) -> Iterator[Caution]:
    are_all_free = len(free) == len(TABLES)
    changes = [
        (new.l1_distance - old.l1_distance, old, new)
        for old, new in zip(before.snapshots, after.snapshots, strict=True)
        # No table has a say in the initial density.
        if new.day > 0 and old.l1_distance is not None and new.l1_distance is not None
    ]
    if changes and (worst := max(changes, key=lambda change: change[0]))[0] > NOTABLE_L1:
        _, old, new = worst
        yield Warn.WORSE_DENSITIES(
            day=new.day, before=old.l1_distance, after=new.l1_distance, are_all_free=are_all_free
        )
    if after.max_count_difference > before.max_count_difference + NOTABLE_TIPS:
        yield Warn.WORSE_COUNTS(
            before=before.max_count_difference,
            after=after.max_count_difference,
            are_all_free=are_all_free,
        )


def _where(unknowns: Unknowns, chosen: Array) -> str:
    """Names the chosen unknowns, with neighbouring bands as one."""
    items, named = [item for item, take in zip(unknowns.items, chosen, strict=True) if take], []
    for name, of_table in groupby(items, lambda item: item.table):
        table, bands = unknowns.tables[name], np.array([item.band for item in of_table])
        spans = [
            table.model_copy(
                update={"edges": table.edges[: span[0]] + table.edges[span[-1] :]}
            ).describe(span[0])
            for span in np.split(bands, np.flatnonzero(np.diff(bands) > 1) + 1)
        ]
        spans[MOST_SPANS:] = ["elsewhere"] * (len(spans) > MOST_SPANS)
        named.append(f"{name} for {' and '.join(spans)}")
    return "; ".join(named)


def of_the_tables(unknowns: Unknowns, found: Found, dt: float) -> Iterator[Caution]:
    if not found.settled:
        yield Warn.UNSETTLED()
    # That a value is 0, which it cannot go below, is an answer like any other.
    at_lower = (found.point - unknowns.lower < AT_BOUND) & (unknowns.lower != 0)
    at_bound = at_lower | (unknowns.upper - found.point < AT_BOUND)
    is_cut = np.array(
        [
            (item.lowest, item.highest)[not low] != RANGES[item.table][not low]
            for item, low in zip(unknowns.items, at_lower, strict=True)
        ]
    )
    if (cramped := at_bound & is_cut).any():
        yield Warn.CRAMPED_BY_THE_STEP(bands=_where(unknowns, cramped), dt=dt / 4)
    if (stopped := at_bound & ~is_cut).any():
        yield Warn.AT_A_BOUND(bands=_where(unknowns, stopped))
    if (loose := (found.resolution < LOOSE) & ~at_bound).any():
        yield Warn.LOOSE_BANDS(bands=_where(unknowns, loose))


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
        notes = list(of_the_tables(unknowns, found, spec.grid.dt))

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
        **warned([*of_the_errors(errors_before, errors, options.free), *notes]),
    )
