"""A run in a few numbers."""

import math
from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel, Field

from angio.results import tally
from angio.results.agreement import Difference, difference

if TYPE_CHECKING:
    from angio.results.result import Result

ARRIVAL_BINS = 40
# Of the largest cell density: beyond this the wiggles show in the move probabilities.
NOTABLY_NEGATIVE = 0.01


class Peak(BaseModel):
    day: float
    tips: float


class Estimate(BaseModel):
    """A mean over replicas, and its standard error."""

    mean: float
    sem: float


class Arrival(Estimate):
    """The day on which the first tip reaches the tumour, over the replicas in which one does."""

    replicas: int
    sd: float
    q05: float
    q50: float
    q95: float
    histogram_edges: list[float]
    histogram_counts: list[int]


class NetworkStatistics(BaseModel):
    """Per replica, at the end of the run."""

    vessel_length: Estimate = Field(description="Links travelled, once each, in units of 2 mm.")
    branch_points: Estimate = Field(description="Nodes from which at least one sprout was born.")
    births: Estimate
    tip_to_tip_fusions: Estimate
    tip_to_vessel_fusions: Estimate
    loops: Estimate = Field(description="Independent cycles: edges - nodes + components.")
    tortuosity: Estimate = Field(description="All vessels' paths over their end-to-end distances.")
    area_covered: Estimate = Field(description="The share of nodes that belong to a vessel.")
    reached_tumour: Estimate = Field(description="The share of replicas in which a tip did.")


class NegativeWeights(BaseModel):
    """Tip-steps, over all replicas, taken on a node where a weight was negative."""

    tip_steps: int
    share: float


class Summary(BaseModel):
    peak: dict[str, Peak]
    arrival: Arrival | None = None
    differences: dict[str, Difference] = {}
    network: NetworkStatistics | None = None
    negative_weights: NegativeWeights | None = None
    master_minimum: float | None = Field(None, description="The lowest P at any sample.")
    warnings: list[str] = []

    def headline(self) -> dict[str, float]:
        """The single numbers under flat names, as in a sweep's table."""
        numbers: dict[str, float] = {}
        for solver, peak in self.peak.items():
            numbers |= {f"{solver}_peak_tips": peak.tips, f"{solver}_peak_day": peak.day}
        for solver, gap in self.differences.items():
            numbers[f"{solver}_max_count_difference"] = gap.max_count_difference
        for name, estimate in {"arrival_day": self.arrival, **dict(self.network or {})}.items():
            if estimate is not None:
                numbers |= {name: estimate.mean, f"{name}_sem": estimate.sem}
        return numbers


def _arrival(result: "Result") -> Arrival | None:
    by_step, days_per_step = result.arrays["ensemble/arrivals"], result.spec.days_per_step
    if not (replicas := int(by_step.sum())):
        return None
    mean, sd = (float(row[0]) * days_per_step for row in tally.count_moments(by_step[np.newaxis]))
    q05, q50, q95 = (
        tally.quantile(by_step[np.newaxis], share)[0] * days_per_step for share in (0.05, 0.5, 0.95)
    )
    counts, edges = np.histogram(np.arange(len(by_step)), ARRIVAL_BINS, weights=by_step)
    return Arrival(
        mean=mean,
        sem=sd / math.sqrt(replicas),
        replicas=replicas,
        sd=sd,
        q05=q05,
        q50=q50,
        q95=q95,
        histogram_edges=(edges * days_per_step).tolist(),
        histogram_counts=counts.tolist(),
    )


def _network(result: "Result") -> NetworkStatistics:
    grid = result.spec.grid
    measured = tally.estimates(result.arrays["ensemble/moments"], result.spec.replicas)

    def estimate(name: str, unit: float = 1) -> Estimate:
        mean, sem = measured[name]
        return Estimate(mean=mean * unit, sem=sem * unit)

    return NetworkStatistics(
        vessel_length=estimate("edges", grid.spacing),
        branch_points=estimate("branch_points"),
        births=estimate("births"),
        tip_to_tip_fusions=estimate("tip_to_tip"),
        tip_to_vessel_fusions=estimate("tip_to_vessel"),
        loops=estimate("loops"),
        tortuosity=estimate("tortuosity", 1 / tally.TORTUOSITY_UNIT),
        area_covered=estimate("covered_nodes", 1 / grid.nodes**2),
        reached_tumour=estimate("reached_tumour"),
    )


def _warnings(result: "Result", summary: Summary) -> list[str]:
    spec, found = result.spec, []
    lowest, highest = result.arrays["fields/cell_range"]
    if lowest < -NOTABLY_NEGATIVE * highest:
        found.append(
            f"The cell density n fell to {lowest:.3g}: the grid does not resolve its front. "
            "Raise grid.nodes or parameters.diffusion."
        )
    if summary.negative_weights and summary.negative_weights.tip_steps:
        found.append(
            f"A negative Anderson-Chaplain weight was met in {summary.negative_weights.share:.1%} "
            "of tip-steps, which speeds the tips toward the tumour."
        )
    if "master" in spec.solvers and spec.prints_signed_weights:
        found.append(
            "The Anderson-Chaplain master equation as printed does not conserve tips. "
            'Set master.weights to "walk" for the probabilities that the walk draws.'
        )
    if summary.master_minimum:
        found.append(f"The master equation's density is negative, to {summary.master_minimum:.3g}.")
    if spec.grid.spacing > min(spec.smoothing.x, spec.smoothing.y):
        found.append(
            "The smoothing kernel is narrower than the grid spacing, so densities do not sum to "
            "the counts. Raise grid.nodes or smoothing."
        )
    if "ensemble" in spec.solvers and spec.replicas == 1:
        found.append("One replica has no spread: deviations and standard errors are given as 0.")
    return found


def summarise(result: "Result") -> Summary:
    counts, arrays = result.tipcount(), result.arrays
    curves = counts.curves()
    summary = Summary(
        peak={
            solver: Peak(day=counts.day[curve.argmax()], tips=curve.max())
            for solver, curve in curves.items()
        }
    )
    if "master" in curves:
        summary.master_minimum = float(arrays["master/lowest"].min())
    if "ensemble" in curves:
        summary.arrival, summary.network = _arrival(result), _network(result)
        summary.differences = {
            solver: difference(result, solver, result) for solver in curves if solver != "ensemble"
        }
        negative, steps = (
            int(arrays[f"ensemble/{n}"]) for n in ("negative_tip_steps", "tip_steps")
        )
        summary.negative_weights = NegativeWeights(tip_steps=negative, share=negative / steps)
    summary.warnings = _warnings(result, summary)
    return summary
