"""The tables of simulated experiments. Reading one does not load numba."""

import io
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from angio.arrays import Array
from angio.spec.calibration import CalibrationSpec
from angio.spec.doses import Design
from angio.spec.responses import Response

MEASURED = np.float32
# At how many doses a curve is simulated for each repeat, and with how many specimens.
CURVE_DOSES, CURVE_SPECIMENS = 6, 16


class Draws(NamedTuple):
    """A row for each draw. One that could not run has an error, and NaN for its measures."""

    # A column for each prior: the share of it that lies below the draw's value.
    # Noise that is inferred has the last, or with "each" one for each of the plan's measures.
    shares: Array
    # A column for each of `CalibrationSpec.readings`, noise included.
    measured: Array
    errors: Array

    @classmethod
    def empty(cls, plan: CalibrationSpec, count: int) -> "Draws":
        measured = np.full((count, len(plan.readings)), np.nan, MEASURED)
        return cls(np.zeros((count, plan.unknowns)), measured, np.full(count, ""))

    @classmethod
    def joined(cls, parts: Iterable["Draws"]) -> "Draws":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def from_npz(cls, data: bytes) -> "Draws":
        with np.load(io.BytesIO(data)) as arrays:
            return cls(**arrays)

    def to_npz(self) -> bytes:
        np.savez_compressed(buffer := io.BytesIO(), **self._asdict())
        return buffer.getvalue()

    @property
    def ran(self) -> Array:
        ran: Array = self.errors == ""
        return ran


class Repeats(NamedTuple):
    """The experiment simulated anew from the posterior, with a row for each repeat."""

    shares: Array
    measured: Array
    # ``[repeat][group][specimen][day][measure]``: more specimens, without noise.
    further: Array
    # A column for each of `means_for`, noise included.
    withheld: Array
    errors: Array

    @staticmethod
    def count_for(plan: CalibrationSpec) -> int:
        return min(max(100, plan.draws // 16), 400)

    @staticmethod
    def means_for(plan: CalibrationSpec) -> list[Design]:
        """The withheld numbers of several specimens. That of one has the predictive band."""
        return [design for design in plan.layout.withheld if design.n > 1]

    @staticmethod
    def withheld_specimens(plan: CalibrationSpec, group: str | None) -> int:
        return max((own.n for own in Repeats.means_for(plan) if own.group == group), default=0)

    @staticmethod
    def further_specimens(plan: CalibrationSpec) -> int:
        """A ratio of groups' means needs more of them than a band does."""
        return 16 if len(plan.group_names) > 1 else 4


class Dosed(NamedTuple):
    """A series simulated from the posterior at doses of its own, with a row for each repeat."""

    shares: Array
    # Those that read the dose, by their number in the run.
    responses: list[dict[int, Response]]
    # ``[repeat][dose]``: from none to saturation, or to the series' highest if that cannot run.
    doses: Array
    # ``[repeat][dose][half of the specimens][day][measure]``, without noise.
    means: Array
    # ``[repeat][dose]``; and for each repeat, why a dose did not.
    ran: Array
    errors: list[str]


def with_noise(exact: Array, noise: Any, random: np.random.Generator) -> Array:
    """Each number times its own log-normal factor, with mean 1 and the deviation `noise`."""
    variance = np.log1p(noise**2)
    return exact * random.lognormal(-variance / 2, variance**0.5, exact.shape)
