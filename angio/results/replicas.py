"""The first replicas one by one, for histograms and statistical tests."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from angio.arrays import Array, Integers, Numbers, NumbersWithGaps
from angio.results import names, tally
from angio.results.source import Source
from angio.results.view import View
from angio.spec.measures import FLOW_MEASURES, MEASURES, SKELETON_MEASURES, HasMeasures
from angio.spec.setup import Setup

T = TypeVar("T")


def _with_optional_measures(kind: type[T]) -> type[T]:
    """A field for each measure that `skeleton` or `flow` adds. It is None in other runs."""
    for name in (*SKELETON_MEASURES, *FLOW_MEASURES):
        kind.__annotations__[name] = (Integers if MEASURES[name].is_count else Numbers) | None
        setattr(kind, name, None)
    return kind


@dataclass(frozen=True, repr=False, eq=False)
@_with_optional_measures
class Replicas(View, HasMeasures):
    """Columns with a row for each snapshot of each replica. Lengths are in units of 2 mm."""

    replica: Integers
    day: Numbers
    tips: Integers
    front: Numbers
    vessel_length: Numbers
    branch_points: Integers
    area_covered: Numbers
    # NaN until a tip of the replica has reached the tumour.
    arrival_day: NumbersWithGaps
    # The same day in all of a replica's rows, even if it is after the last snapshot; or NaN.
    arrives_on: NumbersWithGaps

    def columns(self) -> dict[str, Array]:
        return self.by_attribute()

    def measures(self) -> dict[str, Array]:
        """The columns that describe a network on a day."""
        others = "replica", "day", "arrival_day", "arrives_on"
        return {name: values for name, values in self.columns().items() if name not in others}


def measures_of(spec: Setup, listed: Array) -> dict[str, Array]:
    """Each measure in its unit, from the kernel's `tally.LISTED_MEASURES` along the last axis."""
    tips, front, edges, branch_points, covered = np.moveaxis(listed, -1, 0).astype(np.int64, "C")
    grid, parts = spec.grid, tally.PARTS_OF_A_SPACING if spec.parent else 1
    return {
        "tips": tips,
        "front": front / (parts * grid.nodes_per_unit),
        "vessel_length": edges / grid.nodes_per_unit,
        "branch_points": branch_points,
        "area_covered": covered / grid.nodes**2,
    }


def replicas_of(source: Source) -> Replicas:
    spec = source.spec
    listed = source.of_the_ensemble(names.REPLICAS, "list of replicas")
    replica, snapshot = np.indices(listed.shape[:2]).reshape(2, -1)
    step, arrival = (
        np.array(spec.snapshot_steps)[snapshot],
        source.arrays[names.ARRIVAL_STEPS][replica],
    )
    arrives_on = np.where(arrival > 0, spec.days_of(arrival), np.nan)
    return Replicas(
        replica=replica,
        day=spec.days_of(step),
        **measures_of(spec, listed[replica, snapshot]),
        **{name: source.arrays[names.listed(name)].ravel() for name in source.optional_measures},
        arrival_day=np.where(arrival <= step, arrives_on, np.nan),
        arrives_on=arrives_on,
        _source=source,
    )
