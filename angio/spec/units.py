"""The units in which readers see numbers. Specifications and results stay in the model's own."""

import re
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

# By the names of measures, and then by dotted keys.
UNITS = {
    r"front|image_height|\w+_length": MM,
    r"area_covered|reached_tumour": Unit("%", 100),
    r"\w+_nl_per_min": Unit("nl/min"),
    r"grid\.size|smoothing\..|.*\.(radius|(center|cells\.y)(\.\d+)?)": MM,
    r"initial\.\w+\.scale(\.\d)?": Unit("mm²", MILLIMETRES_PER_UNIT**2),
    r"initial\.growth_factor\.slope": Unit("per mm", 1 / MILLIMETRES_PER_UNIT),
}


def unit_of(name: str) -> Unit:
    """Of a measure, of its standard error, or of a key, which may be one group's."""
    name = name.rpartition(":")[2].removesuffix("_sem")
    return next((unit for names, unit in UNITS.items() if re.fullmatch(names, name)), NO_UNIT)


def length_text(length: float) -> str:
    """For a message, whose reader may have typed it in JSON or on the page: ``0.6 (1.2 mm)``."""
    return f"{length:.12g} ({length * MILLIMETRES_PER_UNIT:.12g} mm)" if length else "0"
