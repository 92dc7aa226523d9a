"""Celery's part. A message says only that there is work; the database says which."""

import logging
import threading
from typing import Any

from celery import Celery

from worker.settings import SetupError

log = logging.getLogger(__name__)

TASK = "angio.work"
QUEUE = "angio"
HOPS = 6
IN_PROCESS = "memory://localhost/"
# Without these, a frozen Redis holds a publish for minutes.
BOUNDED = {"socket_timeout": 2, "socket_connect_timeout": 2, "max_retries": 0}


def celery_app(url: str, transport_options: dict[str, Any], **settings: Any) -> Celery:
    if not url.startswith(("memory://", "redis://", "rediss://", "redis+socket://")):
        raise SetupError("ANGIO_BROKER_URL must look like redis://host:6379/0.")
    app = Celery("angio", broker=url, set_as_current=False)
    app.conf.update(
        task_default_queue=QUEUE,
        task_ignore_result=True,
        broker_transport_options=transport_options,
        **settings,
    )
    return app


class Waker:
    """Publishes from its own thread, so that no caller waits for the broker.

    A wake-up that is lost costs only time: idle workers look for waiting shards every second.
    """

    def __init__(self, url: str) -> None:
        self._app = celery_app(url, BOUNDED, task_publish_retry=False, broker_connection_timeout=2)
        self._wanted, self._hops = threading.Event(), 0
        threading.Thread(target=self._publish, name="angio-waker", daemon=True).start()

    def wake(self, hops: int = HOPS) -> None:
        """Call it after the commit that made the work. Busy workers pass it on `hops` times."""
        self._hops = max(self._hops, hops)
        self._wanted.set()

    def _publish(self) -> None:
        was_failing = False
        while self._wanted.wait():
            self._wanted.clear()
            hops, self._hops = self._hops, 0
            try:
                self._app.send_task(TASK, (hops,), retry=False)
                was_failing = False
            except Exception as error:
                if not was_failing:
                    log.warning("The broker is unavailable (%s).", type(error).__name__)
                was_failing = True

    def is_reachable(self) -> bool:
        try:
            with self._app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except Exception:
            return False
        return True
