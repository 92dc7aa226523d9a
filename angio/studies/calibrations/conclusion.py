"""From the table of draws to the report. It simulates nothing."""

from contextlib import suppress

import numpy as np
import scipy

from angio.arrays import Array
from angio.errors import InputError, SolverError
from angio.spec.calibration import CalibrationSpec, Range
from angio.spec.run import RunSpec
from angio.studies.calibrations import checks
from angio.studies.calibrations.features import columns_by, features_of
from angio.studies.calibrations.inference import Reference, local_slopes, quantiles
from angio.studies.calibrations.report import Band, Calibration, Marginal
from angio.studies.calibrations.table import MEASURED, Draws

FEWEST_THAT_RAN = 40
DRAWS_PER_SAMPLE = 3
LEVELS = (0.05, 0.5, 0.95)


def _rounded(values: Array) -> list[float]:
    """The last digits depend on the machine's linear algebra."""
    return [float(f"{value:.6g}") for value in values.tolist()]


def _marginal(prior: Range, shares: Array, width: float) -> Marginal:
    values = np.clip(_rounded(prior.at([*quantiles(shares, LEVELS), *shares])), *prior[:2])
    q05, median, q95, *samples = values.tolist()
    return Marginal(median=median, q05=q05, q95=q95, width=round(width, 3), samples=samples)


def _predictive(
    plan: CalibrationSpec, shares: Array, measured: Array, samples: Array
) -> dict[str, Band]:
    """The measures of the draws whose parameters are nearest to each sample, moved on to it.

    The accepted draws would not do: they were picked for resembling the data.
    """
    near = np.ravel(scipy.spatial.KDTree(shares).query(samples, DRAWS_PER_SAMPLE)[1])
    before, roots = shares[near], np.sqrt(measured[near], dtype=float)
    steps = samples.repeat(DRAWS_PER_SAMPLE, axis=0) - before
    rows: dict[str, list[list[float]]] = {}
    pools = columns_by((reading.measure, reading.day) for reading in plan.readings)
    for (measure, day), columns in sorted(pools.items()):
        own = roots[:, columns]
        shift = steps @ local_slopes(before, own.mean(axis=1))
        moved = (own + shift[:, np.newaxis]).clip(own.min(), own.max()) ** 2
        rows.setdefault(measure, []).append([day, *_rounded(quantiles(moved.ravel(), LEVELS))])
    return {
        measure: Band(**dict(zip(Band.model_fields, np.transpose(days).tolist(), strict=True)))
        for measure, days in rows.items()
    }


def _spec_at(
    plan: CalibrationSpec, medians: dict[str, float], ran: Array, centre: Array
) -> tuple[RunSpec, list[str]]:
    """Values that are each possible may be refused together."""
    try:
        return plan.base_at(medians), []
    except InputError as refusal:
        for shares in ran[np.square(ran - centre).sum(axis=1).argsort()]:
            with suppress(InputError):
                warning = f"The medians cannot run ({refusal}), so spec is the nearest draw."
                return plan.base_at(plan.values_at(shares)), [warning]
        raise


def conclude(plan: CalibrationSpec, table: Draws) -> Calibration:
    """`plan` has been validated and seeded. The report does not hold the table."""
    shares = table.shares[table.ran]
    if len(shares) < FEWEST_THAT_RAN:
        raise SolverError(
            f"only {len(shares)} of {plan.draws:,} draws could run, and a posterior needs "
            f"{FEWEST_THAT_RAN}; narrow the priors. One failed so: {table.errors[~table.ran][0]}"
        )
    observed = np.array([reading.value for reading in plan.readings], MEASURED)
    measured = np.vstack([observed, table.measured[table.ran]])
    moments, features = features_of(plan.readings, measured)
    reference = Reference(features[1:], shares)
    samples, held_out = reference.posterior(features[0]), checks.held_out_count(len(shares))
    coverage = dict(zip(plan.priors, checks.coverage_of(features[1:], shares), strict=True))

    warnings = [*checks.of_the_fit(plan.readings, measured, moments)]
    warnings += checks.of_the_failures(table)
    posterior, ranks = {}, reference.ranks(features[0])
    for index, (key, prior) in enumerate(plan.ranges.items()):
        own = samples[:, index], reference.low[index], reference.high[index]
        posterior[key] = _marginal(prior, own[0], checks.width_of(*own))
        warnings += checks.of_the_marginal(key, *own, ranks[index])
        warnings += checks.of_the_coverage(key, coverage[key], held_out)
    medians = {key: marginal.median for key, marginal in posterior.items()}
    spec, refusal = _spec_at(plan, medians, shares, np.median(samples, axis=0))
    return Calibration(
        posterior=posterior,
        coverage=coverage,
        warnings=warnings + refusal,
        spec=spec,
        seed=plan.seed,
        draws=plan.draws,
        failed=plan.draws - len(shares),
        held_out=held_out,
        predictive=_predictive(plan, shares, measured[1:], samples),
        priors=plan.priors,
        observations=plan.observations,
    )
