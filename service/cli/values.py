"""Keys and values as they are typed in a shell."""

import json
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, TypeVar

from angio.errors import InputError

T = TypeVar("T")

MOST_IN_A_RANGE = 100_000
RANGE = "a range is LOW:HIGH:COUNT, such as 0:0.5:11, or LOW:HIGH for whole numbers"
# Keys that hold a list, and those that hold text whatever it looks like.
LISTS = re.compile(r"tags|solvers|tips|snapshot_days|.*\.(edges|values|center)|.*cells\.y")
TEXTS = re.compile(r"name|tags(\.\d+)?")


def _value(key: str, word: str) -> Any:
    word = word.strip()
    readers = [json.loads] if word.startswith(("[", '"')) else []
    for read in readers if TEXTS.fullmatch(key) else (json.loads, int, float):
        with suppress(ValueError):
            return read(word)
    return word


def _words(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    words, depth = [""], 0
    for piece in re.findall(r'"(?:[^"\\]|\\.)*"|.', text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and not depth:
            words.append("")
        else:
            words[-1] += piece
    return words


def _range(key: str, word: str) -> list[Any]:
    """One value, unless the word is numbers joined by colons."""
    parts = [_value(key, part) for part in word.split(":")]
    if len(parts) == 1 or not all(isinstance(p, int | float) and math.isfinite(p) for p in parts):
        return [_value(key, word)]
    low, high, *rest = parts
    count = rest[0] if rest else high - low + 1
    if len(rest) > 1 or not isinstance(count, int) or not 2 <= count <= MOST_IN_A_RANGE:
        raise InputError(f"'{word}' is not understood: {RANGE}")
    values = (float(f"{low + (high - low) * index / (count - 1):.12g}") for index in range(count))
    return [int(value) if value.is_integer() else value for value in values]


def _assignment(flag: str, text: str, example: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    if not value:
        raise InputError(f"{flag} takes KEY=VALUE, such as {example}; got '{text}'")
    return key.strip(), value


def setting(text: str) -> tuple[str, Any]:
    key, word = _assignment("--set", text, "parameters.haptotaxis=0.3")
    if LISTS.fullmatch(key) and not word.lstrip().startswith(("[", "null")):
        return key, [value for part in _words(word) for value in _range(key, part)]
    return key, _value(key, word)


def variation(text: str) -> tuple[str, list[Any]]:
    key, words = _assignment("--vary", text, "replicas=100,200")
    return key, [value for word in _words(words) for value in _range(key, word)]


def each_once(pairs: Iterable[tuple[str, T]]) -> dict[str, T]:
    found: dict[str, T] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"'{key}' is given twice; give it in one place")
        found[key] = value
    return found
