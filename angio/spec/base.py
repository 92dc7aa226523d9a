"""Strict building blocks for specifications, and their error messages."""

import copy
import difflib
import json
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, NoReturn, TypeVar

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


def named(name: object) -> str:
    return f"'{printable(name)}'"


def joined(items: Iterable[str]) -> str:
    """``a, b and c``."""
    *others, last = [*items] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Names the choice that was probably meant, or else all of them."""
    options = list(choices)
    by_lower_case = {option.lower(): option for option in options}
    if close := difflib.get_close_matches(word[:60].lower(), by_lower_case, n=1):
        return f"did you mean '{by_lower_case[close[0]]}'?"
    return f"choose from {', '.join(options)}"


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
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _plain_text(text: str) -> str:
    for character in text:
        if unicodedata.category(character) in ("Cc", "Cs") or character in "\ufffe\uffff":
            raise ValueError(f"must not hold the control character U+{ord(character):04X}")
    return text


def _without_repeats(items: list[str]) -> list[str]:
    return list(dict.fromkeys(items))


def as_a_word(text: str) -> str:
    return re.sub(r"[\s\-–]+", "_", text.strip().lower())


def spelled_freely(choices: Sequence[str]) -> BeforeValidator:
    """Reads ``Plank-Sleeman`` as ``plank_sleeman``, and suggests a choice for a misspelling."""

    def normalise(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        word = as_a_word(value)
        if word not in choices:
            raise ValueError(f"'{printable(value)}' is not known; {suggestion(word, choices)}")
        return word

    return BeforeValidator(normalise)


UNIQUE = AfterValidator(_without_repeats)
WHOLE = BeforeValidator(_whole_number)
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
# The bounds keep every product of parameters finite.
HIGHEST_RATE = 1e6
Rate = Annotated[Number, Field(ge=0, le=HIGHEST_RATE)]
Scale = Annotated[Number, Field(ge=1e-9, le=1e12)]
Coordinate = Annotated[Number, Field(ge=-1e3, le=1e3)]
Name = Annotated[str, Field(strict=True, max_length=200), AfterValidator(_plain_text)]
Tag = Annotated[str, Field(strict=True, min_length=1, max_length=64), AfterValidator(_plain_text)]
Tags = Annotated[list[Tag], Field(max_length=32), UNIQUE]


class Shareable:
    """A part of a specification that cannot be changed, so that checks and copies pass it over."""

    def tolist(self) -> list[Any]:
        raise NotImplementedError


def plain(value: Any) -> Any:
    """Python's own numbers and lists for NumPy's and pandas's, and a section as it was given."""
    if isinstance(value, Section):
        return value.given()
    if hasattr(value, "tolist") and not isinstance(value, Shareable):
        array = np.asarray(value)
        # By its digits, so that an edge of 0.45 in single precision stays on its node.
        return (array.astype(str).astype(float) if array.dtype == np.float32 else array).tolist()
    if isinstance(value, list | tuple | range):
        return [item if type(item) is float else plain(item) for item in value]
    return value


class Section(BaseModel):
    """A part of a specification that refuses unknown keys.

    Its lists can be edited and `model_copy` checks nothing, so whatever takes one in passes it
    through `validated`.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)
    # The keys whose own validators take NumPy's arrays.
    takes_arrays: ClassVar[tuple[str, ...]] = ()
    # A reader's reply can be passed on as it is, with its notes and columns.
    is_read_from_files: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        data = data.given() if isinstance(data, Section) else data
        if not isinstance(data, dict):
            return data
        keys = cls.model_fields
        if cls.is_read_from_files:
            data = {key: value for key, value in data.items() if key not in ("notes", "columns")}
        if unknown := [str(key) for key in data if key not in keys]:
            refuse_all(
                ((printable(key),), f"unknown key; {suggestion(key, keys)}")
                for key in unknown[:MAX_MISTAKES]
            )
        return {key: v if key in cls.takes_arrays else plain(v) for key, v in data.items()}

    def given(self) -> dict[str, Any]:
        """The keys that were set or have been edited. The others stay open to be chosen again."""
        fields, chosen = type(self).model_fields, self.__dict__.get("_chosen", {})
        return {
            key: value
            for key, value in self
            if key in self.model_fields_set or value != chosen.get(key, fields[key].default)
        }

    def _choose(self, key: str, value: Any) -> None:
        """Completes a key during validation, and remembers that the user did not."""
        self.__dict__[key] = value
        self.__dict__["_chosen"] = self.__dict__.get("_chosen", {}) | {key: copy.copy(value)}


SectionT = TypeVar("SectionT", bound=Section)


def validated(kind: type[SectionT], data: object) -> SectionT:
    """A new `kind` that shares nothing with `data`, or an `InputError` for each bad key."""
    try:
        return kind.model_validate(data.given() if isinstance(data, Section) else data)
    except ValidationError as error:
        raise InputError(mistakes_in(error.errors())) from None


def _json_value(value: Any) -> Any:
    if (written := value.tolist() if isinstance(value, Shareable) else plain(value)) is value:
        raise InputError(f"a {type(value).__name__} cannot be part of a specification")
    return written


def to_json(document: Any) -> bytes:
    """Takes sections and NumPy values too. NaN stays NaN, for the reader to point at."""
    return json.dumps(document, default=_json_value).encode()


def plain_json(value: Any) -> Any:
    """A copy in JSON's own types, which shares only what is `Shareable`."""
    value = plain(value)
    if isinstance(value, Mapping):
        return {str(key): plain_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [item if type(item) is float else plain_json(item) for item in value]
    if value is None or isinstance(value, str | int | float | Shareable):
        return value
    return _json_value(value)
