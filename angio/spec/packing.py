"""JSON in which each large measured field is a reference, ``{"sha256": "…"}``, to an array."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import orjson
from pydantic import BaseModel, ValidationError

from angio.spec.measured import AS_ARRAYS, MOST_INLINE, Measured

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
