"""How many threads this process can keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's CPU group and of those above it, any of which may limit it."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                mount, group = root / "sys/fs/cgroup" / controllers, Path(name.lstrip("/"))
                yield from (mount / folder for folder in (group, *group.parents))


def _quotas(root: Path) -> Iterator[float]:
    for folder in _control_groups(root):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            # No quota is written as "max" or as -1.
            with suppress(OSError, ValueError):
                words = " ".join((folder / name).read_text() for name in files).split()
                quota, period = map(int, words)
                if quota > 0:
                    yield quota / period


def available_threads(root: Path = Path("/")) -> int:
    """The cores that it may run on, within a container's quota. `root` holds /proc and /sys."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min([cores or 1, *_quotas(root)]))


def threads_to_use(wanted: int | None) -> int:
    """All that are available, unless the caller says otherwise."""
    return max(1, int(wanted or available_threads()))
