"""Active tips over time."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from angio.arrays import Array, Integers, Numbers
from angio.results import names, tally
from angio.results.names import Fate
from angio.results.source import Source
from angio.results.view import View


@dataclass(frozen=True, eq=False)
class EnsembleCount:
    """`births` and `stops` (by fate) are means per replica, accumulated from the start."""

    mean: Numbers
    sd: Numbers
    sem: Numbers
    q05: Numbers
    q50: Numbers
    q95: Numbers
    integrated: Numbers
    births: Numbers
    stops: dict[str, Numbers]


@dataclass(frozen=True, eq=False)
class MasterCount:
    total: Numbers
    reported: Numbers


@dataclass(frozen=True, eq=False)
class ContinuumCount:
    total: Numbers


@dataclass(frozen=True, repr=False, eq=False)
class TipCount(View):
    """Active tips by day. A solver that was not run is null."""

    step: Integers
    day: Numbers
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


def _ensemble_count(arrays: Mapping[str, Array], replicas: int) -> EnsembleCount:
    histogram = arrays[names.HISTOGRAM]
    mean, sd = tally.count_moments(histogram)
    q05, q50, q95 = tally.quantiles(histogram)
    stops = arrays[names.STOPS].cumsum(axis=1) / replicas
    return EnsembleCount(
        mean=mean,
        sd=sd,
        sem=sd / np.sqrt(replicas),
        q05=q05,
        q50=q50,
        q95=q95,
        integrated=arrays[names.INSIDE] / (tally.TIP_WEIGHT * replicas),
        births=arrays[names.BIRTHS].cumsum() / replicas,
        stops={fate.name.lower(): stops[fate] for fate in Fate if fate != Fate.ACTIVE},
    )


def tip_count(source: Source) -> TipCount:
    spec, arrays = source.spec, source.arrays
    steps = spec.sample_steps
    days = spec.days_of(steps)
    ensemble = master = continuum = None
    if "ensemble" in spec.solvers:
        ensemble = _ensemble_count(arrays, spec.replicas)
    if "master" in spec.solvers:
        master = MasterCount(arrays[names.total("master")], arrays[names.REPORTED])
    if "continuum" in spec.solvers:
        continuum = ContinuumCount(arrays[names.total("continuum")])
    return TipCount(steps, days, ensemble, master, continuum, _source=source)
