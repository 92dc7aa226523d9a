"""The fit specification."""

from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator

from angio.errors import InputError, Mistake
from angio.spec.bands import MAX_BANDS, Gamma, Mobility, Spread
from angio.spec.base import Section, spelled_freely, validated
from angio.spec.run import RunSpec
from angio.spec.stability import leaving_rate

TableName = Literal["gamma", "mobility", "spread"]
# The check with a fresh seed repeats the ensemble, up to this size.
MAX_FRESH_REPLICAS = 10_000


def _first_guesses(run: RunSpec, gamma: Gamma) -> dict[str, dict[str, list[float]]]:
    """Γ's bands, with the first that branches and the last halved: most changes happen there.

    Sprouts carry the ensemble forward and outward in proportion to φ. From the neutral tables the
    search can settle on a slow lump that is killed early, so it starts from that effect.
    """
    nodes, bounds = run.grid.nodes, [0.0, *gamma.edges]
    phi = run.phi.on_lattice(nodes)
    branching = gamma.band_of_node(nodes)[phi > 0].tolist()
    halved = branching[:1] + branching[-1:] if len(gamma.edges) < MAX_BANDS - 1 else []
    edges = sorted(
        {*gamma.edges, *(round((bounds[i] + bounds[i + 1]) / 2, 9) for i in halved)} - {0}
    )
    bands = Mobility(edges=edges).band_of_node(nodes)
    rates = [min(float(phi[bands == band].max(initial=0)), 5) for band in range(len(edges))]
    # There may be no room left below a move probability of 1.
    boost = min(1, max(0, 1 / (leaving_rate(run) * run.grid.dt) - 1) / 8)
    return {
        "mobility": {"edges": edges, "values": [1 + boost * rate / 6 for rate in rates]},
        "spread": {"edges": edges, "values": [boost * rate / 5 for rate in rates]},
    }


class FitOptions(Section):
    """Which tables to fit. A table given here sets the bands and the starting values."""

    free: list[Annotated[TableName, spelled_freely(get_args(TableName))]] = Field(
        ["gamma"], min_length=1, max_length=16
    )
    gamma: Gamma | None = None
    mobility: Mobility | None = None
    spread: Spread | None = None

    @field_validator("free")
    @classmethod
    def _in_order(cls, free: list[TableName]) -> list[TableName]:
        return [name for name in get_args(TableName) if name in free]

    def starting_spec(self, run: RunSpec) -> RunSpec:
        """The run, with the walk's own wall rule and probabilities and the starting tables."""
        if "ensemble" not in run.solvers:
            raise InputError([Mistake("/run", "the run has no ensemble to fit to")])
        if self.free != ["gamma"] and not run.snapshot_days:
            detail = "mobility and spread are fitted to densities, and the run has no snapshots"
            raise InputError([Mistake("/free", detail)])
        gamma = self.gamma or run.gamma
        master = {"weights": "walk", "primary_vessel": run.rules.primary_vessel}
        guesses = _first_guesses(run, gamma)
        tables = {
            name: getattr(self, name)
            or getattr(run.master, name)
            or (guesses[name] if name in self.free else None)
            for name in ("mobility", "spread")
        }
        changes = {"solvers": [*run.solvers, "master"], "gamma": gamma, "master": master | tables}
        # The fit compares step by step, so Δt must not be chosen again.
        changes["grid"] = dict(run.grid)
        try:
            return validated(RunSpec, dict(run) | changes)
        except InputError as error:
            culprit = "/mobility" if self.mobility else "/spread"
            raise InputError(
                [Mistake(culprit, str(mistake)) for mistake in error.mistakes]
            ) from None


class FitSpec(FitOptions):
    """A fit of the master equation to the ensemble of a run that has succeeded."""

    run: Annotated[str, Field(strict=True, pattern=r"^[0-9A-Za-z-]{1,64}$")]
