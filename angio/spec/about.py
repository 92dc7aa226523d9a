"""How a key is declared. Figures, the shell, the page and the API's schema all read this."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import Field
from pydantic.fields import FieldInfo

from angio.spec.units import NO_UNIT, Unit

Family = Literal["lattice", "persistent"]


@dataclass(frozen=True, eq=False)
class About:
    """A label is written as in running text, and without its unit."""

    label: str
    hint: str = ""
    unit: Unit = NO_UNIT
    # What stands for the label where room is short.
    symbol: str = ""
    # The walks that use it, if not all do. The keys inside it follow.
    only: Family | None = None
    # What null, or an empty list, means.
    blank: str = ""
    # The keys that take its place when they are given.
    unless: tuple[str, ...] = ()
    choices: Mapping[str, str] = field(default_factory=dict)
    # The label of one item of a list, with {} for its number; or those of a pair's two numbers.
    item: str = ""
    pair: tuple["About", ...] = ()
    # False if it names the run or chooses what is kept of it, and leaves the model as it is.
    is_model: bool = True
    # If that is a single value.
    default: Any = None

    def __call__(self, schema: dict[str, Any]) -> None:
        """Describes the key in a JSON schema."""
        stored = f" In units of {self.unit.text(1)}." if self.unit.per_model_unit != 1 else ""
        heading = self.label if stored else self.unit.after(self.label)
        schema["description"] = f"{heading}: {self.hint}{stored}".removesuffix(": ")
        if schema.get("default") == {}:
            # A generated client makes a class of a mapping, of which {} is no instance.
            del schema["default"]


def declared(default: Any, label: str, hint: str = "", unit: Unit = NO_UNIT, **more: Any) -> Any:
    """A section's field. A default of ``...`` requires it, and `more` goes to `About`."""
    single = default if isinstance(default, int | float | str) else None
    return Field(default, json_schema_extra=About(label, hint, unit, default=single, **more))


def added(default: Any, *declaration: Any, **more: Any) -> Any:
    """A key that 0.3.0's client would refuse, so JSON leaves it out while it is at its default."""
    about = declared(default, *declaration, **more).json_schema_extra
    return Field(default, json_schema_extra=about, exclude_if=lambda value: value == default)


def about(key: FieldInfo) -> About | None:
    return key.json_schema_extra if isinstance(key.json_schema_extra, About) else None
