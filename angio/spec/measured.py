"""A field's measured values as one array, which specifications share and never copy.

In stored JSON a large one is a reference, ``{"sha256": "…"}``, to that array.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import orjson
from pydantic import BaseModel, Field, GetCoreSchemaHandler, TypeAdapter, ValidationError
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


# A quotation mark inside a string is escaped, so no user's text looks like this.
REFERENCE = re.compile(r'\{"sha256":"([0-9a-f]{64})"\}')
# Gives the field that has this digest, if it is known.
Lookup = Callable[[str], Measured | None]


class Packed(NamedTuple):
    text: str
    fields: dict[str, Measured]


def pack(document: Any, most_inline: int = MOST_INLINE) -> Packed:
    """`document` is a model, or plain data that may hold fields."""
    fields: dict[str, Measured] = {}

    def written(field: Measured) -> Any:
        if field.array.size <= most_inline:
            return field.tolist()
        fields[field.digest] = field
        return {"sha256": field.digest}

    if isinstance(document, BaseModel):
        return Packed(document.model_dump_json(context=AS_ARRAYS, fallback=written), fields)
    return Packed(orjson.dumps(document, default=written).decode(), fields)


def resolved(document: Any, lookup: Lookup) -> Any:
    """Parsed JSON with fields in place of their references."""
    if isinstance(document, list):
        return [resolved(item, lookup) for item in document]
    if not isinstance(document, dict):
        return document
    if document.keys() == {"sha256"} and (field := lookup(str(document["sha256"]))):
        return field
    return {key: resolved(value, lookup) for key, value in document.items()}


def unpack(text: str, lookup: Lookup) -> Any:
    document = orjson.loads(text)
    return resolved(document, lookup) if REFERENCE.search(text) else document


def spelled_out(text: str, lookup: Lookup) -> Iterator[bytes]:
    """The JSON with every field's values in it, in pieces."""
    first, *rest = REFERENCE.split(text)
    yield first.encode()
    for digest, after in zip(rest[::2], rest[1::2], strict=True):
        field = lookup(digest)
        yield from field.json_pieces() if field else [orjson.dumps({"sha256": digest})]
        yield after.encode()


def with_arrays(document: Any, key: str = "") -> Any:
    """A run's document, or changes to it, in which the fields that are valid are arrays.

    They are then checked once, and not for each run that is made of the document.
    """
    if key.endswith(("growth_factor.values", "fibronectin.values")):
        with suppress(ValidationError):
            return Measured.of(document)
    if isinstance(document, dict):
        return {name: with_arrays(value, f"{key}.{name}") for name, value in document.items()}
    return document


def with_lists(document: Any) -> Any:
    """Plain data, with each field as its rows."""
    if isinstance(document, dict):
        return {name: with_lists(value) for name, value in document.items()}
    if isinstance(document, list):
        return [item if type(item) is float else with_lists(item) for item in document]
    return document.tolist() if isinstance(document, Measured) else document
