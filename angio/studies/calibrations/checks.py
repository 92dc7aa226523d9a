"""How a calibration checks itself, and what it warns of."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from angio.arrays import Array
from angio.progress import Progress, in_threads, silent
from angio.results.cautions import Caution, Warn
from angio.spec.base import printable
from angio.spec.calibration import CalibrationSpec
from angio.spec.concentrations import converted
from angio.spec.groups import Group, groups_text, has_key
from angio.spec.keys import value_at
from angio.spec.labels import unit_of
from angio.spec.measured import AS_ARRAYS
from angio.spec.measures import MEASURES
from angio.spec.observations import Observation
from angio.spec.priors import Range
from angio.spec.run import RunSpec
from angio.spec.sections import PAPER_SPACING
from angio.spec.units import MICROMETRES_PER_UNIT
from angio.studies.calibrations.inference import INTERVAL, Features, Posterior, Reference, quantiles
from angio.studies.calibrations.table import Draws, Repeats

NOMINAL = INTERVAL[1] - INTERVAL[0]
MOST_HELD_OUT = 1000
# The further halvings are made only while the draws may be too few.
FEWEST_HALVINGS, MOST_HALVINGS, SURELY_STABLE = 3, 16, 0.1
# How far another seed may move a median, in widths of its 90% interval.
UNSTABLE = 0.15
# Of the prior's 90% interval.
UNPINNED_WIDTH = 0.7
# The median's distance from an end, in widths of the 90% interval. It is 0.56 for a flat
# posterior, and 0.36 for half a bell that peaks at the end.
PRESSING = 0.4
# Data press on an end too if fewer than this share of the draws point farther that way.
OUTERMOST = 0.025
# Twice the usual prior's median, so that it takes the data to get there.
LARGE_NOISE = 0.25
# As a share of the noise's prior.
EDGE_OF_THE_NOISE = 0.87
SAME_RADIUS = 0.1
SAME_HEIGHT = 0.05
SAME_LEVEL = 0.1
OF_A_DOSES_SHAPE = re.compile(r"responses\.\d+\.(half|power|saturated)")
UNLABELLED: dict[str, Any] = {"exclude": {"name", "tags"}, "context": AS_ARRAYS}


def held_out_count(draws: int) -> int:
    return min(draws // 5, MOST_HELD_OUT)


def side_by_side(
    tasks: Sequence[Callable[[Progress], Array]], threads: int, progress: Progress
) -> list[Array]:
    """Each task's result. A task calls its argument now and then, so that it can be stopped."""
    waiting, results = iter(range(len(tasks))), {}

    def work(report: Progress) -> None:
        for index in waiting:
            results[index] = tasks[index](report)

    in_threads(work, min(threads, len(tasks)), progress)
    return [results[index] for index in range(len(tasks))]


def coverage_of(features: Features, shares: Array, progress: Progress = silent) -> Array:
    """For each key, the share of held-out draws whose interval holds their true value.

    They take no part in the regression, and cannot be accepted.
    """
    count = held_out_count(len(shares))
    reference = Reference(features.rows(slice(count, None)), shares[count:])
    intervals = []
    for row in range(count):
        intervals.append(quantiles(reference.posterior(features.rows(row)).samples))
        progress(0)
    low, high = np.stack(intervals, axis=1)
    covered: Array = ((low <= shares[:count]) & (shares[:count] <= high)).mean(axis=0)
    return covered


def of_the_coverage(key: str, coverage: float, held_out: int) -> Iterator[Caution]:
    chance = 4 * (NOMINAL * (1 - NOMINAL) / held_out) ** 0.5
    if coverage < NOMINAL - max(chance, 0.05):
        yield Warn.NARROW_INTERVALS(key=key, coverage=coverage)


def movement_of(
    features: Features,
    shares: Array,
    real: Features,
    samples: Array,
    progress: Progress = silent,
    threads: int = 1,
) -> Array:
    """For each key, how far another seed would move its median, in widths of its 90% interval.

    It is a root mean square. Two halves of the draws stand for two seeds with half as many.
    """
    random, gaps, widths = np.random.default_rng(0), [], np.ptp(quantiles(samples), axis=0)

    def median_from(half: Array, report: Progress) -> Array:
        report(0)
        found = Reference(features.rows(half), shares[half]).posterior(real)
        return np.asarray(np.median(found.samples, axis=0))

    for _ in range(MOST_HALVINGS):
        halves = np.array_split(random.permutation(len(shares)), 2)
        one, other = side_by_side([partial(median_from, own) for own in halves], threads, progress)
        gaps.append(one - other)
        movement: Array = np.sqrt(np.square(gaps).mean(axis=0) / 2) / widths
        if len(gaps) >= FEWEST_HALVINGS and movement.max() < SURELY_STABLE:
            break
    return movement


def of_the_movement(movement: dict[str, float], draws: int) -> Iterator[Caution]:
    key = max(movement, key=movement.__getitem__)
    if movement[key] > UNSTABLE:
        yield Warn.UNSTABLE_MEDIANS(draws=draws, key=key, share=round(movement[key], 2))


def of_the_posterior(found: Posterior) -> Iterator[Caution]:
    for measure in found.unmatched:
        yield Warn.UNMATCHED_MEASURE(measure=measure)
    if not found.is_trusted:
        yield Warn.UNLIKE_ANY_DRAW()


def of_the_failures(table: Draws) -> Iterator[Caution]:
    if len(failed := np.flatnonzero(~table.ran)):
        yield Warn.FAILED_DRAWS(
            failed=len(failed), draws=len(table.ran), first=failed[0], error=table.errors[failed[0]]
        )


def of_the_repeats(table: Repeats) -> Iterator[Caution]:
    if len(errors := table.errors[table.errors != ""]):
        yield Warn.FAILED_REPEATS(failed=len(errors), repeats=len(table.errors), error=errors[0])


def _given(document: dict[str, Any], key: str) -> Any:
    """None if it is left to its default."""
    with suppress(LookupError):
        return value_at(document, key)
    return None


def _value_text(key: str, value: Any) -> str:
    return unit_of(key).text(value) if isinstance(value, int | float) else printable(value)


def _replaced_values(plan: CalibrationSpec, groups: list[Group]) -> Iterator[Caution]:
    """A value that all of a prior's groups have is only a placeholder. Another was meant."""
    entries = {group.name: group.entry for group in groups}
    for key in plan.priors:
        sharing = {g.name: _given(g.document, key) for g in groups if g.priors.get(key) == key}
        for name, value in sharing.items():
            others = [other for other in sharing if sharing[other] != value]
            changes = plan.groups.get(entries[name] or "", {})
            is_its_own = any(f"{key}.".startswith(f"{changed}.") for changed in changes)
            if others and is_its_own and value not in (None, _given(plan.base, key)):
                names = {"group": printable(name), "other": printable(others[0])}
                yield Warn.REPLACED_VALUE(**names, key=key, value=_value_text(key, value))


def _uninformed(
    plan: CalibrationSpec, groups: list[Group], runs: list[RunSpec]
) -> dict[tuple[str, str], list[str | None]]:
    """The predicted groups that keep the preset of a key that others estimate, by key and value."""
    found: dict[tuple[str, str], list[str | None]] = {}
    for key in dict.fromkeys(key for group in groups if group.replicas for key in group.priors):
        estimated = [group.document for group in groups if group.replicas and key in group.priors]
        presets = [None, *(_given(document, key) for document in (plan.base, *estimated))]
        for group, run in zip(groups, runs, strict=True):
            is_preset = key not in group.priors and _given(group.document, key) in presets
            if not group.replicas and is_preset and has_key(group.document, key):
                value = _value_text(key, _given(dict(run), key))
                found.setdefault((key, value), []).append(group.name)
    return found


def of_the_groups(
    plan: CalibrationSpec, groups: list[Group], runs: list[RunSpec]
) -> Iterator[Caution]:
    """`runs` are the groups', at the medians."""
    yield from (replaced := [*_replaced_values(plan, groups)])
    explained = {caution.values["group"] for caution in replaced}
    for (key, value), names in _uninformed(plan, groups, runs).items():
        yield Warn.UNINFORMED_GROUPS(groups=groups_text(names), key=key, value=value)
        explained.update(map(printable, names))
    settings = [run.model_dump(**UNLABELLED) for run in runs]
    for first in dict.fromkeys(map(settings.index, settings)):
        twins = [
            group for group, own in zip(groups, settings, strict=True) if own == settings[first]
        ]
        observed = [printable(group.name) for group in twins if group.replicas]
        predicted = [printable(group.name) for group in twins if not group.replicas]
        if observed[1:]:
            listed = ", ".join(f"'{name}'" for name in observed[:-1])
            yield Warn.POOLED_GROUPS(groups=listed, last=observed[-1])
        original, *copies = observed[:1] + predicted
        for name in (name for name in copies if name not in explained):
            yield Warn.COPIED_GROUP(group=name, other=original)


def of_the_doses(plan: CalibrationSpec, groups: list[Group]) -> Iterator[Caution]:
    layout = plan.layout
    yield from (Warn.UNREAD_DOSE(dose=printable(name)) for name in layout.unread)
    for name in sorted({name for group in groups for name in group.doses}):
        unit, dose = layout.units.get(name, ""), printable(name)
        theirs = {row.dose_units.get(name, unit) for row in plan.observations}
        is_converted = any(converted(1, own, unit) != 1 for own in theirs)
        if is_converted and not _given(plan.base, f"dose_units.{name}"):
            yield Warn.CHOSEN_UNIT(dose=dose, unit=printable(unit))
        reading = [group for group in groups if name in group.doses]
        if seen := [group.doses[name] for group in reading if group.replicas]:
            low, high = min(seen), max(seen)
            if beyond := [own.name for own in reading if not low <= own.doses[name] <= high]:
                ends = f"{low:.6g} to " * (low < high) + layout.dose_text(name, high)
                yield Warn.BEYOND_THE_DOSES(groups=groups_text(beyond), dose=dose, observed=ends)


def of_the_undosed_level(
    plan: CalibrationSpec, groups: list[Group], repeats: Repeats
) -> Iterator[Caution]:
    """Where only a response's shape is estimated, it makes up for a control that is off."""
    for group in (own for own in groups if own.doses and not any(own.doses.values())):
        if not (group.priors and all(map(OF_A_DOSES_SHAPE.fullmatch, group.priors))):
            continue
        for measure in plan.measures:
            columns = [
                at
                for at, reading in enumerate(plan.readings)
                if (reading.group, reading.measure) == (group.name, measure)
            ]
            real = sum(plan.readings[at].value for at in columns)
            simulated = repeats.measured[:, columns].sum(axis=1)
            if real and abs((ratio := float(simulated.mean()) / real) - 1) > SAME_LEVEL:
                yield Warn.UNSET_LEVEL(measure=MEASURES[measure].noun, ratio=ratio)
                return


def of_an_idle_prior(groups: list[Group], prior: str) -> Caution:
    own = [group for group in groups if prior in group.priors.values()]
    if days := [day for group in own for day in group.days]:
        return Warn.IDLE_PRIOR(key=prior, day=max(days))
    if own:
        return Warn.UNOBSERVED_PRIOR(key=prior, groups=groups_text([group.name for group in own]))
    return Warn.UNUSED_PRIOR(key=prior)


def of_the_images(run: RunSpec, rows: list[Observation]) -> Iterator[Caution]:
    """`rows` are of the group whose run this is."""
    if run.skeleton and run.grid.spacing != PAPER_SPACING:
        yield Warn.OTHER_SPACING(spacing_um=run.grid.spacing * MICROMETRES_PER_UNIT)
    heights = [row.image_height for row in rows if row.image_height]
    is_unlike = any(abs(height / run.grid.size - 1) > SAME_HEIGHT for height in heights)
    if is_unlike and run.sprouts_per_mm_per_day and not run.parent:
        size = round(float(np.median(heights)) / PAPER_SPACING) * PAPER_SPACING
        yield Warn.OTHER_HEIGHT(
            base_um=run.grid.size * MICROMETRES_PER_UNIT,
            images_um=size * MICROMETRES_PER_UNIT,
            size=size,
        )
    if radii := [row.parent_radius for row in rows if row.parent_radius]:
        radius = round(float(np.median(radii)), 4)
        seen = {"images_um": radius * MICROMETRES_PER_UNIT, "radius": radius}
        if not run.parent:
            yield Warn.NO_DISC(**seen)
        elif abs(run.parent.radius - radius) > max(SAME_RADIUS * radius, PAPER_SPACING):
            yield Warn.OTHER_RADIUS(**seen, base_um=run.parent.radius * MICROMETRES_PER_UNIT)


def of_the_thinning(rows: list[Observation]) -> Iterator[Caution]:
    if old := sum(row.has_old_thinning for row in rows):
        yield Warn.OLD_MASKS(old=old, rows=len(rows))


def width_of(shares: Array, low: float, high: float) -> float:
    """Of the 90% interval, over that of the prior between these shares of it."""
    return float(np.ptp(quantiles(shares)) / (NOMINAL * (high - low)))


def of_the_marginal(
    key: str, shares: Array, low: float, high: float, rank: float, prior: Range
) -> Iterator[Caution]:
    """The draws that ran lie between `low` and `high`. `rank` is from `Reference.ranks`."""
    if (width := width_of(shares, low, high)) > UNPINNED_WIDTH:
        yield Warn.UNPINNED(key=key, width=width)
    ends = [("lower", low, rank), ("upper", high, 1 - rank)]
    # Only a place can be negative.
    is_from_the_least = prior.low == 0 and "center" not in key
    for side, end, farther in ends[is_from_the_least:]:
        is_piled = abs(np.median(shares) - end) < PRESSING * np.ptp(quantiles(shares))
        if is_piled or (farther < OUTERMOST and width <= UNPINNED_WIDTH):
            yield Warn.AT_THE_PRIORS_EDGE(key=key, side=side)


def of_the_noise(median: float, shares: Array, fits: bool, measure: str = "") -> Iterator[Caution]:
    """`measure` is named if each has an error of its own."""
    is_at_the_edge = np.median(shares) > EDGE_OF_THE_NOISE
    where = f" of {measure}" if measure else ""
    if fits and median >= LARGE_NOISE:
        yield Warn.LARGE_NOISE(noise=median, is_at_the_edge=is_at_the_edge, where=where)
    elif is_at_the_edge:
        yield Warn.NOISE_AT_THE_EDGE(noise=median, where=where)
