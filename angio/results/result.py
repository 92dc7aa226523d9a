"""A finished run: its specification, and named arrays from which every part is derived."""

import io
from collections.abc import Mapping
from os import PathLike
from typing import IO, TYPE_CHECKING, Any, Self

import numpy as np

from angio.arrays import Array
from angio.errors import InputError, NotInResultError
from angio.results.counts import TipCount, tip_count
from angio.results.network import Network, network_at
from angio.results.smoothing import smooth
from angio.results.snapshots import Density, FieldSnapshot
from angio.results.summary import Summary, summarise
from angio.results.view import Pictured, Source
from angio.spec.base import printable
from angio.spec.run import RunSpec
from angio.version import FORMAT_VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

    from angio.results.wave import Wave

File = str | PathLike[str] | IO[bytes]


class Result(Pictured):
    """What `angio.simulate` and `angio.Client` both give. Each method matches a route.

    Where a solver is left out it is the first of ensemble, master and continuum that was run,
    and where a day is left out it is the last.
    """

    def __init__(self, spec: RunSpec, arrays: Mapping[str, Array], id: str | None = None) -> None:
        self.spec, self.arrays, self.id = spec, arrays, id
        self.source = Source(spec, id)

    def __repr__(self) -> str:
        solvers = ", ".join(self.spec.solvers)
        return f"<Result {self.id or 'local'}: {self.spec.walk}, {solvers}, seed {self.spec.seed}>"

    def tipcount(self) -> TipCount:
        return tip_count(self.source, self.arrays)

    def density(
        self, solver: str | None = None, day: float | None = None, *, smoothed: bool = False
    ) -> Density:
        """The ensemble's density is always smoothed; `smoothed` does the same to the others."""
        spec, solver, step = self.spec, self._solver(solver), self._snapshot_step(day)
        if solver == "ensemble":
            tips = self.arrays[f"ensemble/tips/{step}"] / spec.replicas
            values, smoothed = smooth(spec, tips), True
        else:
            values = self.arrays[f"{solver}/density/{step}"]
            tips = values.astype(float) * spec.grid.spacing**2
            values = smooth(spec, tips) if smoothed else values
        return Density(
            *self._where(step),
            solver=solver,
            smoothed=smoothed,
            tips=float(tips.sum()),
            values=values.astype(np.float32),
            _source=self.source,
        )

    def densities(self, solver: str | None = None, *, smoothed: bool = False) -> list[Density]:
        """The density at every snapshot."""
        return [self.density(solver, day, smoothed=smoothed) for day in self.snapshot_days()]

    def fields(self, day: float | None = None) -> FieldSnapshot:
        step = self._snapshot_step(day)
        n, c, f = self.arrays[f"fields/{step}"]
        return FieldSnapshot(*self._where(step), n, c, f, _source=self.source)

    def network(self, replica: int = 0, day: float | None = None) -> Network:
        """A kept replica's vessels on any day of the run, snapshot or not."""
        spec, kept = self.spec, self.spec.kept_networks
        if not 0 <= replica < kept:
            held = f"replicas 0 to {kept - 1}" if kept else "no replica"
            raise NotInResultError(
                f"This run kept the network of {held}. Run the ensemble with a larger 'networks'.",
                networks=kept,
            )
        if day is not None and not 0 <= day <= (spec.steps + 0.49) * spec.days_per_step:
            raise NotInResultError(
                f"Day {day:g} is outside the run, which ends on day {spec.days:g}.",
                days=spec.snapshot_days,
            )
        step = spec.steps if day is None else spec.step_of(day)
        vessels, trail = (self.arrays[f"network/{replica}/{part}"] for part in ("vessels", "trail"))
        return network_at(self.source, replica, step, vessels, trail)

    def summary(self) -> Summary:
        return summarise(self)

    def wave(self, solver: str | None = None, *, smoothed: bool = False) -> "Wave":
        from angio.results.wave import wave_of

        return wave_of(self.densities(solver, smoothed=smoothed))

    def figure(self) -> "Figure":
        return self.tipcount().figure()

    def export(self, name: str, **options: Any) -> bytes:
        """What a route gives: ``export("density.vti", solver="master", day=7)``."""
        from angio.parts import export

        return export(self, name, **options)

    def to_xarray(self) -> "Dataset":
        """Counts by `day`; densities and fields by `snapshot`, `x` and `y`."""
        from angio.exports.dataset import to_dataset

        return to_dataset(self)

    def save(self, file: File) -> None:
        """Writes the whole result as one NPZ file, which `load` reads."""
        about = self.source.provenance() | {"format_version": FORMAT_VERSION}
        np.savez_compressed(file, allow_pickle=False, **self.arrays, **about)

    def to_npz(self) -> bytes:
        self.save(buffer := io.BytesIO())
        return buffer.getvalue()

    @classmethod
    def load(cls, file: File) -> Self:
        with np.load(file) as archive:
            if "format_version" not in archive:
                raise InputError("this file is not a whole result, such as Result.save writes")
            if archive["format_version"] > FORMAT_VERSION:
                raise InputError("this result was written by a newer angio; upgrade to read it")
            run_id = str(archive["run"])
            return cls(
                RunSpec.model_validate_json(str(archive["spec"])),
                {name: archive[name] for name in archive if "/" in name},
                None if run_id == "local" else run_id,
            )

    def snapshot_days(self) -> list[float]:
        """One day for each snapshot. Raises if there is none."""
        self._snapshot_step(None)
        return [self.spec.day_of(step) for step in self.spec.snapshot_steps]

    def _where(self, step: int) -> tuple[int, float, Array, Array]:
        return step, self.spec.day_of(step), self.spec.grid.axis, self.spec.grid.axis

    def _solver(self, solver: str | None) -> str:
        solvers = self.spec.solvers
        if solver is None:
            return next(name for name in ("ensemble", "master", "continuum") if name in solvers)
        if solver not in solvers:
            raise NotInResultError(
                f"This run has no solver '{printable(solver)}'; it has {', '.join(solvers)}.",
                solvers=solvers,
            )
        return solver

    def _snapshot_step(self, day: float | None) -> int:
        days, steps = self.spec.snapshot_days, self.spec.snapshot_steps
        if not steps:
            raise NotInResultError(
                "This run has no snapshots: its snapshot_days is empty.", days=[]
            )
        if day is None:
            return steps[-1]
        if not 0 <= day <= 2 * self.spec.days or self.spec.step_of(day) not in steps:
            listed = ", ".join(f"{known:g}" for known in days)
            raise NotInResultError(
                f"There is no snapshot on day {day:g}; the days are {listed}.", days=days
            )
        return self.spec.step_of(day)
