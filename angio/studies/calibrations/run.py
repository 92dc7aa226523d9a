"""Calibrating: from the table of draws to the report, and the whole of it in this process."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from angio.arrays import Array
from angio.blas import one_blas_thread
from angio.cores import threads_to_use
from angio.errors import InputError, SolverError
from angio.progress import Progress, portion, silent
from angio.results.cautions import Caution, Warn, warned
from angio.solvers.warmup import compile_parts, parts_for
from angio.spec.base import validated
from angio.spec.calibration import DEFAULT_DRAWS, CalibrationSpec
from angio.spec.groups import Group
from angio.spec.observations import Observation
from angio.spec.priors import EACH, Range
from angio.spec.run import RunSpec
from angio.studies.calibrations import checks
from angio.studies.calibrations.cost import cost_of, wait_for
from angio.studies.calibrations.curves import curves_of
from angio.studies.calibrations.draws import simulate_draws, simulate_repeats, simulate_series
from angio.studies.calibrations.effects import effects_of
from angio.studies.calibrations.findings import findings_of
from angio.studies.calibrations.inference import LEVELS, Inference, quantiles, rounded
from angio.studies.calibrations.methods import methods_of
from angio.studies.calibrations.prediction import bands_of, forecasts_of, ratios_of, share_inside
from angio.studies.calibrations.probes import probes_of
from angio.studies.calibrations.report import Calibration, GroupResult, Marginal
from angio.studies.calibrations.table import CURVE_DOSES, MEASURED, Draws, Repeats
from angio.studies.calibrations.trials import Trials
from angio.studies.calibrations.verdict import verdict_on
from angio.version import ENGINE_VERSION

FEWEST_THAT_RAN = 40
# Of the time to conclude.
SHARE_OF_THE_REPEATS = 0.9


def _marginal(prior: Range, shares: Array, width: float) -> Marginal:
    values = np.clip(rounded(prior.at([*quantiles(shares, LEVELS), *shares])), *prior[:2])
    q05, median, q95, *samples = values.tolist()
    return Marginal(median=median, q05=q05, q95=q95, width=round(width, 3), samples=samples)


def _specs_at(
    plan: CalibrationSpec, groups: list[Group], medians: dict[str, float], ran: Array, centre: Array
) -> tuple[list[RunSpec], list[Caution]]:
    """Values that are each possible may be refused together."""
    try:
        return [group.base_at(medians) for group in groups], []
    except InputError as refusal:
        for shares in ran[np.square(ran - centre)[:, : len(medians)].sum(axis=1).argsort()]:
            with suppress(InputError):
                warning = Warn.REFUSED_MEDIANS(error=str(refusal))
                return [group.base_at(plan.values_at(shares)) for group in groups], [warning]
        raise


def _require_enough(errors: Array, what: str) -> None:
    if (ran := (errors == "").sum()) < FEWEST_THAT_RAN:
        raise SolverError(
            f"only {ran} of {len(errors):,} {what} could run, and a posterior needs "
            f"{FEWEST_THAT_RAN}; narrow the priors. One failed so: {errors[errors != ''][0]}"
        )


def conclude(
    plan: CalibrationSpec, table: Draws, *, threads: int = 1, progress: Progress = silent
) -> Calibration:
    """`plan` has been validated and seeded. The report does not hold the table."""
    _require_enough(table.errors, "draws")
    shares, groups = table.shares[table.ran], plan.each_group()
    observed = np.array([reading.value for reading in plan.readings], MEASURED)
    with one_blas_thread():
        inference = Inference(
            plan.readings, observed[np.newaxis], table.measured[table.ran], shares
        )
        found = inference.posterior()
        samples, (reference, real) = found.samples, inference.reference_without(found.unmatched)
        drawn, real = inference.draws_without(found.unmatched), real.rows(0)
        covering = partial(checks.coverage_of, drawn, shares)
        moving = partial(checks.movement_of, drawn, shares, real, samples, threads=threads)
        covered, moved = checks.side_by_side([covering, moving], threads, progress)
    coverage = dict(zip(plan.priors, covered, strict=False))
    held_out = checks.held_out_count(len(shares))

    each_series = plan.each_series()
    runs = np.cumsum([0, len(groups), *[CURVE_DOSES] * len(each_series)])
    ends = (SHARE_OF_THE_REPEATS * (runs / runs[-1])).tolist()
    repeating, *dosing = (portion(progress, *span) for span in pairwise(ends))
    repeats = simulate_repeats(plan, samples, threads=threads, progress=repeating)
    _require_enough(repeats.errors, "samples of the posterior")
    failures = [*checks.of_the_failures(table), *checks.of_the_repeats(repeats)]
    repeats = Repeats._make(column[repeats.errors == ""] for column in repeats)

    of_keys = {
        key: (samples[:, index], reference.low[index], reference.high[index])
        for index, key in enumerate(plan.priors)
    }
    posterior = {
        key: _marginal(prior, of_keys[key][0], checks.width_of(*of_keys[key]))
        for key, prior in plan.ranges.items()
    }
    of_noises, noises = samples[:, len(plan.priors) :].T, []
    if noise_range := plan.noise_range:
        noises = [_marginal(noise_range, own, checks.width_of(own, 0, 1)) for own in of_noises]
    largest = max((noise.median for noise in noises), default=0)
    large_noise = largest if largest >= checks.LARGE_NOISE else None
    is_each = plan.noise == EACH
    verdict = verdict_on(plan, repeats.measured, found, large_noise)
    medians = {key: marginal.median for key, marginal in posterior.items()}
    specs, refusal = _specs_at(plan, groups, medians, shares, np.median(samples, axis=0))

    curves, of_doses = [], [*checks.of_the_doses(plan, groups)]
    of_doses += checks.of_the_undosed_level(plan, groups, repeats)
    for series, report in zip(each_series, dosing, strict=True):
        dosed = simulate_series(plan, series, repeats.shares, threads=threads, progress=report)
        with one_blas_thread():
            own_curves, own_cautions = curves_of(plan, series, dosed, posterior)
        curves += own_curves
        of_doses += [own for own in own_cautions if own not in of_doses]

    # A picture has room for only the first few.
    trials = Trials(plan, threads, lambda _: progress(SHARE_OF_THE_REPEATS))
    cautions = [verdict.misfit] if verdict.misfit else []
    if plan.written_by not in (None, ENGINE_VERSION):
        cautions.append(Warn.OTHER_VERSION(then=plan.written_by, now=ENGINE_VERSION))
    cautions += checks.of_the_thinning(plan.observations)
    cautions += [*checks.of_the_posterior(found), *failures]
    for measure, noise, own in zip(plan.measures, noises, of_noises, strict=False):
        cautions += checks.of_the_noise(noise.median, own, verdict.fits, measure * is_each)
    cautions += checks.of_the_groups(plan, groups, specs)
    said = {caution.text for caution in of_doses}
    cautions += of_doses + [c for c in trials.warnings(medians, repeats) if c.text not in said]
    for (key, prior), rank in zip(plan.ranges.items(), reference.ranks(real), strict=False):
        if trials.is_idle(key, prior.at(of_keys[key][1:]).tolist(), medians):
            cautions.append(checks.of_an_idle_prior(groups, key))
        else:
            cautions += checks.of_the_marginal(key, *of_keys[key], rank, prior)
            cautions += checks.of_the_coverage(key, coverage[key], held_out)
    cautions += checks.of_the_movement(dict(zip(plan.priors, moved, strict=False)), plan.draws)
    for group, spec in zip(groups, specs, strict=True):
        rows = [row for row in plan.used if row.group == group.name]
        cautions += [own for own in checks.of_the_images(spec, rows) if own not in cautions]
    bands = {group.name: bands_of(plan, repeats, index) for index, group in enumerate(groups)}
    names = [row.group for row in plan.layout.rows]
    calibration = Calibration(
        engine_version=ENGINE_VERSION,
        fits_the_data=verdict.fits,
        verdict=verdict.text,
        is_doubtful=verdict.is_doubtful,
        share_inside=share_inside(plan, repeats, bands),
        posterior=posterior,
        inferred_noise=noises[0] if noises and not is_each else None,
        inferred_noises=dict(zip(plan.measures, noises, strict=True)) if is_each else {},
        coverage=coverage,
        **warned(cautions + refusal),
        spec=specs[0],
        seed=plan.seed,
        draws=plan.draws,
        failed=plan.draws - len(shares),
        held_out=held_out,
        predictive=bands[groups[0].name],
        groups={
            name: GroupResult(spec=spec, predictive=own, ratio=ratios_of(plan, repeats, index))
            for index, (spec, (name, own)) in enumerate(zip(specs, bands.items(), strict=True))
            if name
        },
        first_group=groups[0].name,
        curves=curves,
        forecasts=forecasts_of(plan, repeats, bands),
        dose_units=plan.layout.units,
        priors=plan.priors,
        noise_prior=plan.noise_prior,
        observations=plan.observations,
        row_groups=names if names != [row.group for row in plan.observations] else [],
    )
    calibration.effects = effects_of(plan, calibration)
    calibration.findings = findings_of(plan, calibration)
    calibration.methods = methods_of(plan, calibration)
    return calibration


def calibrate(
    base: RunSpec | dict[str, Any],
    priors: Mapping[str, Any],
    observations: Sequence[Observation | dict[str, Any]],
    *,
    noise: float | Any = None,
    draws: int = DEFAULT_DRAWS,
    groups: Mapping[str, Mapping[str, Any]] | None = None,
    predict_days: Sequence[float] = (),
    predict_doses: Mapping[str, Sequence[float]] | None = None,
    left_out: Mapping[str, str] | None = None,
    written_by: str | None = None,
    threads: int | None = None,
    progress: Progress = silent,
) -> Calibration:
    """The posterior of the keys in `priors`, by approximate Bayesian computation.

    A prior is ``[low, high]`` or ``{"log": [low, high]}``. `noise` is the relative error of a
    measurement, or a prior for it; left out, it is inferred, and with "each" for each measure.
    `groups` gives each group's changes to the base. A group with no observations is predicted, as
    is each of `predict_doses`. Read the result's `findings` and `verdict` first. `left_out` and
    `written_by` are only for the record, as in a saved request.

    The base's seed decides the result, whatever the number of threads.
    """
    given: dict[str, Any] = {"base": base, "priors": priors, "observations": observations}
    given |= {"noise": noise, "draws": draws, "groups": groups or {}, "predict_days": predict_days}
    given |= {"predict_doses": predict_doses or {}, "left_out": left_out or {}}
    given["written_by"] = written_by
    plan, threads = validated(CalibrationSpec, given).seeded(), threads_to_use(threads)
    cost = cost_of(plan, probes := probes_of(plan))
    wait_for(cost, probes).announce("calibration", threads)
    compile_parts({part for run in probes[0] for part in parts_for(run)}, threads)
    drawn = plan.draws * cost.replica_seconds / cost.seconds
    drawing, concluding = portion(progress, 0, drawn), portion(progress, drawn, 1)
    table = simulate_draws(plan, range(plan.draws), threads=threads, progress=drawing)
    calibration = conclude(plan, table, threads=threads, progress=concluding)
    progress(1)
    return calibration.with_table(table.to_npz()).with_request(plan.request_json(ENGINE_VERSION))
