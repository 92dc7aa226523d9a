"""Each part of a result in each of its formats: the one table behind routes and commands."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from angio.errors import InputError
from angio.exports.graphml import network_graphml
from angio.exports.paraview import network_vtp, snapshot_vti
from angio.exports.tables import snapshot_npz, tipcount_csv
from angio.results.result import Result
from angio.results.view import View
from angio.spec.base import printable, suggestion

MEDIA_TYPES = {
    "json": "application/json",
    "png": "image/png",
    "csv": "text/csv",
    "npz": "application/octet-stream",
    "vti": "application/xml",
    "vtp": "application/xml",
    "graphml": "application/xml",
}
# A picture of fields or networks with no day shows at most this many, evenly spread.
MAX_STAGES = 9


def _spread_days(result: Result) -> list[float]:
    days = result.snapshot_days()
    return days[:: -(-len(days) // MAX_STAGES)]


def _all_densities(result: Result, **options: Any) -> bytes:
    from angio.plots import maps, style

    return style.render(lambda: maps.densities(result.densities(**options)))


def _all_fields(result: Result) -> bytes:
    from angio.plots import maps, style

    return style.render(lambda: maps.fields([result.fields(day) for day in _spread_days(result)]))


def _all_networks(result: Result, replica: int = 0) -> bytes:
    from angio.plots import maps, style

    days = _spread_days(result) if result.spec.snapshot_days else [result.spec.days]
    return style.render(lambda: maps.networks([result.network(replica, day) for day in days]))


@dataclass(frozen=True)
class Part:
    view: Callable[..., View]
    writers: dict[str, Callable[[Any], bytes]]
    # Draws all snapshots, for a picture that names no day.
    overview: Callable[..., bytes] | None = None


_EVERY_VIEW: dict[str, Callable[[Any], bytes]] = {"json": View.to_json, "png": View.png}
_LATTICE = _EVERY_VIEW | {"npz": snapshot_npz, "vti": snapshot_vti}
PARTS = {
    "tipcount": Part(Result.tipcount, _EVERY_VIEW | {"csv": tipcount_csv}),
    "density": Part(Result.density, _LATTICE, _all_densities),
    "fields": Part(Result.fields, _LATTICE, _all_fields),
    "network": Part(
        Result.network,
        _EVERY_VIEW | {"graphml": network_graphml, "vtp": network_vtp},
        _all_networks,
    ),
    "wave": Part(Result.wave, _EVERY_VIEW),
}


def export(result: Result, name: str, **options: Any) -> bytes:
    """What the route `name` gives, such as ``density.vti``, with its query as `options`."""
    stem, _, suffix = name.partition(".")
    part = PARTS.get(stem)
    if part is None or (suffix or "json") not in part.writers:
        known = (f"{stem}.{suffix}" for stem, part in PARTS.items() for suffix in part.writers)
        raise InputError(f"there is no export '{printable(name)}'; {suggestion(name, known)}")
    options = {key: value for key, value in options.items() if value is not None}
    if suffix == "png" and part.overview and "day" not in options:
        return part.overview(result, **options)
    return part.writers[suffix or "json"](part.view(result, **options))
