"""Dotted keys, such as ``parameters.haptotaxis`` or ``phi.values.2``."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import permutations
from typing import Any, get_args

from angio.errors import InputError, Mistake
from angio.spec.about import About, about
from angio.spec.bands import OVER, Table
from angio.spec.base import Section, Shareable, pointer, printable, suggestion, validated

Kind = type[Section] | None


def _section_in(annotation: Any) -> Kind:
    """The kind of section that a key holds, by itself, in a list or in place of null."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def all_keys(kind: type[Section]) -> Iterator[str]:
    for name, field in kind.model_fields.items():
        yield name
        if (inner := _section_in(field.annotation)) and field.default != []:
            yield from (f"{name}.{key}" for key in all_keys(inner))


def _after(prefix: str, own: About) -> About:
    """Among the other keys of its item, its own label is enough."""
    return replace(own, label=prefix + own.label, symbol=own.symbol or own.label) if prefix else own


def _inside(key: str, owner: About, annotation: Any, prefix: str) -> Iterator[tuple[str, About]]:
    """The keys inside one."""
    inner = _section_in(annotation)
    for index, part in enumerate(owner.pair):
        own = replace(part, unit=owner.unit, only=owner.only, unless=owner.unless)
        yield f"{key}.{index}", _after(prefix, own)
    if inner and issubclass(inner, Table):
        name = owner.symbol or owner.label
        yield f"{key}.values.*", About(f"{name} in band {{}}", only=owner.only)
        yield f"{key}.edges.*", About(f"upper edge of band {{}} of {name}", only=owner.only)
        yield f"{key}.over", About(f"what {name} depends on", choices=OVER, only=owner.only)
    elif inner:
        path = f"{key}.*." if "{}" in owner.item else f"{key}."
        yield from declarations(inner, path, owner)
    elif owner.item:
        yield f"{key}.*", replace(owner, label=owner.item, item="")


def declarations(
    kind: type[Section], path: str = "", owner: About | None = None
) -> Iterator[tuple[str, About]]:
    """Every dotted key, with * for an item's number. The label of a key in an item names that."""
    prefix = f"{owner.item}: " if owner and owner.item else ""
    for name, field in kind.model_fields.items():
        own = about(field) or About(name)
        own = replace(own, only=own.only or (owner.only if owner else None))
        yield path + name, _after(prefix, own)
        yield from _inside(path + name, own, field.annotation, prefix)


def _unknown(kind: type[Section], key: str) -> str:
    if "[" in key:
        dotted = re.sub(r"\[\W*(\w+)\W*?\]", r".\1", key)
        return f"unknown key; did you mean '{printable(dotted)}'?"
    known = list(all_keys(kind))
    name, *rest = key.split(".")
    if rest[1:] and name in kind.model_fields and kind.model_fields[name].default == []:
        # The key is inside an item of a list.
        inner = _section_in(kind.model_fields[name].annotation)
        known = (
            [f"{name}.{printable(rest[0])}.{own}" for own in all_keys(inner)] if inner else known
        )
    if endings := [full for full in known if full.endswith(f".{key}")]:
        return f"unknown key; did you mean {' or '.join(map(repr, endings))}?"
    return f"unknown key; {suggestion(key, known if '.' in key else kind.model_fields)}"


def _implied(kind: type[Section], section: dict[str, Any], name: str) -> Any:
    """What a key that is left out stands for, so that one part of it can be changed."""
    if _section_in(kind.model_fields[name].annotation) and kind.model_fields[name].default != []:
        return {}
    for document in (section, {}):
        with suppress(InputError):
            return dict(validated(kind, document))[name]
    return None


def _with(kind: Kind, part: Any, words: list[str], value: Any) -> Any:
    """A copy of `part` with one value replaced. Only what is on the way to it is copied."""
    if not words:
        return value
    word, *rest = words
    part = part.given() if isinstance(part, Section) else part
    part = part.tolist() if isinstance(part, Shareable) else part
    if isinstance(part, dict) and kind:
        inner = part.get(word)
        field = kind.model_fields[word]
        if inner is None and rest:
            inner = _implied(kind, part, word)
        return part | {word: _with(_section_in(field.annotation), inner, rest, value)}
    if isinstance(part, dict) and not rest:
        # Its keys are the user's own names.
        return part | {word: value}
    if isinstance(part, list | tuple) and word in map(str, range(len(part))):
        index = int(word)
        return [*part[:index], _with(kind, part[index], rest, value), *part[index + 1 :]]
    if isinstance(part, list | tuple):
        hint = (
            ""
            if word.isdecimal()
            else f"; put an item's number before it, as in '0.{printable(word)}'"
        )
        raise IndexError(f"'{printable(word)}' is not an index of this list of {len(part)}{hint}")
    raise IndexError(f"'{printable(word)}' is not a key or an index there")


def value_at(document: Any, key: str) -> Any:
    """Raises `LookupError` if the section, or plain document, does not hold the key."""
    for word in key.split("."):
        document = document.tolist() if isinstance(document, Shareable) else document
        if isinstance(document, Section | dict):
            document = dict(document)[word]
        elif isinstance(document, list | tuple) and word.isdecimal():
            document = document[int(word)]
        else:
            raise KeyError(word)
    return document


def _refuse_overrides(changes: Mapping[str, Any]) -> None:
    for outer, inner in permutations(changes, 2):
        if inner.startswith(f"{outer}."):
            with suppress(LookupError):
                value_at(changes[outer], inner.removeprefix(f"{outer}."))
                detail = f"'{printable(outer)}' sets this too; give it in one place"
                raise InputError([Mistake(pointer(inner.split(".")), detail)])


def changed(kind: type[Section], document: Any, changes: Mapping[str, Any]) -> Any:
    """`document` with the dotted keys of `changes` replaced. It has yet to be validated."""
    _refuse_overrides(changes)
    for key in sorted(changes, key=lambda key: key.count(".")):
        words = key.split(".")
        try:
            document = _with(kind, document, words, changes[key])
        except LookupError as error:
            detail = _unknown(kind, key) if isinstance(error, KeyError) else error.args[0]
            raise InputError([Mistake(pointer(words), detail)]) from None
    return document
