"""The way to the broker: its address, its certificate, and publishing to it."""

import logging
import os
import queue
import re
import ssl
import threading
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from amqp.exceptions import AccessRefused, NotAllowed
from celery import Celery
from kombu.transport import memory

from worker.settings import SetupError, normalised
from worker.store.database import Message, cause_of

log = logging.getLogger(__name__)

TASK = "angio.shard"
# 0.1.0 left its wake-up messages in "angio".
QUEUE = "angio.shards"
IN_PROCESS = "memory://localhost/"
SCHEMES = ("redis", "rediss", "redis+socket", "amqp", "amqps", "memory")
# Celery lets each of these override an application's own settings.
OVERRIDES = (
    "CELERY_BROKER_URL",
    "CELERY_BROKER_READ_URL",
    "CELERY_BROKER_WRITE_URL",
    "CELERY_RESULT_BACKEND",
    "CELERY_CONFIG_MODULE",
    "CELERY_LOADER",
)
PUBLISH_SECONDS = 2
CONSUME_SECONDS = 10

_wake_up = threading.Event()


class _Channel(memory.Channel):
    def basic_publish(self, *arguments: Any, **options: Any) -> None:
        super().basic_publish(*arguments, **options)
        _wake_up.set()

    def basic_ack(self, *arguments: Any, **options: Any) -> None:
        super().basic_ack(*arguments, **options)
        _wake_up.set()


class LocalTransport(memory.Transport):
    """kombu's in-memory transport, but woken by a message or a free slot and not by polling.

    A process has one consumer, whose loop asks again after each timeout.
    """

    Channel = _Channel

    def drain_events(self, connection: Any, timeout: float | None = None, **_: Any) -> None:
        _wake_up.clear()
        with suppress(TimeoutError):
            return super().drain_events(connection, timeout=0)
        _wake_up.wait(timeout)
        raise TimeoutError


def _checked(url: str) -> str:
    if (found := normalised(url)) and (parts := urlsplit(found)).scheme in SCHEMES:
        names_a_database = parts.scheme in ("redis", "rediss")
        with suppress(ValueError):
            if parts.port != 0 and (not names_a_database or re.fullmatch(r"/?\d*", parts.path)):
                return found
    raise SetupError(
        "ANGIO_BROKER_URL must look like redis://:password@host:6379/0 "
        "or amqp://user:password@host:5672/vhost."
    )


def _with_tls(url: str) -> tuple[str, dict[str, Any] | None]:
    """Moves the URL's ``ssl_`` keys into options that check the certificate, as kombu does not."""
    parts = urlsplit(url)
    if parts.scheme not in ("rediss", "amqps"):
        return url, None
    query = dict(parse_qsl(parts.query))
    options: dict[str, Any] = {key: query.pop(key) for key in list(query) if key.startswith("ssl_")}
    is_checked = options.get("ssl_cert_reqs", "").lower() not in ("none", "cert_none")
    checks_name = is_checked and options.pop("ssl_check_hostname", "").lower() != "false"
    options.pop("ssl_check_hostname", None)
    options["ssl_cert_reqs"] = ssl.CERT_REQUIRED if is_checked else ssl.CERT_NONE
    if parts.scheme == "rediss":
        options["ssl_check_hostname"] = checks_name
    else:
        options = {key.removeprefix("ssl_"): value for key, value in options.items()}
        options |= {"server_hostname": parts.hostname} if checks_name else {}
    return parts._replace(query=urlencode(query)).geturl(), options


def _transport_options(url: str, seconds: float) -> dict[str, Any]:
    """Without these timeouts, a frozen broker holds its clients for minutes."""
    if url.startswith("amqp"):
        return {"read_timeout": seconds, "write_timeout": seconds}
    if url.startswith("redis"):
        # Leases recover lost work. kombu's own bookkeeping crashes Celery when Redis goes.
        timeouts = {"socket_timeout": seconds, "socket_connect_timeout": seconds}
        return timeouts | {"ack_emulation": False}
    return {}


def celery_app(url: str, *, timeout: float = CONSUME_SECONDS) -> Celery:
    for name in OVERRIDES:
        if os.environ.pop(name, url) not in (url, "") and url != IN_PROCESS:
            log.warning("%s is ignored: angio reads only its ANGIO_ settings.", name)
    url, tls = _with_tls(_checked(url))
    app = Celery("angio", broker=url, set_as_current=False)
    app.conf.update(
        task_default_queue=QUEUE,
        task_ignore_result=True,
        broker_use_ssl=tls,
        broker_connection_timeout=timeout,
        broker_transport_options=_transport_options(url, timeout),
    )
    if url.startswith("memory"):
        # A URL's scheme would choose the transport, and kombu warns if there is no host.
        app.conf.update(broker_url="localhost", broker_transport=f"{__name__}:LocalTransport")
    return app


def _connect(app: Celery) -> None:
    with app.connection_for_write() as connection:
        connection.ensure_connection(max_retries=0, reraise_as_library_errors=False)


def check_credentials(url: str) -> None:
    """A broker that is away may come back, but a wrong login or certificate will stay wrong."""
    try:
        _connect(celery_app(url, timeout=PUBLISH_SECONDS))
    except Exception as error:
        # Imported here, so that commands with no broker do not load its client.
        from redis.exceptions import AuthenticationError

        is_refused = isinstance(error, AuthenticationError | AccessRefused | NotAllowed)
        if is_refused or "certificate verify failed" in str(error):
            raise SetupError(f"ANGIO_BROKER_URL cannot be used: {cause_of(error)}") from None


class Publisher:
    """Publishes from its own thread, so that no caller waits for the broker.

    A message that cannot be sent is dropped: workers find its shard in the database.
    """

    def __init__(self, url: str) -> None:
        self._app = celery_app(url, timeout=PUBLISH_SECONDS)
        self._app.conf.broker_transport_options["max_retries"] = 0
        self._unsent: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._is_failing = False
        threading.Thread(target=self._publish, name="angio-publisher", daemon=True).start()

    def send(self, message: Message) -> None:
        self._unsent.put(message)

    def _publish(self) -> None:
        # The retry replaces a connection that the broker has closed since the last message.
        once_more = {"max_retries": 1, "interval_start": 0, "interval_step": 0}
        while message := self._unsent.get():
            try:
                self._app.send_task(TASK, kwargs=message._asdict(), retry_policy=once_more)
                self._is_failing = False
            except Exception as error:
                self._report(error)
                while not self._unsent.empty():
                    self._unsent.get()

    def _report(self, error: Exception) -> None:
        if not self._is_failing:
            log.warning("The broker is unavailable: %s", cause_of(error))
        self._is_failing = True

    def is_reachable(self) -> bool:
        try:
            _connect(self._app)
        except Exception as error:
            self._report(error)
            return False
        return True
