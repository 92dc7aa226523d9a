"""Everything that angio raises on purpose."""

from collections.abc import Sequence
from typing import Any, NamedTuple


def _unpickled(kind: type[Exception], args: tuple[Any, ...]) -> Exception:
    return kind.__new__(kind, *args)


class AngioError(Exception):
    """Base class. The message names the cause and, where there is one, the remedy."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle would call `__init__` with the message, which is not what subclasses take.
        return _unpickled, (type(self), self.args), self.__dict__


class Mistake(NamedTuple):
    """One fault in a document, at a JSON pointer such as ``/grid/dt``."""

    pointer: str
    detail: str

    def __str__(self) -> str:
        return f"{self.pointer}: {self.detail}" if self.pointer else self.detail


class InputError(AngioError, ValueError):
    """A specification, table or file was refused."""

    def __init__(self, mistakes: str | Sequence[Mistake]) -> None:
        self.mistakes = [Mistake("", mistakes)] if isinstance(mistakes, str) else list(mistakes)
        super().__init__("; ".join(map(str, self.mistakes)))


class SolverError(AngioError):
    """A solver diverged."""


class NotInResultError(AngioError, LookupError):
    """A result does not hold the day, solver or replica asked for; `available` says what it has."""

    def __init__(self, message: str, **available: Any) -> None:
        super().__init__(message)
        self.available = available


class FileNote(UserWarning):
    """A reader has assumed something about a file, or left a part of it out."""
