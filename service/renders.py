"""Replies made from finished results, which never change: tagged, and made only once."""

import asyncio
import hashlib
from collections.abc import Callable

import anyio
from cachetools import LRUCache
from fastapi import Request, Response

from angio.exports.door import MEDIA_TYPES
from angio.version import ENGINE_VERSION

CACHE_BYTES = 64 * 2**20
# Rendering holds the interpreter lock, so more threads would only slow other requests.
DATA_THREADS = 2
SHOWN_IN_BROWSER = ("json", "png", "gif")


class RenderCache:
    def __init__(self) -> None:
        self._made: LRUCache[str, bytes] = LRUCache(CACHE_BYTES, getsizeof=len)
        self._making: dict[str, asyncio.Task[bytes]] = {}
        # Apart, so that numbers never queue behind pictures.
        self._pictures, self._data = anyio.CapacityLimiter(1), anyio.CapacityLimiter(DATA_THREADS)

    async def reply(
        self, request: Request, filename: str, key: object, make: Callable[[], bytes]
    ) -> Response:
        """`filename` and `key` together must determine what `make` returns."""
        suffix = filename.rpartition(".")[2]
        digest = hashlib.sha256(repr((ENGINE_VERSION, filename, key)).encode()).hexdigest()[:32]
        # Weak, because the same tag serves the compressed and the plain body.
        headers = {"ETag": f'W/"{digest}"', "Cache-Control": "private, no-cache"}
        held = ",".join(request.headers.getlist("if-none-match"))
        if f'"{digest}"' in held:
            return Response(status_code=304, headers=headers)
        if (body := self._made.get(digest)) is None:
            if digest not in self._making:
                limiter = self._pictures if suffix in ("png", "gif") else self._data
                self._making[digest] = asyncio.create_task(self._make(digest, make, limiter))
            body = await asyncio.shield(self._making[digest])
        # Only making it shows that there is such a reply, and not a day that the run lacks.
        if held.strip() == "*":
            return Response(status_code=304, headers=headers)
        disposition = "inline" if suffix in SHOWN_IN_BROWSER else "attachment"
        headers["Content-Disposition"] = f'{disposition}; filename="{filename}"'
        return Response(body, headers=headers, media_type=MEDIA_TYPES[suffix])

    async def _make(
        self, digest: str, make: Callable[[], bytes], limiter: anyio.CapacityLimiter
    ) -> bytes:
        try:
            body = await anyio.to_thread.run_sync(make, abandon_on_cancel=True, limiter=limiter)
        finally:
            del self._making[digest]
        if len(body) <= CACHE_BYTES:
            self._made[digest] = body
        return body
