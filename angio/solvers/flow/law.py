"""Poiseuille's law, Q = π d⁴ Δp / (128 μ L), with Pries and Secomb's viscosity in vivo."""

import math

import numpy as np

from angio.arrays import Array
from angio.spec.flow import HUMAN_RED_CELL_FL, NARROWEST_UM

PASCALS_PER_MMHG = 133.3
PLASMA_PASCAL_SECONDS = 1.0466e-3
NL_PER_MIN_IN_A_CUBIC_UM_A_SECOND = 60e-6
USUAL_HAEMATOCRIT = 0.45


def relative_viscosity(diameter_um: Array, haematocrit: Array | float, red_cell_fl: float) -> Array:
    """Over that of plasma."""
    d = diameter_um * (HUMAN_RED_CELL_FL / red_cell_fl) ** (1 / 3)
    wall, narrow = (d / (d - NARROWEST_UM)) ** 2, 1 / (1 + 1e-11 * d**12)
    shape = (0.8 + np.exp(-0.075 * d)) * (narrow - 1) + narrow
    usual = 6 * np.exp(-0.085 * d) + 3.2 - 2.44 * np.exp(-0.06 * d**0.645)
    # The exponent passes through 0 near 8 µm, where the plain powers would cancel.
    shape = np.where(shape == 0, 1e-100, shape)
    cells = np.expm1(shape * np.log1p(-haematocrit)) / np.expm1(
        shape * math.log1p(-USUAL_HAEMATOCRIT)
    )
    viscosity: Array = wall * (1 + (usual - 1) * wall * cells)
    return viscosity


def conductance(
    length_um: Array, diameter_um: Array, haematocrit: Array | float, red_cell_fl: float
) -> Array:
    """In nl/min for each mmHg."""
    viscosity = PLASMA_PASCAL_SECONDS * relative_viscosity(diameter_um, haematocrit, red_cell_fl)
    in_cubic_um: Array = math.pi * diameter_um**4 * PASCALS_PER_MMHG / (128 * viscosity * length_um)
    return in_cubic_um * NL_PER_MIN_IN_A_CUBIC_UM_A_SECOND


def wall_shear(length_um: Array, diameter_um: Array, drop_mmhg: Array) -> Array:
    """In Pa."""
    shear: Array = diameter_um * np.abs(drop_mmhg) * PASCALS_PER_MMHG / (4 * length_um)
    return shear
