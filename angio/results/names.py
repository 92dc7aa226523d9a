"""The names of a result's arrays. They are part of the stored format: see FORMAT.md."""

from enum import IntEnum


class Fate(IntEnum):
    """The rows of `STOPS`, and how a vessel's end is stored."""

    ACTIVE = 0
    TIP_TO_TIP = 1
    TIP_TO_VESSEL = 2
    TUMOUR = 3
    WALL = 4
    PRIMARY_VESSEL = 5


CELL_RANGE = "fields/cell_range"
POSITIVE_FROM = "fields/positive_from"

REPORTED = "master/reported"
LOWEST = "master/lowest"

HISTOGRAM = "ensemble/histogram"
INSIDE = "ensemble/inside"
BIRTHS = "ensemble/births"
STOPS = "ensemble/stops"
ARRIVALS = "ensemble/arrivals"
TUMOURS = "ensemble/tumours"
MOMENTS = "ensemble/moments"
TIP_STEPS = "ensemble/tip_steps"
NEGATIVE_TIP_STEPS = "ensemble/negative_tip_steps"
REPLICAS = "ensemble/replicas"
ARRIVAL_STEPS = "ensemble/arrival_steps"


def listed(measure: str) -> str:
    """An optional measure, by replica and snapshot."""
    return f"ensemble/listed/{measure}"


def sums(measure: str) -> str:
    """Of an optional measure and its square, at the end of the run."""
    return f"ensemble/sums/{measure}"


def fields(step: int) -> str:
    return f"fields/{step}"


def total(solver: str) -> str:
    return f"{solver}/total"


def density(solver: str, step: int) -> str:
    return f"{solver}/density/{step}"


def tips(step: int) -> str:
    return f"ensemble/tips/{step}"


def vessels(step: int) -> str:
    return f"ensemble/vessels/{step}"


def vessel_records(replica: int) -> str:
    return f"network/{replica}/vessels"


def trail(replica: int) -> str:
    return f"network/{replica}/trail"


def is_of_a_network(name: str) -> bool:
    return name.startswith("network/")


def is_array(name: str) -> bool:
    """Tells them from the other entries of a saved result."""
    return "/" in name
