"""The fit specification, and the tables that a fit starts from."""

from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field, field_validator

from angio.arrays import Array
from angio.errors import InputError, Mistake
from angio.spec.bands import Gamma, Growth, Mobility, Spread, Table
from angio.spec.base import Section, spelled_freely, validated
from angio.spec.run import RunSpec
from angio.spec.stability import leaving_rate

TableName = Literal["gamma", "mobility", "spread", "growth"]
TABLES: tuple[TableName, ...] = get_args(TableName)
# The check with a fresh seed repeats the ensemble, up to this size.
MAX_FRESH_REPLICAS = 10_000
# Of the square's side, or of the growth factor's range.
BAND_WIDTH = 0.1
# Tips die on their own replica's vessels, so that net growth levels off as φ rises.
TYPICAL_GROWTH = 1.5
GAMMA_BESIDE_GROWTH = 0.003


def band_means(run: RunSpec, table: Table, values: Array) -> Array:
    """The mean of ``values[x][y]`` inside the walls in each band; NaN where a band has no node."""
    bands, count = run.band_of_node(table)[1:-1, 1:-1].ravel(), len(table.edges)
    nodes = np.bincount(bands, minlength=count)
    sums = np.bincount(bands, values[1:-1, 1:-1].ravel(), count)
    return np.where(nodes, sums / nodes.clip(1), np.nan)


def _default_bands(run: RunSpec) -> Table:
    """Even bands that take in φ's own edges, unless φ has more of them."""
    top, own = 1.0, np.array(run.phi.edges[:-1])
    if run.phi.over != "x":
        highest = run.initial_growth_factor().max()
        top = float(f"{highest:.2g}") or 1.0
    width = BAND_WIDTH * top
    own = own[own < top] if len(own) < 1 / BAND_WIDTH else own[:0]
    edges = []
    for lower, upper in zip([0, *own], [*own, top], strict=True):
        cuts = np.linspace(lower, upper, max(1, round((upper - lower) / width + 0.01)) + 1)
        edges += [*(float(f"{cut:.2g}") for cut in cuts[1:-1]), float(upper)]
    edges = sorted(set(edges))
    bands = Table(edges=edges, values=[0.0] * len(edges), over=run.phi.over)
    # A band with no node joins the next, and the last reaches the top.
    held = np.isfinite(band_means(run, bands, run.on_lattice(run.phi)))
    edges = [*np.array(edges)[held].tolist()[:-1], top]
    return Table(edges=edges, values=[0.0] * len(edges), over=run.phi.over)


def _first_guesses(run: RunSpec) -> dict[str, dict[str, Any]]:
    """Sprouts carry the ensemble forward and outward in proportion to φ.

    From the neutral tables the search can settle on a slow lump that is killed early, so it starts
    from that effect.
    """
    bands = _default_bands(run)
    phi = band_means(run, bands, run.on_lattice(run.phi))
    sprouting = (phi * run.parameters.branching).clip(max=5)
    # There may be no room left below a move probability of 1.
    boost = min(1, max(0, 1 / (leaving_rate(run) * run.grid.dt) - 1) / 8)
    guesses = {
        "gamma": np.full_like(phi, GAMMA_BESIDE_GROWTH),
        "mobility": 1 + boost * sprouting / 6,
        "spread": boost * sprouting / 5,
        "growth": TYPICAL_GROWTH * np.tanh(phi / TYPICAL_GROWTH),
    }
    return {name: dict(bands) | {"values": values} for name, values in guesses.items()}


class FitOptions(Section):
    """Which tables to fit. A table given here sets the bands and the starting values."""

    free: list[Annotated[TableName, spelled_freely([*TABLES, "all"])]] = Field(
        ["gamma"], min_length=1, max_length=16, description='"all" stands for the four tables.'
    )
    gamma: Gamma | None = None
    mobility: Mobility | None = None
    spread: Spread | None = None
    growth: Growth | None = None

    @field_validator(
        "free",
        mode="before",
        json_schema_input_type=list[Literal[TableName, "all"]] | Literal["all"],
    )
    @classmethod
    def _spell_out_all(cls, free: Any) -> Any:
        names = [free] if isinstance(free, str) else free
        if not isinstance(names, list):
            return names
        others = [name for name in names if str(name).strip().lower() != "all"]
        return names if others == names else [*others, *TABLES]

    @field_validator("free")
    @classmethod
    def _in_order(cls, free: list[TableName]) -> list[TableName]:
        return [name for name in TABLES if name in free]

    def starting_spec(self, run: RunSpec) -> RunSpec:
        """The run, with the walk's own wall rule and probabilities and the starting tables."""
        if "ensemble" not in run.solvers:
            raise InputError([Mistake("/run", "the run has no ensemble to fit to")])
        if run.is_persistent:
            detail = "the persistent walk has no equation to fit; to match data, use a calibration"
            raise InputError([Mistake("/run", detail)])
        if self.free != ["gamma"] and not run.snapshot_days:
            detail = "tables other than gamma are fitted to densities, and the run has no snapshots"
            raise InputError([Mistake("/free", detail)])
        guesses, of_run = _first_guesses(run), dict(run.master)
        # The run's Γ is of no use once φ, which it held back, is replaced.
        replaces_phi = {"gamma", "growth"} <= {*self.free} and not run.master.growth
        of_run["gamma"] = None if replaces_phi else run.gamma
        tables = {
            name: getattr(self, name)
            or of_run[name]
            or (guesses[name] if name in self.free else None)
            for name in TABLES
        }
        changes = {
            "solvers": [*run.solvers, "master"],
            "gamma": tables.pop("gamma"),
            "master": {"weights": "walk", "primary_vessel": run.rules.primary_vessel} | tables,
            # The fit compares step by step, so Δt must not be chosen again.
            "grid": dict(run.grid),
        }
        try:
            return validated(RunSpec, dict(run) | changes)
        except InputError:
            changes["grid"] = run.grid.model_dump(exclude={"dt"})
            dt = np.format_float_positional(validated(RunSpec, dict(run) | changes).grid.dt)
        given = (name for name in TABLES[1:] if getattr(self, name))
        detail = (
            f"at the run's grid.dt = {run.grid.dt:g} these tables make the move probabilities "
            f"pass 1; repeat the run with grid.dt = {dt}, and fit that"
        )
        raise InputError([Mistake(f"/{next(given, 'free')}", detail)])


class FitSpec(FitOptions):
    """A fit of the master equation to the ensemble of a run that has succeeded."""

    run: Annotated[str, Field(strict=True, pattern=r"^[0-9A-Za-z-]{1,64}$")]
