"""The listening socket and the HTTP server."""

import socket
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from service.access import is_loopback
from service.app import create_app
from service.backend import Backend
from worker.settings import Settings, SetupError
from worker.store.database import Database

DRAIN_SECONDS = 2


def listen(
    host: str, port: int, settings: Settings, *, allow_no_key: bool = False
) -> socket.socket:
    """Binds before anything else starts, so that a busy port is one clear message."""
    if not (is_loopback(host) or settings.keys or allow_no_key):
        raise SetupError(
            f"On {host}, anyone who can reach this machine could use and delete runs. "
            "Set ANGIO_API_KEYS, or pass --allow-no-key."
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, UnicodeError, TypeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise SetupError(
            f"Cannot listen on {host}:{port}: {cause.partition(' (while')[0]}. "
            "Choose another --port or --host."
        ) from None
    # asyncio sets this only on sockets that it made; without it small replies wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class _Server(uvicorn.Server):
    def __init__(self, backend: Backend) -> None:
        config = uvicorn.Config(
            create_app(backend),
            log_config=None,
            access_log=False,
            lifespan="off",
            root_path=backend.settings.root_path.rstrip("/"),
            timeout_graceful_shutdown=DRAIN_SECONDS,
        )
        super().__init__(config)
        self._backend = backend

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._backend.watcher.close()
        await super().shutdown(sockets)


@contextmanager
def serving(
    database: Database, settings: Settings, listener: socket.socket, *, drain: bool = True
) -> Iterator[None]:
    """Answers requests from another thread until the block ends; with `drain`, those begun too."""
    # FastAPI hides this itself, but that can be undone by a thread that is compiling.
    warnings.filterwarnings("ignore", r"The '\w+' attribute with value", module="pydantic")
    server = _Server(Backend(database, settings))
    thread = threading.Thread(target=server.run, args=([listener],), name="angio-http", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(DRAIN_SECONDS + 0.5 if drain else 0)
