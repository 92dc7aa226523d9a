"""What was measured, as points on a picture of what the model gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from angio.spec.observations import Observation
from angio.spec.units import Unit

MOST_JOINED_SPECIMENS = 30


def draw_observations(
    axes: Axes,
    observations: Sequence[Observation],
    measure: str,
    unit: Unit,
    colour: Any = "black",
    places: Sequence[float] | None = None,
) -> None:
    """Over the days, with a line for each specimen; or at `places`, such as each row's dose.

    A mean of several is a square, and what is withheld is hollow.
    """
    specimens: dict[object, list[tuple[float, float, bool, bool]]] = {}
    for index, row in enumerate(observations):
        if (value := getattr(row, measure)) is not None:
            x = row.day if places is None else places[index]
            who = row.group, *sorted(row.doses.items()), row.specimen or index
            point = x, value * unit.per_model_unit, (row.n or 1) > 1, row.withheld
            specimens.setdefault(who, []).append(point)
    is_few = len(specimens) <= MOST_JOINED_SPECIMENS
    for points in specimens.values() if is_few and places is None else ():
        axes.plot(*np.transpose(sorted(points))[:2], color=colour, lw=0.6, alpha=0.35)
    xs, values, are_means, are_withheld = np.concatenate([np.zeros((0, 4)), *specimens.values()]).T
    faintness = 0.8 if is_few else 0.2 if places is None else 0.5
    filled: dict[str, Any] = {"s": 18, "color": colour, "lw": 0, "alpha": faintness}
    hollow: dict[str, Any] = {"s": 26, "facecolor": "white", "edgecolor": colour, "lw": 1.1}
    for is_withheld, name, look in ((False, "observed", filled), (True, "withheld", hollow)):
        for is_a_mean, marker, label in ((True, "s", f"{name} mean"), (False, "o", name)):
            if (own := (are_means == is_a_mean) & (are_withheld == is_withheld)).any():
                axes.scatter(
                    xs[own],
                    values[own],
                    marker=marker,
                    label=label,
                    zorder=3,
                    clip_on=False,
                    **look,
                )
