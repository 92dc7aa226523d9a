"""What is measured in a mask of real vessels."""

from dataclasses import dataclass, field, make_dataclass
from typing import Any

from angio.arrays import Array
from angio.results.skeleton import Skeleton
from angio.results.view import Pictured
from angio.spec.base import validated
from angio.spec.images import ImageParent, MaskRecord
from angio.spec.measures import MEASURES, SKELETON_MEASURES
from angio.spec.observations import Observation
from angio.spec.sections import PAPER_SPACING
from angio.spec.units import MICROMETRES_PER_UNIT
from angio.version import ENGINE_VERSION

NODE_UM = PAPER_SPACING * MICROMETRES_PER_UNIT
MASK_MEASURES = {
    name: int if MEASURES[name].is_count else float for name in ("front", *SKELETON_MEASURES)
}
_Measures: Any = make_dataclass("_Measures", MASK_MEASURES.items(), frozen=True, eq=False)


@dataclass(frozen=True, eq=False)
class MeasuredImage(_Measures, Pictured):  # type: ignore[misc]
    """Lengths are in units of 2 mm. `figure()` shows the measures on the image."""

    image_height: float
    pixel_um: float
    parent: ImageParent | None
    warnings: list[str] = field(repr=False)
    # ``[x][y]``, by pixel: what was measured.
    mask: Array = field(repr=False)
    # On nodes 10 µm apart.
    skeleton: Skeleton = field(repr=False)
    # By pixel: the part of `mask` that is not joined to the parent, and what else the picture had.
    detached: Array = field(repr=False)
    left_out: Array = field(repr=False)
    measured_by: str = field(default=ENGINE_VERSION, repr=False)
    # Of one that was read from a file.
    record: MaskRecord | None = field(default=None, repr=False)

    @property
    def parent_radius(self) -> float | None:
        return self.parent.radius_um / MICROMETRES_PER_UNIT if self.parent else None

    def measures(self) -> dict[str, Any]:
        """Under the keys of an observation."""
        keys = [*MASK_MEASURES, "image_height"]
        keys += ["parent_radius"] * bool(self.parent) + ["measured_by"]
        return {key: getattr(self, key) for key in keys}

    def observation(
        self, day: float, specimen: str | None = None, group: str | None = None
    ) -> Observation:
        """A row for `angio.calibrate`."""
        labels = {"day": day, "specimen": specimen, "group": group, "mask": self.record}
        return validated(Observation, self.measures() | labels)
