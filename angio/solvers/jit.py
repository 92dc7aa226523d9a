"""The one place that says how kernels are compiled, and the machine operations they use."""

import logging
import platform
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

from angio.solvers.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

BLOCK = 32

log = logging.getLogger("angio")

# Kernels never allocate, so they do without reference counts, which cost more than a tip's move.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

# Unsigned indices spare numba's check for negative ones, which also blocks vectorisation.
unsigned: Callable[[Any], int] = numba.uint64
signed: Callable[[Any], int] = numba.int64
narrow: Callable[[Any], int] = numba.int32
single: Callable[[Any], float] = numba.float32


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once, when a kernel of ours is not in the cache."""

    pending = True
    cached = True

    def on_start(self, compilation: Any) -> None:
        # Other packages' kernels pass here too, and generated ones have no module.
        module = compilation.data["dispatcher"].__module__ or ""
        if self.pending and module.startswith("angio."):
            self.pending = False
            log.warning(
                "Compiling the solvers, which takes a few seconds. %s",
                "This happens once per install."
                if self.cached
                else "Set NUMBA_CACHE_DIR to a writable folder to do this only once.",
            )

    def on_end(self, compilation: Any) -> None:
        pass


_notice = _CompileNotice()
event.register("numba:compile", _notice)


def kernel(function: F) -> F:
    """Compiles an entry point, cached on disk where a folder is writable."""
    compiled = numba.njit(fastmath={"contract"}, **_OPTIONS)(function)
    try:
        compiled._cache = KernelCache(function)
    except RuntimeError:
        _notice.cached = False
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compiles a helper into the kernels that call it."""
    options = _OPTIONS | _INTERNAL
    return cast(F, numba.njit(forceinline=True, fastmath={"contract"}, **options)(function))


def reduction(function: F) -> F:
    """Compiles a helper whose sums may be reordered into vector lanes."""
    return cast(F, numba.njit(fastmath=True, **_OPTIONS, **_INTERNAL)(function))


def _vectorise_freely(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` knows no key-value attributes.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return numba.void(), generate


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        i32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, i32, i32, i32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        read, keep_close, is_data = i32(0), i32(3), i32(1)
        builder.call(function, [address, read, keep_close, is_data])
        return context.get_dummy_value()

    return numba.void(array, index), generate


def _shift_block(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        # Wider vectors would lower the processor's clock for the scalar code around them.
        vector, i64 = ir.VectorType(context.get_data_type(array.dtype), 8), ir.IntType(64)
        for offset in range(0, BLOCK, vector.count):
            first = builder.gep(data, [builder.add(arguments[1], i64(offset))])
            second = builder.gep(first, [i64(1)])
            moved = builder.load(builder.bitcast(second, vector.as_pointer()), align=1)
            builder.store(moved, builder.bitcast(first, vector.as_pointer()), align=1)
        return context.get_dummy_value()

    return numba.void(array, index), generate


def _count_bits(typing_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.int64), generate


def _larger(typing_context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = arguments[0].type
        kind = ir.FunctionType(number, [number, number])
        name = f"llvm.maxnum.{number.intrinsic_name}"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, arguments, fastmath=["fast"])

    common = typing_context.unify_types(first, second)
    return common(common, common), generate


def _control_register(builder: Any, operation: str, cell: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{operation}")
    builder.call(function, [builder.bitcast(cell, cgutils.voidptr_t)])


def _flush_subnormals(typing_context: Any, enabled: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if platform.machine().lower() in ("x86_64", "amd64"):
            i32, flush_bits = ir.IntType(32), 0x8040
            cell = cgutils.alloca_once(builder, i32)
            _control_register(builder, "stmxcsr", cell)
            cleared = builder.and_(builder.load(cell), i32(~flush_bits))
            wanted = builder.select(arguments[0], i32(flush_bits), i32(0))
            builder.store(builder.or_(cleared, wanted), cell)
            _control_register(builder, "ldmxcsr", cell)
        return context.get_dummy_value()

    return numba.void(numba.boolean), generate


# Treats subnormal numbers as 0 on this thread; x86 takes a hundred times longer over them.
flush_subnormals: Callable[[bool], None] = intrinsic(_flush_subnormals)
# Promises that no array that the calling function writes overlaps another of its arguments, and
# lets its loops use AVX-512 where the processor has it; LLVM stops at 256 bits otherwise.
vectorise_freely: Callable[[], None] = intrinsic(_vectorise_freely)
# Starts loading `array[index]` into the cache. An index out of range is harmless.
prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
# ``array[index : index + BLOCK] = array[index + 1 : index + 1 + BLOCK]``, in vector registers.
shift_block: Callable[[Any, int], None] = intrinsic(_shift_block)
# The `max` of two numbers. A running maximum by Python's own keeps its loop from vectorising.
larger: Callable[[float, float], float] = intrinsic(_larger)
count_bits: Callable[[int], int] = intrinsic(_count_bits)
