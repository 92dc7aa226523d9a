"""Active tips over time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from angio.arrays import Array
from angio.results import tally
from angio.results.network import Fate
from angio.results.view import Source, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class EnsembleCount:
    """`births` and `stops` (by fate) are means per replica, accumulated from the start."""

    mean: Array
    sd: Array
    sem: Array
    q05: Array
    q50: Array
    q95: Array
    integrated: Array
    births: Array
    stops: dict[str, Array]


@dataclass(frozen=True, eq=False)
class MasterCount:
    total: Array
    reported: Array


@dataclass(frozen=True, eq=False)
class ContinuumCount:
    total: Array


@dataclass(frozen=True, repr=False, eq=False)
class TipCount(View):
    step: Array
    day: Array
    ensemble: EnsembleCount | None
    master: MasterCount | None
    continuum: ContinuumCount | None

    def curves(self) -> dict[str, Array]:
        """The main curve of each solver that was run."""
        totals = {"master": self.master, "continuum": self.continuum}
        return ({"ensemble": self.ensemble.mean} if self.ensemble else {}) | {
            solver: count.total for solver, count in totals.items() if count
        }

    def columns(self) -> dict[str, Array]:
        """Every series under a flat name, such as ``ensemble_mean``."""
        columns: dict[str, Array] = {}
        for solver in self.curves():
            for name, values in vars(getattr(self, solver)).items():
                if isinstance(values, dict):
                    columns |= {f"{solver}_{name}_{key}": part for key, part in values.items()}
                else:
                    columns[f"{solver}_{name}"] = values
        return columns

    def figure(self) -> "Figure":
        from angio.plots.curves import tip_counts

        return tip_counts(self)


def _ensemble_count(arrays: Mapping[str, Array], replicas: int) -> EnsembleCount:
    histogram = arrays["ensemble/histogram"]
    mean, sd = tally.count_moments(histogram)
    stops = arrays["ensemble/stops"].cumsum(axis=1) / replicas
    return EnsembleCount(
        mean=mean,
        sd=sd,
        sem=sd / np.sqrt(replicas),
        q05=tally.quantile(histogram, 0.05),
        q50=tally.quantile(histogram, 0.5),
        q95=tally.quantile(histogram, 0.95),
        integrated=arrays["ensemble/inside"] / (tally.TIP_WEIGHT * replicas),
        births=arrays["ensemble/births"].cumsum() / replicas,
        stops={fate.name.lower(): stops[fate] for fate in Fate if fate != Fate.ACTIVE},
    )


def tip_count(source: Source, arrays: Mapping[str, Array]) -> TipCount:
    spec = source.spec
    steps = spec.sample_steps
    days = steps * spec.days_per_step
    ensemble = master = continuum = None
    if "ensemble" in spec.solvers:
        ensemble = _ensemble_count(arrays, spec.replicas)
    if "master" in spec.solvers:
        master = MasterCount(arrays["master/total"], arrays["master/reported"])
    if "continuum" in spec.solvers:
        continuum = ContinuumCount(arrays["continuum/total"])
    return TipCount(steps, days, ensemble, master, continuum, _source=source)
