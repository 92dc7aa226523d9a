"""The one pass over a run's fields, and what is kept of it for runs with the same fields."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import closing, contextmanager
from typing import Generic, NamedTuple, TypeVar

from cachetools import LRUCache

from angio.arrays import Array
from angio.progress import Progress
from angio.solvers.fields import Fields, initial_fields
from angio.solvers.history import Stage, ahead, stages, unchanging_arrays, with_moves
from angio.solvers.moves import Moves
from angio.solvers.walk.thresholds import MoveTable, MoveTableBuilder
from angio.spec.schedule import Period, period_count, periods
from angio.spec.setup import Setup
from angio.spec.sharing import Keep, moves_key

T = TypeVar("T")
# What an equation does in each period.
Advance = Callable[[Period, Fields, Moves], None]

# A longer history is not kept. The walk's table always is, since one run needs it whole anyway.
MOST_HISTORY_BYTES = 200 * 2**20
# Of C and f together, and of one set of four probabilities.
BYTES_PER_NODE = 16


class Solved(NamedTuple):
    # What a result stores of the fields.
    arrays: dict[str, Array]
    # If the run has an ensemble that `has_move_table`.
    move_table: MoveTable | None


class _Latest(Generic[T]):
    """A value, and the key that it is for."""

    def __init__(self) -> None:
        self._kept: tuple[Hashable, T] | None = None

    def get(self, key: Hashable) -> T | None:
        kept = self._kept
        return kept[1] if kept and kept[0] == key else None

    def put(self, key: Hashable, value: T) -> T:
        self._kept = key, value
        return value


def _replayed(kept: _Latest[list[T]], key: Hashable, items: Iterator[T]) -> Iterator[T]:
    """`items` is not touched if they have been kept."""
    if history := kept.get(key):
        yield from history
        return
    history = []
    for item in items:
        history.append(item)
        yield item
    kept.put(key, history)


class SharedFields:
    """For runs with one `Setup.fields_key`, on any threads."""

    def __init__(self, keep: Keep = Keep.RESULTS) -> None:
        self.arrays: dict[str, Array] | None = None
        self._keep, self._first = keep, threading.Lock()
        self._move_table = _Latest[MoveTable]()
        self._stages = _Latest[list[Stage]]()
        self._moves = _Latest[list[tuple[Stage, Moves]]]()

    @contextmanager
    def _after_the_first(self, progress: Progress) -> Iterator[None]:
        """Others wait for the first run's pass, and do not repeat it."""
        while not self._first.acquire(timeout=0.1):
            progress(0)
        if has_been := self.arrays is not None:
            self._first.release()
        try:
            yield
        finally:
            if not has_been:
                self._first.release()

    def _affordable(self, spec: Setup) -> Keep:
        has_two_sets = spec.walk == "anderson_chaplain" or spec.master.half_step == "tau"
        has_fields = self._keep == Keep.FIELDS or "continuum" in spec.solvers
        size = period_count(spec) * spec.grid.nodes**2 * BYTES_PER_NODE
        fits = size * (1 + has_two_sets + has_fields) <= MOST_HISTORY_BYTES
        return self._keep if fits else Keep.RESULTS

    def _pass(self, spec: Setup, steps: list[Advance], threads: int, progress: Progress) -> None:
        keep, own = self._affordable(spec), periods(spec)
        # Where tips act on the fields, each walk has periods of its own.
        cuts = tuple((period.start, period.end) for period in own)
        # The fields take longest, so they get the second thread, and the moves only a third.
        solved = ahead(stages(spec), threads)
        staged = _replayed(self._stages, cuts, solved) if keep >= Keep.FIELDS else solved
        moving = ahead(with_moves(spec, staged), max(1, threads - 1))
        history = _replayed(self._moves, moves_key(spec), moving) if keep >= Keep.MOVES else moving
        with closing(solved), closing(moving):
            # A kept stage's own period may be of a run with other branching.
            for period, (stage, moves) in zip(own, history, strict=True):
                for advance in steps:
                    advance(period, stage.fields, moves)
                progress(min(1, period.end / spec.steps))
        self.arrays = stage.arrays

    def solve(
        self, spec: Setup, equations: list[Advance], threads: int, progress: Progress
    ) -> Solved:
        """Takes the equations through every period. What has been kept is not computed again."""
        key, has_move_table = (spec.walk, spec.rules.primary_vessel), spec.has_move_table
        with self._after_the_first(progress):
            move_table = self._move_table.get(key)
            if has_move_table and "ensemble" in spec.solvers and not move_table:
                builder = MoveTableBuilder(spec)
                steps = [lambda period, fields, moves: builder.add(moves), *equations]
                self._pass(spec, steps, threads, progress)
                move_table = self._move_table.put(key, builder.move_table)
            elif equations or (self.arrays is None and spec.coupling == "cells"):
                self._pass(spec, equations, threads, progress)
            self.arrays = self.arrays or unchanging_arrays(spec, initial_fields(spec))
        return Solved(self.arrays, move_table if has_move_table else None)


class RecentFields:
    """The `SharedFields` of the latest runs, by their fields."""

    def __init__(self, count: int) -> None:
        self._recent: LRUCache[tuple[str, Keep], SharedFields] = LRUCache(count)
        self._lock = threading.Lock()

    def of(self, spec: Setup, keep: Keep = Keep.RESULTS) -> SharedFields:
        key = spec.fields_key(), keep
        with self._lock:
            return self._recent.setdefault(key, SharedFields(keep))
