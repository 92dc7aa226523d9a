"""The factors by which each group differs from the first, as far as the data can tell them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from angio.arrays import Array
from angio.spec.calibration import CalibrationSpec
from angio.spec.measures import COUNTS, LENGTHS
from angio.spec.responses import BEHAVIOURS, Timed
from angio.studies.calibrations.arms import ArmRun
from angio.studies.calibrations.checks import UNLABELLED
from angio.studies.calibrations.curves import SHAPE_KEYS
from angio.studies.calibrations.inference import LEVELS, quantiles, rounded
from angio.studies.calibrations.report import Calibration, Effect, Quantiles

RULES = ("treatments", "responses", "doses")


def arms_of(plan: CalibrationSpec, found: Calibration) -> list[ArmRun]:
    """At the medians."""
    runs = [own.spec for own in found.groups.values()] or [found.spec]
    return [*map(ArmRun, plan.each_group(), runs)]


def confounded(measures: list[str]) -> list[str]:
    """Of speed and sprouting, those that these measures cannot tell from the other."""
    has_front, has_length, has_count = (
        not {*measures}.isdisjoint(kind) for kind in (["front"], LENGTHS, COUNTS)
    )
    is_told = {
        "speed": has_front or (has_length and has_count),
        "sprouting": has_count or (has_front and has_length),
    }
    return [behaviour for behaviour in is_told if not is_told[behaviour]]


def last_day_of(plan: CalibrationSpec, measure: str) -> float:
    return max(reading.day for reading in plan.readings if reading.measure == measure)


def is_bare(plan: CalibrationSpec, arm: ArmRun) -> bool:
    """Whether it was measured, and nothing grew."""
    values = [reading.value for reading in plan.readings if reading.group == arm.group.name]
    return bool(values) and not any(values)


def timed_rules(arm: ArmRun) -> list[Timed]:
    """Those that are a plain factor while they last."""
    return [*arm.run.treatments, *(own for own in arm.run.responses if own.is_to_a_dose)]


def _factors(arm: ArmRun, found: Calibration) -> dict[str, Array]:
    """For each behaviour, the samples of the product of its treatments' and doses' factors."""

    def samples(key: str, given: float) -> Array:
        prior = arm.group.priors.get(key)
        return np.array(found.posterior[prior].samples if prior else [given])

    factors: dict[str, Array] = {behaviour: np.ones(1) for behaviour in BEHAVIOURS}
    for index, treatment in enumerate(arm.run.treatments):
        for of in BEHAVIOURS:
            factors[of] = factors[of] * samples(f"treatments.{index}.{of}", getattr(treatment, of))
    for index, response in enumerate(arm.run.responses):
        if response.is_to_a_dose:
            shape = {k: samples(f"responses.{index}.{k}", getattr(response, k)) for k in SHAPE_KEYS}
            dose = samples(f"doses.{response.to}", arm.run.doses[response.to])
            factors[response.of] = factors[response.of] * response.model_copy(update=shape).factor(
                dose
            )
    return factors


def _differ_only_by_factors(arm: ArmRun, first: ArmRun) -> bool:
    """That act on the same days. A body of another size is no other behaviour."""

    def rest(own: ArmRun) -> Any:
        left_out = UNLABELLED | {
            "exclude": {*UNLABELLED["exclude"], *RULES, "dose_units", "parent"}
        }
        signals = [one for one in own.run.responses if not one.is_to_a_dose]
        return own.run.model_dump(**left_out), signals

    spans = {(rule.from_day, rule.until_day) for own in (arm, first) for rule in timed_rules(own)}
    return bool(rest(arm) == rest(first)) and len(spans) <= 1


def _on_behaviours(arm: ArmRun, first: ArmRun, found: Calibration) -> Iterator[Effect]:
    if not (arm.group.replicas and _differ_only_by_factors(arm, first)):
        return
    own, usual = _factors(arm, found), _factors(first, found)
    ratios = {of: own[of] / usual[of] for of in BEHAVIOURS if usual[of].all()}
    inferred = [of for of in ratios if np.ptp(ratios[of]) > 1e-9]
    untold = confounded(found.matched_measures()) if {"speed", "sprouting"} <= {*inferred} else []
    for of in (of for of in inferred if of not in untold):
        q05, median, q95 = rounded(quantiles(ratios[of], LEVELS))
        yield Effect(group=arm.group.name, of=of, q05=q05, median=median, q95=q95)


def effects_of(plan: CalibrationSpec, found: Calibration) -> list[Effect]:
    """Each group's on its behaviours, and then on the leading measure."""
    (first, *others), effects = arms_of(plan, found), list[Effect]()
    day = last_day_of(plan, measure := found.matched_measures()[0])
    for arm in (arm for arm in others if not is_bare(plan, arm)):
        effects += _on_behaviours(arm, first, found)
        ratio = found.groups[arm.group.name or ""].ratio[measure]
        levels = {key: getattr(ratio, key)[ratio.day.index(day)] for key in Quantiles.model_fields}
        # Groups that the request makes alike have a ratio of exactly 1, whatever the data.
        if None not in levels.values() and {*levels.values()} != {1}:
            effects.append(Effect(group=arm.group.name, of=measure, day=day, **levels))
    return effects
