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


class Backlog:
    """The replicas, or other pieces of work, that no thread has taken yet."""

    def __init__(self, pieces: range, threads: int, fewest: int = 8) -> None:
        self._lock, self._fewest = threading.Lock(), fewest
        self._waiting, self._total, self._threads = pieces, len(pieces), threads

    def take(self, wanted: int) -> range:
        with self._lock:
            # Slices shrink toward the end, so that the threads finish together.
            size = min(wanted, max(self._fewest, len(self._waiting) // self._threads))
            taken, self._waiting = self._waiting[:size], self._waiting[size:]
        return taken

    @property
    def share_taken(self) -> float:
        return 1 - len(self._waiting) / self._total


def next_slice(size: int, done: int, began: float, seconds: float = SLICE_SECONDS) -> int:
    """Its size, given the last one's, and how many pieces that has done since `began`."""
    fitting = int(seconds * done / (time.perf_counter() - began + 1e-9))
    return max(1, min(fitting, 8 * size))


def _work_through(
    spec: Setup, table: WalkTable, listed: int, backlog: Backlog, progress: Progress
) -> dict[str, Array]:
    walker, size = Walker(spec, table, listed), 1
    while taken := backlog.take(size):
        began = time.perf_counter()
        walker.add(taken)
        size = min(next_slice(size, len(taken), began), walker.largest_slice)
        progress(backlog.share_taken)
    return walker.arrays()


def run_replicas(
    spec: Setup, table: WalkTable, replicas: range, *, threads: int = 1, progress: Progress = silent
) -> dict[str, Array]:
    """The tally of these replicas, which is the same for any threads and any slicing."""
    threads = min(threads, len(replicas))
    is_listed = replicas.start < tally.LISTED_REPLICAS
    listed = min(replicas.stop, tally.LISTED_REPLICAS) if is_listed else 0
    work = partial(_work_through, spec, table, listed, Backlog(replicas, threads))
    return reduce(tally.merge, in_threads(work, threads, progress))
