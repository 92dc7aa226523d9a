"""What every part of a result can do, and its imports from the layers above."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from angio.results.source import Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_FORMATS = ("png", "svg", "pdf")


def pictures() -> Any:
    """Imported on first use: it imports the results, and matplotlib is slow to load."""
    from angio.plots import dispatch

    return dispatch


def formats() -> Any:
    """Imported on first use, since it imports the results."""
    from angio.exports import dispatch

    return dispatch


def perfusion() -> Any:
    """Imported on first use: it imports the results, and numba is slow to load."""
    from angio.solvers.flow import perfusion

    return perfusion


class Pictured:
    """Something with a picture, which a notebook shows by itself. It has `warnings`."""

    def figure(self, **options: Any) -> "Figure":
        """A matplotlib figure that pyplot does not know of; save it with ``savefig``.

        With `ax` it is drawn there instead, and `vmin` and `vmax` fix a colour scale.
        """
        figure: Figure = pictures().draw(self, **options)
        return figure

    def png(self) -> bytes:
        return self._written_as("png")

    def svg(self) -> bytes:
        """Its text stays text, as a PDF's does."""
        return self._written_as("svg")

    def pdf(self) -> bytes:
        return self._written_as("pdf")

    def _repr_png_(self) -> bytes | None:
        return self.png()

    def _written_as(self, suffix: str) -> bytes:
        data: bytes = formats().write(self, suffix)
        return data


@dataclass(frozen=True, repr=False, eq=False)
class View(Pictured):
    """One part of a result. Its attributes are the keys of the route of the same name."""

    _source: Source = field(kw_only=True)

    @property
    def source(self) -> Source:
        return self._source

    @property
    def warnings(self) -> list[str]:
        return list(self._source.warnings)

    @classmethod
    def attributes(cls) -> list[str]:
        return [item.name for item in fields(cls) if not item.name.startswith("_")]

    def by_attribute(self) -> dict[str, Any]:
        """Without those that only some runs have, if this one lacks them."""
        lacking = {item.name for item in fields(self) if item.default is getattr(self, item.name)}
        return {name: getattr(self, name) for name in self.attributes() if name not in lacking}

    def to_json(self) -> bytes:
        return self._written_as("json")

    def to_dict(self) -> dict[str, Any]:
        """The JSON reply as plain Python values."""
        document: dict[str, Any] = formats().plain(self)
        return document

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(self.by_attribute())}>"


@dataclass(frozen=True, eq=False)
class Series(Pictured):
    """One part on several days, drawn side by side."""

    views: Sequence[View]

    @property
    def warnings(self) -> list[str]:
        return self.views[0].warnings
