"""A run as frames in time."""

from dataclasses import dataclass

import numpy as np

from angio.errors import NotInResultError
from angio.results.network import Network, network_at
from angio.results.snapshots import Density, density_at
from angio.results.source import Source
from angio.results.view import pictures

FRAMES = 21


@dataclass(frozen=True, eq=False)
class Frame:
    """The densities are smoothed, and of the last snapshot so far; none before the first."""

    day: float
    network: Network | None
    densities: list[Density]


@dataclass(frozen=True, repr=False, eq=False)
class Movie:
    """The network and the densities growing, on one colour scale."""

    frames: list[Frame]
    source: Source

    def gif(self) -> bytes:
        image: bytes = pictures().animate(self)
        return image

    def _repr_mimebundle_(self, **wishes: object) -> dict[str, bytes]:
        return {"image/gif": self.gif()}


def movie_of(source: Source, replica: int | None) -> Movie:
    """With many snapshots the frames are those; otherwise they are spread over the run."""
    spec = source.spec
    steps = snapshots = spec.snapshot_steps[:: -(-len(spec.snapshot_steps) // (2 * FRAMES)) or 1]
    if replica is not None and len(snapshots) < FRAMES / 2:
        steps = sorted(
            {*np.linspace(0, spec.steps, FRAMES).round().astype(int).tolist(), *snapshots}
        )
    if not steps:
        raise NotInResultError("This run kept no snapshot and no network.", days=[], networks=0)
    frames, densities = [], []
    for step in steps:
        if step in snapshots:
            whole = (density_at(source, solver, step, True) for solver in spec.solvers)
            densities = [density.for_a_panel(2 * FRAMES) for density in whole]
        network = None if replica is None else network_at(source, replica, step)
        frames.append(Frame(spec.day_of(step), network, densities))
    return Movie(frames, source)
