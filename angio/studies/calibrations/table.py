"""The table of draws. Reading one does not load numba."""

import io
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.spec.calibration import CalibrationSpec

MEASURED = np.float32


class Draws(NamedTuple):
    """A row for each draw. One that could not run has an error, and NaN for its measures."""

    # A column for each prior: the share of it that lies below the draw's value.
    shares: Array
    # A column for each of `CalibrationSpec.readings`, noise included.
    measured: Array
    errors: Array

    @classmethod
    def empty(cls, plan: CalibrationSpec, count: int) -> "Draws":
        measured = np.full((count, len(plan.readings)), np.nan, MEASURED)
        return cls(np.zeros((count, len(plan.priors))), measured, np.full(count, ""))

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
