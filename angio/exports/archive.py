"""A whole result as one NPZ file."""

import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.results import names
from angio.results.result import File, Result
from angio.spec.measured import Measured, unpack
from angio.spec.run import RunSpec
from angio.version import FORMAT_VERSION

MEASURED, MEASURED_SINCE_FORMAT = "measured-", 3


class _Pipe(io.RawIOBase):
    """Holds what has been written until it is taken."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def take(self) -> list[bytes]:
        taken, self._pieces = self._pieces, []
        return taken


def npz_pieces(result: Result) -> Iterator[bytes]:
    """One array at a time, so that a result need not fit in memory."""
    # A result's own format says how its skeletons were thinned.
    version = max(result.source.format_version, MEASURED_SINCE_FORMAT)
    about: dict[str, Any] = result.source.provenance() | {"format_version": version}
    measured = result.source.packed_spec().fields
    about |= {f"{MEASURED}{digest}": field.array for digest, field in measured.items()}
    with zipfile.ZipFile(pipe := _Pipe(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for entries in (result.arrays, about):
            for name in entries:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                    np.lib.format.write_array(entry, np.asarray(entries[name]), allow_pickle=False)
                yield from pipe.take()
    yield from pipe.take()


def result_npz(result: Result) -> bytes:
    return b"".join(npz_pieces(result))


def save(result: Result, file: File) -> None:
    """As NumPy does, it adds ``.npz`` to a name that lacks it."""
    if isinstance(file, str | os.PathLike):
        with _completed(file).open("wb") as opened:
            opened.writelines(npz_pieces(result))
    else:
        for piece in npz_pieces(result):
            file.write(piece)


def _completed(file: str | os.PathLike[str]) -> Path:
    return Path(f"{os.fspath(file).removesuffix('.npz')}.npz")


def _entries(file: File) -> dict[str, Array]:
    if isinstance(file, str | os.PathLike):
        completed = _completed(file)
        file = io.BytesIO((completed if completed.is_file() else Path(file)).read_bytes())
    try:
        with np.lib.npyio.NpzFile(file) as archive:
            return dict(archive)
    except (zipfile.BadZipFile, zlib.error, ValueError) as error:
        raise InputError(f"this is not an NPZ file, or it is damaged: {error}") from None


def load(file: File) -> tuple[RunSpec, dict[str, Array], str | None, str, int]:
    """The arguments of `Result`."""
    entries = _entries(file)
    if "format_version" not in entries:
        raise InputError("this file is not a whole result, such as Result.save writes")
    if entries["format_version"] > FORMAT_VERSION:
        raise InputError("this result was written by a newer angio; upgrade to read it")
    run_id = str(entries["run"])
    measured = {name: Measured.of(entries[name]) for name in entries if name.startswith(MEASURED)}
    return (
        RunSpec.model_validate(unpack(str(entries["spec"]), lambda d: measured.get(MEASURED + d))),
        {name: array for name, array in entries.items() if names.is_array(name)},
        None if run_id == "local" else run_id,
        str(entries["engine_version"]),
        int(entries["format_version"]),
    )
