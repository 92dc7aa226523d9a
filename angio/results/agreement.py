"""How far a deterministic solver is from the ensemble."""

import numpy as np
from pydantic import BaseModel

from angio.results.counts import TipCount
from angio.results.snapshots import density_at


class DensityDifference(BaseModel):
    """Of smoothed densities: peak over peak, and L1 distance over the ensemble's mass."""

    day: float
    peak_ratio: float | None
    l1_distance: float | None


class Difference(BaseModel):
    max_count_difference: float
    max_count_difference_day: float
    snapshots: list[DensityDifference]


def difference(equation: TipCount, solver: str, ensemble: TipCount) -> Difference:
    """Between the runs that these are the counts of, which share their samples and snapshots."""
    gap = np.abs(equation.curves()[solver] - ensemble.curves()["ensemble"])
    spec, snapshots = equation.source.spec, []
    for step in spec.snapshot_steps:
        ours = density_at(equation.source, solver, step, True).values.astype(float)
        theirs = density_at(ensemble.source, "ensemble", step, True).values.astype(float)
        has_tips = theirs.max() > 0
        snapshots.append(
            DensityDifference(
                day=spec.day_of(step),
                peak_ratio=ours.max() / theirs.max() if has_tips else None,
                l1_distance=np.abs(ours - theirs).sum() / theirs.sum() if has_tips else None,
            )
        )
    return Difference(
        max_count_difference=gap.max(),
        max_count_difference_day=equation.day[gap.argmax()],
        snapshots=snapshots,
    )
