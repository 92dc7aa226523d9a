"""Calibrating in this process."""

from collections.abc import Mapping, Sequence
from typing import Any

from angio.cores import threads_to_use
from angio.progress import Progress, portion, silent
from angio.spec.base import validated
from angio.spec.calibration import DEFAULT_DRAWS, CalibrationSpec
from angio.spec.observations import Observation
from angio.spec.run import RunSpec
from angio.studies.calibrations.conclusion import conclude
from angio.studies.calibrations.draws import simulate_draws
from angio.studies.calibrations.probes import probes_of
from angio.studies.calibrations.report import Calibration


def calibrate(
    base: RunSpec | dict[str, Any],
    priors: Mapping[str, Any],
    observations: Sequence[Observation | dict[str, Any]],
    *,
    noise: float = 0.0,
    draws: int = DEFAULT_DRAWS,
    threads: int | None = None,
    progress: Progress = silent,
) -> Calibration:
    """The posterior of the keys in `priors`, by approximate Bayesian computation.

    A prior is ``[low, high]`` or ``{"log": [low, high]}``, and `noise` is the relative error of a
    measurement. The base's seed decides the result, whatever the number of threads.
    """
    given = {"base": base, "priors": priors, "observations": observations}
    plan = validated(CalibrationSpec, given | {"noise": noise, "draws": draws}).seeded()
    probes_of(plan)
    table = simulate_draws(
        plan,
        range(plan.draws),
        threads=threads_to_use(threads),
        progress=portion(progress, 0, 0.97),
    )
    calibration = conclude(plan, table).with_table(table.to_npz())
    progress(1)
    return calibration
