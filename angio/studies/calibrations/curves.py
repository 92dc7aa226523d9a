"""Dose-response curves: each measure's mean as a dose rises, and the dose at which it is halfway.

A dose acts only through its responses' factors. So each sample of the posterior is simulated at a
few doses, and one regression on the factors and the other keys takes the chance out of them all.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from angio.arrays import Array
from angio.results.cautions import Caution, Warn
from angio.spec.base import printable
from angio.spec.calibration import CalibrationSpec
from angio.spec.groups import SATURATING, Series
from angio.spec.measures import MEASURES, OBSERVED
from angio.spec.responses import Response
from angio.studies.calibrations.inference import LEVELS, quantiles, rounded
from angio.studies.calibrations.prediction import (
    REPEATS_PER_TERM,
    agreed_part,
    days_by_measure,
    polynomial_terms,
    smoother,
)
from angio.studies.calibrations.report import Curve, Marginal, Quantiles
from angio.studies.calibrations.table import Dosed

SHAPE_KEYS = ("half", "power", "without", "saturated")
# The grid has this many steps, and goes this many times beyond the doses that were given.
GRID_STEPS, MARGIN = 32, 4
# Where the halfway dose is looked for, in log((dose / half)^power).
SEARCHED = np.linspace(-7, 7, 57)
# Keeps the logarithm of a factor finite, as a share of the largest.
FLOOR = 0.02
# The shares at which the regression may bend.
KNOTS = 0.5 ** np.arange(1, 6)
# In standard errors, for a dose to make a clear difference.
CLEAR = 4
# The share of the samples that must be able to run at saturation.
ENOUGH_SATURATED = 0.9
# The share of the whole effect at which a dose is on the plateau.
PLATEAU = 0.8


def _grid(given: list[float], halves: Array) -> Array:
    positive = [dose for dose in given if dose] or [float(np.median(halves))]
    ends = np.clip([min(positive) / MARGIN, max(positive) * MARGIN], 1 / SATURATING, SATURATING)
    steps = np.geomspace(ends[0], ends[1], GRID_STEPS + 1)
    return np.unique([0, *given, *(float(f"{dose:.3g}") for dose in steps)])


def _searched(responses: Sequence[Response]) -> Array:
    """Logarithms of doses, closest together where a response is steep."""
    around = [np.log(own.half) + SEARCHED / own.power for own in responses]
    limit = np.log(SATURATING)
    return np.sort(np.concatenate(around))[:: len(responses)].clip(-limit, limit)


def _factors(responses: list[list[Response]], doses: Array) -> Array:
    """``[repeat][dose][response]``, from a row of doses for each repeat or one for all."""
    rows = zip(responses, np.broadcast_to(doses, (len(responses), doses.shape[-1])), strict=True)
    return np.array([np.column_stack([one.factor(at) for one in own]) for own, at in rows])


class _Terms:
    """Of the regression, ``[repeat][dose][term]``. It knows nothing beyond the factors it saw."""

    def __init__(self, others: Array, seen: Array) -> None:
        self._of_others, self._seen = polynomial_terms(others), (seen.min(0), seen.max(0))
        are_borne = REPEATS_PER_TERM * others.shape[1] * seen.shape[1] <= len(others)
        self._crossed = self._of_others[:, 1 : 1 + others.shape[1] * are_borne]

    def __call__(self, factors: Array) -> Array:
        shares = factors.clip(*self._seen) / np.where(self._seen[1], self._seen[1], 1)
        logs = [*np.moveaxis(np.log(shares + FLOOR), -1, 0)]
        columns = [*logs, *(a * b for a, b in combinations(logs, 2))]
        columns += [log * other[:, np.newaxis] for log in logs for other in self._crossed.T]
        of_others = self._of_others[:, np.newaxis].repeat(factors.shape[1], axis=1)
        columns += [(log - knot).clip(0) for log in logs for knot in np.log(KNOTS + FLOOR)]
        return np.dstack([of_others, shares, *columns])


def _quantiles(values: Array) -> Quantiles:
    q05, median, q95 = rounded(quantiles(values, LEVELS))
    return Quantiles(q05=q05, median=median, q95=q95)


def _halfway(logs: Array, shares: Array) -> Array:
    """For each repeat, the first dose at which the share of the whole effect is a half."""
    reached = shares >= 0.5
    reached[:, -1] = True
    rows, after = np.arange(len(logs)), reached.argmax(axis=1).clip(1)
    low, high = shares[rows, after - 1], shares[rows, after]
    along = ((0.5 - low) / np.maximum(high - low, 1e-12)).clip(0, 1)
    doses: Array = np.exp((1 - along) * logs[rows, after - 1] + along * logs[rows, after])
    return doses


def _is_clear(simulated: Array, smooth: Array) -> bool:
    """Whether these changes, from no dose to saturation, are beyond chance and of one sign."""
    low, high = quantiles(smooth)
    error = simulated.std() / len(simulated) ** 0.5
    return bool(abs(simulated.mean()) > CLEAR * error and low * high > 0)


def _halves(
    series: Series, responses: dict[int, Response], posterior: dict[str, Marginal]
) -> dict[str, Quantiles]:
    found: dict[str, Quantiles] = {}
    for index, response in responses.items():
        own = posterior.get(series.groups[0].priors.get(f"responses.{index}.half", ""))
        q05, median, q95 = (own.q05, own.median, own.q95) if own else [response.half] * 3
        before = sum(name.startswith(response.of) for name in found)
        name = f"{response.of} {before + 1}" if before else response.of
        found[name] = Quantiles(q05=q05, median=median, q95=q95)
    return found


def curves_of(
    plan: CalibrationSpec, series: Series, table: Dosed, posterior: dict[str, Marginal]
) -> tuple[list[Curve], list[Caution]]:
    responses, ran = [[*own.values()] for own in table.responses], table.ran
    group, name = series.groups[0], printable(series.to)
    shaping = {f"responses.{index}.{key}" for index in table.responses[0] for key in SHAPE_KEYS}
    others = {prior for key, prior in group.priors.items() if key not in shaping}
    columns = [[*plan.priors].index(prior) for prior in sorted(others)]
    factors = _factors(responses, table.doses)
    terms_of = _Terms(table.shares[:, columns], factors[ran])

    has_ends = ran[:, 0] & ran[:, -1] & (table.doses[:, -1] == SATURATING)
    is_whole = has_ends.mean() >= ENOUGH_SATURATED
    grid = _grid(series.doses, np.array([own[0].half for own in responses]))
    if not is_whole:
        lowest = series.doses[0] * (ran[:, 0].mean() < ENOUGH_SATURATED)
        grid = grid[(lowest <= grid) & (grid <= series.doses[-1])]
    logs = np.array([_searched(own) for own in responses])
    simulated = terms_of(factors)
    on_grid, searched, ends = (
        terms_of(_factors(responses, doses))
        for doses in (grid, np.exp(logs), np.array([0, SATURATING]))
    )
    about = {
        "to": series.to,
        "dose": grid.tolist(),
        "groups": [own.name for own in series.groups if own.name],
        "halves": _halves(series, table.responses[0], posterior),
    }
    top = max((own.doses[series.to] for own in series.groups if own.replicas), default=None)
    seen = {(reading.measure, reading.day) for reading in plan.readings}
    curves, reached = [], {}
    for measure, day in _measures_and_days(plan):
        halves = table.means[..., plan.days.index(day), OBSERVED.index(measure)].astype(float)
        means = halves.mean(axis=2)
        smooth = smoother(simulated[ran], means[ran])
        # What the keys do beyond the regression scales a sample's whole curve.
        expected = (smooth(simulated) * ran).sum(axis=1, keepdims=True)
        one, other = ((halves.sum(axis=1) - expected) / np.where(expected, expected, 1)).T
        values = smooth(on_grid)
        if (means == means[:, :1])[ran].all():
            values[:] = values.mean(axis=1, keepdims=True)
        scaled = values * (1 + agreed_part(one, other)).clip(0)[:, np.newaxis]
        q05, median, q95 = map(rounded, quantiles(scaled, LEVELS))

        none, saturated = np.split(smooth(ends), 2, axis=1)
        effect, halfway = saturated - none, None
        if is_whole and _is_clear((means[:, -1] - means[:, 0])[has_ends], effect[:, 0]):
            whole = np.where(effect, effect, np.inf)
            halfway = _quantiles(_halfway(logs, (smooth(searched) - none) / whole))
            if top is not None and (measure, day) in seen:
                reached[measure] = np.median((values[:, grid == top] - none) / whole)
        kind = "IC50" if np.median(effect) < 0 else "EC50"
        band = {"q05": q05, "median": median, "q95": q95, "halfway": halfway, "halfway_name": kind}
        curves.append(Curve.model_validate({"measure": measure, "day": day} | band | about))

    cautions = []
    if not is_whole:
        cautions.append(Warn.NO_HALFWAY(dose=name, error=next(filter(None, table.errors))))
    if top is not None and reached and min(reached.values()) < PLATEAU:
        measure = min(reached, key=reached.__getitem__)
        cautions.append(
            Warn.NO_PLATEAU(
                dose=name,
                highest=plan.layout.dose_text(series.to, top),
                measure=MEASURES[measure].label,
                share=max(0, reached[measure]),
            )
        )
    return curves, cautions


def _measures_and_days(plan: CalibrationSpec) -> Iterator[tuple[str, float]]:
    for measure, days in days_by_measure(plan).items():
        yield from ((measure, day) for day in days)
