"""Spares numba work that it would repeat for every helper that is compiled into a kernel.

None of this changes what a kernel computes. It uses numba's private names, as `cache` does.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import models, register_model, typeof_impl

T = TypeVar("T")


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
    compiled = numba.njit(pipeline_class=_HelperCompiler, no_cpython_wrapper=True, **options)(
        function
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
    """For a named tuple of many arrays, which numba would take apart at every call of a helper.

    It saves up to a seventh of a walk's compilation, but slowed the master equation by a tenth.
    """
    typeof_impl.register(kind)(lambda value, c: _Whole([typeof_impl(v, c) for v in value], kind))
    return kind


@contextmanager
def without_collections() -> Iterator[None]:
    """Compiling makes millions of objects, which the garbage collector would scan many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
