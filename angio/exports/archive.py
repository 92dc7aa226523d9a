"""A whole result as one NPZ file."""

import io
import os
import zipfile
import zlib
from pathlib import Path

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.results import names
from angio.results.result import File, Result
from angio.spec.run import RunSpec
from angio.version import FORMAT_VERSION


def save(result: Result, file: File) -> None:
    """NumPy adds ``.npz`` to a name that lacks it."""
    about = result.source.provenance() | {"format_version": FORMAT_VERSION}
    np.savez_compressed(file, allow_pickle=False, **result.arrays, **about)


def result_npz(result: Result) -> bytes:
    save(result, buffer := io.BytesIO())
    return buffer.getvalue()


def _entries(file: File) -> dict[str, Array]:
    if isinstance(file, str | os.PathLike):
        completed = Path(f"{os.fspath(file).removesuffix('.npz')}.npz")
        file = io.BytesIO((completed if completed.is_file() else Path(file)).read_bytes())
    try:
        with np.lib.npyio.NpzFile(file) as archive:
            return dict(archive)
    except (zipfile.BadZipFile, zlib.error, ValueError) as error:
        raise InputError(f"this is not an NPZ file, or it is damaged: {error}") from None


def load(file: File) -> tuple[RunSpec, dict[str, Array], str | None, str]:
    """The arguments of `Result`."""
    entries = _entries(file)
    if "format_version" not in entries:
        raise InputError("this file is not a whole result, such as Result.save writes")
    if entries["format_version"] > FORMAT_VERSION:
        raise InputError("this result was written by a newer angio; upgrade to read it")
    run_id = str(entries["run"])
    return (
        RunSpec.model_validate_json(str(entries["spec"])),
        {name: array for name, array in entries.items() if names.is_array(name)},
        None if run_id == "local" else run_id,
        str(entries["engine_version"]),
    )
