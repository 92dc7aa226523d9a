"""The sweep specification, and its expansion into runs."""

import copy
import itertools
import json
import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from pydantic import Field, field_validator

from angio.errors import InputError, Mistake
from angio.spec.base import MAX_MISTAKES, Section, pointer, printable, to_json, validated
from angio.spec.run import RunSpec, draw_seed

DEFAULTS = RunSpec().model_dump(mode="json")


class Combination(NamedTuple):
    values: dict[str, Any]
    spec: RunSpec


def _parent_and_key(document: Any, path: str) -> tuple[Any, str | int]:
    """Where a dotted path ends. Sections that the document leaves out are filled in."""
    defaults: Any = DEFAULTS
    *sections, last = path.split(".")

    def key_in(container: Any, word: str) -> str | int:
        if isinstance(container, dict):
            return word
        if isinstance(container, list) and word in map(str, range(len(container))):
            return int(word)
        raise LookupError(f"'{printable(word)}' is not a key or an index there")

    for word in sections:
        key = key_in(document, word)
        defaults = defaults.get(key) if isinstance(defaults, dict) else None
        if isinstance(document, dict) and document.get(key) is None:
            document[key] = list(defaults) if isinstance(defaults, list) else {}
        document = document[key]
    return document, key_in(document, last)


class SweepSpec(Section):
    """One run for each combination of the values in `vary`, the last key changing fastest."""

    base: dict[str, Any] = Field(
        {}, description="A run specification. All runs share its seed, unless the seed is varied."
    )
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        min_length=1,
        max_length=16,
        description="Dotted keys, such as parameters.haptotaxis or phi.values.2, and their values.",
        examples=[{"parameters.haptotaxis": [0.1, 0.2]}],
    )

    @field_validator("base", "vary", mode="before")
    @classmethod
    def _as_plain_json(cls, value: Any) -> Any:
        if isinstance(value, RunSpec):
            # Defaults stay open, so that snapshot_days can follow a varied `days`.
            value = value.model_dump(exclude_unset=True)
        return json.loads(to_json(value))

    @property
    def size(self) -> int:
        return math.prod(map(len, self.vary.values()))

    def _blame(self, mistake: Mistake, choice: tuple[int, ...]) -> Mistake:
        """Points at the varied value that a mistake in one combination is about, or at the base."""
        chosen = dict(zip(self.vary, choice, strict=True))
        for path, index in chosen.items():
            ours, theirs = pointer(path.split(".")) + "/", mistake.pointer + "/"
            if mistake.pointer and (ours.startswith(theirs) or theirs.startswith(ours)):
                return Mistake(pointer(("vary", path, index)), mistake.detail)
        values = (f"{printable(k)} = {printable(self.vary[k][i])}" for k, i in chosen.items())
        return Mistake(f"/base{mistake.pointer}", f"{mistake.detail} (with {', '.join(values)})")

    def _combination(self, choice: tuple[int, ...], seed: int) -> Combination:
        document = copy.deepcopy(self.base)
        for (path, values), index in zip(self.vary.items(), choice, strict=True):
            try:
                parent, key = _parent_and_key(document, path)
            except LookupError as error:
                raise InputError([Mistake(pointer(path.split(".")), error.args[0])]) from None
            parent[key] = copy.deepcopy(values[index])
        if document.get("seed") is None:
            document["seed"] = seed
        spec = validated(RunSpec, document)
        complete = spec.model_dump(mode="json")
        places = {path: _parent_and_key(complete, path) for path in self.vary}
        return Combination({path: parent[key] for path, (parent, key) in places.items()}, spec)

    def combinations(self, check: Callable[[RunSpec], None] | None = None) -> list[Combination]:
        """Every run, or an `InputError` if any is refused, by validation or by `check`."""
        found, seed = [], draw_seed()
        mistakes: dict[str, Mistake] = {}
        for choice in itertools.product(*(range(len(values)) for values in self.vary.values())):
            try:
                found.append(self._combination(choice, seed))
                if check:
                    check(found[-1].spec)
            except InputError as error:
                for mistake in (self._blame(mistake, choice) for mistake in error.mistakes):
                    mistakes.setdefault(mistake.pointer, mistake)
        if mistakes:
            raise InputError(list(mistakes.values())[:MAX_MISTAKES])
        return found
