"""Contrasting two ensembles."""

from collections.abc import Iterator

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.results import names, tally
from angio.results.cautions import Caution, Warn, warned
from angio.results.result import Result
from angio.results.warnings import FEW_REPLICAS, attributed
from angio.spec.labels import Identity, titles, words_for
from angio.studies.contrasts import intervals
from angio.studies.contrasts.intervals import Sample
from angio.studies.contrasts.report import Arrivals, Contrast, ContrastedRun, Effect

ARRIVAL_INTERVALS = 200
ORDER = ("first", "second")
# Each replica's value, by measure and day.
Values = dict[tuple[str, float], Array]


def _values(result: Result) -> Values:
    if names.REPLICAS not in result.arrays or not result.spec.snapshot_days:
        return {}
    days = result.snapshot_days()
    return {
        (measure, day): values[index :: len(days)]
        for measure, values in result.replicas().measures().items()
        for index, day in enumerate(days)
    }


def _effect(measure: str, day: float, first: Array, second: Array) -> Effect:
    a, b = Sample.of(first), Sample.of(second)
    return Effect(
        measure=measure,
        day=day,
        means=(a.mean, b.mean),
        sds=(a.sd, b.sd),
        difference=intervals.difference(a, b),
        ratio=intervals.ratio(a, b),
    )


def _arrivals(results: tuple[Result, Result], snapshot_days: set[float]) -> Arrivals:
    end = min(result.spec.days for result in results)
    evenly = np.linspace(0, end, ARRIVAL_INTERVALS, endpoint=False).round(12).tolist()
    days, shares, medians = sorted({*evenly, *snapshot_days, end}), [], []
    for result in results:
        spec, by_step = result.spec, result.arrays[names.ARRIVALS]
        shares.append(by_step.cumsum()[list(map(spec.step_of, days))] / spec.replicas)
        step_days = spec.days_of(np.arange(len(by_step)))
        medians.append(intervals.censored_median(step_days, by_step, spec.replicas))
    delay, bounds = intervals.shift(*medians)
    return Arrivals(
        day=days,
        shares=[own.tolist() for own in shares],
        median_days=[median.value if median.is_known else None for median in medians],
        median_delay=delay,
        median_delay_bounds=bounds,
    )


def _is_mostly_alike(values: Array) -> bool:
    return int(np.sum(values != np.median(values))) < min(FEW_REPLICAS, len(values) / 4)


def _cautions(results: tuple[Result, Result], first: Values, second: Values) -> Iterator[Caution]:
    a, b = (result.spec for result in results)
    common = [key for key in first if key in second]
    if not (first and second):
        yield Warn.NO_LISTED_REPLICAS()
    elif not common:
        yield Warn.NO_COMMON_DAY()
    elif lone := {measure for measure, _ in first} ^ {measure for measure, _ in second}:
        yield Warn.LONE_MEASURES(measures=", ".join(sorted(map(words_for, lone))))
    # A measure that is the same in every replica of both runs has no error to misjudge.
    if rare := [
        f"{words_for(measure)} on day {day:g}"
        for measure, day in common
        if any(map(_is_mostly_alike, both := (first[measure, day], second[measure, day])))
        and any(map(np.ptp, both))
    ]:
        yield Warn.MOSTLY_ALIKE(
            measures=", ".join(rare[:3]) + f" (and {len(rare) - 3} more)" * (len(rare) > 3)
        )
    if common and max(a.replicas, b.replicas) > tally.LISTED_REPLICAS:
        yield Warn.FIRST_REPLICAS_ONLY(replicas=tally.LISTED_REPLICAS)
    if common and a.grid.size != b.grid.size:
        yield Warn.UNEQUAL_SQUARES()


def _of_the_runs(labels: list[str], results: tuple[Result, Result]) -> Iterator[Caution]:
    # A contrast's median is not cut off by the end of the run.
    a, b = (
        {own.text: own for own in result.source.cautions() if not own.is_any(Warn.LATE_ARRIVALS)}
        for result in results
    )
    for caution, text in zip((a | b).values(), attributed(labels, [[*a], [*b]]), strict=True):
        yield caution.carried().model_copy(update={"text": text})


def contrast(a: Result, b: Result) -> Contrast:
    """How `b` differs from `a`: each measure on each snapshot day of both, and the arrival.

    The intervals take the runs to be independent. A shared seed makes them wider than need be.
    """
    for order, result in zip(ORDER, (a, b), strict=True):
        if not isinstance(result, Result):
            raise InputError(f"the {order} run is not a Result; for ids, use Client.contrast")
        if "ensemble" not in result.spec.solvers or result.spec.replicas < 2:
            raise InputError(f"the {order} run needs an ensemble of at least 2 replicas")
    first, second = _values(a), _values(b)
    effects = [_effect(*key, first[key], second[key]) for key in first if key in second]
    labels = titles([Identity.of(a.spec), Identity.of(b.spec)])
    return Contrast(
        runs=[
            ContrastedRun(id=run.id, label=label, replicas=run.spec.replicas, seed=run.spec.seed)
            for run, label in zip((a, b), labels, strict=True)
        ],
        effects=effects,
        arrival=_arrivals((a, b), {effect.day for effect in effects}),
        **warned([*_cautions((a, b), first, second), *_of_the_runs(labels, (a, b))]),
    )
