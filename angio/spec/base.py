"""Strict building blocks for specifications, and their error messages."""

import difflib
import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, NoReturn, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from angio.errors import InputError, Mistake

Location = tuple[str | int, ...]
MAX_MISTAKES = 20


def printable(text: object, limit: int = 60) -> str:
    """A short form of untrusted text that is safe to encode, log and show."""
    whole = str(text)
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in whole[:limit])
    return shown + "…" if len(whole) > limit else shown


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Names the choice that was probably meant, or else all of them."""
    options = list(choices)
    close = difflib.get_close_matches(word[:60].lower(), options, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(options)}"


def refuse_all(faults: Iterable[tuple[Location, str]]) -> NoReturn:
    """Raises from a validator, pointing at keys below the value under validation."""
    raise ValidationError.from_exception_data(
        "specification",
        [
            InitErrorDetails(
                type=PydanticCustomError("refused", "{detail}", {"detail": detail}),
                loc=location,
                input=None,
            )
            for location, detail in faults
        ],
    )


def refuse(location: Location, detail: str) -> NoReturn:
    refuse_all([(location, detail)])


def pointer(location: Iterable[str | int]) -> str:
    """The RFC 6901 pointer to a location."""
    return "".join("/" + printable(p).replace("~", "~0").replace("/", "~1") for p in location)


def mistakes_in(errors: Sequence[Any]) -> list[Mistake]:
    """Pydantic's errors without their inputs, which JSON may be unable to carry."""
    reworded = dict.fromkeys(("model_type", "model_attributes_type"), "should be a JSON object")
    return [
        Mistake(
            pointer(error["loc"]),
            reworded.get(error["type"], error["msg"].removeprefix("Value error, ")),
        )
        for error in errors[:MAX_MISTAKES]
    ]


def _whole_number(value: Any) -> Any:
    is_whole_float = isinstance(value, float) and value.is_integer()
    return int(value) if is_whole_float or isinstance(value, np.integer) else value


def _plain_text(text: str) -> str:
    for character in text:
        if unicodedata.category(character) in ("Cc", "Cs") or character in "\ufffe\uffff":
            raise ValueError(f"must not hold the control character U+{ord(character):04X}")
    return text


def spelled_freely(choices: Sequence[str]) -> BeforeValidator:
    """Reads ``Plank-Sleeman`` as ``plank_sleeman``, and suggests a choice for a misspelling."""

    def normalise(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        word = re.sub(r"[\s\-–]+", "_", value.strip().lower())
        if word not in choices:
            raise ValueError(f"'{printable(value)}' is not known; {suggestion(word, choices)}")
        return word

    return BeforeValidator(normalise)


WHOLE = BeforeValidator(_whole_number)
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
# The bounds keep every product of parameters finite.
Rate = Annotated[Number, Field(ge=0, le=1e6)]
Scale = Annotated[Number, Field(ge=1e-9, le=1e12)]
Coordinate = Annotated[Number, Field(ge=-1e3, le=1e3)]
Name = Annotated[str, Field(strict=True, max_length=200), AfterValidator(_plain_text)]
Tag = Annotated[str, Field(strict=True, min_length=1, max_length=64), AfterValidator(_plain_text)]


class Section(BaseModel):
    """An immutable part of a specification that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Section):
            return dict(data)
        keys = cls.model_fields
        if isinstance(data, dict) and (unknown := [str(key) for key in data if key not in keys]):
            refuse_all(
                ((printable(key),), f"unknown key; {suggestion(key, keys)}")
                for key in unknown[:MAX_MISTAKES]
            )
        return data


SectionT = TypeVar("SectionT", bound=Section)


def validated(kind: type[SectionT], data: object) -> SectionT:
    """`data` as a `kind`, or an `InputError` that points at each bad key."""
    try:
        return data if isinstance(data, kind) else kind.model_validate(data)
    except ValidationError as error:
        raise InputError(mistakes_in(error.errors())) from None


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, np.ndarray | np.generic | range):
        return np.asarray(value).tolist()
    raise InputError(f"a {type(value).__name__} cannot be part of a specification")


def to_json(document: Any) -> bytes:
    """Takes models and NumPy values too. NaN stays NaN, for `parse_json` to point at."""
    return json.dumps(document, default=_plain).encode()
