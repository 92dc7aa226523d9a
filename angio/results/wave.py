"""The travelling lump on the middle line, fitted by ``height · sech²((x − position)/width)``."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from angio.arrays import Array, Numbers
from angio.results.snapshots import Density
from angio.results.view import View

# A second maximum counts as another lump if it stands this share of the first above the dip.
SECOND_LUMP = 0.2
# Beyond this relative error, sech² does not describe the profile.
WORST_ERROR = 0.35
# Of the largest density anywhere: below it, the middle line misses the tips.
NEGLIGIBLE = 0.02
HALF_HEIGHT_WIDTHS = 2 * np.arccosh(np.sqrt(2))


@dataclass(frozen=True)
class Lump:
    """`error` is the residual's norm over the profile's. `speed` is in units of 2 mm a day."""

    position: float
    height: float
    width: float
    error: float
    speed: float | None = None

    def at(self, x: Array) -> Array:
        return sech_squared(x, self.position, self.height, self.width)


@dataclass(frozen=True, eq=False)
class Profile:
    """Where there is no single lump, `fit` is None and `note` says why."""

    step: int
    day: float
    profile: Numbers
    fit: Lump | None
    note: str | None


@dataclass(frozen=True, repr=False, eq=False)
class Wave(View):
    """`speed` is the slope of position against day, over all snapshots that have a lump."""

    solver: str
    smoothed: bool
    x: Numbers
    snapshots: list[Profile]
    speed: float | None


def sech_squared(x: Array, position: float, height: float, width: float) -> Array:
    values: Array = height * (1 - np.tanh((x - position) / width) ** 2)
    return values


def _rise_after_a_dip(descent: Array) -> float:
    return float((descent - np.minimum.accumulate(descent)).max())


def fit_lump(x: Array, profile: Array) -> Lump | str:
    """The fitted lump, or the reason why there is none."""
    top, height = int(profile.argmax()), profile.max()
    shape = profile / height
    if max(_rise_after_a_dip(shape[top:]), _rise_after_a_dip(shape[top::-1])) > SECOND_LUMP:
        return "the profile has more than one maximum"
    wide = np.count_nonzero(shape > 0.5)
    if min(top, len(x) - 1 - top) <= 1:
        return "the maximum is at a wall"
    if wide < 3:
        return "the lump is narrower than three nodes"
    start = x[top], 1, wide * x[1] / HALF_HEIGHT_WIDTHS
    bounds = (0, 0, x[1] / 10), (x[-1], 10, 10)

    def residuals(guess: Array) -> Array:
        missed: Array = sech_squared(x, *guess) - shape
        return missed

    best = scipy.optimize.least_squares(residuals, start, bounds=bounds)
    error = float(np.linalg.norm(best.fun) / np.linalg.norm(shape))
    if error > WORST_ERROR:
        return f"sech² misses the profile by {error:.0%}"
    position, scale, width = map(float, best.x)
    return Lump(position, scale * float(height), width, error)


def _middle_line(density: Density) -> Array:
    nodes, values = len(density.y), density.values.astype(float)
    line: Array = (values[:, (nodes - 1) // 2] + values[:, nodes // 2]) / 2
    return line


def wave_of(densities: list[Density]) -> Wave:
    first, lines = densities[0], [_middle_line(density) for density in densities]
    fits = [
        fit_lump(first.x, line)
        if line.max() > max(NEGLIGIBLE * density.values.max(), 1e-9)
        else f"there are almost no tips on y = {density.y[-1] / 2:g}"
        for density, line in zip(densities, lines, strict=True)
    ]
    lumps = {d.step: fit for d, fit in zip(densities, fits, strict=True) if isinstance(fit, Lump)}
    speed = None
    if len(lumps) > 1:
        # The days that were simulated, which those that were asked for only come near.
        days = np.array(list(lumps)) * first.source.spec.days_per_step
        positions = [lump.position for lump in lumps.values()]
        speed = float(np.polyfit(days, positions, 1)[0])
        for step, local in zip(lumps, np.gradient(positions, days).tolist(), strict=True):
            lumps[step] = replace(lumps[step], speed=local)
    snapshots = [
        Profile(
            density.step,
            density.day,
            line,
            lumps.get(density.step),
            f"No single lump: {fit}." if isinstance(fit, str) else None,
        )
        for density, line, fit in zip(densities, lines, fits, strict=True)
    ]
    return Wave(first.solver, first.smoothed, first.x, snapshots, speed, _source=first.source)
