"""kombu's in-memory transport, but woken by a message or a free slot and not by polling."""

import threading
from contextlib import suppress
from typing import Any

from kombu.transport import memory

_wake_up = threading.Event()


class _Channel(memory.Channel):
    def basic_publish(self, *arguments: Any, **options: Any) -> None:
        super().basic_publish(*arguments, **options)
        _wake_up.set()

    def basic_ack(self, *arguments: Any, **options: Any) -> None:
        super().basic_ack(*arguments, **options)
        _wake_up.set()


class Transport(memory.Transport):
    """A process has one consumer, whose loop asks again after each timeout."""

    Channel = _Channel

    def drain_events(self, connection: Any, timeout: float | None = None, **_: Any) -> None:
        _wake_up.clear()
        with suppress(TimeoutError):
            return super().drain_events(connection, timeout=0)
        _wake_up.wait(timeout)
        raise TimeoutError
