"""A finished run, with a method for each of its parts."""

import functools
import inspect
from collections.abc import Callable, Container, Mapping
from os import PathLike
from typing import IO, TYPE_CHECKING, Annotated, Any, ParamSpec, Self, TypeVar

from pydantic import Field, ValidationError, validate_call

from angio.arrays import Array
from angio.errors import InputError, NotInResultError
from angio.results.counts import TipCount, tip_count
from angio.results.flow import Flow
from angio.results.movie import Movie, movie_of
from angio.results.network import Network, network_at
from angio.results.replicas import Replicas, replicas_of
from angio.results.responses import Responses, responses_of
from angio.results.snapshots import (
    Density,
    FieldSnapshot,
    VesselDensity,
    density_at,
    fields_at,
    vessels_at,
)
from angio.results.source import Source
from angio.results.summary import Summary, summarise
from angio.results.view import Pictured, formats, perfusion
from angio.results.wave import Wave, wave_of
from angio.spec.base import mistakes_in, printable, validated
from angio.spec.flow import HAS_NO_INLET, FlowSettings
from angio.spec.run import RunSpec
from angio.version import ENGINE_VERSION, FORMAT_VERSION

if TYPE_CHECKING:
    from xarray import Dataset

P = ParamSpec("P")
T = TypeVar("T")
File = str | PathLike[str] | IO[bytes]
Day = Annotated[float, Field(allow_inf_nan=False)]


def _checked(method: Callable[P, T]) -> Callable[P, T]:
    """Takes numbers of any kind, as a route does, and refuses the rest by name."""
    validating: Callable[..., T] = validate_call(method)
    signature = inspect.signature(method)

    @functools.wraps(method)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        named = dict(zip(signature.parameters, args, strict=False))
        try:
            return validating(*args[len(named) :], **named, **kwargs)
        except ValidationError as error:
            raise InputError(mistakes_in(error.errors())) from None

    return checked


def first_solver(solvers: Container[str]) -> str:
    return next(name for name in ("ensemble", "master", "continuum") if name in solvers)


class Result(Pictured):
    """What `angio.simulate` and `angio.Client` both give. Each method matches a route.

    Where a solver is left out it is the first of ensemble, master and continuum that was run,
    and where a day is left out it is the last. Whatever it gives out is the caller's to change.
    """

    def __init__(
        self,
        spec: RunSpec,
        arrays: Mapping[str, Array],
        id: str | None = None,
        engine_version: str = ENGINE_VERSION,
        format_version: int = FORMAT_VERSION,
    ) -> None:
        self.source = Source(spec, arrays, id, engine_version, format_version)
        self.arrays, self.id = self.source.arrays, id

    @property
    def spec(self) -> RunSpec:
        return self.source.spec

    @property
    def warnings(self) -> list[str]:
        return list(self.source.warnings)

    def __repr__(self) -> str:
        spec, warned = self.spec, "".join(f"\nwarning: {text}" for text in self.warnings)
        solvers = ", ".join(spec.solvers)
        return f"<Result {self.id or 'local'}: {spec.walk}, {solvers}, seed {spec.seed}>{warned}"

    def tipcount(self) -> TipCount:
        return tip_count(self.source)

    def replicas(self) -> Replicas:
        """The measures of each of the first 10,000 replicas, at each snapshot."""
        self._snapshot_step(None)
        return replicas_of(self.source)

    @_checked
    def density(
        self, solver: str | None = None, day: Day | None = None, *, smoothed: bool = False
    ) -> Density:
        """The ensemble's density is always smoothed; `smoothed` does the same to the others."""
        return density_at(self.source, self._solver(solver), self._snapshot_step(day), smoothed)

    def densities(self, solver: str | None = None, *, smoothed: bool = False) -> list[Density]:
        """The density at every snapshot."""
        return [self.density(solver, day, smoothed=smoothed) for day in self.snapshot_days()]

    @_checked
    def fields(self, day: Day | None = None) -> FieldSnapshot:
        return fields_at(self.source, self._snapshot_step(day))

    @_checked
    def vessels(self, day: Day | None = None) -> VesselDensity:
        """The share of replicas in which each node belongs to a vessel."""
        return vessels_at(self.source, self._snapshot_step(day))

    @_checked
    def network(self, replica: int = 0, day: Day | None = None) -> Network:
        """A kept replica's vessels on any day of the run, snapshot or not."""
        return network_at(self.source, replica, self._network_step(replica, day))

    @_checked
    def flow(
        self,
        replica: int = 0,
        day: Day | None = None,
        *,
        inlet_mmhg: float | None = None,
        outlet_mmhg: float | None = None,
        parent_diameter_um: float | None = None,
        vessel_diameter_um: float | None = None,
        haematocrit: float | None = None,
        red_cell_fl: float | None = None,
        reach_um: float | None = None,
    ) -> Flow:
        """Blood flow through a kept network. A setting that is left out is the run's own."""
        given = {
            k: v for k, v in locals().items() if k in FlowSettings.model_fields and v is not None
        }
        step, spec = self._network_step(replica, day), self.spec
        if spec.parent:
            raise InputError(HAS_NO_INLET)
        settings = validated(FlowSettings, (spec.flow.given() if spec.flow else {}) | given)
        flow: Flow = perfusion().flow_at(self.source, replica, step, settings)
        return flow

    @_checked
    def movie(self, replica: int = 0) -> Movie:
        """A kept replica's network and the densities, growing."""
        has_network = replica or self.spec.kept_networks
        return movie_of(self.source, self.network(replica, 0).replica if has_network else None)

    def responses(self) -> Responses:
        """Each response as a sentence, and as a curve over its signal's values in this run."""
        return responses_of(self.source)

    def summary(self) -> Summary:
        return summarise(self.source)

    @_checked
    def wave(self, solver: str | None = None, *, smoothed: bool = False) -> Wave:
        """The profile at y = 0.5 and its sech² fit."""
        return wave_of(self.densities(solver, smoothed=smoothed))

    def export(self, name: str, file: File | None = None, **options: Any) -> bytes:
        """What a route gives: ``export("density.vti", day=7)``. With `file`, it is written too."""
        data: bytes = formats().export(self, name, file, **options)
        return data

    def to_xarray(self) -> "Dataset":
        """Counts by `day`; densities and fields by `snapshot`, `x` and `y`."""
        dataset: Dataset = formats().to_dataset(self)
        return dataset

    def save(self, file: File) -> None:
        """Writes the whole result as one NPZ file, which `load` reads."""
        formats().save(self, file)

    def to_npz(self) -> bytes:
        return self._written_as("npz")

    @classmethod
    def load(cls, file: File) -> Self:
        return cls(*formats().load(file))

    def snapshot_days(self) -> list[float]:
        """One day for each snapshot. Raises if there is none."""
        self._snapshot_step(None)
        spec = self.spec
        return [spec.day_of(step) for step in spec.snapshot_steps]

    def _solver(self, solver: str | None) -> str:
        solvers = self.spec.solvers
        if solver is None:
            return first_solver(solvers)
        if solver not in solvers:
            raise NotInResultError(
                f"This run has no solver '{printable(solver)}'; it has {', '.join(solvers)}.",
                solvers=solvers,
            )
        return solver

    def _step(self, day: float) -> int | None:
        """The nearest step to a day, if the run has it."""
        spec = self.spec
        is_near = abs(day) <= 2 * spec.days + spec.days_per_step
        return spec.step_of(day) if is_near and 0 <= spec.step_of(day) <= spec.steps else None

    def _network_step(self, replica: int, day: float | None) -> int:
        spec = self.spec
        if not 0 <= replica < (kept := spec.kept_networks):
            held = f"replicas 0 to {kept - 1}" if kept else "no replica"
            raise NotInResultError(
                f"This run kept the network of {held}. Run the ensemble with a larger 'networks'.",
                networks=kept,
            )
        if (step := spec.steps if day is None else self._step(day)) is None:
            raise NotInResultError(
                f"Day {day:g} is outside the run, which ends on day {spec.days:g}.",
                days=spec.snapshot_days,
            )
        return step

    def _snapshot_step(self, day: float | None) -> int:
        spec = self.spec
        days, steps = spec.snapshot_days, spec.snapshot_steps
        if not steps:
            raise NotInResultError(
                "This run has no snapshots: its snapshot_days is empty.", days=[]
            )
        if (step := steps[-1] if day is None else self._step(day)) is None or step not in steps:
            listed = ", ".join(f"{known:g}" for known in days)
            raise NotInResultError(
                f"There is no snapshot on day {day:g}; the days are {listed}.", days=days
            )
        return step
