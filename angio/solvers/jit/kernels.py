"""The decorators that compile a function."""

import gc
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba

from angio.solvers.compiling import announced
from angio.solvers.jit.fingerprint import fingerprint

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# Add a release when the tests pass with it here. Any other is used through its public interface.
TESTED_RELEASES = ("0.68.",)
IS_TESTED = numba.__version__.startswith(TESTED_RELEASES)
LONGEST_COMPILATION = 60
UNUSED_SECONDS = 30 * 86_400

# Kernels never allocate, so they do without reference counts, which would take most of a run.
UNCOUNTED = {"_nrt": False, "no_cfunc_wrapper": True}


def _is_accepted(options: dict[str, Any]) -> bool:
    """numba refuses an option that it does not know."""
    try:
        return bool(numba.njit(lambda: True, **options)())
    except Exception:
        return False


_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
if IS_TESTED or _is_accepted(UNCOUNTED):
    _OPTIONS |= UNCOUNTED
if IS_TESTED:
    from angio.solvers.jit import private


@contextmanager
def _without_collections() -> Iterator[None]:
    """Compiling makes millions of objects, which the garbage collector would scan many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Kernel:
    """An entry point, kept on disk where a folder is writable. `seconds` is its compilation's."""

    def __init__(self, function: Any, seconds: float, name: str) -> None:
        self.function, self.seconds, self.name = function, seconds, name
        self._has_run = False

    @cached_property
    def _stem(self) -> str:
        """What its files' names hold. It is made late, when all of its helpers are defined."""
        return f"{self.name}-{fingerprint(self.function)}"

    @cached_property
    def dispatcher(self) -> Any:
        original = self.function
        # numba names the files after the function, so a change in what it holds makes new ones.
        named = FunctionType(
            original.__code__,
            original.__globals__,
            None,
            original.__defaults__,
            original.__closure__,
        )
        named.__qualname__ = self._stem
        try:
            compiled = numba.njit(named, cache=True, **_OPTIONS)
        except RuntimeError:  # No folder is writable.
            return numba.njit(named, **_OPTIONS)
        if IS_TESTED:
            private.harden_cache(compiled, self._stem)
        return compiled

    @property
    def folder(self) -> Path | None:
        path = self.dispatcher.stats.cache_path
        return Path(path) if path else None

    def _files(self, pattern: str) -> list[Path]:
        module = self.function.__module__.rpartition(".")[2]
        return list(self.folder.glob(f"*{module}.{pattern}")) if self.folder else []

    def is_compiled(self) -> bool:
        return self._has_run or bool(self._files(f"{self._stem}*.nbi"))

    @contextmanager
    def _compiling(self) -> Iterator[None]:
        """Another process may be compiling it. This one then waits, and loads that."""
        from filelock import FileLock

        with announced(self.seconds, bool(self.folder)), ExitStack() as held:
            # It goes on without the lock where there can be none, or its holder seems frozen.
            with suppress(OSError, NotImplementedError):
                if self.folder:
                    lock = self.folder / f"{self.name}.lock"
                    held.enter_context(FileLock(lock, timeout=LONGEST_COMPILATION))
            with _without_collections():
                yield
        self._delete_unused()

    def _delete_unused(self) -> None:
        """Other versions may share the folder. Each touches the files that it loads."""
        with suppress(OSError):
            for file in self._files(f"{self.name}-*"):
                if time.time() - file.stat().st_mtime > UNUSED_SECONDS:
                    file.unlink(missing_ok=True)

    def __call__(self, *arguments: Any) -> Any:
        if self._has_run:
            return self.dispatcher(*arguments)
        with ExitStack() as stack:
            if not self.is_compiled():
                stack.enter_context(self._compiling())
            with suppress(OSError):
                for file in self._files(f"{self._stem}*"):
                    os.utime(file)
            result = self.dispatcher(*arguments)
        self._has_run = True
        return result


def kernel(function: F, seconds: float = 0.5) -> F:
    """Python calls it. Annotate each named tuple that it takes: see `fingerprint`."""
    return cast(F, Kernel(function, seconds, function.__name__))


def large_kernel(seconds: float) -> Callable[[F], F]:
    """One whose compilation users notice."""
    return lambda function: kernel(function, seconds)


def variant(original: F, name: str) -> F:
    """A large kernel for other types of arguments, so that its compilation is foreseen too."""
    assert isinstance(original, Kernel)
    return cast(F, Kernel(original.function, original.seconds, f"{original.name}_{name}"))


def _helper(function: F, *, is_optimised: bool = False, **options: Any) -> F:
    # The fingerprint reads these.
    vars(function)["options"] = is_optimised, options
    make = private.helper if IS_TESTED and not is_optimised else numba.njit
    return cast(F, make(function, **_OPTIONS | options))


def inline(function: F) -> F:
    """Compiles a helper into the kernels that call it. Python cannot call it."""
    return _helper(function, forceinline=True)


def inline_optimised(function: F) -> F:
    """Like `inline`, for a loop that LLVM vectorises only before it is inlined."""
    return _helper(function, is_optimised=True, forceinline=True)


def reduction(function: F) -> F:
    """Compiles a helper whose sums may be reordered into vector lanes."""
    return _helper(function, fastmath=True)


def passed_whole(kind: type[T]) -> type[T]:
    return private.passed_whole(kind) if IS_TESTED else kind
