"""What runs with the same fields have in common, kept so that it is computed once."""

import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from angio.progress import Progress
from angio.spec.schedule import period_count
from angio.spec.setup import Setup

T = TypeVar("T")

# A longer history is not kept. The walk's table always is, since one run needs it whole anyway.
MOST_HISTORY_BYTES = 200 * 2**20
# Of C and f together, and of one set of four probabilities.
BYTES_PER_NODE = 16


class Shared:
    """For runs with one `Setup.fields_key`. It holds the latest value of each kind.

    `histories` are kept period by period: the "moves", and for runs with other moves the "fields".
    """

    def __init__(self, *histories: str) -> None:
        self._histories = histories
        self._latest: dict[str, tuple[Hashable, Any]] = {}
        self._first = threading.Lock()

    @contextmanager
    def after_the_first(self, progress: Progress) -> Iterator[None]:
        """Others wait for the first run's solve, and do not repeat it."""
        while not self._first.acquire(timeout=0.1):
            progress(0)
        if has_been := bool(self._latest):
            self._first.release()
        try:
            yield
        finally:
            if not has_been:
                self._first.release()

    def recall(self, kind: str, key: Hashable = None) -> Any:
        kept_key, value = self._latest.get(kind, (key, None))
        return value if kept_key == key else None

    def keep(self, kind: str, key: Hashable, value: T) -> T:
        self._latest[kind] = key, value
        return value

    def history(self, spec: Setup, kind: str, key: Hashable, items: Iterator[T]) -> Iterator[T]:
        """One item for each period. `items` is not touched if they are kept."""
        has_two_sets = spec.walk == "anderson_chaplain" or spec.master.half_step == "tau"
        has_fields = "fields" in self._histories or "continuum" in spec.solvers
        size = period_count(spec) * spec.grid.nodes**2 * BYTES_PER_NODE
        if (
            kind not in self._histories
            or size * (1 + has_two_sets + has_fields) > MOST_HISTORY_BYTES
        ):
            yield from items
        elif kept := self.recall(kind, key):
            yield from kept
        else:
            kept = []
            for item in items:
                kept.append(item)
                yield item
            self.keep(kind, key, kept)
