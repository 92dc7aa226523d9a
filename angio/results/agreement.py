"""How far a deterministic solver is from the ensemble."""

from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel

if TYPE_CHECKING:
    from angio.results.result import Result


class DensityDifference(BaseModel):
    """Of smoothed densities: peak over peak, and L1 distance over the ensemble's mass."""

    day: float
    peak_ratio: float | None
    l1_distance: float | None


class Difference(BaseModel):
    max_count_difference: float
    max_count_difference_day: float
    snapshots: list[DensityDifference]


def difference(equation: "Result", solver: str, ensemble: "Result") -> Difference:
    """The two results must share their grid, samples and snapshots."""
    counts = equation.tipcount()
    target = counts if ensemble is equation else ensemble.tipcount()
    gap = np.abs(counts.curves()[solver] - target.curves()["ensemble"])
    snapshots = []
    for day in equation.snapshot_days() if equation.spec.snapshot_days else []:
        ours = equation.density(solver, day, smoothed=True).values.astype(float)
        theirs = ensemble.density("ensemble", day).values.astype(float)
        has_tips = theirs.max() > 0
        snapshots.append(
            DensityDifference(
                day=day,
                peak_ratio=ours.max() / theirs.max() if has_tips else None,
                l1_distance=np.abs(ours - theirs).sum() / theirs.sum() if has_tips else None,
            )
        )
    return Difference(
        max_count_difference=gap.max(),
        max_count_difference_day=counts.day[gap.argmax()],
        snapshots=snapshots,
    )
