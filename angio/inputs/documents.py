"""JSON, TOML and YAML, refusing whatever a database or a JSON reply could not carry back."""

import json
import math
import re
import tomllib
from collections.abc import Callable, Iterator
from datetime import date, time
from itertools import islice
from typing import Any

import yaml

from angio.errors import InputError, Mistake
from angio.inputs.matrices import Faulty, take_fields
from angio.inputs.text import decode
from angio.spec.base import MAX_MISTAKES, Location, pointer, printable
from angio.spec.measured import resolved
from angio.spec.observations import MOST_OBSERVATIONS

MAX_DEPTH = 16
# Room for the most observations that a calibration takes.
MAX_JSON_BYTES = 32_000_000
MAX_JSON_VALUES = 1_500_000
# Longer integers are read as floats, which any 64-bit reader can carry.
MAX_DIGITS = 18
UNSTORABLE = re.compile("[\0\ud800-\udfff]")
# What aliases may add to a YAML document.
MAX_REPEATED_VALUES = 100_000
YAML_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
YAML_INTEGER = re.compile(r"[+-]?[0-9]+(_[0-9]+)*")
YAML_FLOAT = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)
YAML_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "seq", "map")}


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
    elif isinstance(value, Faulty):
        yield Mistake(pointer(location) + value.mistake.pointer, value.mistake.detail)
    elif value is _Repeated:
        yield Mistake(pointer(location), "this key is given twice")
    elif isinstance(value, float) and not math.isfinite(value):
        yield Mistake(pointer(location), "must be a finite number, not NaN or infinite")
    elif isinstance(value, int) and abs(value) >= 10**MAX_DIGITS:
        yield Mistake(pointer(location), f"has more than {MAX_DIGITS} digits")
    elif isinstance(value, date | time):
        yield Mistake(pointer(location), "is a date or a time; put it in quotes if it is text")
    elif isinstance(value, str) and (found := UNSTORABLE.search(value)):
        kind = "a NUL character" if found[0] == "\0" else "a lone surrogate"
        yield Mistake(pointer(location), f"must not hold {kind} (U+{ord(found[0]):04X})")
    elif isinstance(value, dict | list) and len(value) > MOST_OBSERVATIONS:
        yield Mistake(pointer(location), f"has more than {MOST_OBSERVATIONS:,} items")
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(key, str):
                yield from _mistakes(key, (*location, key))
            yield from _mistakes(item, (*location, key))


def _checked(load: Callable[[str], Any], data: bytes, fields: dict[str, Any] | None = None) -> Any:
    try:
        document = load(decode(data))
        document = resolved(document, fields.get) if fields else document
    except RecursionError:
        raise InputError(f"nested more than {MAX_DEPTH} levels deep") from None
    if mistakes := list(islice(_mistakes(document, ()), MAX_MISTAKES)):
        raise InputError(mistakes)
    return document


def _json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_mark_repeats, parse_int=_integer)
    except json.JSONDecodeError as error:
        cause = f"{error.msg} (line {error.lineno}, column {error.colno})"
        if not text.strip():
            cause = "it is empty; {} stands for all defaults"
        raise InputError(f"not valid JSON: {cause}") from None


def _toml(text: str) -> Any:
    try:
        return tomllib.loads(text) or None
    except ValueError as error:
        raise InputError(f"not valid TOML: {printable(error, 200)}") from None


def _yaml_scalar(text: str) -> Any:
    """PyYAML's own rules take 1e-3 for text, 010 for 8, 1:30 for 90 and no for false."""
    if YAML_INTEGER.fullmatch(text):
        return _integer(text)
    if YAML_FLOAT.fullmatch(text):
        return float(text)
    if text.lower().lstrip("+-") in (".inf", ".nan"):
        return float(text.replace(".", ""))
    return YAML_WORDS.get(text.lower(), text)


def _yaml(text: str) -> Any:
    values_left = len(text) + MAX_REPEATED_VALUES

    def value_of(node: yaml.Node) -> Any:
        nonlocal values_left
        if (values_left := values_left - 1) < 0:
            raise InputError(f"its aliases repeat more than {MAX_REPEATED_VALUES:,} values")
        line = f"line {node.start_mark.line + 1}"
        if node.tag not in YAML_TAGS:
            raise InputError(f"{line}: the tag '{printable(node.tag)}' is not read; leave it out")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _yaml_scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [value_of(item) for item in node.value]
        if not all(isinstance(key, yaml.ScalarNode) for key, _ in node.value):
            raise InputError(f"{line}: a key must be text")
        return _mark_repeats([(key.value, value_of(item)) for key, item in node.value])

    try:
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        cause = ", ".join(filter(None, (error.context, error.problem)))
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"not valid YAML: {printable(cause, 200)} (line {line})") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"not valid YAML: {printable(str(error).splitlines()[0], 200)}") from None
    return root and value_of(root)


def parse_json(data: bytes) -> Any:
    """A request, whose large fields become arrays. The rest is measured before it is built."""
    if (taken := take_fields(data, MAX_JSON_BYTES)) is None:
        raise InputError(f"apart from measured fields, JSON may have {MAX_JSON_BYTES:,} bytes")
    rest, fields = taken
    if sum(map(rest.count, b",[{")) > MAX_JSON_VALUES:
        raise InputError(f"apart from measured fields, JSON may hold {MAX_JSON_VALUES:,} values")
    return _checked(_json, rest, fields)


def parse_document(data: bytes, suffix: str) -> dict[str, Any]:
    """TOML or YAML where a file's suffix says so, and otherwise JSON."""
    load = {".toml": _toml, ".yaml": _yaml, ".yml": _yaml}.get(suffix.lower(), _json)
    if not isinstance(document := _checked(load, data), dict):
        raise InputError(
            f"should be {'a JSON object' if load is _json else 'one or more keys with values'}"
        )
    return document
