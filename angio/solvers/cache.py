"""numba's disk cache, keyed on every source that a kernel can hold, and proof against damage.

numba looks only at the kernel's own file, not at the helpers and constants compiled into it.
"""

import hashlib
import os
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

PACKAGE = Path(__file__).parents[1]
# The results' layout is compiled in, as constants and dtypes.
COMPILED_FOLDERS = ("solvers", "results")
LONGEST_COMPILATION = 60
UNUSED_SECONDS = 30 * 86_400


def _fingerprint() -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for folder in COMPILED_FOLDERS:
        for source in sorted((PACKAGE / folder).rglob("[!.]*.py")):
            digest.update(hashlib.sha256(source.read_bytes()).digest())
    return digest.hexdigest()[:16]


FINGERPRINT = _fingerprint()


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Whatever is damaged counts as missing, so it is compiled and written again."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # Unpickling damaged bytes can raise anything.
            return {}

    def save(self, key: Any, data: Any) -> None:
        # The key goes too: processes that save at once may give two signatures one file.
        entry = self._dump((key, data))
        super().save(key, (hashlib.sha256(entry).digest(), entry))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            checksum, entry = super().load(key)
            # Damaged machine code would still unpickle, and then crash or miscalculate.
            if checksum == hashlib.sha256(entry).digest():
                saved_key, data = pickle.loads(entry)
                return data if saved_key == key else None
        return None

    def _load_data(self, name: str) -> Any:
        with suppress(OSError):
            for file in (self._index_path, self._data_path(name)):
                os.utime(file)
        return super()._load_data(name)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Raises `RuntimeError` where no folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # In the name, so that two versions that share a folder never write the same file.
        name = f"{FINGERPRINT}.{self._impl.filename_base}"
        # numba's own stamp is the source's time, which copying it into an image changes.
        self._cache_file = _CheckedFiles(self.cache_path, name, FINGERPRINT)
        self._lock_file = Path(self.cache_path, f"{name}.nbi.lock")

    def signatures(self, codegen: Any) -> list[tuple[Any, ...]]:
        """Those that have been saved for this processor."""
        keys = self._cache_file._load_index()
        return [signature for signature, machine, _ in keys if machine == codegen.magic_tuple()]

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Goes on without the lock where there can be none, or its holder seems frozen."""
        from filelock import FileLock

        with ExitStack() as held:
            with suppress(OSError, NotImplementedError):
                held.enter_context(FileLock(self._lock_file, timeout=LONGEST_COMPILATION))
            yield

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full disk, or a folder that has gone, costs only the next start's compilation.
        with suppress(OSError):
            super().save_overload(signature, compiled)
            for file in Path(self.cache_path).glob("*.nb[ic]*"):
                # Another version may be sharing the folder. It touches what it uses.
                is_stale = time.time() - file.stat().st_mtime > UNUSED_SECONDS
                if is_stale and not file.name.startswith(FINGERPRINT):
                    file.unlink(missing_ok=True)
