"""The table values that a fit may change, as one vector with bounds."""

import math
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.spec.bands import Table
from angio.spec.fit import TableName
from angio.spec.run import RunSpec
from angio.spec.stability import leaving_rate

GAMMA_RANGE = (1e-5, 10.0)
TYPICAL_GAMMA = 0.016
MOBILITY_RANGE = (0.1, 5.0)
MAX_SPREAD = 20.0
# The search is over log(value + shift): relative changes, and spread may reach 0.
SHIFTS = {"gamma": 0.0, "mobility": 0.0, "spread": 1.0}


class Unknown(NamedTuple):
    table: TableName
    band: int
    label: str
    start: float
    lowest: float
    highest: float


def _table(spec: RunSpec, name: TableName) -> Table:
    table: Table = spec.gamma if name == "gamma" else getattr(spec.master, name)
    return table


def _ranges(spec: RunSpec, free: list[TableName]) -> dict[str, tuple[float, float]]:
    """Mobility and spread share the room that is left below a move probability of 1."""
    mobility, spread = (float(v.max()) for v in spec.master.mobility_and_spread(spec.grid.nodes))
    per_mobility, per_spread = leaving_rate(spec) * spec.grid.dt, 4 * spec.diffusion_number
    room = max(0.0, 0.999 - mobility * per_mobility - spread * per_spread)
    extra = max(0.0, MOBILITY_RANGE[1] - mobility) if "mobility" in free else 0.0
    extra = min(extra, room / per_mobility / (3 if "spread" in free else 1))
    most_spread = min(max(MAX_SPREAD, spread), spread + (room - extra * per_mobility) / per_spread)
    return {
        "gamma": GAMMA_RANGE,
        "mobility": (MOBILITY_RANGE[0], mobility + extra),
        "spread": (0.0, most_spread),
    }


class Unknowns:
    """A band where φ is 0 throughout, or that holds no node, keeps its given value."""

    def __init__(self, spec: RunSpec, free: list[TableName]) -> None:
        self._spec = spec
        self.items: list[Unknown] = []
        branches, ranges = spec.phi.on_lattice(spec.grid.nodes) > 0, _ranges(spec, free)
        for name in free:
            table, (lowest, highest) = _table(spec, name), ranges[name]
            bands = np.unique(table.band_of_node(spec.grid.nodes)[branches]).tolist()
            for band in bands if highest > lowest + 1e-3 else []:
                lower_edge = table.edges[band - 1] if band else 0
                label = f"{name} for {lower_edge:g} < x ≤ {table.edges[band]:g}"
                start = table.values[band] or (TYPICAL_GAMMA if name == "gamma" else 0)
                start = min(max(start, lowest), highest)
                self.items.append(Unknown(name, band, label, start, lowest, highest))
        self.start, self.lower, self.upper = (
            np.array([math.log(getattr(item, end) + SHIFTS[item.table]) for item in self.items])
            for end in ("start", "lowest", "highest")
        )

    def spec_at(self, point: Array) -> RunSpec:
        tables: dict[str, Table] = {}
        for item, coordinate in zip(self.items, point.tolist(), strict=True):
            table = tables.get(item.table) or _table(self._spec, item.table)
            values = list(table.values)
            values[item.band] = max(0.0, round(math.exp(coordinate) - SHIFTS[item.table], 9))
            tables[item.table] = table.model_copy(update={"values": values})
        gamma = tables.pop("gamma", self._spec.gamma)
        master = self._spec.master.model_copy(update=tables)
        return self._spec.model_copy(update={"gamma": gamma, "master": master})
