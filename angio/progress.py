"""Progress reports, which are also where a computation can be stopped."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")

# Called often with the share that is done. Whatever it raises ends the computation.
Progress = Callable[[float], None]

REPORT_SECONDS = 0.1


def silent(share: float) -> None:
    """Reports to nobody."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Reports a stage's own 0 to 1 as `start` to `end` of the whole."""
    return lambda share: progress(start + (end - start) * share)


class _Abandoned(Exception):
    """Another thread has failed, or has been stopped."""


def in_threads(work: Callable[[Progress], T], threads: int, progress: Progress) -> list[T]:
    """Calls `work` once on each thread, of which the caller's is the first.

    Each reports the share of all the work that is done. Only the caller's thread calls `progress`.
    Once one raises, the others stop at their next report, and its error is raised here.
    """
    errors: list[BaseException] = []
    done = 0.0

    def note(share: float) -> None:
        nonlocal done
        done = max(done, share)
        if errors:
            raise _Abandoned

    def report(share: float) -> None:
        note(share)
        progress(done)

    def help_out() -> T:
        try:
            return work(note)
        except BaseException as error:
            errors.append(error)
            raise

    with ThreadPoolExecutor(max(1, threads - 1), thread_name_prefix="angio-helper") as pool:
        try:
            helpers = [pool.submit(help_out) for _ in range(threads - 1)]
            own = work(report)
            while wait(helpers, REPORT_SECONDS).not_done:
                report(done)
        except BaseException as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return [own, *(helper.result() for helper in helpers)]
