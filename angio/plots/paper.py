"""The paper's figures 2 to 6, with its own counts beside angio's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from angio.plots import curves, maps
from angio.plots.style import COLOURS, add_density_bar, new_figure, render, style_curves
from angio.results.result import Result

# Active tips, from the captions of the paper's figures 3 and 5, which round them down.
DAYS = (5, 6, 7, 8)
ENSEMBLE_COUNTS = (19, 32, 41, 29)
MASTER_COUNTS = (20, 33, 41, 31)
# The paper's run, with enough networks kept to find a typical one among them.
RUN = {"name": "The paper's run", "networks": 40}
OTHER_WALK = {
    "name": "The paper's run, Anderson-Chaplain",
    "walk": "anderson_chaplain",
    "solvers": ["ensemble"],
}
TAU = {
    "name": "The paper's equation, τ averaged",
    "solvers": ["master"],
    "master": {"half_step": "tau"},
}


def _add_counts(panels: list[Axes], counts: tuple[int, ...]) -> None:
    for axes, count in zip(panels, counts, strict=True):
        axes.set_title(f"{axes.get_title()} (paper: {count})", size=10)


@dataclass(frozen=True)
class Paper:
    """The results of `RUN`, `OTHER_WALK` and `TAU`, and of the `spec` of a fit to the first."""

    run: Result
    other_walk: Result
    tau: Result
    fitted: Result

    def _equations(self) -> dict[str, Result]:
        return {
            "printed master equation": self.run,
            'printed, with half_step "tau"': self.tau,
            "fitted master equation": self.fitted,
        }

    def counts(self) -> Iterator[tuple[str, list[float]]]:
        """Named rows of angio's active tips on `DAYS`, as the figures' panels give them."""
        yield "ensemble", [self.run.density("ensemble", day).tips for day in DAYS]
        for name, result in self._equations().items():
            yield name, [result.density("master", day).tips for day in DAYS]

    def typical_network(self) -> Figure:
        tips = self.run.replicas().tips.reshape(-1, len(DAYS))
        kept = tips[: self.run.spec.kept_networks]
        replica = int(np.abs(kept - tips.mean(axis=0)).sum(axis=1).argmin())
        figure = maps.networks([self.run.network(replica, day) for day in DAYS])
        nearest = f"Of the first {len(kept)} replicas, its counts are nearest to the mean."
        figure.suptitle(f"{figure.get_suptitle()}\n{nearest}", size=11)
        return figure

    def ensemble_density(self) -> Figure:
        figure = maps.densities(self.run.densities("ensemble"))
        _add_counts(figure.axes[: len(DAYS)], ENSEMBLE_COUNTS)
        return figure

    def tip_counts(self) -> Figure:
        figure = new_figure(
            8, 5, "Active tips: the ensemble and the master equation", self.run.spec
        )
        axes, counts = figure.add_subplot(), self.run.tipcount()
        mean, label = counts.curves()["ensemble"], f"ensemble mean (N = {self.run.spec.replicas:,})"
        axes.plot(counts.day, mean, color=COLOURS[0], lw=4, alpha=0.5, label=label)
        lines = ("--", COLOURS[1]), (":", COLOURS[2]), ("-", "black")
        for (name, result), (line, colour) in zip(self._equations().items(), lines, strict=True):
            total = result.tipcount().curves()["master"]
            label = f"{name}: {np.abs(total - mean).max():.1f} tips off"
            axes.plot(counts.day, total, line, color=colour, lw=1.5, label=label)
        axes.plot(DAYS, ENSEMBLE_COUNTS, "o", color=COLOURS[0], label="ensemble, in the paper")
        axes.plot(DAYS, MASTER_COUNTS, "x", color=COLOURS[1], mew=2, label="equation, in the paper")
        axes.set(xlim=(0, counts.day[-1]), ylim=(0, None))
        axes.legend(frameon=False, fontsize=9, loc="upper left")
        style_curves(axes)
        return figure

    def master_density(self) -> Figure:
        """The ensemble is the first row, and the equations are smoothed as it is."""
        rows = {"ensemble": self.run.densities("ensemble")} | {
            name: result.densities("master", smoothed=True)
            for name, result in self._equations().items()
        }
        title = "Smoothed tip density: the ensemble and the master equation"
        figure = new_figure(13, 10.6, title, self.run.spec)
        highest = max(float(density.values.max()) for row in rows.values() for density in row)
        grid = figure.subplots(len(rows), len(DAYS), squeeze=False)
        for panels, (name, densities) in zip(grid, rows.items(), strict=True):
            maps.densities(densities, ax=panels, vmax=highest)
            panels[0].set_ylabel(f"{name}\n{panels[0].get_ylabel()}")
        _add_counts(list(grid[0]), ENSEMBLE_COUNTS)
        _add_counts(list(grid[1]), MASTER_COUNTS)
        for axes in grid.flat:
            axes.label_outer()
        add_density_bar(figure, grid[0, 0].images[0], grid, shrink=0.6, aspect=35)
        return figure

    def both_walks(self) -> Figure:
        # With no name and no id, each is called by its walk.
        runs = (self.run, self.other_walk)
        return curves.compare([Result(run.spec.replace(name=None), run.arrays) for run in runs])

    def pictures(self) -> Iterator[tuple[str, bytes]]:
        """Each figure's file name and PNG."""
        figures: dict[str, Callable[[], Figure]] = {
            "2-network": self.typical_network,
            "3-ensemble-density": self.ensemble_density,
            "4-tip-counts": self.tip_counts,
            "5-master-density": self.master_density,
            "6-both-walks": self.both_walks,
        }
        return ((f"figure-{name}.png", render(draw)) for name, draw in figures.items())
