"""JSON, refusing whatever a database or a JSON reply could not carry back."""

import json
import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from angio.errors import InputError, Mistake
from angio.inputs.text import decode
from angio.spec.base import MAX_MISTAKES, Location, pointer

MAX_DEPTH = 16
# Longer integers are read as floats, which any 64-bit reader can carry.
MAX_DIGITS = 18
UNSTORABLE = re.compile("[\0\ud800-\udfff]")


class _Repeated:
    """Stands for the value of a key that one object gives twice."""


def _mark_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        found[key] = _Repeated if key in found else value
    return found


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) <= MAX_DIGITS else float(digits)


def _mistakes(value: Any, location: Location) -> Iterator[Mistake]:
    if len(location) > MAX_DEPTH:
        yield Mistake(pointer(location), f"nested more than {MAX_DEPTH} levels deep")
    elif value is _Repeated:
        yield Mistake(pointer(location), "this key is given twice")
    elif isinstance(value, float) and not math.isfinite(value):
        yield Mistake(pointer(location), "must be a finite number, not NaN or infinite")
    elif isinstance(value, str) and (found := UNSTORABLE.search(value)):
        kind = "a NUL character" if found[0] == "\0" else "a lone surrogate"
        yield Mistake(pointer(location), f"must not hold {kind} (U+{ord(found[0]):04X})")
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _mistakes(key, (*location, key))
            yield from _mistakes(item, (*location, key))


def parse_json(data: bytes) -> Any:
    try:
        document = json.loads(decode(data), object_pairs_hook=_mark_repeats, parse_int=_integer)
    except json.JSONDecodeError as error:
        cause = f"{error.msg} (line {error.lineno}, column {error.colno})"
        if not error.doc.strip():
            cause = "it is empty; {} stands for all defaults"
        raise InputError(f"not valid JSON: {cause}") from None
    except RecursionError:
        raise InputError(f"nested more than {MAX_DEPTH} levels deep") from None
    if mistakes := list(islice(_mistakes(document, ()), MAX_MISTAKES)):
        raise InputError(mistakes)
    return document
