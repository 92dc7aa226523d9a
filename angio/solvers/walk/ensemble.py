"""Many replicas on many threads, in slices short enough to report progress and to stop."""

import threading
import time
from functools import partial, reduce

from angio.arrays import Array
from angio.progress import Progress, in_threads, silent
from angio.results import tally
from angio.solvers.walk.table import WalkTable
from angio.solvers.walk.walker import Walker
from angio.spec.setup import Setup

SLICE_SECONDS = 0.1


class _Backlog:
    """The replicas that no thread has taken yet."""

    def __init__(self, replicas: range, threads: int) -> None:
        self._lock = threading.Lock()
        self._waiting, self._total, self._threads = replicas, len(replicas), threads
        is_listed = replicas.start < tally.LISTED_REPLICAS
        self.listed = min(replicas.stop, tally.LISTED_REPLICAS) if is_listed else 0

    def take(self, wanted: int) -> range:
        with self._lock:
            # Slices shrink toward the end, so that the threads finish together.
            size = min(wanted, max(8, len(self._waiting) // self._threads))
            taken, self._waiting = self._waiting[:size], self._waiting[size:]
        return taken

    @property
    def share_taken(self) -> float:
        return 1 - len(self._waiting) / self._total


def _work_through(
    spec: Setup, table: WalkTable, backlog: _Backlog, progress: Progress
) -> dict[str, Array]:
    walker, size = Walker(spec, table, backlog.listed), 1
    while taken := backlog.take(size):
        began = time.perf_counter()
        walker.add(taken)
        fitting = int(SLICE_SECONDS * len(taken) / (time.perf_counter() - began + 1e-9))
        size = max(1, min(fitting, 8 * size, walker.largest_slice))
        progress(backlog.share_taken)
    return walker.arrays()


def run_replicas(
    spec: Setup, table: WalkTable, replicas: range, *, threads: int = 1, progress: Progress = silent
) -> dict[str, Array]:
    """The tally of these replicas, which is the same for any threads and any slicing."""
    threads = min(threads, len(replicas))
    work = partial(_work_through, spec, table, _Backlog(replicas, threads))
    return reduce(tally.merge, in_threads(work, threads, progress))
