"""Running a sweep in this process."""

from typing import Any

from angio.errors import SolverError
from angio.progress import Progress, portion, silent
from angio.simulation import simulate
from angio.spec.base import validated
from angio.spec.run import RunSpec
from angio.spec.sweep import SweepSpec
from angio.studies.sweeps.table import Sweep, SweepRow


def sweep(
    base: RunSpec | dict[str, Any],
    vary: dict[str, list[Any]],
    *,
    threads: int | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Validates every combination, then runs them here. A run that diverges is a failed row."""
    plan = validated(SweepSpec, {"base": base, "vary": vary}).seeded()
    rows = []
    for index, (values, spec) in enumerate(plan.combinations()):
        stage = portion(progress, index / plan.size, (index + 1) / plan.size)
        try:
            summary = simulate(spec, threads=threads, progress=stage).summary()
            rows.append(SweepRow(values=values, status="succeeded", summary=summary))
        except SolverError as error:
            rows.append(SweepRow(values=values, status="failed", error=str(error)))
    return Sweep(vary=plan.vary, rows=rows, seed=plan.seed)
