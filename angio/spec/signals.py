"""The values that a run's signals can have, and so how far its responses can take a behaviour."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from angio.spec.base import Location, printable, refuse, suggestion
from angio.spec.geometry import Square
from angio.spec.measured import MAX_SIDE
from angio.spec.responses import SIGNALS, Behaviour, Response
from angio.spec.sections import Grid
from angio.spec.setup import Setup, Stretch
from angio.spec.tissue import GrowthFactor

# The signals that a behaviour cannot take in the persistent walk, and why.
IMPOSSIBLE = {
    ("sprouting", "age"): "a sprout has no age before it starts; use day",
    ("speed", "crowding"): (
        "speed cannot respond to crowding, which may change while a tip waits for its stride; "
        "let branching or sprouting respond to it"
    ),
}


def check_the_responses(spec: Setup) -> None:
    for index, response in enumerate(spec.responses):
        if response.is_to_a_dose and response.to not in spec.doses:
            known = suggestion(response.to, [*map(printable, spec.doses), *SIGNALS])
            cause = f"'{printable(response.to)}' is no signal, and doses has no number for it"
            refuse(("responses", index, "to"), f"{cause}; {known}")
        if why := IMPOSSIBLE.get((response.of, response.to)):
            refuse(("responses", index, "to"), why)
        if spec.is_persistent or response.of == "branching":
            continue
        remedy = 'set walk to "persistent"'
        if response.of in ("speed", "sprouting"):
            refuse(
                ("responses", index, "of"),
                f"only the persistent walk has a {response.of} to change; {remedy}",
            )
        if not response.is_to_a_dose:
            cause = f"on a lattice, {response.of} responds only to a dose"
            refuse(("responses", index, "to"), f"{cause}; for {response.to}, {remedy}")


@lru_cache(maxsize=4)
def _growth_factor_range(
    grid: Grid, square: Square, field: GrowthFactor, on_the_parent: bool
) -> tuple[float, float]:
    # A lattice that is too large to run is only probed.
    axis = grid.axis if grid.nodes <= MAX_SIDE else np.linspace(0, grid.size, MAX_SIDE)
    # The node that is nearest to a place is within half a diagonal of it.
    distance, near = square.distance(axis, axis), axis[1] * math.sqrt(0.5)
    reached = (abs(distance) if on_the_parent else -distance) <= near
    values = field.at(axis, axis, square)[reached].clip(0)
    return float(values.min()), float(values.max())


def signal_range(
    spec: Setup, response: Response, steps: range | None = None
) -> tuple[float, float]:
    """Its lowest and highest value in some steps; by default, in all of the response's own."""
    if response.is_to_a_dose:
        return spec.doses[response.to], spec.doses[response.to]
    if response.to == "crowding":
        return 0, 1
    if response.to == "growth_factor":
        field, on_the_parent = spec.initial.growth_factor, response.of == "sprouting"
        return _growth_factor_range(spec.grid, spec.square, field, on_the_parent)
    steps = steps or spec.steps_of(response)
    last = max(0, min(steps.stop, spec.steps) - 1)
    first = min(steps.start, last) if response.to == "day" else 0
    return first * spec.days_per_step, last * spec.days_per_step


def _largest(spec: Setup, stretch: Stretch, response: Response) -> float:
    """A factor only rises or only falls, so it is largest at an end of its signal's range."""
    return float(response.factor(signal_range(spec, response, range(*stretch[:2]))).max())


def largest_factor(spec: Setup, stretch: Stretch, behaviour: Behaviour) -> float:
    """Of the responses that a stretch leaves open, together."""
    factor = 1.0
    for response in spec.responses_at(stretch.start, behaviour):
        factor *= _largest(spec, stretch, response)
    return factor


def fastest(spec: Setup, stretches: list[Stretch] | None = None) -> float:
    """The largest factor on the speed."""
    stretches = stretches or spec.stretches()
    return max(one.speed * largest_factor(spec, one, "speed") for one in stretches)


def most_branching(spec: Setup) -> float:
    """The largest factor on φ."""
    return max(
        one.parameters.branching * largest_factor(spec, one, "branching")
        for one in spec.stretches()
    )


def weighed_steps(spec: Setup, stretches: list[Stretch], behaviour: Behaviour) -> float:
    """The run's steps, each times the largest factor on "speed" or "sprouting"."""
    total, steps = 0.0, spec.steps
    for stretch in stretches:
        if stretch.start < steps:
            factor = getattr(stretch, behaviour) * largest_factor(spec, stretch, behaviour)
            total += (min(stretch.end, steps) - stretch.start) * factor
    return total


def most_sprouts(spec: Setup, stretches: list[Stretch]) -> float:
    """A bound on the mean number that leave the parent in a replica."""
    return spec.sprouts_per_step * weighed_steps(spec, stretches, "sprouting")


def what_raises(
    spec: Setup, stretch: Stretch, behaviour: Behaviour
) -> Iterator[tuple[Location, float]]:
    """The treatments and then the responses that take it over 1, each with its largest factor."""
    for index, treatment in enumerate(spec.treatments):
        if stretch.start in spec.steps_of(treatment) and getattr(treatment, behaviour) > 1:
            yield ("treatments", index, behaviour), getattr(treatment, behaviour)
    for index, response in enumerate(spec.responses):
        is_in_force = response.of == behaviour and stretch.start in spec.steps_of(response)
        if is_in_force and (factor := _largest(spec, stretch, response)) > 1:
            end = "saturated" if response.saturated > response.without else "without"
            yield ("responses", index, end), factor
