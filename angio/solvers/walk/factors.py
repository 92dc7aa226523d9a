"""Everything that multiplies a behaviour, as the kernels see it.

In a stretch, a behaviour is its bound times a share from each of four tables: by step, by node, by
age and by crowding. Treatments and doses are in the bound. φ's bands are in the table by node,
`min_branch_age` is in the one by age, and each other response is in that of its signal.
"""

import math
import threading
from collections.abc import Hashable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from angio.arrays import Array
from angio.solvers.jit import count_bits, inline, passed_whole, signed, unsigned
from angio.solvers.walk.randomness import RESOLUTION
from angio.spec.bands import ON_EDGE
from angio.spec.geometry import Square
from angio.spec.responses import CROWDING_UM, SIGNALS, Behaviour, Response
from angio.spec.sections import Grid
from angio.spec.setup import CERTAIN_BRANCHING, Setup, Stretch
from angio.spec.signals import signal_range
from angio.spec.tissue import GrowthFactor
from angio.spec.units import MICROMETRES_PER_UNIT

# The speed holds the day and the age for this long, at their values midway.
HELD_DAYS = 0.5 / 24
# A behaviour's bound, and the row that it reads in each table; or this, if it does not read one.
NO_ROW = -1
FACTOR = np.dtype([("bound", "f8")] + [(name, "i4") for name in SIGNALS], align=True)

# Claimed nodes are bits. A word starts at every 32nd column, so any 32 in a row are in one word.
WORD_COLUMNS = 32
# A part of the disc in which crowding is counted: its first node from the centre, and its bits.
SEGMENT = np.dtype([("x", "i8"), ("y", "i8"), ("bits", "i8")], align=True)


@passed_whole
class Factors(NamedTuple):
    """Shares of a bound, as ``[row][step]``, ``[row][node]`` and so on."""

    by_step: Array
    by_node: Array
    by_age: Array
    by_crowding: Array
    held_steps: int
    nodes: int
    # Both are empty unless something responds to crowding.
    neighbourhood: Array
    can_crowd: Array


class Crowd(NamedTuple):
    """One replica's new vessels. They are entered only when the crowding is asked for."""

    # ``[x][word]``, with a margin of free nodes all round.
    words: Array
    # In its one item: how many of the replica's claims have been entered.
    entered: Array

    @classmethod
    def empty(cls, factors: Factors) -> "Crowd":
        reach = -factors.neighbourhood["x"].min(initial=0)
        side = (factors.nodes + 2 * reach) * bool(len(factors.neighbourhood))
        return cls(np.zeros((side, side // WORD_COLUMNS + 2), np.int64), np.zeros(1, np.int64))


@lru_cache(maxsize=1)
def _neighbourhood(grid: Grid) -> Array:
    radius = CROWDING_UM / MICROMETRES_PER_UNIT * grid.nodes_per_unit + ON_EDGE
    segments = []
    for x in range(-int(radius), int(radius) + 1):
        reach = int(math.sqrt(radius**2 - x**2))
        for y in range(-reach, reach + 1, WORD_COLUMNS):
            segments.append((x, y, (1 << min(WORD_COLUMNS, reach + 1 - y)) - 1))
    return np.array(segments, SEGMENT)


def _can_crowd(spec: Setup) -> Array:
    """By node. The parent, the walls and the tumours count as free."""
    can = np.zeros((spec.grid.nodes,) * 2, bool)
    can[1:-1, 1:-1] = True
    outside = spec.square.distance(spec.grid.axis, spec.grid.axis) > ON_EDGE
    return np.ravel(can & outside & ~spec.in_a_tumour())


def _phi_key(spec: Setup) -> Hashable:
    phi, field = spec.phi, spec.initial.growth_factor.key
    return spec.grid.nodes, spec.square, phi.over, *phi.edges, *phi.values, field


# Remembered, since a calibration builds its tables for each draw.
@cached(LRUCache(1), key=_phi_key, lock=threading.Lock())
def _phi(spec: Setup) -> tuple[Array, float]:
    """Its share of the highest by node, as finely as a draw resolves that; and the highest."""
    shares, phi = np.empty((spec.grid.nodes,) * 2, np.float32), spec.on_lattice(spec.phi)
    phi = phi[:, :1] if spec.is_by_column(spec.phi) else phi
    shares[:] = np.rint(phi * (RESOLUTION / (phi.max() or 1))) / RESOLUTION
    return shares.ravel(), float(phi.max())


@lru_cache(maxsize=1)
def _growth_factor(grid: Grid, square: Square, field: GrowthFactor) -> Array:
    return np.ravel(field.at(grid.axis, grid.axis, square).clip(0))


class FactorTables:
    """Builds the `Factors` of a run, and of any that differ from it only in their rates.

    Stretches with the same responses share their rows.
    """

    def __init__(self, spec: Setup) -> None:
        self._spec, self._held_steps = spec, max(1, int(HELD_DAYS / spec.days_per_step))
        self._phi, self._highest_phi = _phi(spec)
        self._rows: dict[str, list[Array]] = {signal: [] for signal in SIGNALS}
        self._known: dict[Hashable, tuple[int, float]] = {}
        self._known_factors: dict[Hashable, tuple[float, tuple[int, ...]]] = {}

    def _values(self, signal: str) -> Array:
        """Those for which its table has an entry."""
        spec = self._spec
        if signal == "growth_factor":
            return _growth_factor(spec.grid, spec.square, spec.initial.growth_factor)
        if signal == "crowding":
            nodes = sum(int(bits).bit_count() for bits in _neighbourhood(spec.grid)["bits"])
            return np.arange(nodes + 1) / nodes
        return np.arange(spec.steps + self._held_steps) * spec.days_per_step

    def _own_shares(self, behaviour: Behaviour, signal: str) -> Array | None:
        """What the run's other keys put in a table."""
        spec = self._spec
        if (behaviour, signal) == ("branching", "growth_factor"):
            return self._phi
        if (behaviour, signal) == ("branching", "age") and spec.rules.min_branch_age:
            return np.arange(spec.steps + self._held_steps) >= spec.step_of(
                spec.rules.min_branch_age
            )
        return None

    def _row(
        self, steps: range, behaviour: Behaviour, signal: str, in_force: list[Response]
    ) -> tuple[int, float]:
        """And the largest factor, of which it holds shares."""
        responses = [one for one in in_force if one.to == signal]
        ranges = [signal_range(self._spec, response, steps) for response in responses]
        if (key := (behaviour, signal, *responses, *ranges)) not in self._known:
            shares, bound = self._own_shares(behaviour, signal), 1.0
            for response, ends in zip(responses, ranges, strict=True):
                largest = float(response.factor(ends).max())
                own = np.minimum(response.factor(self._values(signal)), largest) / (largest or 1)
                shares, bound = own if shares is None else shares * own, bound * largest
            rows = self._rows[signal]
            self._known[key] = NO_ROW if shares is None else len(rows), bound
            rows += [] if shares is None else [shares]
        return self._known[key]

    def factor(
        self, run: Setup, stretch: Stretch, behaviour: Behaviour, scale: float
    ) -> tuple[float, ...]:
        """A `FACTOR`, whose bound is `scale` times the largest that the tables stand for."""
        responses = run.responses_at(stretch.start, behaviour)
        if (key := (behaviour, stretch.start, stretch.end, *responses)) not in self._known_factors:
            steps = range(stretch.start, stretch.end)
            found = (self._row(steps, behaviour, signal, responses) for signal in SIGNALS)
            rows, bounds = zip(*found, strict=True)
            self._known_factors[key] = math.prod(bounds), rows
        largest, rows = self._known_factors[key]
        return scale * largest, *rows

    def branching(self, run: Setup, stretch: Stretch) -> tuple[float, ...]:
        """Its bound is a chance."""
        highest = self._highest_phi * stretch.parameters.branching
        return self.factor(run, stretch, "branching", highest / CERTAIN_BRANCHING)

    def finished(self) -> Factors:
        def table(rows: list[Array]) -> Array:
            if len(rows) == 1:
                # Most runs have only φ's, which need not be copied for each draw.
                return np.asarray(rows[0], np.float32)[np.newaxis]
            return np.array(rows, np.float32) if rows else np.zeros((0, 0), np.float32)

        spec, is_crowded = self._spec, bool(self._rows["crowding"])
        return Factors(
            by_step=table(self._rows["day"]),
            by_node=table(self._rows["growth_factor"]),
            by_age=table(self._rows["age"]),
            by_crowding=table(self._rows["crowding"]),
            held_steps=self._held_steps,
            nodes=spec.grid.nodes,
            neighbourhood=_neighbourhood(spec.grid) if is_crowded else np.zeros(0, SEGMENT),
            can_crowd=_can_crowd(spec) if is_crowded else np.zeros(0, bool),
        )


@inline
def clear(crowd: Crowd) -> None:
    if crowd.entered[0]:
        crowd.entered[0] = 0
        for x in range(crowd.words.shape[0]):
            for word in range(crowd.words.shape[1]):
                crowd.words[x, word] = 0


@inline
def _place(factors: Factors, node: int) -> tuple[int, int]:
    """In `Crowd.words`, whose first word stands before the margin."""
    x, margin = int((node + 0.5) / factors.nodes), -factors.neighbourhood[0].x
    return x + margin, node - x * factors.nodes + margin + WORD_COLUMNS


@inline
def _neighbours(factors: Factors, crowd: Crowd, claims: Array, node: int) -> int:
    """How many nodes near this one belong to a new vessel."""
    for index in range(unsigned(crowd.entered[0]), unsigned(len(claims))):
        x, y = _place(factors, signed(claims[index]))
        word, bit = y // WORD_COLUMNS, signed(factors.can_crowd[claims[index]]) << y % WORD_COLUMNS
        crowd.words[unsigned(x), unsigned(word)] |= bit
        crowd.words[unsigned(x), unsigned(word - 1)] |= bit << WORD_COLUMNS
    crowd.entered[0], (x, y), count = len(claims), _place(factors, node), 0
    for segment in factors.neighbourhood:
        first = y + segment.y
        word = crowd.words[unsigned(x + segment.x), unsigned(first // WORD_COLUMNS)]
        count += count_bits(word >> first % WORD_COLUMNS & segment.bits)
    return count


@inline
def entry(table: Array, row: int, index: int) -> float:
    return 1.0 if row == NO_ROW else float(table[unsigned(row), unsigned(index)])


@inline
def has_tables(factor: Any) -> bool:
    return bool(factor.day & factor.growth_factor & factor.age & factor.crowding != NO_ROW)


@inline
def share_of(
    factors: Factors,
    crowd: Crowd | None,
    claims: Array,
    factor: Any,
    step: int,
    node: int,
    age: int,
) -> float:
    """Of a behaviour's bound. `claims` are the nodes that vessels own so far. `age` is in steps."""
    share = entry(factors.by_step, factor.day, step) * entry(factors.by_age, factor.age, age)
    share *= entry(factors.by_node, factor.growth_factor, node)
    if crowd is not None and factor.crowding != NO_ROW:
        share *= entry(
            factors.by_crowding, factor.crowding, _neighbours(factors, crowd, claims, node)
        )
    return share
