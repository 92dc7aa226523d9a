"""How far a deterministic solver is from the ensemble."""

import numpy as np
from pydantic import BaseModel

from angio.results.counts import TipCount
from angio.results.smoothing import smooth
from angio.results.snapshots import tips_by_node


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
    spec, their_spec, snapshots = equation.source.spec, ensemble.source.spec, []
    for step in spec.snapshot_steps:
        ours = smooth(spec, tips_by_node(spec, equation.source.arrays, solver, step))
        theirs = smooth(
            their_spec, tips_by_node(their_spec, ensemble.source.arrays, "ensemble", step)
        )
        peak, gaps = theirs.max(), np.abs(ours - theirs)
        snapshots.append(
            DensityDifference(
                day=spec.day_of(step),
                peak_ratio=ours.max() / peak if peak else None,
                l1_distance=gaps.sum() / theirs.sum() if peak else None,
            )
        )
    return Difference(
        max_count_difference=gap.max(),
        max_count_difference_day=equation.day[gap.argmax()],
        snapshots=snapshots,
    )
