"""The one pool of threads that ensembles, draws and sweeps share."""

import threading

import pytest

from angio.progress import in_threads, silent


def forever(report):
    while True:
        report(0)


def test_only_the_callers_thread_reports_and_it_goes_on_while_others_work():
    caller, reporters, heard = threading.get_ident(), set(), threading.Event()

    def work(report):
        if threading.get_ident() != caller:
            report(0.5)
            heard.wait()
        return threading.get_ident()

    def progress(share):
        reporters.add(threading.get_ident())
        if share == 0.5:
            heard.set()

    first, *others = in_threads(work, 3, progress)
    assert (first, len(others), caller in others, reporters) == (caller, 2, False, {caller})


@pytest.mark.parametrize("is_the_callers", [True, False])
def test_one_threads_error_stops_all_even_in_pools_within_the_pool(is_the_callers):
    caller = threading.get_ident()

    def work(report):
        if (threading.get_ident() == caller) == is_the_callers:
            raise KeyboardInterrupt
        in_threads(forever, 2, report)

    with pytest.raises(KeyboardInterrupt):
        in_threads(work, 3, silent)
