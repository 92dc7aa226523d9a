"""A field's measured values as one array, which specifications share and never copy."""

import hashlib
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import orjson
from pydantic import Field, GetCoreSchemaHandler, TypeAdapter
from pydantic_core import CoreSchema, core_schema

from angio.arrays import Array
from angio.spec.base import HIGHEST_RATE, Rate, Shareable, plain, refuse

MAX_SIDE = 2048
# A field with more values is kept apart from the JSON around it.
MOST_INLINE = 1024
# The context of a `model_dump` that leaves fields as they are.
AS_ARRAYS = {"fields": "arrays"}

_Side = Field(min_length=2, max_length=MAX_SIDE, fail_fast=True)
_Rows = Annotated[list[Annotated[list[Rate], _Side]], _Side]
_ROWS: TypeAdapter[list[list[float]]] = TypeAdapter(_Rows)


def _is_plainly_valid(values: Any) -> bool:
    return (
        isinstance(values, np.ndarray)
        and (values.dtype, values.ndim) == (float, 2)
        and all(2 <= side <= MAX_SIDE for side in values.shape)
        and 0 <= values.min() <= values.max() <= HIGHEST_RATE
    )


class Measured(Shareable):
    """It cannot be changed. `array` is ``[x][y]``, and is not copied."""

    def __init__(self, array: Array) -> None:
        self.array = array
        array.flags.writeable = False

    @classmethod
    def of(cls, values: Any) -> Self:
        """Raises pydantic's `ValidationError`, at the place of the first fault."""
        if isinstance(values, Rows):
            values = vars(values).get("rows", values.shared)
        if isinstance(values, cls):
            return values
        if _is_plainly_valid(values):
            return cls(np.array(values, order="C"))
        rows = _ROWS.validate_python(plain(values))
        for index, row in enumerate(rows):
            if len(row) != len(rows[0]):
                refuse((index,), ragged(len(row), len(rows[0])))
        return cls(np.array(rows))

    @cached_property
    def digest(self) -> str:
        found = hashlib.sha256(repr(self.array.shape).encode())
        found.update(np.ascontiguousarray(self.array, "<f8").data)
        return found.hexdigest()

    @cached_property
    def highest(self) -> float:
        return float(self.array.max())

    def tolist(self) -> list[list[float]]:
        rows: list[list[float]] = self.array.tolist()
        return rows

    def json_pieces(self, rows_at_once: int = 32) -> Iterator[bytes]:
        for start in range(0, len(self.array), rows_at_once):
            rows = self.array[start : start + rows_at_once]
            text = orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)
            yield (b"," if start else b"[") + text[1:-1]
        yield b"]"

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Measured):
            return self.digest == other.digest
        return isinstance(other, list) and self.tolist() == other

    def __repr__(self) -> str:
        return "<{} × {} measured values>".format(*self.array.shape)


class Rows:
    """One specification's hold on a field. Once its `rows` have been built, edits to them count."""

    def __init__(self, shared: Measured) -> None:
        self.shared = shared

    @cached_property
    def rows(self) -> list[list[float]]:
        return self.shared.tolist()

    def __eq__(self, other: object) -> bool:
        return Measured.of(self) == (Measured.of(other) if isinstance(other, Rows) else other)

    def __repr__(self) -> str:
        return repr(self.shared)

    @classmethod
    def __get_pydantic_core_schema__(cls, kind: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        def written(values: Any, info: Any) -> Any:
            measured = Measured.of(values)
            return measured if info.context == AS_ARRAYS else measured.tolist()

        return core_schema.no_info_wrap_validator_function(
            lambda values, _: cls(Measured.of(values)),
            handler(_Rows),
            serialization=core_schema.plain_serializer_function_ser_schema(written, info_arg=True),
        )


def ragged(length: int, first: int) -> str:
    return f"this row has {length} values, but the first has {first}"
