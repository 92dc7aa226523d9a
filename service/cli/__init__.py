"""The `angio` command. Heavy modules are imported by the commands that need them."""

import ctypes
import gc
import io
import os
import platform
import sys

USUAL_COLLECTION = gc.get_threshold()
M_ARENA_MAX = -8


def _use_one_heap() -> None:
    """glibc gives short-lived threads their own heaps, whose pages each run faults in anew."""
    if platform.libc_ver()[0] == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def main() -> None:
    # Imports make many objects and no garbage. Servers go back to the usual rate.
    gc.set_threshold(500_000)
    # Our own threads use the cores; idle BLAS threads would spin on them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _use_one_heap()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A redirected stream may have an encoding with no Γ, as on Windows.
        sys.stdout.reconfigure(errors="backslashreplace")
    from service.cli.app import run_command

    code = run_command()
    sys.stdout.flush()
    sys.stderr.flush()
    # Every store is closed by now. A normal exit would wait for a thread that is still compiling.
    os._exit(code)
