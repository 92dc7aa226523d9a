"""Starting points that look like common assays. The values are illustrative: none is validated."""

from typing import Any

from angio.errors import InputError
from angio.spec.base import printable, suggestion, validated
from angio.spec.run import RunSpec


def _assay(name: str, days: list[float], phi: float, chi: float, **more: Any) -> dict[str, Any]:
    return {
        "name": f"{name} (illustrative values)",
        "walk": "persistent",
        "days": days[-1],
        "snapshot_days": days,
        "phi": {"edges": [1], "values": [phi]},
        "parameters": {"chemotaxis": chi, "haptotaxis": 0} | more.pop("parameters", {}),
        "initial": {"growth_factor": {"slope": 1}},
        "tips": [],
    } | more


ASSAYS = {
    "chip": _assay(
        "Chip",
        [5, 10, 15],
        phi=0.2,
        chi=0.03,
        persistent={"speed_um_per_day": 45},
        sprouts_per_mm_per_day=1,
    ),
    "spheroid": _assay(
        "Spheroid",
        [1, 2],
        phi=0.1,
        chi=0,
        persistent={"speed_um_per_day": 150, "persistence_um": 300},
        parent={"center": [0.5, 0.5], "radius": 0.04},
        sprouts_per_mm_per_day=25,
        smoothing={"x": 0.02, "y": 0.02},
    ),
    "retina": _assay(
        "Retina",
        [2, 4],
        phi=0.6,
        chi=0.1,
        parameters={"saturation": 0},
        persistent={"speed_um_per_day": 220, "persistence_um": 150},
        grid={"size": 2},
        parent={"center": [1, 1], "radius": 0.05},
        tips=[sixteenth / 16 for sixteenth in range(16)],
        sprouts_per_mm_per_day=10,
        smoothing={"x": 0.03, "y": 0.03},
    ),
    "sprout": _assay(
        "Sprout", [5, 10, 15], phi=0.2, chi=0.03, persistent={"speed_um_per_day": 45}, tips=[0.5]
    ),
}


def assay(name: str) -> RunSpec:
    """A "chip", "spheroid", "retina" or lone "sprout" to start from. Its values are illustrative.

    >>> assay("spheroid").replace({"persistent.speed_um_per_day": 90})
    """
    if (word := str(name).strip().lower()) not in ASSAYS:
        raise InputError(f"there is no assay '{printable(name)}'; {suggestion(word, ASSAYS)}")
    return validated(RunSpec, ASSAYS[word])
