"""A result's arrays: one compressed row each, never pickled."""

import hashlib
import io
from collections.abc import Iterator, Mapping

import numpy as np
import zstandard
from cachetools import LRUCache
from sqlalchemy import Connection, Table, delete, select

from angio.arrays import Array
from angio.errors import AngioError
from angio.results import tally
from worker.store.database import Database, Record
from worker.store.tables import arrays, jobs
from worker.store.transfer import Transfer

MERGED_AT_ONCE_BYTES = 32 * 2**20
KEPT_BYTES = 8 * 2**20
# Starts a row that holds, in place of a frame, the job and name of another: "@12/name".
REFERENCE = b"@"


class ResultGoneError(AngioError):
    def __init__(self) -> None:
        super().__init__("The run has been deleted.")


def encode(array: Array) -> bytes:
    """An NPY header, then all first bytes, all second bytes and so on, in a Zstandard frame.

    Neighbouring values share their high bytes, so this order compresses far better.
    """
    array = np.asarray(array, order="C")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(array))
    # Unlike `tobytes` alone, `copy` lets other threads run.
    planes = array.reshape(-1).view(np.uint8).reshape(-1, array.itemsize).T.copy().tobytes()
    return zstandard.ZstdCompressor(level=-1, write_checksum=True).compress(
        header.getvalue() + planes
    )


def decode(data: bytes) -> Array:
    stream = io.BytesIO(whole := zstandard.decompress(data))
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    planes = np.frombuffer(whole, np.uint8, offset=stream.tell()).reshape(dtype.itemsize, -1)
    return np.column_stack(list(planes)).view(dtype).reshape(shape)


def put(
    connection: Connection, job: int, encoded: Mapping[str, bytes], table: Table = arrays
) -> None:
    Transfer.of(connection).insert(table, job, encoded)


def put_in_sweep(connection: Connection, run: Record, encoded: Mapping[str, bytes]) -> None:
    """The sweep holds these once, under their digests. The caller holds its lock."""
    sweep = connection.execute(select(jobs.c.number).where(jobs.c.id == run.family)).scalar_one()
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in encoded.items()}
    same = arrays.c.job == sweep, arrays.c.name.in_(digests.values())
    held = {*connection.scalars(select(arrays.c.name).where(*same))}
    put(connection, sweep, {digests[n]: encoded[n] for n in encoded if digests[n] not in held})
    references = {name: REFERENCE + f"{sweep}/{digests[name]}".encode() for name in encoded}
    put(connection, run.number, references)


def add_tally(connection: Connection, job: int, part: Mapping[str, Array]) -> None:
    """Adds to the stored sums. The caller holds the job's lock."""
    if len(part) > 1 and sum(array.nbytes for array in part.values()) > MERGED_AT_ONCE_BYTES:
        # A transaction that stays silent for long is taken for frozen.
        for name, array in part.items():
            add_tally(connection, job, {name: array})
        return
    stored = Transfer.of(connection).read(arrays, job, list(part))
    connection.execute(delete(arrays).where(arrays.c.job == job, arrays.c.name.in_(part)))
    merged = tally.merge({name: decode(data) for name, data in stored.items()}, part)
    put(connection, job, {name: encode(array) for name, array in merged.items()})


class StoredArrays(Mapping[str, Array]):
    """Reads each array when it is first wanted, so that counts never wait for snapshots."""

    def __init__(self, database: Database, job: int) -> None:
        self._database, self._job = database, job
        self._read: LRUCache[str, Array] = LRUCache(KEPT_BYTES, lambda array: array.nbytes)

    def __getitem__(self, name: str) -> Array:
        if (array := self._read.get(name)) is None:
            if (data := self._row(self._job, name)).startswith(REFERENCE):
                sweep, digest = data.removeprefix(REFERENCE).decode().split("/")
                data = self._row(int(sweep), digest)
            if (array := decode(data)).nbytes <= KEPT_BYTES:
                self._read[name] = array
        return array

    def _row(self, job: int, name: str) -> bytes:
        query = select(arrays.c.data).where(arrays.c.job == job, arrays.c.name == name)
        with self._database.reading() as connection:
            data: bytes | None = connection.scalar(query)
        if data is None:
            raise ResultGoneError
        return data

    def _names(self) -> list[str]:
        with self._database.reading() as connection:
            names = connection.scalars(select(arrays.c.name).where(arrays.c.job == self._job))
            if not (found := sorted(names)):
                raise ResultGoneError
        return found

    def __iter__(self) -> Iterator[str]:
        return iter(self._names())

    def __len__(self) -> int:
        return len(self._names())
