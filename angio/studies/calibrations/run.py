"""Calibrating in this process."""

from collections.abc import Mapping, Sequence
from typing import Any

from angio.cores import threads_to_use
from angio.progress import Progress, portion, silent
from angio.solvers.warmup import compile_parts, parts_for
from angio.spec.base import validated
from angio.spec.calibration import DEFAULT_DRAWS, CalibrationSpec
from angio.spec.observations import Observation
from angio.spec.run import RunSpec
from angio.studies.calibrations.conclusion import conclude
from angio.studies.calibrations.cost import cost_of, forecast_of
from angio.studies.calibrations.draws import simulate_draws
from angio.studies.calibrations.probes import probes_of
from angio.studies.calibrations.report import Calibration


def calibrate(
    base: RunSpec | dict[str, Any],
    priors: Mapping[str, Any],
    observations: Sequence[Observation | dict[str, Any]],
    *,
    noise: float | Any = None,
    draws: int = DEFAULT_DRAWS,
    groups: Mapping[str, Mapping[str, Any]] | None = None,
    predict_days: Sequence[float] = (),
    threads: int | None = None,
    progress: Progress = silent,
) -> Calibration:
    """The posterior of the keys in `priors`, by approximate Bayesian computation.

    A prior is ``[low, high]`` or ``{"log": [low, high]}``. `noise` is the relative error of a
    measurement, or a prior for it; left out, it is inferred. `groups` gives each group's changes
    to the base, and a group with no observations is predicted. Read the result's `verdict` first.

    The base's seed decides the result, whatever the number of threads.
    """
    given: dict[str, Any] = {"base": base, "priors": priors, "observations": observations}
    given |= {"noise": noise, "draws": draws, "groups": groups or {}, "predict_days": predict_days}
    plan, threads = validated(CalibrationSpec, given).seeded(), threads_to_use(threads)
    cost = cost_of(plan, probes := probes_of(plan))
    forecast_of(cost, probes).announce("calibration", threads)
    compile_parts({part for run in probes[0] for part in parts_for(run)}, threads)
    drawn = plan.draws * cost.replica_seconds / cost.seconds
    drawing, concluding = portion(progress, 0, drawn), portion(progress, drawn, 1)
    table = simulate_draws(plan, range(plan.draws), threads=threads, progress=drawing)
    calibration = conclude(plan, table, threads=threads, progress=concluding)
    progress(1)
    return calibration.with_table(table.to_npz())
