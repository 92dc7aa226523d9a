"""Each replica's random stream, and the draw of how many idle turns to skip."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.solvers.jit import inline, signed, unsigned

GAPS = 256
# The last outcome: all of these turns are idle, and the draw starts afresh after them.
NO_EVENT = GAPS - 1
GAP_BITS = 8
SHARE_BITS = 24
# Directions, and the acceptance of a branch, are resolved to one part in this many.
RESOLUTION = 2**15


@inline
def _mix(state: int) -> int:
    """SplitMix64's output function (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return state ^ (state >> unsigned(31))


class Stream(NamedTuple):
    """The next output is made ahead, so that it is ready after a mispredicted jump."""

    state: int
    output: int


@inline
def _advance(state: int) -> Stream:
    state += unsigned(0x9E3779B97F4A7C15)
    return Stream(state, signed(_mix(state)))


@inline
def stream_of(seed: int, replica: int) -> Stream:
    return _advance(_mix(_mix(unsigned(seed)) + unsigned(replica)))


@inline
def next_draws(stream: Stream) -> tuple[Stream, int]:
    """The stream one step on, and 64 bits: 32 for a gap, 15 for a direction, 15 for a branch."""
    return _advance(stream.state), stream.output


@inline
def direction_draw(draws: int) -> int:
    return draws >> 32 & (RESOLUTION - 1)


@inline
def branch_draw(draws: int) -> int:
    return signed(unsigned(draws) >> unsigned(49))


@inline
def draw_gap(tables: Array, table: int, draws: int) -> int:
    """Walker's alias method: a column's own outcome, or the one that shares the column."""
    column = draws & (GAPS - 1)
    entry = signed(tables[unsigned(table * GAPS + column)])
    return column if (draws & 0xFFFFFFFF) | (GAPS - 1) < entry else entry & (GAPS - 1)


def _alias_table(probabilities: Array) -> list[int]:
    whole = 2**SHARE_BITS
    bounds = np.rint(np.cumsum(probabilities) * whole * GAPS).astype(np.int64)
    shares = np.diff(bounds[:-1], prepend=0, append=whole * GAPS).tolist()
    # A column that nothing else shares is its own alias.
    table = list(range(GAPS))
    short = [column for column in table if shares[column] < whole]
    tall = [column for column in table if shares[column] > whole]
    while short:
        column, donor = short.pop(), tall[-1]
        table[column] = shares[column] << GAP_BITS | donor
        shares[donor] -= whole - shares[column]
        if shares[donor] <= whole:
            tall.pop()
            if shares[donor] < whole:
                short.append(donor)
    return table


@lru_cache(maxsize=1024)
def gap_tables(move: float, branch: float) -> Array:
    """Tables for the number of idle turns before an event, from a move's turn and a branch's.

    Turns alternate between moving and branching, with these probabilities of an event.
    """
    tables = []
    for pair in ((move, branch), (branch, move)):
        chances = np.tile(pair, GAPS // 2)
        chances[NO_EVENT] = 1
        tables += _alias_table(chances * np.cumprod([1, *(1 - chances[:-1])]))
    return np.array(tables, np.uint32)
