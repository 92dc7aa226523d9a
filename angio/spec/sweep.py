"""The sweep specification, and its expansion into runs."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, field_validator

from angio.errors import InputError, Mistake
from angio.spec.base import MAX_MISTAKES, Section, plain_json, pointer, printable, validated
from angio.spec.keys import value_at
from angio.spec.measured import AS_ARRAYS, with_arrays
from angio.spec.run import RunSpec, draw_seed, with_keys


class Combination(NamedTuple):
    values: dict[str, Any]
    spec: RunSpec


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
        return plain_json(value)

    @property
    def size(self) -> int:
        return math.prod(map(len, self.vary.values()))

    @property
    def seed(self) -> Any:
        """The one that all runs share, if there is one."""
        return None if "seed" in self.vary else self.base.get("seed")

    def seeded(self) -> Self:
        """This sweep, with a seed drawn for its base if it needs one."""
        if self.seed is not None or "seed" in self.vary:
            return self
        return self.model_copy(update={"base": self.base | {"seed": draw_seed()}})

    def _blame(self, mistake: Mistake, choice: tuple[int, ...]) -> Mistake:
        """Points at the varied value that a mistake in one combination is about, or at the base."""
        chosen = dict(zip(self.vary, choice, strict=True))
        for path, index in chosen.items():
            ours, theirs = pointer(path.split(".")) + "/", mistake.pointer + "/"
            if mistake.pointer and (ours.startswith(theirs) or theirs.startswith(ours)):
                return Mistake(pointer(("vary", path, index)), mistake.detail)
        values = (f"{printable(k)} = {printable(self.vary[k][i])}" for k, i in chosen.items())
        return Mistake(f"/base{mistake.pointer}", f"{mistake.detail} (with {', '.join(values)})")

    def _combination(self, choice: tuple[int, ...]) -> Combination:
        values = {key: self.vary[key][index] for key, index in zip(self.vary, choice, strict=True)}
        spec = validated(RunSpec, with_keys(self.base, values)).seeded()
        complete = spec.model_dump(include={key.split(".")[0] for key in values}, context=AS_ARRAYS)
        # JSON leaves some keys out while they are at their default.
        for key in values:
            try:
                values[key] = plain_json(value_at(complete, key))
            except LookupError:
                values[key] = plain_json(value_at(spec, key))
        return Combination(values, spec)

    def combinations(self, check: Callable[[RunSpec], None] | None = None) -> list[Combination]:
        return list(self.each_combination(check))

    def each_combination(
        self, check: Callable[[RunSpec], None] | None = None
    ) -> Iterator[Combination]:
        """Every run. If any is refused, by validation or by `check`, it ends in an `InputError`."""
        sweep = self.seeded()
        vary = {key: [with_arrays(one, key) for one in values] for key, values in self.vary.items()}
        sweep = sweep.model_copy(update={"base": with_arrays(sweep.base), "vary": vary})
        mistakes: dict[str, Mistake] = {}
        refused = 0
        for choice in itertools.product(*(range(len(values)) for values in self.vary.values())):
            try:
                found = sweep._combination(choice)
                if check:
                    check(found.spec)
            except InputError as error:
                for mistake in (self._blame(mistake, choice) for mistake in error.mistakes):
                    mistakes.setdefault(mistake.pointer, mistake)
                if (refused := refused + 1) == MAX_MISTAKES:
                    break
            else:
                yield found
        if mistakes:
            raise InputError(list(mistakes.values())[:MAX_MISTAKES])
