"""What every part of a result can do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import orjson

from angio.spec.run import RunSpec
from angio.version import ENGINE_VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNITS = {
    "x": "L = 2 mm",
    "y": "L = 2 mm",
    "length": "L = 2 mm",
    "day": "days",
    "count": "active tips",
    "density": "active tips per L^2",
    "n, C, f": "dimensionless",
}


class Source(NamedTuple):
    """The run that made a result. One from `angio.simulate` has no id."""

    spec: RunSpec
    run_id: str | None = None

    def provenance(self) -> dict[str, str]:
        return {
            "run": self.run_id or "local",
            "engine_version": ENGINE_VERSION,
            "units": "; ".join(f"{name}: {unit}" for name, unit in UNITS.items()),
            "spec": self.spec.model_dump_json(),
        }


class Pictured(ABC):
    """Something with a picture, which a notebook shows by itself."""

    @abstractmethod
    def figure(self) -> "Figure":
        """A matplotlib figure that pyplot does not know of; save it with ``savefig``."""

    def png(self) -> bytes:
        from angio.plots.style import render

        return render(self.figure)

    def _repr_png_(self) -> bytes:
        return self.png()


@dataclass(frozen=True, repr=False, eq=False)
class View(Pictured):
    """One part of a result. Its attributes are the keys of the route of the same name."""

    # The underscore keeps it out of the JSON.
    _source: Source = field(kw_only=True)

    @property
    def source(self) -> Source:
        return self._source

    def to_json(self) -> bytes:
        return orjson.dumps(self, option=orjson.OPT_SERIALIZE_NUMPY)

    def to_dict(self) -> dict[str, Any]:
        """The JSON reply as plain Python values."""
        document: dict[str, Any] = orjson.loads(self.to_json())
        return document

    def __repr__(self) -> str:
        names = (item.name for item in fields(self) if not item.name.startswith("_"))
        return f"<{type(self).__name__}: {', '.join(names)}>"
