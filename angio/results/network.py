"""One replica's vessels, as paths and as a graph."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from angio.arrays import Integers, Matrix
from angio.results import names
from angio.results.names import Fate
from angio.results.source import Source
from angio.results.view import View

# As stored. Node (l, m) is ``l * nodes + m``; a parent of -1 and an end of 0 mean none.
VESSEL_RECORD = np.dtype([(name, "<i4") for name in ("parent", "origin", "born", "ended", "fate")])
TRAIL = np.dtype([(name, "<i4") for name in ("vessel", "node", "step")], align=True)


@dataclass(frozen=True, eq=False)
class Vessel:
    """`path` holds (x, y) from the node it sprouted from to its tip, reached at `path_steps`."""

    id: int
    parent: int | None
    path: Matrix
    path_steps: Integers
    birth_step: int
    birth_day: float
    end_step: int | None
    end_day: float | None
    fate: str


@dataclass(frozen=True)
class Graph:
    """Points are the nodes entered, and edges the links travelled: once each, however often."""

    points: list[tuple[float, float]]
    # For each edge, as a pair of indices into `points`: the first vessel along it, and the step.
    edges: dict[tuple[int, int], tuple[int, int]]
    sprouts: list[int]


@dataclass(frozen=True, repr=False, eq=False)
class Network(View):
    """One replica's vessels, as they stand on one day."""

    replica: int
    step: int
    day: float
    vessels: list[Vessel]

    @property
    def active_tips(self) -> int:
        return sum(vessel.fate == "active" for vessel in self.vessels)

    def points(self) -> Matrix:
        """All paths, end to end."""
        return np.concatenate([np.zeros((0, 2)), *(vessel.path for vessel in self.vessels)])

    def graph(self) -> Graph:
        index: dict[tuple[float, float], int] = {}
        edges: dict[tuple[int, int], tuple[int, int]] = {}
        origins = []
        for vessel in self.vessels:
            along = [index.setdefault((x, y), len(index)) for x, y in vessel.path.tolist()]
            if vessel.parent is not None:
                origins.append(along[0])
            for (a, b), step in zip(pairwise(along), vessel.path_steps[1:].tolist(), strict=True):
                edge = min(a, b), max(a, b)
                if edge not in edges or step < edges[edge][1]:
                    edges[edge] = vessel.id, step
        sprouts = np.bincount(np.array(origins, int), minlength=len(index))
        return Graph(list(index), edges, sprouts.tolist())


def network_at(source: Source, replica: int, step: int) -> Network:
    """The stored network as it stood after `step` steps."""
    spec, trail = source.spec, source.arrays[names.trail(replica)]
    records = source.arrays[names.vessel_records(replica)]
    records = records[records["born"] <= step]
    origins = np.zeros(len(records), TRAIL)
    origins["vessel"] = np.arange(len(records))
    origins["node"], origins["step"] = records["origin"], records["born"]
    visits = np.concatenate([origins, trail[trail["step"] <= step]])
    visits = visits[np.argsort(visits["vessel"], kind="stable")]
    points = spec.grid.axis[np.column_stack(np.divmod(visits["node"], spec.grid.nodes))]
    steps = np.ascontiguousarray(visits["step"])
    starts = visits["vessel"].searchsorted(np.arange(len(records) + 1))

    birth_days, end_days = (spec.days_of(records[name]).tolist() for name in ("born", "ended"))
    vessels = []
    for number, (parent, _, born, ended, fate) in enumerate(records.tolist()):
        own, stopped = slice(starts[number], starts[number + 1]), 0 < ended <= step
        vessels.append(
            Vessel(
                id=number,
                parent=None if parent < 0 else parent,
                path=points[own],
                path_steps=steps[own],
                birth_step=born,
                birth_day=birth_days[number],
                end_step=ended if stopped else None,
                end_day=end_days[number] if stopped else None,
                fate=(Fate(fate) if stopped else Fate.ACTIVE).name.lower(),
            )
        )
    return Network(replica, step, spec.day_of(step), vessels, _source=source)
