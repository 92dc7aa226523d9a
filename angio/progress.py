"""Progress reports, which are also where a computation can be stopped."""

from collections.abc import Callable

# Called often with the share that is done. Whatever it raises ends the computation.
Progress = Callable[[float], None]


def silent(share: float) -> None:
    """Reports to nobody."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Reports a stage's own 0 to 1 as `start` to `end` of the whole."""
    return lambda share: progress(start + (end - start) * share)
