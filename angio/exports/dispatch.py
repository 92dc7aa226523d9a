"""Each part of a result in each of its formats: the one table behind routes and commands."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

import orjson
from pydantic import BaseModel

from angio.errors import InputError
from angio.exports.archive import load, result_npz, save
from angio.exports.dataset import to_dataset
from angio.exports.graphml import flow_graphml, network_graphml
from angio.exports.mask import network_tif
from angio.exports.paraview import flow_vtp, network_vtp, snapshot_vti
from angio.exports.tables import (
    calibration_csv,
    contrast_csv,
    replicas_csv,
    snapshot_npz,
    sweep_csv,
    tipcount_csv,
)
from angio.results.counts import TipCount
from angio.results.flow import Flow
from angio.results.network import Network
from angio.results.replicas import Replicas
from angio.results.result import File, Result
from angio.results.snapshots import Snapshot
from angio.results.view import PICTURE_FORMATS, Pictured, Series, View, pictures
from angio.spec.base import printable, suggestion
from angio.studies.calibrations.report import Calibration
from angio.studies.contrasts.report import Contrast
from angio.studies.sweeps.table import Sweep

__all__ = ["MEDIA_TYPES", "PARTS", "export", "load", "plain", "save", "to_dataset", "write"]

Writer = Callable[[Any], bytes]

MEDIA_TYPES = {
    "json": "application/json",
    "png": "image/png",
    "svg": "image/svg+xml",
    "pdf": "application/pdf",
    "gif": "image/gif",
    "tif": "image/tiff",
    "csv": "text/csv",
    "txt": "text/plain",
    "npz": "application/octet-stream",
    "vti": "application/xml",
    "vtp": "application/xml",
    "graphml": "application/xml",
}


def _json(view: View) -> bytes:
    document = view.by_attribute() | {"warnings": view.warnings}
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def _picture(subject: Pictured, suffix: str) -> bytes:
    image: bytes = pictures().render(subject.figure, suffix)
    return image


# A class has its own formats, and those of its bases.
WRITERS: dict[type, dict[str, Writer]] = {
    View: {"json": _json},
    BaseModel: {"json": lambda report: report.model_dump_json().encode()},
    Pictured: {suffix: partial(_picture, suffix=suffix) for suffix in PICTURE_FORMATS},
    TipCount: {"csv": tipcount_csv},
    Replicas: {"csv": replicas_csv},
    Snapshot: {"npz": snapshot_npz, "vti": snapshot_vti},
    Network: {"graphml": network_graphml, "vtp": network_vtp, "tif": network_tif},
    Flow: {"graphml": flow_graphml, "vtp": flow_vtp},
    Result: {"npz": result_npz},
    Calibration: {"csv": calibration_csv},
    Sweep: {"csv": sweep_csv},
    Contrast: {"csv": contrast_csv},
}


def writers_of(kind: type) -> dict[str, Writer]:
    return {k: v for base in reversed(kind.__mro__) for k, v in WRITERS.get(base, {}).items()}


class Part(NamedTuple):
    """A method of `Result`, whose arguments are the route's query."""

    view: Callable[..., View]
    # A picture that names no day shows at most this many, evenly spread.
    most_days: int | None = None

    @property
    def kind(self) -> type[View]:
        kind: type[View] = get_type_hints(self.view)["return"]
        return kind

    @property
    def writers(self) -> dict[str, Writer]:
        return writers_of(self.kind)


PARTS = {
    "tipcount": Part(Result.tipcount),
    "replicas": Part(Result.replicas),
    "density": Part(Result.density, 128),
    "vessels": Part(Result.vessels, 16),
    "fields": Part(Result.fields, 9),
    "network": Part(Result.network, 9),
    "flow": Part(Result.flow),
    "wave": Part(Result.wave),
    "responses": Part(Result.responses),
}
WHOLE_RUN: dict[str, Callable[..., bytes]] = {
    "summary": lambda result: result.summary().model_dump_json().encode(),
    "movie.gif": lambda result, **options: result.movie(**options).gif(),
    "result.npz": result_npz,
}


def write(subject: object, suffix: str) -> bytes:
    return writers_of(type(subject))[suffix](subject)


def plain(view: View) -> Any:
    return orjson.loads(_json(view))


def _for_a_panel(view: View, days: int) -> View:
    return view.for_a_panel(days * len(view.layers())) if isinstance(view, Snapshot) else view


def _made(result: Result, name: str, options: dict[str, Any]) -> bytes:
    if name in WHOLE_RUN:
        return WHOLE_RUN[name](result, **options)
    stem, _, suffix = name.partition(".")
    part = PARTS.get(stem)
    if part is None or (suffix or "json") not in part.writers:
        known = (f"{stem}.{suffix}" for stem, part in PARTS.items() for suffix in part.writers)
        raise InputError(
            f"there is no export '{printable(name)}'; {suggestion(name, [*known, *WHOLE_RUN])}"
        )
    shows_all_days = suffix in PICTURE_FORMATS and "day" not in options
    if shows_all_days and part.most_days and result.spec.snapshot_days:
        days = result.snapshot_days()
        days = days[:: -(-len(days) // part.most_days)]
        views = (part.view(result, **options, day=day) for day in days)
        return write(Series([_for_a_panel(view, len(days)) for view in views]), suffix)
    return write(part.view(result, **options), suffix or "json")


def export(result: Result, name: str, file: File | None, /, **options: Any) -> bytes:
    """What the route `name` gives, such as ``density.vti``, with its query as `options`."""
    given = {key: value for key, value in options.items() if value is not None}
    return _saved(_made(result, name, given), file)


def _drawn(draw: Callable[[Calibration], Any], suffix: str, found: Calibration) -> bytes:
    image: bytes = pictures().render(partial(draw, found), suffix)
    return image


_FIGURES: dict[str, Callable[[Calibration], Any]] = {
    "answer": Calibration.answer_figure,
    "calibration": Calibration.figure,
    "curves": partial(Calibration.figure, only_curves=True),
}
OF_A_CALIBRATION: dict[str, Writer] = {
    f"{name}.{suffix}": partial(_drawn, draw, suffix)
    for name, draw in _FIGURES.items()
    for suffix in PICTURE_FORMATS
} | {
    "answer.txt": lambda found: f"{found.answer_text()}\n".encode(),
    "request.json": Calibration.request_json,
    "calibration.json": partial(write, suffix="json"),
    "calibration.csv": calibration_csv,
    "spec.json": lambda found: found.spec.model_dump_json(indent=2).encode() + b"\n",
}


def export_calibration(found: Calibration, name: str, file: File | None) -> bytes:
    if name not in OF_A_CALIBRATION:
        known = suggestion(name, OF_A_CALIBRATION)
        raise InputError(f"there is no export '{printable(name)}'; {known}")
    return _saved(OF_A_CALIBRATION[name](found), file)


def _saved(data: bytes, file: File | None) -> bytes:
    if isinstance(file, str | os.PathLike):
        Path(file).write_bytes(data)
    elif file is not None:
        file.write(data)
    return data
