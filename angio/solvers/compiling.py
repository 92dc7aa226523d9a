"""Telling users that this process is compiling kernels, and for how long."""

import logging
import threading
import time
import timeit
from collections.abc import Iterator
from contextlib import contextmanager

from angio.spec.wait import duration_text

log = logging.getLogger("angio")

NOTICED_SECONDS = 2.0
# What `_slowness` times, on the machine on which the kernels' seconds were measured.
USUAL_PROBE_SECONDS = 0.9e-3

_lock = threading.Lock()
# When each compilation that is under way should end, by `time.monotonic`.
_ends: list[float] = []


def _slowness() -> float:
    """Compiling is mostly Python's work, so a little of that tells this machine's speed."""
    times = timeit.repeat("sum(i * i for i in range(20_000))", number=1, repeat=15)
    return sorted(times)[len(times) // 2] / USUAL_PROBE_SECONDS


def seconds_left() -> float | None:
    """None unless this process is compiling something that takes long enough to be noticed."""
    with _lock:
        return max(1, max(_ends) - time.monotonic()) if _ends else None


@contextmanager
def announced(seconds: float, is_kept: bool) -> Iterator[None]:
    if seconds < NOTICED_SECONDS:
        yield
        return
    seconds *= _slowness()
    with _lock:
        if not _ends:
            once = "This happens once after an install."
            remedy = "Set NUMBA_CACHE_DIR to a writable folder to do this only once."
            notice = f"Compiling the solvers takes about {duration_text(seconds)}."
            log.warning("%s %s", notice, once if is_kept else remedy, extra={"is_kept": is_kept})
        _ends.append(end := time.monotonic() + seconds)
    try:
        yield
    finally:
        with _lock:
            _ends.remove(end)
