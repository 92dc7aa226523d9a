"""The one place that says how kernels are compiled, and the machine operations they use."""

import platform
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from angio.solvers.cache import KernelCache
from angio.solvers.compiling import announced
from angio.solvers.helpers import helper, without_collections

F = TypeVar("F", bound=Callable[..., Any])

BLOCK = 32

# Kernels never allocate, so they do without reference counts, which cost more than a tip's move.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

# Unsigned indices spare numba's check for negative ones, which also blocks vectorisation.
unsigned: Callable[[Any], int] = numba.uint64
signed: Callable[[Any], int] = numba.int64
narrow: Callable[[Any], int] = numba.int32
single: Callable[[Any], float] = numba.float32


def kernel(function: F, seconds: float = 0.5) -> F:
    """An entry point, cached on disk where a folder is writable. `seconds` is its compilation's."""
    compiled = numba.njit(fastmath={"contract"}, **_OPTIONS)(function)
    with suppress(RuntimeError):
        compiled._cache = KernelCache(function)
    load_or_compile = compiled.compile

    def compile_once(signature: Any) -> Any:
        if signature in known_signatures(compiled):
            return load_or_compile(signature)
        # Another process may be compiling it. This one then waits, and loads that.
        is_kept = is_cached(compiled)
        lock = compiled._cache.lock() if is_kept else nullcontext()
        with announced(seconds, is_kept), lock, without_collections():
            return load_or_compile(signature)

    compiled.compile, compiled.seconds = compile_once, seconds
    return cast(F, compiled)


def large_kernel(seconds: float) -> Callable[[F], F]:
    """One whose compilation users notice."""
    return lambda function: kernel(function, seconds)


def is_cached(compiled: Any) -> bool:
    return isinstance(compiled._cache, KernelCache)


def known_signatures(compiled: Any) -> list[tuple[Any, ...]]:
    """The argument types for which a kernel is in memory or on disk."""
    on_disk = (
        compiled._cache.signatures(compiled.targetctx.codegen()) if is_cached(compiled) else []
    )
    return [*compiled.signatures, *on_disk]


def inline(function: F) -> F:
    """Compiles a helper into the kernels that call it."""
    return cast(F, helper(function, forceinline=True, fastmath={"contract"}, **_OPTIONS))


def inline_optimised(function: F) -> F:
    """Like `inline`, for a loop that LLVM vectorises only before it is inlined."""
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(fastmath={"contract"}, **options)(function))


def reduction(function: F) -> F:
    """Compiles a helper whose sums may be reordered into vector lanes."""
    return cast(F, helper(function, fastmath=True, **_OPTIONS))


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
