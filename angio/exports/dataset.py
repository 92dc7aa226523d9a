"""A result as an xarray dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np

from angio.errors import AngioError
from angio.results import names
from angio.results.result import Result
from angio.results.source import UNITS

if TYPE_CHECKING:
    from xarray import Dataset


def to_dataset(result: Result) -> "Dataset":
    try:
        import xarray
    except ImportError:
        raise AngioError("to_xarray needs xarray: install angio with its 'xarray' extra.") from None

    counts, axis = result.tipcount(), result.spec.grid.axis
    days = result.snapshot_days() if result.spec.snapshot_days else []
    variables: dict[str, Any] = {
        name: ("day", values, {"units": "tips"}) for name, values in counts.columns().items()
    }

    def add_stack(name: str, layers: list[Any], units: str) -> None:
        stack = np.reshape(layers, (len(days), len(axis), len(axis)))
        variables[name] = ("snapshot", "x", "y"), stack, {"units": units}

    for solver in result.spec.solvers:
        layers = [result.density(solver, day).values for day in days]
        add_stack(f"{solver}_density", layers, UNITS["density"])
    for name in ("n", "C", "f"):
        add_stack(name, [result.fields(day).layers()[name] for day in days], UNITS["n, C, f"])
    if days and names.REPLICAS in result.arrays:
        add_stack("vessels", [result.vessels(day).values for day in days], UNITS["vessels"])
    coordinates = {
        "day": ("day", counts.day, {"units": "day"}),
        "step": ("day", counts.step),
        "snapshot": ("snapshot", days, {"units": "day"}),
        "x": ("x", axis, {"units": UNITS["x"]}),
        "y": ("y", axis, {"units": UNITS["y"]}),
    }
    return xarray.Dataset(variables, coordinates, result.source.provenance())
