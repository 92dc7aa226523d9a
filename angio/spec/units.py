"""The units in which readers see numbers. Specifications and results stay in the model's own."""

from typing import NamedTuple

MILLIMETRES_PER_UNIT = 2.0
MICROMETRES_PER_UNIT = 1000 * MILLIMETRES_PER_UNIT


class Unit(NamedTuple):
    name: str
    per_model_unit: float = 1

    def text(self, value: float) -> str:
        number = f"{float(f'{value * self.per_model_unit:.3g}'):,.12g}"
        return number + (self.name if self.name in ("", "%") else f" {self.name}")

    def after(self, words: str) -> str:
        """An axis's label."""
        return f"{words} ({self.name})" if self.name else words


NO_UNIT = Unit("")
MM = Unit("mm", MILLIMETRES_PER_UNIT)
UM = Unit("µm", MICROMETRES_PER_UNIT)
PER_SQUARE_MM = Unit("per mm²", MILLIMETRES_PER_UNIT**-2)
SQUARE_MM = Unit("mm²", MILLIMETRES_PER_UNIT**2)
PER_MM = Unit("per mm", 1 / MILLIMETRES_PER_UNIT)
PERCENT = Unit("%", 100)
# For a key that is given in µm, and not in the model's unit.
IN_UM = Unit(UM.name)
# As a laboratory would, measured lengths are given in µm if all are shorter than this.
SMALL_BELOW = 1.5 / MILLIMETRES_PER_UNIT


def length_text(length: float) -> str:
    """For a message, whose reader may have typed it in JSON or on the page: ``0.6 (1.2 mm)``."""
    return f"{length:.12g} ({length * MILLIMETRES_PER_UNIT:.12g} mm)" if length else "0"
