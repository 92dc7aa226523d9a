"""The hooks into numba's private parts. This is imported only on a release that has been tested.

Nothing here changes what a kernel computes. docs/contributing.md says what each part saves.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
from numba.core.caching import IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import models, register_model, typeof_impl

T = TypeVar("T")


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


def harden_cache(compiled: Any, stem: str) -> None:
    """Its files outlast damage, a full disk, and any change to the source that it does not hold."""
    cache, save = compiled._cache, compiled._cache.save_overload
    # numba's own name has the line number, and its stamp is the time of the source file.
    name = f"{compiled.py_func.__module__.rpartition('.')[2]}.{stem}"
    cache._cache_file = _CheckedFiles(cache.cache_path, name, stem)

    def save_if_possible(signature: Any, result: Any) -> None:
        with suppress(OSError):
            save(signature, result)

    cache.save_overload = save_if_possible


class _OnlyLinked(JITCodeLibrary):  # type: ignore[misc]
    """It is neither optimised nor turned into machine code, since the kernel will be."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _HelperCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _OnlyLinked(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def helper(function: Callable[..., Any], **options: Any) -> Any:
    """Only kernels and other helpers can call it."""
    compiled = numba.njit(
        function, pipeline_class=_HelperCompiler, no_cpython_wrapper=True, **options
    )
    template_for = compiled.get_call_template
    # numba would compile it anew for each constant that it is called with.
    compiled.get_call_template = lambda args, kws: template_for(
        tuple(map(numba.types.unliteral, args)), kws
    )
    return compiled


class _Whole(numba.types.NamedTuple):  # type: ignore[misc]
    def __init__(self, members: Any, kind: type) -> None:
        super().__init__(members, kind)
        self.name = f"Whole{self.name}"  # type: ignore[has-type]


@register_model(_Whole)
class _WholeModel(models.TupleModel):  # type: ignore[misc]
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def passed_whole(kind: type[T]) -> type[T]:
    typeof_impl.register(kind)(lambda value, c: _Whole([typeof_impl(v, c) for v in value], kind))
    return kind
