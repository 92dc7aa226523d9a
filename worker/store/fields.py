"""Measured fields. A job's JSON refers to them, and each is stored once for its whole family."""

import threading
from collections.abc import Mapping
from typing import Any
from weakref import WeakValueDictionary

from sqlalchemy import Connection, select

from angio.inputs.matrices import take_fields
from angio.spec.base import SectionT
from angio.spec.measured import Lookup, Measured, unpack
from worker.store import arrays
from worker.store.database import Database, Record
from worker.store.tables import fields, jobs

# Up to 0.2.0 a field was part of the JSON. Shorter JSON is not searched for one.
LONG_TEXT = 100_000

_in_use: WeakValueDictionary[str, Measured] = WeakValueDictionary()
# Keeps the fields of the latest specification in use, for a sweep's next run or a page's next part.
_latest: list[Measured] = []
_loading = threading.Lock()


def put(connection: Connection, family: str, encoded: Mapping[str, bytes]) -> None:
    """Adds those that the family lacks, by digest. The caller holds its lock."""
    if encoded:
        head = connection.execute(select(jobs.c.number).where(jobs.c.id == family)).scalar_one()
        held = {*connection.scalars(select(fields.c.name).where(fields.c.job == head))}
        arrays.put(connection, head, {n: encoded[n] for n in encoded.keys() - held}, fields)


def encoded(measured: Mapping[str, Measured]) -> dict[str, bytes]:
    return {digest: arrays.encode(field.array) for digest, field in measured.items()}


def lookup(source: Database | Connection, job: Record) -> Lookup:
    """Finds the fields that the job's JSON refers to."""
    of_the_family = select(fields.c.data).join_from(fields, jobs).where(jobs.c.id == job.family)

    def read(digest: str) -> bytes | None:
        query = of_the_family.where(fields.c.name == digest)
        if isinstance(source, Connection):
            return source.scalar(query)
        with source.reading() as connection:
            return connection.scalar(query)

    def find(digest: str) -> Measured | None:
        with _loading:
            if (field := _in_use.get(digest)) is None and (data := read(digest)):
                field = _in_use[digest] = Measured(arrays.decode(data))
            if field and not any(field is kept for kept in _latest):
                _latest[:] = [*_latest[-1:], field]
            return field

    return find


def document(source: Database | Connection, job: Record, text: str) -> Any:
    """The job's specification or outcome as plain data, with its fields as arrays."""
    stored, inline = lookup(source, job), {}
    if len(text) > LONG_TEXT and (taken := take_fields(data := text.encode(), len(data))):
        text = taken[0].decode()
        inline = {name: field for name, field in taken[1].items() if isinstance(field, Measured)}
    return unpack(text, lambda digest: inline.get(digest) or stored(digest))


def spec_of(source: Database | Connection, job: Record, kind: type[SectionT]) -> SectionT:
    return kind.model_validate(document(source, job, job.spec))
