"""A digest of all that a kernel holds, under which its machine code is kept.

numba looks only at the kernel's own file, and not at the helpers and constants compiled into it.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args, get_type_hints

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.extending import is_jitted

from angio.solvers.jit import operations

CONSTANTS = (int, float, complex, str, type(None), slice, np.generic, np.dtype, numba.types.Type)
LIBRARIES = ("builtins", "math", "cmath", "numpy", "numba")


@cache
def _compiler() -> bytes:
    """What makes the machine code, and the processor that it is for."""
    versions = sys.version_info[:2], numba.__version__, np.__version__
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("[!.]*.py")))
    return repr((versions, processor, *sources)).encode()


def _named_tuples(annotation: Any) -> Iterator[Any]:
    if hasattr(annotation, "_fields"):
        yield annotation
    for inner in get_args(annotation):
        yield from _named_tuples(inner)


class Contents:
    """A description of a function, and of everything that it reaches."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.facts: list[object] = []
        # The functions and classes that have been described, each with its number.
        self.seen: dict[object, int] = {}
        self._add(function, ())

    def _add(self, value: Any, names: tuple[str, ...]) -> None:
        """`names` are those that the code uses, of which some may be attributes of a module."""
        value = value.py_func if is_jitted(value) else value
        origin = (
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        )
        if isinstance(value, CONSTANTS):
            self.facts.append((type(value).__name__, repr(value)))
        elif isinstance(value, np.ndarray):
            self.facts.append((value.dtype, value.shape, value.tobytes()))
        elif isinstance(value, tuple):
            self.facts.append(getattr(value, "_fields", len(value)))
            for item in value:
                self._add(item, ())
        elif origin == operations.__name__ or origin.partition(".")[0] in LIBRARIES:
            # The versions, and this folder's source, stand for these.
            self.facts.append((origin, value.__name__))
        elif isinstance(value, ModuleType):
            self._add_used(vars(value), names)
        elif isinstance(value, FunctionType) or hasattr(value, "_fields"):
            self._add_once(value)
        else:
            raise TypeError(f"a kernel cannot hold {value!r}, since a change in it would not show")

    def _add_used(self, scope: dict[str, Any], names: tuple[str, ...]) -> None:
        for name in (name for name in names if name in scope):
            self.facts.append(name)
            self._add(scope[name], tuple(other for other in names if other != name))

    def _add_once(self, value: Any) -> None:
        is_new = value not in self.seen
        self.facts.append(self.seen.setdefault(value, len(self.seen)))
        if not is_new:
            return
        if isinstance(value, FunctionType):
            self.facts.append(vars(value))
            cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
            self._add((value.__defaults__, cells), ())
            self._add_code(value.__code__, value)
        else:
            self.facts.append((value.__module__, value.__qualname__, value._fields))
        # Kernels find a field by its place, which numba's signature of an argument does not hold.
        for annotation in get_type_hints(value).values():
            for kind in _named_tuples(annotation):
                self._add_once(kind)

    def _add_code(self, code: CodeType, function: FunctionType) -> None:
        self.facts.append((code.co_code, code.co_names, code.co_varnames, code.co_argcount))
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._add_code(constant, function)
            elif constant is not function.__doc__:
                self.facts.append(repr(constant))
        self._add_used(function.__globals__, code.co_names)


def fingerprint(function: Callable[..., Any]) -> str:
    return hashlib.sha256(_compiler() + repr(Contents(function).facts).encode()).hexdigest()[:16]
