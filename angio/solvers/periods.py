"""The fields' history, cut into the periods for which move probabilities are held."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from angio.solvers.fields import Fields, FieldSolver
from angio.spec.refresh import Refresh
from angio.spec.run import RunSpec

PERIODS_AHEAD = 3


class Period(NamedTuple):
    """The steps from `start` up to `end`, with the fields half-way through."""

    start: int
    end: int
    fields: Fields
    snapshots: dict[int, Fields]


def _solve(spec: RunSpec) -> Iterator[Period]:
    solver, (length, offset) = FieldSolver(spec), Refresh.of(spec)
    waiting = spec.snapshot_steps
    for start in range(0, spec.steps, length):
        end = min(start + length, spec.steps)
        middle = min(start + offset, (start + end - 1) // 2)
        due = [step for step in waiting if step < end or end == spec.steps]
        waiting = waiting[len(due) :]
        seen = {}
        for step in sorted({middle, *due}):
            solver.advance_to(step)
            seen[step] = solver.current()
        yield Period(start, end, seen[middle], {step: seen[step] for step in due})


def periods(spec: RunSpec, threads: int = 1) -> Generator[Period, None, None]:
    """Solves the fields. Given a second thread, it works ahead of whoever reads the periods."""
    solution = _solve(spec)
    if threads == 1:
        yield from solution
        return
    pool = ThreadPoolExecutor(1, thread_name_prefix="angio-fields")
    try:
        ahead = [pool.submit(next, solution, None) for _ in range(PERIODS_AHEAD)]
        while (period := ahead.pop(0).result()) is not None:
            ahead.append(pool.submit(next, solution, None))
            yield period
    finally:
        pool.shutdown(cancel_futures=True)
