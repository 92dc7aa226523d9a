"""Trying a few draws first, so that a calibration that cannot work is refused at its key."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from angio.arrays import Array
from angio.errors import InputError, Mistake
from angio.spec.base import pointer, printable
from angio.spec.calibration import CalibrationSpec
from angio.spec.groups import Group, Values
from angio.spec.run import RunSpec

MOST_TRIED = 100
ENOUGH = 8
HALVINGS = 10

Attempt = Callable[[Group, Values], object]
Check = Callable[[RunSpec], None]
# One draw's run for each group, on all the days that are predicted.
Probe = list[RunSpec]


def _is_accepted(attempt: Attempt, group: Group, values: Values) -> bool:
    with suppress(InputError):
        attempt(group, values)
        return True
    return False


def _blame(
    plan: CalibrationSpec, group: Group, mistake: Mistake, values: Values, attempt: Attempt
) -> Mistake:
    """Points at the prior that a draw's mistake is about, or else at what all draws share."""
    theirs, values = (
        mistake.pointer + "/",
        {prior: values[prior] for prior in group.priors.values()},
    )
    for key, prior in group.priors.items():
        ours = pointer(key.split(".")) + "/"
        if mistake.pointer and (ours.startswith(theirs) or theirs.startswith(ours)):
            return Mistake(pointer(("priors", prior)), f"{mistake.detail} (at {values[prior]:.4g})")
    is_own = _is_accepted(attempt, replace(group, document=plan.base), {})
    where = pointer(("groups", group.entry) if is_own and group.entry else ("base",))
    for prior, value in values.items():
        if _is_accepted(
            attempt, group, {other: values[other] for other in values if other != prior}
        ):
            return Mistake(pointer(("priors", prior)), f"at {value:.4g}, {where}{mistake}")
    if _is_accepted(attempt, group, {}):
        drawn = ", ".join(f"{printable(prior)} = {value:.4g}" for prior, value in values.items())
        return Mistake("/priors", f"with {drawn}, {where}{mistake}")
    if _is_accepted(Group.base_at, group, values):
        if theirs.startswith("/replicas/"):
            return Mistake("/observations", mistake.detail)
        if theirs.startswith(("/days/", "/snapshot_days/")):
            return _of_the_days(plan, mistake.detail)
    return Mistake(where + mistake.pointer, mistake.detail)


def _of_the_days(plan: CalibrationSpec, detail: str) -> Mistake:
    days, last = [row.day for row in plan.observations], plan.days[-1]
    if last not in days:
        return Mistake("/predict_days", f"{detail} (the last day is {last:g})")
    return Mistake("/observations", f"{detail} (row {days.index(last) + 1} is of day {last:g})")


def _require_accepted(
    plan: CalibrationSpec, groups: list[Group], values: Values, attempt: Attempt
) -> None:
    for group in groups:
        try:
            attempt(group, values)
        except InputError as error:
            blamed = (_blame(plan, group, mistake, values, attempt) for mistake in error.mistakes)
            raise InputError(list(dict.fromkeys(blamed))) from None


def _with_the_ends(inside: Array) -> Iterator[Array]:
    """Each prior's ends with the others `inside`, and then all of them at once."""
    yield inside
    for moved in (*np.eye(len(inside), dtype=bool), True):
        yield from (np.where(moved, end, inside) for end in (0, 1))


def _farthest_that_runs(runs: Callable[[Array], bool], inside: Array, end: Array) -> Array:
    if runs(end):
        return end
    for _ in range(HALVINGS):
        middle = (inside + end) / 2
        inside, end = (middle, end) if runs(middle) else (inside, middle)
    return inside


def probes_of(plan: CalibrationSpec, check: Check | None = None) -> list[Probe]:
    """The first few draws that can run, or an `InputError` if none seems to.

    `check` may refuse the first, and the runs at the priors' ends, where the costliest are. A
    curve's runs go from no dose to saturation.
    """
    groups, days = plan.each_group(), plan.days

    def run(group: Group, values: Values) -> RunSpec:
        # The base itself is what the result gives back, so it must hold too.
        group.base_at(values)
        return group.run_at(values, days)

    def runs(shares: Array) -> bool:
        return all(_is_accepted(run, group, plan.values_at(shares)) for group in groups)

    found: list[tuple[Array, Probe]] = []
    for draw in range(MOST_TRIED):
        values = plan.values_at(shares := plan.shares_from(plan.random_of(draw)))
        with suppress(InputError):
            found.append((shares[: len(values)], [run(group, values) for group in groups]))
        if len(found) == ENOUGH:
            break
    if not found:
        _require_accepted(plan, groups, values, run)
    if check:
        each_series = plan.each_series()

        def checked(group: Group, values: Values) -> None:
            check(own := group.run_at(values, days))
            for series in (one for one in each_series if one.groups[0].name == group.name):
                for dosed in series.at_the_ends(own):
                    check(dosed)

        for end in _with_the_ends(inside := found[0][0]):
            values = plan.values_at(_farthest_that_runs(runs, inside, end))
            _require_accepted(plan, groups, values, checked)
    return [probe for _, probe in found]
