"""How kernels are compiled and kept, and the machine operations that they use."""

from angio.solvers.jit.kernels import (
    Kernel,
    inline,
    inline_optimised,
    kernel,
    large_kernel,
    passed_whole,
    reduction,
    variant,
)
from angio.solvers.jit.operations import (
    BLOCK,
    count_bits,
    flush_subnormals,
    larger,
    narrow,
    prefetch,
    shift_block,
    signed,
    single,
    unsigned,
    vectorise_freely,
)

__all__ = [
    "BLOCK",
    "Kernel",
    "count_bits",
    "flush_subnormals",
    "inline",
    "inline_optimised",
    "kernel",
    "large_kernel",
    "larger",
    "narrow",
    "passed_whole",
    "prefetch",
    "reduction",
    "shift_block",
    "signed",
    "single",
    "unsigned",
    "variant",
    "vectorise_freely",
]
