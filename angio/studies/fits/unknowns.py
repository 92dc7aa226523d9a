"""The table values that a fit may change, as one vector with bounds."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.spec.fit import TableName, band_means
from angio.spec.run import RunSpec
from angio.spec.stability import leaving_rate

RANGES: dict[str, tuple[float, float]] = {
    "gamma": (0, 10),
    "mobility": (0.1, 5),
    "spread": (0, 20),
    "growth": (-10, 20),
}
# The search is over asinh(value / scale): absolute changes below the scale, relative ones above.
SCALES = {"gamma": 0.004, "mobility": 0.3, "spread": 1.5, "growth": 2.0}
DECIMALS = {"gamma": 5, "mobility": 3, "spread": 3, "growth": 3}
# Where the search starts from a Γ of 0, since nothing would hold φ back.
TYPICAL_GAMMA = 0.016


class Unknown(NamedTuple):
    table: TableName
    band: int
    start: float
    lowest: float
    highest: float
    # The band's mean φ.
    phi: float


def _ranges(spec: RunSpec, free: list[TableName]) -> dict[str, tuple[float, float]]:
    """Mobility, spread and decay share the room that is left below a probability of 1."""
    tables, ranges = spec.equation_tables(), dict(RANGES)
    branching = max(stretch.parameters.branching for stretch in spec.stretches())
    # What a unit of each adds to the share of P that a node loses in a step.
    losses = {
        "growth": -branching * spec.grid.dt,
        "mobility": leaving_rate(spec) * spec.grid.dt,
        "spread": 4 * spec.diffusion_number,
    }
    used = {n: max(0, *(loss * v for v in tables[n].values)) for n, loss in losses.items()}
    room, sharing = max(0, 0.999 - sum(used.values())), [name for name in losses if name in free]
    for index, name in enumerate(sharing):
        if loss := losses[name]:
            lowest, highest = ranges[name]
            wanted = max(0, loss * (lowest if loss < 0 else highest) - used[name])
            room -= (taken := min(wanted, room / (len(sharing) - index)))
            limit = (used[name] + taken) / loss
            ranges[name] = (limit, highest) if loss < 0 else (lowest, limit)
    return ranges


class Unknowns:
    """A band with no node keeps its value, and so does one where φ is 0, unless growth is free."""

    def __init__(self, spec: RunSpec, free: list[TableName]) -> None:
        self._spec, self.tables = spec, spec.equation_tables()
        self.items: list[Unknown] = []
        ranges = _ranges(spec, free)
        for name in free:
            table, (lowest, highest) = self.tables[name], ranges[name]
            least = TYPICAL_GAMMA if name == "gamma" and not spec.master.growth else 0
            for band, phi in enumerate(band_means(spec, table, spec.on_lattice(spec.phi)).tolist()):
                if phi > 0 or (phi == 0 and "growth" in free):
                    start = min(max(table.values[band] or least, lowest), highest)
                    self.items.append(Unknown(name, band, start, lowest, highest, phi))
        self.start, self.lower, self.upper = (
            np.arcsinh([getattr(item, end) / SCALES[item.table] for item in self.items])
            for end in ("start", "lowest", "highest")
        )

    def steps_between_bands(self) -> Array:
        """A matrix that gives each table's steps. One counts for less where φ steps too."""
        identity, rows = np.eye(len(self.items)), []
        for index, (below, above) in enumerate(pairwise(self.items)):
            if below.table == above.table:
                leeway = 1 + 4 * (math.sqrt(above.phi) - math.sqrt(below.phi)) ** 2
                rows.append((identity[index + 1] - identity[index]) / leeway)
        return np.reshape(rows, (-1, len(self.items)))

    def spec_at(self, point: Array, *, rounded: bool = False) -> RunSpec:
        values: dict[str, list[float]] = {}
        for item, coordinate in zip(self.items, point.tolist(), strict=True):
            value = SCALES[item.table] * math.sinh(coordinate)
            value = round(value, DECIMALS[item.table]) + 0.0 if rounded else value
            table = values.setdefault(item.table, list(self.tables[item.table].values))
            table[item.band] = float(min(max(value, item.lowest), item.highest))
        tables = {n: self.tables[n].model_copy(update={"values": v}) for n, v in values.items()}
        gamma = tables.pop("gamma", self._spec.gamma)
        master = self._spec.master.model_copy(update=tables)
        return self._spec.model_copy(update={"gamma": gamma, "master": master})
