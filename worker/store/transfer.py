"""Large values inside a Postgres transaction, in statements that each take little time.

Others see that a writer is alive only when one of its statements begins or ends, and take it for
frozen after half a lease. So a statement starts small, and grows only while the link keeps up.
"""

import secrets
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Select, Table, delete, func, insert, select

from worker.store.tables import pieces

FIRST_BYTES, MOST_BYTES = 2**16, 2**22
STATEMENT_SECONDS = 0.25
GROWTH = 4


class Transfer:
    """One to a transaction. On SQLite, which has no link, nothing is cut."""

    @classmethod
    def of(cls, connection: Connection) -> "Transfer":
        transfer: Transfer = connection.info["transaction"].setdefault("transfer", cls(connection))
        return transfer

    def __init__(self, connection: Connection) -> None:
        self._connection, self._is_local = connection, connection.dialect.name == "sqlite"
        self._size = 2**62 if self._is_local else FIRST_BYTES

    @contextmanager
    def _paced(self, size: int) -> Iterator[None]:
        began = time.monotonic()
        yield
        if not self._is_local and size > self._size / GROWTH:
            factor = min(GROWTH, STATEMENT_SECONDS / (time.monotonic() - began + 1e-9))
            self._size = min(MOST_BYTES, max(FIRST_BYTES, int(size * factor)))

    @contextmanager
    def sent(self, value: bytes | str) -> Iterator[Any]:
        """Gives what stands for the value in a statement."""
        data = value.encode() if isinstance(value, str) else value
        if len(data) <= self._size:
            yield value
            return
        start, upload = 0, secrets.token_hex(8)
        while piece := data[start : start + self._size]:
            with self._paced(len(piece)):
                row = {"upload": upload, "start": start, "data": piece}
                self._connection.execute(insert(pieces), row)
            start += len(piece)
        own = pieces.c.upload == upload
        whole = func.string_agg(pieces.c.data, b"").aggregate_order_by(pieces.c.start)
        joined = func.convert_from(whole, "UTF8") if isinstance(value, str) else whole
        yield select(joined).where(own).scalar_subquery()
        self._connection.execute(delete(pieces).where(own))

    def insert(self, table: Table, job: int, named: Mapping[str, bytes]) -> None:
        """Rows of (job, name, data). Small ones go first and together, which tries the link."""
        waiting = sorted(named, key=lambda name: -len(named[name]))
        while waiting:
            batch, size = [], 0
            while waiting and size + len(named[waiting[-1]]) <= self._size:
                batch.append({"job": job, "name": (name := waiting.pop()), "data": named[name]})
                size += len(named[name])
            if batch:
                with self._paced(size):
                    self._connection.execute(insert(table), batch)
                continue
            with self.sent(named[name := waiting.pop()]) as data:
                self._connection.execute(insert(table).values(job=job, name=name, data=data))

    def read(self, table: Table, job: int, names: list[str]) -> dict[str, bytes]:
        """The data of those rows that there are."""
        own = table.c.job == job
        sizes = select(table.c.name, func.length(table.c.data)).where(own, table.c.name.in_(names))
        found = {}
        for name, size in self._connection.execute(sizes).all():
            parts, start = [], 0
            while start < size:
                # It comes as hexadecimal text, at twice its size.
                count = min(self._size // 2, size - start)
                part: Select[bytes] = select(func.substr(table.c.data, start + 1, count))
                with self._paced(2 * count):
                    query = part.where(own, table.c.name == name)
                    parts.append(self._connection.execute(query).scalar_one())
                start += count
            found[name] = b"".join(parts)
        return found
