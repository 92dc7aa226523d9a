"""A calibration in words: what it is about to do, and the paragraph that says what it did."""

import json
from collections.abc import Callable, Iterable, Iterator

from angio.results.cautions import Warn
from angio.spec.base import joined, named, printable
from angio.spec.calibration import SET_BY_THE_DESIGN, CalibrationSpec
from angio.spec.images import MaskRecord
from angio.spec.labels import differences
from angio.spec.measured import pack
from angio.spec.measures import MEASURES
from angio.spec.priors import EACH, noise_range
from angio.spec.responses import BEHAVIOURS, Timed
from angio.spec.sections import WALKS, Persistent
from angio.spec.units import UM
from angio.studies.calibrations.arms import BRANCHING, SPROUTING, ArmRun, words_for_a_prior
from angio.studies.calibrations.effects import RULES, arms_of, confounded
from angio.studies.calibrations.probes import probes_of
from angio.studies.calibrations.report import Calibration
from angio.studies.calibrations.table import Repeats

WORKS = {
    "Bonilla et al. 2020": "Bonilla LL, Carretero M, Terragni F (2020) arXiv:2009.00939",
    "Lee et al. 1994": "Lee TC, Kashyap RL, Chu CN (1994) CVGIP 56:462",
    "Fearnhead and Prangle 2012": "Fearnhead P, Prangle D (2012) J R Stat Soc B 74:419",
    "Beaumont et al. 2002": "Beaumont MA, Zhang W, Balding DJ (2002) Genetics 162:2025",
}
MOST_DAYS = 8
UNTOLD = "These measures cannot tell both how fast sprouts grow and how often they start."
SIGNALS = {"day": "time", "age": "a tip's age", "growth_factor": "the growth factor"}
PULLS = ("chemotaxis", "haptotaxis")
# Other sentences have these, or no replica depends on them.
NO_SETTINGS = (
    *(*SET_BY_THE_DESIGN, *RULES, "walk", "parent"),
    *("solvers", "skeleton", "flow", "gamma", "master", "smoothing"),
)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _specimens(plan: CalibrationSpec, arms: list[ArmRun]) -> str:
    counts = {group.name: len(group.replicas) for group, _ in arms if group.replicas}
    text = _counted(sum(counts.values()), "specimen")
    if len(counts) > 1:
        text += f" ({joined(f'{count} in {named(name)}' for name, count in counts.items())})"
    days = [f"{day:.3g}" for day in sorted({reading.day for reading in plan.readings})]
    if len(days) > MOST_DAYS:
        text += f" on {len(days)} days from day {days[0]} to day {days[-1]}"
    else:
        text += f" on day{'s' * (len(days) > 1)} {joined(days)}"
    return text + ", given as means" * any(reading.n > 1 for reading in plan.readings)


def _measures(names: Iterable[str]) -> str:
    return joined(MEASURES[name].label if name in MEASURES else printable(name) for name in names)


def left_out_of(plan: CalibrationSpec, opening: str = "Left out:") -> Iterator[str]:
    """A sentence for each reason. A measure that the user has put back is not left out."""
    reasons: dict[str, list[str]] = {}
    for measure, reason in plan.left_out.items():
        if measure not in plan.measures:
            reasons.setdefault(reason, []).append(measure)
    for reason, measures in reasons.items():
        yield f"{opening} {_measures(measures)}, since {reason}."


def _masks(records: list[MaskRecord]) -> str:
    def origin(record: MaskRecord) -> str:
        if record.parent == "find":
            return "a circle fitted to the solid body"
        return "a given disc" if record.parent else "the left edge"

    sizes = sorted(record.pixel_um for record in records if record.pixel_um)
    pixels = " to ".join(dict.fromkeys(f"{size:.4g}" for size in (*sizes[:1], *sizes[-1:])))
    subject = _counted(len(records), "binary mask") + f" ({pixels} µm a pixel)" * bool(sizes)
    dropped = sum(record.detached == "drop" for record in records)
    pieces = "left out" + f" of {dropped}" * (dropped < len(records)) if dropped else "included"
    origins = " or ".join(dict.fromkeys(map(origin, records)))
    return f"Distances in {subject} were taken from {origins}, and detached pieces were {pieces}."


def _by_group(arms: list[ArmRun], phrases_of: Callable[[ArmRun], Iterable[str]]) -> list[str]:
    """What all groups share, and what only some have."""
    holders: dict[str, list[str]] = {}
    for arm in arms:
        for phrase in dict.fromkeys(phrases_of(arm)):
            holders.setdefault(phrase, []).append(named(arm.group.name))
    return [
        phrase if len(names) == len(arms) else f"{phrase} in {joined(names)}"
        for phrase, names in holders.items()
    ]


def _tissue(arm: ArmRun) -> Iterator[str]:
    run, side = arm.run, arm.value_text("grid.size")
    starts = [_counted(len(run.tips), "first tip")] * bool(run.tips)
    starts += ["new sprouts"] * bool(run.sprouts_per_mm_per_day)
    parent = f"a disc (radius {arm.value_text('parent.radius', UM)})" if run.parent else "one wall"
    yield f"a flat square (side {side}) with {joined(starts) or 'nothing'} leaving {parent}"


def _when(arm: ArmRun, key: str, rule: Timed) -> str:
    if any(f"{key}.{day}" in arm.group.priors for day in Timed.model_fields):
        return " on inferred days"
    until = "" if rule.until_day is None else f" until day {rule.until_day:g}"
    return f" from day {rule.from_day:g}" * bool(rule.from_day) + until


def _rules(arm: ArmRun) -> Iterator[str]:
    for index, treatment in enumerate(arm.run.treatments):
        key = f"treatments.{index}"
        factors = {of: arm.value_text(f"{key}.{of}") for of in BEHAVIOURS}
        for factor in dict.fromkeys(own for own in factors.values() if own != "1"):
            behaviours = joined(of for of in factors if factors[of] == factor)
            by = "inferred factors" if factor == "inferred" else factor
            yield f"{behaviours} by {by}{_when(arm, key, treatment)}"
    for index, response in enumerate(arm.run.responses):
        key, signal = f"responses.{index}", SIGNALS.get(response.to, printable(response.to))
        parts = {
            "without": "first factor",
            "saturated": "last",
            "half": "midpoint",
            "power": "power",
        }
        shape = ", ".join(f"{parts[part]} {arm.value_text(f'{key}.{part}')}" for part in parts)
        yield f"{response.of} by a Hill function of {signal} ({shape}){_when(arm, key, response)}"


def _settings(arm: ArmRun) -> Iterator[str]:
    """The paper has no persistent walk, so its values are stated even where they are defaults."""
    run, priors, document = arm.run, arm.group.priors, json.loads(pack(arm.run).text)
    stated, unstated = list[str](), [*NO_SETTINGS]
    if run.is_persistent:
        stated += [f"persistent.{key}" for key in Persistent.model_fields]
        stated += [SPROUTING] * bool(run.sprouts_per_mm_per_day)
        stated += [BRANCHING, *(f"parameters.{pull}" for pull in PULLS)]
        unstated += ["persistent", SPROUTING, "tips", "coupling"]
        unstated += ["phi"] * arm.has_one_branching_rate
        is_pulled = any(getattr(run.parameters, pull) for pull in PULLS)
        reads_the_field = run.phi.over != "x" or any(r.to == "growth_factor" for r in run.responses)
        unstated += [] if is_pulled or reads_the_field else ["initial"]
        document["grid"] = {"dt": run.grid.dt}
        document["parameters"] = {"saturation": run.parameters.saturation}
    yield from (f"{arm.words_for(k).text} = {arm.value_text(k)}" for k in stated if k not in priors)
    for top, _, inner in (key.partition(".") for key in priors):
        if isinstance(document.get(top), dict):
            document[top].pop(inner, None)
    yield from differences({k: v for k, v in document.items() if k not in unstated}, in_mm=True)


def _unknowns(plan: CalibrationSpec, arms: list[ArmRun]) -> Iterator[str]:
    for key, prior in plan.ranges.items():
        text, unit = words_for_a_prior(key, arms)
        ends = f"{unit._replace(name='').text(prior.low)} to {unit.text(prior.high)}"
        yield f"the {text} ({ends}{', log-uniform' * prior.is_log})"


def _noise(plan: CalibrationSpec) -> str:
    if isinstance(plan.noise, int | float):
        return f"a log-normal measurement error of {100 * plan.noise:g}%"
    prior = noise_range(plan.noise_prior)
    shape = ", log-uniform" * prior.is_log + ", favouring small errors" * (prior.power > 1)
    each = " for each measure" * (plan.noise == EACH)
    ends = f"{100 * prior.low:g} to {100 * prior.high:g}%"
    return f"an inferred log-normal measurement error{each} ({ends}{shape})"


def design_of(plan: CalibrationSpec) -> list[str]:
    """What to check before it runs. A request that cannot run is refused."""
    plan = plan.seeded()
    arms = [*map(ArmRun, plan.each_group(), probes_of(plan)[0])]
    withheld = sum(row.withheld for row in plan.observations)
    return [
        f"Data: {_specimens(plan, arms)}.",
        *[f"Withheld, and only predicted: {_counted(withheld, 'row')}."] * bool(withheld),
        *[f"The control is {named(arms[0].group.name)}."] * (len(arms) > 1),
        f"Measures: {_measures(plan.measures)}.",
        *left_out_of(plan),
        *[UNTOLD] * bool(SPROUTING in plan.priors and confounded(plan.measures)),
        f"Tissue: {'; '.join(_by_group(arms, _tissue))}.",
        *(f"Unknown: {text}." for text in _unknowns(plan, arms)),
        f"The experiment is simulated {plan.draws:,} times, with {_noise(plan)}.",
    ]


def _model(arms: list[ArmRun], version: str | None) -> Iterator[str]:
    walks = _by_group(
        arms, lambda arm: [f"the {WALKS[arm.run.walk]} random walk".replace("Per", "per")]
    )
    basis = "extending" if arms[0].run.is_persistent else "as in"
    yield (
        f"Vessel growth was simulated with angio {version}. Each vessel is the trail of a tip "
        f"that moves by {joined(walks)}, branches, and stops where it meets another "
        f"vessel ({basis} Bonilla et al. 2020)."
    )
    yield f"The tissue was {'; '.join(_by_group(arms, _tissue))}."
    if settings := _by_group(arms, _settings):
        # A table's band, or a tumour's place.
        inner = (key for arm in arms for key in arm.group.priors if not key.startswith(RULES))
        medians = " (any that were inferred at their medians)" * any(
            k.count(".") > 1 for k in inner
        )
        yield f"The settings{medians} were: {'; '.join(settings)}."
    yield f"{'All other settings' if settings else 'The settings'} were those of that paper."
    if rules := _by_group(arms, _rules):
        yield f"We multiplied {'; '.join(rules)}."


def _data(plan: CalibrationSpec, arms: list[ArmRun]) -> Iterator[str]:
    if records := [row.mask for row in plan.used if row.mask]:
        yield _masks(records)
    if any(MEASURES[name].needs for name in plan.measures):
        are_masks = all(row.measured_by and not row.has_old_thinning for row in plan.used)
        subject = "Masks and simulated vessels" if are_masks else "Simulated vessels"
        yield f"{subject} were thinned to centre lines on a grid (Lee et al. 1994)."
    yield f"The model was calibrated to the {_measures(plan.measures)} of {_specimens(plan, arms)}."
    yield from left_out_of(plan, "We left out the")
    if withheld := sum(row.withheld for row in plan.observations):
        yield f"We withheld {_counted(withheld, 'further row')}, as a test of the predictions."


def _inference(plan: CalibrationSpec, found: Calibration, arms: list[ArmRun]) -> Iterator[str]:
    failed = f", of which {found.failed:,} could not run" * bool(found.failed)
    yield (
        f"The unknowns, with uniform priors unless stated, were {joined(_unknowns(plan, arms))}. "
        f"They were inferred by approximate Bayesian computation from {plan.draws:,} simulated "
        f"experiments (seed {plan.seed}{failed}), with {_noise(plan)}."
    )
    samples = len(next(iter(found.posterior.values())).samples)
    if any(own.is_any(Warn.UNLIKE_ANY_DRAW) for own in found.cautions()):
        yield f"The data were unlike any, so the {samples} with the nearest means were taken."
    else:
        yield (
            "Regressions on those gave the summary statistics (Fearnhead and Prangle 2012), and "
            f"{samples} of the nearest, adjusted by local linear regression (Beaumont et al. "
            "2002), gave the posterior."
        )
    if unmatched := [name for name in plan.measures if name not in found.matched_measures()]:
        yield f"The model could not match the {_measures(unmatched)}, which had no part in it."
    outcome = "fitted the data" + " with reservations" * found.is_doubtful
    yield (
        "Estimates are posterior medians with 90% credible intervals. By a comparison with "
        f"{Repeats.count_for(plan)} experiments simulated from the posterior, the model "
        f"{outcome if found.fits_the_data else 'did not fit the data'}."
    )


def methods_of(plan: CalibrationSpec, found: Calibration) -> str:
    arms = arms_of(plan, found)
    parts = _model(arms, found.engine_version), _data(plan, arms), _inference(plan, found, arms)
    text = " ".join(sentence for part in parts for sentence in part)
    return f"{text} References: {'; '.join(work for key, work in WORKS.items() if key in text)}."
