"""Replies made from finished results, which never change: tagged, and made only once."""

import asyncio
import hashlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple, Self

import anyio
from cachetools import LRUCache
from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from angio.exports.dispatch import MEDIA_TYPES
from angio.results.view import PICTURE_FORMATS
from angio.version import ENGINE_VERSION

JSON = MEDIA_TYPES["json"]
CACHE_BYTES = 64 * 2**20
PIECE_BYTES = 4 * 2**20
# Rendering holds the interpreter lock, so more threads would only slow other requests.
DATA_THREADS = 2
DRAWN = (*PICTURE_FORMATS, "gif")
SHOWN_IN_BROWSER = ("json", "png", "gif")


async def streamed(
    make: Callable[[], Iterator[bytes]], media_type: str, headers: dict[str, str] | None = None
) -> Response:
    """A reply that is made as it is sent. A short one is sent whole."""

    def begin() -> tuple[bytes, Iterator[bytes] | None]:
        pieces = _evenly(make())
        first, second = next(pieces, b""), next(pieces, None)
        return first, None if second is None else chain([first, second], pieces)

    first, whole = await anyio.to_thread.run_sync(begin, abandon_on_cancel=True)
    if whole is None:
        return Response(first, headers=headers, media_type=media_type)
    return StreamingResponse(whole, headers=headers, media_type=media_type)


def _evenly(pieces: Iterable[bytes]) -> Iterator[bytes]:
    held = bytearray()
    for piece in pieces:
        for start in range(0, len(piece), PIECE_BYTES):
            held += piece[start : start + PIECE_BYTES]
            if len(held) >= PIECE_BYTES:
                yield bytes(held)
                held.clear()
    if held:
        yield bytes(held)


class _Tagged(NamedTuple):
    digest: str
    suffix: str
    headers: dict[str, str]
    # The tags of what the client holds already.
    held: str

    @classmethod
    def of(cls, request: Request, filename: str, key: object) -> Self:
        suffix = filename.rpartition(".")[2]
        digest = hashlib.sha256(repr((ENGINE_VERSION, filename, key)).encode()).hexdigest()[:32]
        disposition = "inline" if suffix in SHOWN_IN_BROWSER else "attachment"
        headers = {
            # Weak, because the same tag serves the compressed and the plain body.
            "ETag": f'W/"{digest}"',
            "Cache-Control": "private, no-cache",
            "Content-Disposition": f'{disposition}; filename="{filename}"',
        }
        return cls(digest, suffix, headers, ",".join(request.headers.getlist("if-none-match")))

    def unless_held(self, response: Response | None = None) -> Response | None:
        """Only making a reply shows that there is one for "*", and not a day that the run lacks."""
        is_held = f'"{self.digest}"' in self.held or (response and self.held.strip() == "*")
        return Response(status_code=304, headers=self.headers) if is_held else response


async def download(
    request: Request, filename: str, key: object, make: Callable[[], Iterator[bytes]]
) -> Response:
    """For a file that may be too large to hold."""
    tagged = _Tagged.of(request, filename, key)
    if response := tagged.unless_held():
        return response
    response = await streamed(make, MEDIA_TYPES[tagged.suffix], tagged.headers)
    return tagged.unless_held(response) or response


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
        digest, suffix, headers, _ = tagged = _Tagged.of(request, filename, key)
        if response := tagged.unless_held():
            return response
        if (body := self._made.get(digest)) is None:
            if digest not in self._making:
                limiter = self._pictures if suffix in DRAWN else self._data
                self._making[digest] = asyncio.create_task(self._make(digest, make, limiter))
            body = await asyncio.shield(self._making[digest])
        if len(body) > PIECE_BYTES:
            # Whole, it would be copied to be compressed, and again to be sent.
            response = StreamingResponse(_evenly([body]), 200, headers, MEDIA_TYPES[suffix])
            response.headers["Content-Length"] = str(len(body))
        else:
            response = Response(body, 200, headers, MEDIA_TYPES[suffix])
        return tagged.unless_held(response) or response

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
