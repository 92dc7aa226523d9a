"""The fields' history, cut into the periods for which move probabilities are held."""

from bisect import bisect
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from angio.arrays import Array
from angio.results import names
from angio.solvers.fields import Fields, FieldSolver, initial_fields
from angio.solvers.moves import Moves, moves_in
from angio.spec.schedule import Period, periods
from angio.spec.setup import Setup

T = TypeVar("T")

PERIODS_AHEAD = 3
NO_FIELDS = Fields(*np.zeros((3, 0, 0)))


class Stage(NamedTuple):
    """A period, C and f at its middle, and what the result keeps of the fields so far."""

    period: Period
    fields: Fields
    arrays: dict[str, Array]


def unchanging_arrays(spec: Setup, fields: Fields) -> dict[str, Array]:
    """With no cells the run keeps the first fields. Tips that act on them have their own."""
    stacked: Array = np.array(fields[:3], np.float32)
    arrays = dict.fromkeys(map(names.fields, spec.snapshot_steps), stacked)
    return arrays | {names.CELL_RANGE: np.zeros(2)}


def _unchanging(spec: Setup) -> Iterator[Stage]:
    arrays = unchanging_arrays(spec, fields := initial_fields(spec))
    return (Stage(period, fields, arrays) for period in periods(spec))


def _solve(spec: Setup) -> Iterator[Stage]:
    solver, waiting, cell_range = FieldSolver(spec), spec.snapshot_steps, np.zeros(2)
    arrays: dict[str, Array] = {names.CELL_RANGE: cell_range}

    def advance_to(step: int, period: Period) -> None:
        due = [waiting.pop(0) for _ in range(bisect(waiting, step))]
        for look, fields in zip(due, solver.advance_to(step, period, due), strict=True):
            arrays[names.fields(look)] = stacked = np.array(fields[:3], np.float32)
            if spec.grid.scheme == "auto":
                # It lets n dip to a millionth of its maximum below 0.
                stacked[0].clip(0, out=stacked[0])

    for period in periods(spec):
        advance_to(period.middle, period)
        fields, (_, lowest, highest) = solver.current(), solver.cells
        cell_range[:] = min(cell_range[0], lowest), max(cell_range[1], highest)
        if period.middle < spec.steps:
            advance_to(period.end, period)
        if solver.positive_from is not None and solver.positive_from < spec.steps:
            arrays[names.POSITIVE_FROM] = np.array(solver.positive_from)
        yield Stage(period, fields, dict(arrays))


def stages(spec: Setup) -> Iterator[Stage]:
    """Nothing is solved until it is asked for."""
    yield from _solve(spec) if spec.coupling == "cells" else _unchanging(spec)


def with_moves(spec: Setup, solved: Iterator[Stage]) -> Iterator[tuple[Stage, Moves]]:
    """Past this point only the continuum equation needs C and f, so other runs let go of them."""
    before = None
    for stage in solved:
        fields, parameters = stage.fields, stage.period.parameters
        if not (before and before.fields is fields and before.period.parameters is parameters):
            before, moves = stage, moves_in(spec, fields, parameters)
        yield stage if "continuum" in spec.solvers else stage._replace(fields=NO_FIELDS), moves


def ahead(items: Iterator[T], threads: int) -> Generator[T, None, None]:
    """Given a second thread, it works ahead of whoever reads the items."""
    if threads == 1:
        yield from items
        return
    pool = ThreadPoolExecutor(1, thread_name_prefix="angio-fields")
    try:
        coming = [pool.submit(next, items, None) for _ in range(PERIODS_AHEAD)]
        while (item := coming.pop(0).result()) is not None:
            coming.append(pool.submit(next, items, None))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
