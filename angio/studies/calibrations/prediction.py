"""What the posterior predicts: one more specimen of each group, and each group over the first."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

from angio.arrays import Array
from angio.spec.calibration import CalibrationSpec
from angio.spec.doses import Design, designs_of
from angio.spec.measures import OBSERVED
from angio.spec.observations import Reading
from angio.studies.calibrations.inference import LEVELS, columns_by, quantiles, rounded
from angio.studies.calibrations.report import Band, Forecast, Ratio
from angio.studies.calibrations.table import Repeats, with_noise

REPEATS_PER_TERM = 8
NEWTON_STEPS = 8


def days_by_measure(plan: CalibrationSpec) -> dict[str, list[float]]:
    """Every group is predicted wherever any was measured."""
    days: dict[str, set[float]] = {}
    numbers: list[Reading | Design] = [*plan.readings, *plan.layout.withheld]
    for measure, day in ((own.measure, own.day) for own in numbers):
        days.setdefault(measure, set(plan.predict_days)).add(day)
    return {measure: sorted(days[measure]) for measure in sorted(days)}


def _further(
    plan: CalibrationSpec, repeats: Repeats, group: int, measure: str, days: list[float]
) -> Array:
    """``[day][repeat][specimen]``."""
    values = repeats.further[:, group, :, :, OBSERVED.index(measure)]
    return np.moveaxis(values[..., np.searchsorted(plan.days, days)], -1, 0).astype(float)


def bands_of(plan: CalibrationSpec, repeats: Repeats, group: int) -> dict[str, Band]:
    noises = np.array([plan.noises_at(shares) for shares in repeats.shares])
    random, bands = np.random.default_rng([plan.seed, 0, 1]), {}
    for measure, days in days_by_measure(plan).items():
        noise = noises[:, [OBSERVED.index(measure)]]
        values = with_noise(_further(plan, repeats, group, measure, days), noise, random)
        q05, median, q95 = map(rounded, quantiles(values.reshape(len(days), -1).T, LEVELS))
        bands[measure] = Band(day=days, q05=q05, median=median, q95=q95)
    return bands


def share_inside(
    plan: CalibrationSpec, repeats: Repeats, bands: dict[str | None, dict[str, Band]]
) -> float:
    """A mean of several specimens has a band of its own, from the repeated experiments."""
    inside, readings = 0, plan.readings
    for (group, measure, day, n), columns in columns_by(
        (r.group, r.measure, r.day, r.n) for r in readings
    ).items():
        band = bands[group][measure]
        low, high = (ends[band.day.index(day)] for ends in (band.q05, band.q95))
        if n > 1:
            low, high = rounded(quantiles(repeats.measured[:, columns].ravel()))
        values = rounded(np.array([readings[column].value for column in columns]))
        inside += sum(low <= value <= high for value in values)
    return round(inside / len(readings), 4)


def forecasts_of(
    plan: CalibrationSpec, repeats: Repeats, bands: dict[str | None, dict[str, Band]]
) -> list[Forecast]:
    """In the order of the rows. Each is for a new specimen, whatever that one showed before."""
    means = map(rounded, quantiles(repeats.withheld, LEVELS).T)
    levels = dict(zip(Repeats.means_for(plan), means, strict=True))
    for design in (design for design in plan.layout.withheld if design.n == 1):
        band = bands[design.group][design.measure]
        at = band.day.index(design.day)
        levels[design] = [band.q05[at], band.median[at], band.q95[at]]
    return [
        Forecast(
            specimen=row.specimen,
            doses=row.doses,
            measured=getattr(row, design.measure),
            **design._asdict(),
            **dict(zip(("q05", "median", "q95"), levels[design], strict=True)),
        )
        for row in plan.layout.rows
        if row.withheld
        for design in designs_of(row)
    ]


def polynomial_terms(shares: Array) -> Array:
    """Of a polynomial in the keys, of as high a degree as the repeats can bear."""
    x = (shares - shares.mean(axis=0)) / (shares.std(axis=0) + 1e-9)
    products = [a * b for a, b in combinations_with_replacement(x.T, 2)]
    can_bear = REPEATS_PER_TERM * (1 + x.shape[1] + len(products)) <= len(x)
    return np.column_stack([np.ones(len(x)), x, *(products if can_bear else [])])


def smoother(terms: Array, means: Array) -> Callable[[Array], Array]:
    """The exponential of a polynomial that fits the means without bias (Poisson regression)."""
    if not (scale := means.mean()):
        return lambda at: np.zeros(at.shape[:-1])
    fitted = (1 + means / scale) / 2
    for _ in range(NEWTON_STEPS):
        weighted, working = terms.T * fitted, np.log(fitted) + means / scale / fitted - 1
        slopes = np.linalg.solve(
            weighted @ terms + 1e-6 * np.eye(len(weighted)), weighted @ working
        )
        fitted = np.exp((terms @ slopes).clip(-20, 20))
    return lambda at: scale * np.exp((at @ slopes).clip(-20, 20))


def agreed_part(one: Array, other: Array) -> Array:
    """Of what a regression leaves, as much as two halves of the specimens agree on."""
    both = (one + other) / 2
    part: Array = (max(0, np.mean(one * other)) / (np.mean(both**2) or 1)) ** 0.5 * both
    return part


def _ratios(terms: Array, own: Array, first: Array) -> Array:
    """Of the two groups' expected values at each repeat, from ``[repeat][specimen]``.

    The ratio of a few specimens scatters by chance too. So it is smoothed over the keys, and of
    what is left, only a part is put back.
    """
    divisor = smoother(terms, first.mean(axis=1))(terms)
    smooth = smoother(terms, own.mean(axis=1))(terms) / divisor
    left = (own - smooth[:, np.newaxis] * first) / divisor[:, np.newaxis]
    one, other = left[:, ::2].mean(axis=1), left[:, 1::2].mean(axis=1)
    ratios: Array = (smooth + agreed_part(one, other)).clip(0)
    return ratios


def ratios_of(plan: CalibrationSpec, repeats: Repeats, group: int) -> dict[str, Ratio]:
    terms, found = polynomial_terms(repeats.shares[:, : len(plan.priors)]), {}
    for measure, days in days_by_measure(plan).items():
        pairs = zip(*(_further(plan, repeats, g, measure, days) for g in (group, 0)), strict=True)
        levels = [
            rounded(quantiles(_ratios(terms, own, first), LEVELS)) if first.any() else [None] * 3
            for own, first in pairs
        ]
        q05, median, q95 = map(list, zip(*levels, strict=True))
        found[measure] = Ratio(day=days, q05=q05, median=median, q95=q95)
    return found
