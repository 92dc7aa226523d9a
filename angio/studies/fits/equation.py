"""The master equation of one run, ready to be solved with many tables."""

from collections.abc import Callable
from contextlib import closing
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from angio.arrays import Array
from angio.progress import Progress
from angio.solvers.chances import DOWN, LEFT, RIGHT, UP
from angio.solvers.history import NO_FIELDS, ahead, stages, with_moves
from angio.solvers.master import MasterEquation
from angio.solvers.moves import Moves
from angio.spec.run import RunSpec
from angio.spec.schedule import Period
from angio.spec.sections import Grid

# The coarse lattice takes every second node, and so keeps DΔt/h² with steps four times as long.
NODES_PER_COARSE_NODE = 2
STEPS_PER_COARSE_STEP = NODES_PER_COARSE_NODE**2
PERIODS_PER_COARSE_PERIOD = 5


def _coarse_weights(weights: Array, fine: Grid, coarse: Grid) -> Array:
    """Weights with the same mean and variance of a tip's path. They may be negative."""
    kept = np.rint(coarse.axis / fine.spacing).astype(int)
    weights = weights[:, kept][:, :, kept]
    steps, nodes = coarse.dt / fine.dt, coarse.spacing / fine.spacing
    wide = np.empty(weights.shape, np.float32)
    for back, forth in ((LEFT, RIGHT), (DOWN, UP)):
        drift = weights[forth] - weights[back]
        mean = steps * drift / nodes
        square = steps * (weights[forth] + weights[back] - drift**2) / nodes**2 + mean**2
        wide[back], wide[forth] = (square - mean) / 2, (square + mean) / 2
    return wide


class Equation(NamedTuple):
    """A lattice, and the moves on it in each period."""

    grid: Grid
    history: list[tuple[Period, Moves]]

    @classmethod
    def of(cls, spec: RunSpec, threads: int, progress: Progress) -> Self:
        history = []
        with closing(ahead(with_moves(spec, stages(spec)), threads)) as solved:
            for stage, moves in solved:
                history.append((stage.period, moves._replace(negative=None)))
                progress(min(1, stage.period.end / spec.steps))
        return cls(spec.grid, history)

    def coarse(self) -> Self:
        """A likeness that takes a sixteenth of the work."""
        nodes = (self.grid.nodes - 1) // NODES_PER_COARSE_NODE + 1
        grid = self.grid.model_copy(
            update={"nodes": nodes, "dt": STEPS_PER_COARSE_STEP * self.grid.dt}
        )
        history = []
        for _, alike in groupby(self.history, lambda item: item[0].parameters):
            stretch = list(alike)
            for first in range(0, len(stretch), PERIODS_PER_COARSE_PERIOD):
                joined = stretch[first : first + PERIODS_PER_COARSE_PERIOD]
                period, moves = joined[len(joined) // 2]
                # Rounded up, so that the last period reaches the run's end.
                end = -(-joined[-1][0].end // STEPS_PER_COARSE_STEP)
                weights = _coarse_weights(moves.weights, self.grid, grid)
                history.append(
                    (period._replace(end=end), Moves(weights, weights, None, moves.is_symmetric))
                )
        return type(self)(grid, history)

    def solve(self, spec: RunSpec, check_for_stop: Callable[[], None]) -> MasterEquation:
        """`spec` is on this grid. `check_for_stop` is called often, and may raise."""
        equation = MasterEquation(spec)
        for period, moves in self.history:
            equation.advance(period, NO_FIELDS, moves)
            check_for_stop()
        return equation
