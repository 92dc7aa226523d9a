"""A run in a few numbers."""

import math

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from angio.results import names, tally
from angio.results.cautions import Warned, warned
from angio.results.counts import TipCount, tip_count
from angio.results.smoothing import smooth
from angio.results.snapshots import tips_by_node
from angio.results.source import Source

ARRIVAL_BINS = 40


class DensityDifference(BaseModel):
    """Of smoothed densities: peak over peak, and L1 distance over the ensemble's mass."""

    day: float
    peak_ratio: float | None
    l1_distance: float | None


class Difference(BaseModel):
    max_count_difference: float
    max_count_difference_day: float
    snapshots: list[DensityDifference]


def difference(equation: TipCount, solver: str, ensemble: TipCount) -> Difference:
    """Between the runs that these are the counts of, which share their samples and snapshots."""
    gap = np.abs(equation.curves()[solver] - ensemble.curves()["ensemble"])
    spec, their_spec, snapshots = equation.source.spec, ensemble.source.spec, []
    for step in spec.snapshot_steps:
        ours = smooth(spec, tips_by_node(spec, equation.source.arrays, solver, step))
        theirs = smooth(
            their_spec, tips_by_node(their_spec, ensemble.source.arrays, "ensemble", step)
        )
        peak, gaps = theirs.max(), np.abs(ours - theirs)
        snapshots.append(
            DensityDifference(
                day=spec.day_of(step),
                peak_ratio=ours.max() / peak if peak else None,
                l1_distance=gaps.sum() / theirs.sum() if peak else None,
            )
        )
    return Difference(
        max_count_difference=gap.max(),
        max_count_difference_day=equation.day[gap.argmax()],
        snapshots=snapshots,
    )


class Peak(BaseModel):
    day: float
    tips: float
    sem: float | None = Field(None, description="Of the ensemble's mean on that day.")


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
    """Per replica, at the end of the run. `skeleton` and `flow` add theirs: see /quantities."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Estimate]

    vessel_length: Estimate
    branch_points: Estimate
    births: Estimate
    tip_to_tip_fusions: Estimate
    tip_to_vessel_fusions: Estimate
    loops: Estimate
    tortuosity: Estimate
    area_covered: Estimate
    reached_tumour: Estimate


class TumourArrivals(BaseModel):
    """Where discs overlap, the first has the credit."""

    tips: float = Field(title="tips that reach it", description="In a replica, on average.")
    reached: float = Field(title="share of replicas in which any does")


class NegativeWeights(BaseModel):
    """Tip-steps, over all replicas, taken on a node where a weight was negative."""

    tip_steps: int
    share: float


class Summary(Warned):
    peak: dict[str, Peak]
    arrival: Arrival | None = None
    differences: dict[str, Difference] = Field({})
    network: NetworkStatistics | None = None
    tumours: list[TumourArrivals] | None = Field(
        None, description="For each disc. Null without an ensemble, or if stored before 0.4.0."
    )
    negative_weights: NegativeWeights | None = None
    master_minimum: float | None = Field(None, description="The lowest P at any sample.")
    positive_from_day: float | None = Field(None, description="If the positive scheme was used.")

    def headline(self) -> dict[str, float]:
        """The single numbers under flat names, as in a sweep's table."""
        numbers: dict[str, float] = {}
        for solver, peak in self.peak.items():
            numbers |= {f"{solver}_peak_tips": peak.tips, f"{solver}_peak_day": peak.day}
            numbers |= {} if peak.sem is None else {f"{solver}_peak_tips_sem": peak.sem}
        for solver, gap in self.differences.items():
            numbers[f"{solver}_max_count_difference"] = gap.max_count_difference
        for name, estimate in {"arrival_day": self.arrival, **dict(self.network or {})}.items():
            if estimate is not None:
                numbers |= {name: estimate.mean, f"{name}_sem": estimate.sem}
        return numbers


def _arrival(source: Source) -> Arrival | None:
    by_step, spec = source.arrays[names.ARRIVALS], source.spec
    if not (replicas := int(by_step.sum())):
        return None
    steps = np.arange(len(by_step))
    days = spec.days_of(steps)
    mean = float(np.average(days, weights=by_step))
    sd = math.sqrt((by_step * (days - mean) ** 2).sum() / max(replicas - 1, 1))
    ranked = np.ravel(tally.quantiles(by_step[np.newaxis]))
    q05, q50, q95 = np.interp(ranked, steps, days)
    counts, edges = np.histogram(steps, ARRIVAL_BINS, weights=by_step)
    return Arrival(
        mean=mean,
        sem=sd / math.sqrt(replicas),
        replicas=replicas,
        sd=sd,
        q05=q05,
        q50=q50,
        q95=q95,
        histogram_edges=np.interp(edges, steps, days).tolist(),
        histogram_counts=counts.tolist(),
    )


def _network(source: Source) -> NetworkStatistics:
    grid = source.spec.grid
    measured = tally.estimates(source.arrays[names.MOMENTS], source.spec.replicas)

    def estimate(name: str, unit: float = 1) -> Estimate:
        mean, sem = measured[name]
        return Estimate(mean=mean * unit, sem=sem * unit)

    optional = {
        name: tally.estimate_from(source.arrays[names.sums(name)], source.spec.replicas)._asdict()
        for name in source.optional_measures
    }
    return NetworkStatistics(
        **optional,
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


def summarise(source: Source) -> Summary:
    counts, arrays = tip_count(source), source.arrays
    curves = counts.curves()
    summary = Summary(
        peak={
            solver: Peak(day=counts.day[curve.argmax()], tips=curve.max())
            for solver, curve in curves.items()
        },
        **warned(source.cautions()),
    )
    if "master" in curves:
        summary.master_minimum = float(arrays[names.LOWEST].min())
    if counts.ensemble:
        summary.peak["ensemble"].sem = float(counts.ensemble.sem[counts.ensemble.mean.argmax()])
        summary.arrival, summary.network = _arrival(source), _network(source)
        summary.differences = {
            solver: difference(counts, solver, counts) for solver in curves if solver != "ensemble"
        }
        if names.TUMOURS in arrays or not source.spec.tumours:
            by_disc = arrays.get(names.TUMOURS, np.zeros((2, 0))).T / source.spec.replicas
            summary.tumours = [TumourArrivals(tips=tips, reached=share) for tips, share in by_disc]
        negative, steps = int(arrays[names.NEGATIVE_TIP_STEPS]), int(arrays[names.TIP_STEPS])
        summary.negative_weights = NegativeWeights(
            tip_steps=negative, share=min(1, negative / max(steps, 1))
        )
    if names.POSITIVE_FROM in arrays:
        summary.positive_from_day = source.spec.day_of(int(arrays[names.POSITIVE_FROM]))
    return summary
