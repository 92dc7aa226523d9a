"""Trying a few draws first, so that a calibration that cannot work is refused at its key."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from angio.arrays import Array
from angio.errors import InputError, Mistake
from angio.spec.base import pointer, printable
from angio.spec.calibration import CalibrationSpec
from angio.spec.run import RunSpec

MOST_TRIED = 100
ENOUGH = 8
HALVINGS = 10
FROM_THE_OBSERVATIONS = ("/days", "/snapshot_days", "/replicas")

Values = Mapping[str, float]
Check = Callable[[RunSpec], None]


def _run(plan: CalibrationSpec, values: Values) -> RunSpec:
    # The base itself is what the result gives back, so it must hold too.
    plan.base_at(values)
    return plan.run_at(values)


def _is_accepted(attempt: Callable[[Values], object], values: Values) -> bool:
    with suppress(InputError):
        attempt(values)
        return True
    return False


def _blame(
    plan: CalibrationSpec, mistake: Mistake, values: Values, attempt: Callable[[Values], object]
) -> Mistake:
    """Points at the prior that a draw's mistake is about, or else at what all draws share."""
    theirs = mistake.pointer + "/"
    for key, value in values.items():
        ours = pointer(key.split(".")) + "/"
        if mistake.pointer and (ours.startswith(theirs) or theirs.startswith(ours)):
            return Mistake(pointer(("priors", key)), f"{mistake.detail} (at {value:.4g})")
    for key, value in values.items():
        if _is_accepted(attempt, {other: values[other] for other in values if other != key}):
            return Mistake(pointer(("priors", key)), f"at {value:.4g}, /base{mistake}")
    if _is_accepted(attempt, {}):
        drawn = ", ".join(f"{printable(key)} = {value:.4g}" for key, value in values.items())
        return Mistake("/priors", f"with {drawn}, /base{mistake}")
    if mistake.pointer.startswith(FROM_THE_OBSERVATIONS) and _is_accepted(plan.base_at, values):
        return Mistake("/observations", mistake.detail)
    return Mistake(f"/base{mistake.pointer}", mistake.detail)


def _insist(plan: CalibrationSpec, values: Values, attempt: Callable[[Values], object]) -> None:
    try:
        attempt(values)
    except InputError as error:
        raise InputError([_blame(plan, m, values, attempt) for m in error.mistakes]) from None


def _with_the_ends(inside: Array) -> Iterator[Array]:
    """Each prior's ends with the others `inside`, and then all of them at once."""
    yield inside
    for moved in (*np.eye(len(inside), dtype=bool), True):
        yield from (np.where(moved, end, inside) for end in (0, 1))


def _farthest_that_runs(plan: CalibrationSpec, inside: Array, end: Array) -> Array:
    if _is_accepted(plan.run_at, plan.values_at(end)):
        return end
    for _ in range(HALVINGS):
        middle = (inside + end) / 2
        runs = _is_accepted(plan.run_at, plan.values_at(middle))
        inside, end = (middle, end) if runs else (inside, middle)
    return inside


def probes_of(plan: CalibrationSpec, check: Check | None = None) -> list[RunSpec]:
    """The first few draws that can run, or an `InputError` if none seems to.

    `check` may refuse the first, and the runs at the priors' ends, where the costliest are.
    """
    found: list[tuple[Array, RunSpec]] = []
    for draw in range(MOST_TRIED):
        values = plan.values_at(shares := plan.shares_from(plan.random_of(draw)))
        with suppress(InputError):
            found.append((shares, _run(plan, values)))
        if len(found) == ENOUGH:
            break
    if not found:
        _insist(plan, values, lambda some: _run(plan, some))
    if check:
        inside = found[0][0]
        for end in _with_the_ends(inside):
            values = plan.values_at(_farthest_that_runs(plan, inside, end))
            _insist(plan, values, lambda some: check(plan.run_at(some)))
    return [run for _, run in found]
