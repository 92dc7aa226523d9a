"""Takes large measured fields out of JSON row by row, which saves time and memory."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import orjson
from pydantic import TypeAdapter, ValidationError

from angio.errors import InputError, Mistake
from angio.spec.base import HIGHEST_RATE, Rate, mistakes_in
from angio.spec.measured import MAX_SIDE, MOST_INLINE, Measured, ragged

# With room for any indentation.
LONGEST_ROW = 100 * MAX_SIDE
MOST_VALUES = 4 * MAX_SIDE**2
# A field's key, and up to the bracket that opens its first row. A sweep gives a list of fields.
_KEY = re.compile(rb'"(?<!\\")(?:initial\.(?:growth_factor|fibronectin)\.)?values"\s*+:\s*+\[?')
_OPENING = re.compile(rb"(?:\s*+(?:null|,))*+\s*+(\[)\s*+(?=\[\s*+[^\[\s])")
_AFTER_A_ROW = re.compile(rb"\s*+(?:(\])|,\s*+(?=\[))")
_ROW: TypeAdapter[list[float]] = TypeAdapter(list[Rate])


class Faulty(NamedTuple):
    """Stands for a field that is refused. The mistake's pointer starts at the field."""

    mistake: Mistake


class _Matrix(NamedTuple):
    start: int
    end: int
    rows: list[slice]


def _matrix_at(data: bytes, place: int) -> _Matrix | None:
    if not (opening := _OPENING.match(data, place, place + LONGEST_ROW)):
        return None
    rows: list[slice] = []
    place = opening.end()
    while True:
        end = data.find(b"]", place, place + LONGEST_ROW) + 1
        if len(rows) == MAX_SIDE or (not end and len(data) > place + LONGEST_ROW):
            raise InputError(f"a field has at most {MAX_SIDE} × {MAX_SIDE} values")
        after = _AFTER_A_ROW.match(data, end, end + LONGEST_ROW)
        if not end or not after or any(data.find(c, place + 1, end) >= 0 for c in b'[{"'):
            return None
        rows.append(slice(place, end))
        if after[1]:
            return _Matrix(opening.start(1), after.end(), rows)
        place = after.end()


def _numbers(text: bytes) -> list[float]:
    # Words such as true would pass for numbers.
    if not text.translate(None, b"[]-+.,eE0123456789 \t\r\n"):
        with suppress(orjson.JSONDecodeError):
            numbers: list[float] = orjson.loads(text)
            return numbers
    return _ROW.validate_python(json.loads(text))


def _field(data: bytes, rows: list[slice], width: int) -> Measured | Faulty:
    if width > MAX_SIDE or min(width, len(rows)) < 2:
        return Faulty(Mistake("", f"a field is from 2 × 2 to {MAX_SIDE} × {MAX_SIDE}"))
    array = np.empty((len(rows), width))
    for index, row in enumerate(rows):
        try:
            if len(numbers := _numbers(data[row])) != width:
                return Faulty(Mistake(f"/{index}", ragged(len(numbers), width)))
            array[index] = numbers
            if not 0 <= array[index].min() <= array[index].max() <= HIGHEST_RATE:
                _ROW.validate_python(numbers)
        except ValidationError as error:
            place, detail = mistakes_in(error.errors())[0]
            return Faulty(Mistake(f"/{index}{place}", detail))
        except ValueError:
            return Faulty(Mistake(f"/{index}", "this row is not valid JSON"))
    return Measured(array)


def _matrices(data: bytes, most_left: int) -> Iterator[tuple[_Matrix, int]]:
    """The large ones with their widths, until more than `most_left` bytes have been passed over."""
    place = taken = 0
    while key := _KEY.search(data, place, taken + most_left):
        place = key.end()
        matrix = _matrix_at(data, place - 1) or _matrix_at(data, place)
        while matrix:
            width = data.count(b",", matrix.rows[0].start, matrix.rows[0].stop) + 1
            if width * len(matrix.rows) > MOST_INLINE:
                taken += matrix.end - matrix.start
                yield matrix, width
            matrix = _matrix_at(data, place := matrix.end)


def take_fields(data: bytes, most_left: int) -> tuple[bytes, dict[str, Measured | Faulty]] | None:
    """The JSON with a reference for each large field, and what those stand for.

    It is None if more than `most_left` bytes are not part of such a field.
    """
    pieces, place, values = [], 0, 0
    fields: dict[str, Measured | Faulty] = {}
    for matrix, width in _matrices(data, most_left):
        if (values := values + width * len(matrix.rows)) > MOST_VALUES:
            raise InputError(f"its fields have more than {MOST_VALUES:,} values in all")
        field = _field(data, matrix.rows, width)
        name = field.digest if isinstance(field, Measured) else f"fault {len(fields)}"
        fields[name] = field
        # A later mistake is still found on its own line.
        lines = b"\n" * data.count(b"\n", matrix.start, matrix.end)
        pieces += [data[place : matrix.start], orjson.dumps({"sha256": name}), lines]
        most_left -= matrix.start - place
        place = matrix.end
    return None if len(data) - place > most_left else (b"".join([*pieces, data[place:]]), fields)
