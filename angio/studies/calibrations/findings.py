"""What a calibration found, in sentences: the answer first, and last what the data cannot tell."""

import math
from collections.abc import Iterator

from angio.results.cautions import Warn
from angio.spec.base import joined, named, printable
from angio.spec.calibration import CalibrationSpec
from angio.spec.measures import FORKS, MEASURES
from angio.spec.observations import unit_for
from angio.spec.units import NO_UNIT, Unit
from angio.studies.calibrations.arms import BRANCHING, ArmRun, holder_of, words_for_a_prior
from angio.studies.calibrations.checks import UNPINNED_WIDTH
from angio.studies.calibrations.effects import (
    RULES,
    arms_of,
    confounded,
    is_bare,
    last_day_of,
    timed_rules,
)
from angio.studies.calibrations.methods import left_out_of
from angio.studies.calibrations.report import Calibration, Curve, Effect, Marginal, Quantiles

VERBS = {
    "speed": "grow {} times as fast",
    "sprouting": "start {} times as often",
    "branching": "branch {} times as often",
    "chemotaxis": "follow the growth factor {} times as strongly",
    "haptotaxis": "follow the fibronectin {} times as strongly",
}
UNTOLD = {
    ("speed", "sprouting"): "faster sprouts from more sprouts. For that, measure the front or the "
    "number of sprouts too",
    ("speed",): "the speed. For that, measure the front or the total length too",
    ("sprouting",): "how often sprouts start. For that, count them too",
}
NO_CAUSE = "Where nothing grew, the data cannot tell whether sprouts do not start or do not grow."


def _digits(value: float) -> str:
    """Two of them, or three if the first is a 1, so that 1.04 is not 1.0."""
    if not value:
        return "0"
    first, power = f"{abs(value):e}"[0], math.floor(math.log10(abs(value)))
    places = 1 - power + ((first == "1" and power >= 0) or power >= 2)
    return f"{round(value, places):,.{max(places, 0)}f}"


def _amount(value: float, unit: Unit) -> str:
    return f"{_digits(unit.per_model_unit * value)} {unit.name}".strip().replace(" %", "%")


def _interval(own: Quantiles | Marginal, unit: Unit = NO_UNIT) -> str:
    low, high = (_digits(unit.per_model_unit * end) for end in (own.q05, own.q95))
    return f"(90% interval {low} to {high})"


def _estimate(own: Quantiles | Marginal, unit: Unit) -> str:
    return f"{_amount(own.median, unit)} {_interval(own, unit)}"


def _edges(prior: str, found: Calibration) -> list[object]:
    """Those of its prior on which a posterior presses."""
    edges = (own.values for own in found.cautions() if own.is_any(Warn.AT_THE_PRIORS_EDGE))
    return [edge["side"] for edge in edges if edge["key"] == prior]


def _bounded(prior: str, unit: Unit, found: Calibration, last_day: float) -> str:
    """An end that only the prior sets is not stated. So it is with a time after the last seen."""
    own, edges = found.posterior[prior], _edges(prior, found)
    if edges == ["upper"] or (unit.name == "days" and own.median > last_day):
        return f"at least {_amount(own.q05, unit)}"
    return f"at most {_amount(own.q95, unit)}" if edges == ["lower"] else _estimate(own, unit)


def _is_clear(effect: Effect) -> bool:
    return not effect.q05 <= 1 <= effect.q95


def _of_an_effect(effect: Effect, arms: list[ArmRun]) -> str:
    first, arm = arms[0], next(arm for arm in arms if arm.group.name == effect.group)
    factor, name, control = _digits(effect.median), named(effect.group), named(first.group.name)
    doubt = "" if _is_clear(effect) else ", which may be no effect"
    if effect.day is not None:
        subject = f"On day {effect.day:.3g} the {MEASURES[effect.of].noun} in {name}"
        verb = "is" if arm.group.replicas else "is predicted to be"
        return f"{subject} {verb} {factor} times that in {control} {_interval(effect)}{doubt}."
    proviso = " while treated" * any(rule.from_day or rule.until_day for rule in timed_rules(arm))
    if effect.of == "sprouting" and arm.run.parent != first.run.parent:
        proviso += " along a given length of rim"
    change = f"{VERBS[effect.of].format(factor)} {_interval(effect)}{proviso}"
    return f"Sprouts in {name} {change}, compared with {control}{doubt}."


def _of_a_curve(curve: Curve, doses: list[float], found: Calibration) -> str:
    """`doses` are those that were observed."""
    used = [row for row in found.observations if not row.withheld]
    unit, drug = unit_for(curve.measure, used), printable(curve.to)
    dose_unit = Unit(printable(found.dose_units.get(curve.to, "")))
    low, high = (
        f"{_amount(curve.median[curve.dose.index(dose)], unit)} "
        + (f"at {dose_unit.text(dose)}" if dose else "with none")
        for dose in (doses[0], doses[-1])
    )
    subject = f"the {MEASURES[curve.measure].noun} on day {curve.day:.3g}"
    if any(other.to == curve.to and other.groups != curve.groups for other in found.curves):
        subject += f" in {named(curve.groups[0])} to {named(curve.groups[-1])}"
    if not curve.halfway:
        return f"The data give no IC50 or EC50 of '{drug}': {subject} is {low}, and {high}."
    verb = "lowers" if curve.halfway_name == "IC50" else "raises"
    text = f"'{drug}' {verb} {subject} from {low} to {high}"
    if sum(map(bool, doses)) < 2:
        return f"{text}. One dose cannot give an {curve.halfway_name}."
    text += f", with an {curve.halfway_name} of {_estimate(curve.halfway, dose_unit)}."
    if any(own.is_any(Warn.NO_PLATEAU) and own.values["dose"] == drug for own in found.cautions()):
        text += " That is uncertain, since the doses do not reach the plateau."
    return text


def _of_the_groups(
    plan: CalibrationSpec, found: Calibration, arms: list[ArmRun]
) -> list[list[str]]:
    """For each dose series and each other group, its sentences with the chief one first."""
    day = last_day_of(plan, measure := found.matched_measures()[0])
    observed = {arm.group.name: arm.group for arm in arms if arm.group.replicas}
    topics, told = [], set[str | None]()

    def of_a_group(name: str) -> list[str]:
        if any(arm.group.name == name and is_bare(plan, arm) for arm in arms):
            return [f"Nothing grew in {named(name)}.", NO_CAUSE]
        own = [effect for effect in found.effects if effect.group == name]
        own.sort(key=lambda effect: (not _is_clear(effect), effect.day is not None))
        return [_of_an_effect(effect, arms) for effect in own]

    for curve in found.curves:
        seen = [name for name in curve.groups if name in observed]
        if (curve.measure, curve.day) == (measure, day) and seen[1:]:
            doses = sorted({observed[name].doses[curve.to] for name in seen})
            topics.append([_of_a_curve(curve, doses, found), *of_a_group(seen[-1])])
            told.update(seen)
    topics += [of_a_group(name) for name in found.groups if name not in told]
    return [sentences for sentences in topics if sentences]


def _is_reported(prior: str, plan: CalibrationSpec, arms: list[ArmRun], untold: list[str]) -> bool:
    arm = holder_of(prior, arms)
    is_of_a_bare_group = arm and ":" in prior and is_bare(plan, arm)
    return not (is_of_a_bare_group or _behaviour_of(prior, arms) in untold)


def _behaviour_of(prior: str, arms: list[ArmRun]) -> str | None:
    arm = holder_of(prior, arms)
    return arm.behaviour_of(prior.rpartition(":")[2]) if arm else None


def _of_the_keys(plan: CalibrationSpec, found: Calibration, arms: list[ArmRun]) -> Iterator[str]:
    """The estimates of those that are no part of an effect, and then what is not known."""
    measures, behaviours = found.matched_measures(), {_behaviour_of(p, arms) for p in plan.priors}
    untold = confounded(measures) if {"speed", "sprouting"} <= behaviours else []
    # Without junctions, a branch passes for one more sprout.
    hides_branching = {"sprouting", "branching"} <= behaviours and not {*FORKS} & {*measures}
    of_effects, last_day = {own.of for own in found.effects}, max(r.day for r in plan.readings)
    rates, rules, unpinned, cramped = (list[str]() for _ in range(4))
    for prior in (own for own in plan.priors if _is_reported(own, plan, arms, untold)):
        (words, unit), key = words_for_a_prior(prior, arms), prior.rpartition(":")[2]
        is_of_an_effect = key.startswith(RULES) and _behaviour_of(prior, arms) in of_effects
        if found.posterior[prior].width > UNPINNED_WIDTH or (key == BRANCHING and hides_branching):
            # One response's shape says nothing where the dose acts through another.
            unpinned += [f"the {words}"] * (not (is_of_an_effect and key.startswith("responses")))
        elif is_of_an_effect:
            cramped += [f"the {words}"] * bool(_edges(prior, found))
        else:
            estimate = f"the {words} is {_bounded(prior, unit, found, last_day)}"
            (rules if key.startswith(RULES) else rates).append(estimate)
    has_factors = any(key.rpartition(":")[2].startswith("treatments") for key in plan.priors)
    untreated = "untreated, " * (has_factors or bool(found.curves))
    for sentence in filter(None, (untreated * bool(rates) + joined(rates), joined(rules))):
        yield f"{sentence[0].upper()}{sentence[1:]}."
    if untold:
        nouns = joined(MEASURES[name].noun for name in measures)
        yield f"The {nouns} alone cannot tell {UNTOLD[tuple(untold)]}."
    if unpinned:
        yield f"These data do not pin down {joined(unpinned)}."
    if cramped:
        yield f"The true value may lie beyond the range that was allowed for {joined(cramped)}."


def findings_of(plan: CalibrationSpec, found: Calibration) -> list[str]:
    """`found` has its effects."""
    topics = _of_the_groups(plan, found, arms := arms_of(plan, found))
    sentences = [" ".join(chief for chief, *_ in topics)] if topics else []
    sentences += [sentence for _, *others in topics for sentence in others]
    sentences += _of_the_keys(plan, found, arms)
    if unmatched := [name for name in plan.measures if name not in found.matched_measures()]:
        nouns = joined(MEASURES[name].label for name in unmatched)
        sentences.append(f"Left out: {nouns}, since the model cannot match it with the others.")
    if any(own.is_any(Warn.MISFIT) and not own.values["others_fit"] for own in found.cautions()):
        sentences[0] = f"The model does not fit these data, so do not rely on this. {sentences[0]}"
    return [*dict.fromkeys(sentences), *left_out_of(plan)]
