"""The settings of blood flow through a replica's vessels."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from angio.spec.about import declared
from angio.spec.base import Number, Section, refuse
from angio.spec.units import IN_UM, Unit

MMHG = Unit("mmHg")
HUMAN_RED_CELL_FL = 92.0
# For human red cells, the viscosity is infinite in a vessel of this diameter.
NARROWEST_UM = 1.1
HAS_NO_INLET = "a parent disc has no inlet and no outlet, so blood cannot flow from it"

Pressure = Annotated[Number, Field(ge=-1000, le=1000)]
Diameter = Annotated[Number, Field(gt=0, le=1000)]


def narrowest_um(red_cell_fl: float) -> float:
    return float(NARROWEST_UM * (red_cell_fl / HUMAN_RED_CELL_FL) ** (1 / 3))


class FlowSettings(Section):
    """Blood enters the parent vessel at its top, and leaves it at y = 0."""

    inlet_mmhg: Pressure = declared(
        25.0, "inlet pressure", "At the top of the primary vessel.", MMHG
    )
    outlet_mmhg: Pressure = declared(15.0, "outlet pressure", "At y = 0.", MMHG)
    parent_diameter_um: Diameter = declared(28.0, "parent's diameter", "", IN_UM)
    vessel_diameter_um: Diameter = declared(
        8.0, "vessels' diameter", "Of every new vessel. The flow depends steeply on it.", IN_UM
    )
    haematocrit: Annotated[Number, Field(ge=0, lt=1)] = declared(
        0.45, "haematocrit", "The share of the blood that is red cells, the same in every vessel."
    )
    red_cell_fl: Annotated[Number, Field(ge=1, le=1e5)] = declared(
        HUMAN_RED_CELL_FL, "red cell volume", "92 in humans, 55 in rats.", Unit("fl")
    )
    reach_um: Annotated[Number, Field(ge=0, le=1e6)] = declared(
        200.0, "tumour's reach", "A new vessel this near the tumour feeds it.", IN_UM
    )

    @model_validator(mode="after")
    def _check_that_blood_flows(self) -> Self:
        if self.inlet_mmhg <= self.outlet_mmhg:
            key = "inlet_mmhg" if "inlet_mmhg" in self.model_fields_set else "outlet_mmhg"
            pressures = (
                f"the inlet has {self.inlet_mmhg:g} mmHg and the outlet {self.outlet_mmhg:g}"
            )
            refuse((key,), f"{pressures}; blood flows only if the inlet's pressure is higher")
        for key in ("parent_diameter_um", "vessel_diameter_um"):
            if getattr(self, key) <= (least := narrowest_um(self.red_cell_fl)):
                refuse((key,), f"no red cell passes; give a diameter in µm, over {least:.3g}")
        return self
