"""Machine operations that numba has no function for, written with llvmlite."""

import platform
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

BLOCK = 32
I32, I64, POINTER = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()

# Unsigned indices spare numba's check for negative ones, which also blocks vectorisation.
unsigned: Callable[[Any], int] = numba.uint64
signed: Callable[[Any], int] = numba.int64
narrow: Callable[[Any], int] = numba.int32
single: Callable[[Any], float] = numba.float32


def _call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    """Of one of LLVM's own functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, arguments, **options)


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
        address = builder.bitcast(builder.gep(data, [arguments[1]]), POINTER)
        read, keep_close, is_data = I32(0), I32(3), I32(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep_close, is_data)
        return context.get_dummy_value()

    return numba.void(array, index), generate


def _shift_block(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        # Wider vectors would lower the processor's clock for the scalar code around them.
        vector = ir.VectorType(context.get_data_type(array.dtype), 8)
        for offset in range(0, BLOCK, vector.count):
            first = builder.gep(data, [builder.add(arguments[1], I64(offset))])
            second = builder.gep(first, [I64(1)])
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
        name = f"llvm.maxnum.{number.intrinsic_name}"
        return _call(builder, name, number, *arguments, fastmath=["fast"])

    common = typing_context.unify_types(first, second)
    return common(common, common), generate


def _control_register(builder: Any, operation: str, cell: Any) -> None:
    _call(builder, f"llvm.x86.sse.{operation}", ir.VoidType(), builder.bitcast(cell, POINTER))


def _flush_subnormals(typing_context: Any, enabled: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if platform.machine().lower() in ("x86_64", "amd64"):
            flush_bits = 0x8040
            with builder.goto_entry_block():
                cell = builder.alloca(I32)
            _control_register(builder, "stmxcsr", cell)
            cleared = builder.and_(builder.load(cell), I32(~flush_bits))
            wanted = builder.select(arguments[0], I32(flush_bits), I32(0))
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
