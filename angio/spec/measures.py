"""Every measure of a network, once. Results, readers, figures, the shell and the page read this."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from angio.spec.sections import SOLVERS
from angio.spec.units import MM, NO_UNIT, PERCENT, Unit


class Measure(NamedTuple):
    """A label is written as in running text, and without its unit."""

    label: str
    hint: str = ""
    unit: Unit = NO_UNIT
    is_count: bool = False
    # The key of a run that adds it to each replica. A mask has all those of the skeleton.
    needs: Literal["skeleton", "flow"] | None = None
    # Whether an observation may hold it, and so a calibration rest on it.
    is_observed: bool = False
    # What else heads its column in a table, in lower case and with the words run together.
    headings: str = ""

    @property
    def noun(self) -> str:
        return "number of " * self.is_count + self.label

    def heading(self, unit: Unit | None = None) -> str:
        """Of an axis or a column."""
        return (unit or self.unit).after(self.label)


class HasMeasures:
    """Tells type checkers of a class that gets attributes from the table below."""

    if TYPE_CHECKING:

        def __getattr__(self, measure: str) -> Any: ...


def _observed(label: str, hint: str, unit: Unit = NO_UNIT, headings: str = "") -> Measure:
    return Measure(label, hint, unit, unit == NO_UNIT, is_observed=True, headings=headings)


def _of_the_skeleton(label: str, hint: str, unit: Unit = NO_UNIT, headings: str = "") -> Measure:
    return _observed(label, hint, unit, headings)._replace(needs="skeleton")


MEASURES = {
    "tips": _observed(
        "active tips",
        "Those that still grow.",
        headings="tip tipcells activetips activetip tipsactive activetipcells",
    ),
    "front": _observed(
        "front",
        "The farthest that a vessel is from the parent.",
        MM,
        "frontposition vesselfront vascularfront",
    ),
    "vessel_length": _observed(
        "vessel length",
        "Links travelled, once each, or the persistent walk's strides.",
        MM,
        "sproutlength length cumulativesproutlength cumulativelength csl",
    ),
    "branch_points": _observed(
        "branch points",
        "Nodes from which a tip was born, or the persistent walk's branchings.",
        headings="branchpoint branchingpoints",
    ),
    "area_covered": _observed(
        "area covered",
        "The share of nodes that belong to a vessel.",
        PERCENT,
        "coveredarea areafraction coverage",
    ),
    # AngioTool's headings, and those of ImageJ's Angiogenesis Analyzer, mean these.
    "skeleton_length": _of_the_skeleton(
        "skeleton length", "Of the vessels' centre lines.", MM, "vesselslength totlength"
    ),
    "junctions": _of_the_skeleton(
        "junctions", "Places where three or more centre lines meet.", headings="junction"
    ),
    "ends": _of_the_skeleton(
        "ends",
        "Free ends of centre lines, away from the parent.",
        headings="endpoints endpoint extrem extremities",
    ),
    "sprouts": _of_the_skeleton(
        "sprouts", "Centre lines that leave the parent.", headings="sproutcount"
    ),
    "meshes": _of_the_skeleton(
        "meshes", "Regions that centre lines enclose.", headings="meshcount"
    ),
    "births": Measure("births", "Tips born after day 0.", is_count=True),
    "tip_to_tip_fusions": Measure(
        "tip-to-tip fusions", "Tips that stopped on another tip.", is_count=True
    ),
    "tip_to_vessel_fusions": Measure(
        "tip-to-vessel fusions", "Tips that stopped on a vessel.", is_count=True
    ),
    "loops": Measure("loops", "Independent cycles: links − nodes + parts.", is_count=True),
    "tortuosity": Measure("tortuosity", "All vessels' paths over their end-to-end distances."),
    "reached_tumour": Measure(
        "replicas that reach the tumour", "The share in which a tip did.", PERCENT
    ),
    "arrival_day": Measure("mean day of arrival", "Of the replicas that reach the tumour."),
    "perfused_length": Measure(
        "perfused length", "Of the new vessels that carry blood.", MM, needs="flow"
    ),
    "tumour_flow_nl_per_min": Measure(
        "tumour flow", "The blood that passes near the tumour.", Unit("nl/min"), needs="flow"
    ),
}
OBSERVED = tuple(name for name, measure in MEASURES.items() if measure.is_observed)
SKELETON_MEASURES = tuple(name for name, one in MEASURES.items() if one.needs == "skeleton")
# Those that give a specimen's whole length, its sprouts and its branchings; the best first.
LENGTHS, COUNTS = ("skeleton_length", "vessel_length"), ("sprouts", "ends", "tips")
FORKS = ("branch_points", "junctions")
FLOW_MEASURES = tuple(name for name, one in MEASURES.items() if one.needs == "flow")

_OF_EACH_SOLVER = {
    "peak_tips": "peak tips",
    "peak_day": "day of peak tips",
    "max_count_difference": "largest gap in tips",
}
# The single numbers of a run's summary, as a sweep names them.
METRICS = {
    f"{solver}_{name}": Measure(f"{label}, {words}")
    for solver, words in SOLVERS.items()
    for name, label in _OF_EACH_SOLVER.items()
} | MEASURES
METRICS |= {
    f"{name}_sem": Measure(f"standard error of {metric.label}", unit=metric.unit)
    for name, metric in METRICS.items()
}


def leading_first(measures: Iterable[str]) -> list[str]:
    """In the order in which a paper would show them."""
    order = [*LENGTHS, "front", *COUNTS, *OBSERVED]
    return sorted(measures, key=order.index)
