"""Blood flow through one kept network."""

from dataclasses import dataclass

import numpy as np

from angio.arrays import Array, Matrix, Numbers, Pairs
from angio.results.view import View
from angio.spec.measures import FLOW_MEASURES


@dataclass(frozen=True, repr=False, eq=False)
class Flow(View):
    """Pressure is in mmHg, flow in nl/min from a link's first node, and wall shear in Pa.

    `points` and `perfused_length` are in units of 2 mm. The first `inlet` links are the parent's.
    """

    replica: int
    step: int
    day: float
    settings: dict[str, float]
    perfused_length: float
    tumour_flow_nl_per_min: float
    # By node.
    points: Matrix
    pressure: Numbers
    inlet: int
    outlet: int
    # By link. A dry one has a flow of exactly 0.
    links: Pairs
    length_um: Numbers
    diameter_um: Numbers
    flow: Numbers
    shear: Numbers

    def parent_flow(self) -> float:
        """All the blood that enters."""
        signs = (self.links == self.inlet) @ np.array([1, -1])
        return float(signs @ self.flow)

    def by_link(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("length_um", "diameter_um", "flow", "shear")}

    def numbers(self) -> dict[str, float]:
        """The two measures, and the settings that gave them."""
        return {name: getattr(self, name) for name in FLOW_MEASURES} | self.settings
