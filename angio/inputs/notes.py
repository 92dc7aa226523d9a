"""What a reader understood, assumed or left out. Each cell is used, noted here, or refused."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from angio.inputs.cells import Row
from angio.spec.base import joined, printable

MOST_LISTED = 20
_SPELLED = {"μm": "µm", "um": "µm", "-": ""} | dict.fromkeys(
    ("l", "2mm", "l=2mm", "lengthsinl=2mm"), "2 mm"
)


@dataclass(frozen=True)
class Column:
    """How one column of a file was understood. `taken_for` is null if it was left out."""

    heading: str
    taken_for: str | None
    unit: str | None
    first_value: str


def listed(items: Sequence[object]) -> str:
    """``1, 2 and 3``."""
    shown = [*map(str, items[:MOST_LISTED])]
    shown += [f"{len(items) - MOST_LISTED:,} more"] * (len(items) > MOST_LISTED)
    return joined(shown)


def quoted(words: Iterable[str]) -> str:
    return f"'{printable(' '.join(words))}'"


def some(noun: str, names: Sequence[object]) -> str:
    """``Line 2 is``, or ``Lines 2 and 3 are``."""
    return f"{noun}s {listed(names)} are" if names[1:] else f"{noun} {names[0]} is"


def column_name(header: Row, column: int) -> str:
    return quoted([header.at(column)]) if header.at(column) else str(column + 1)


def filled_columns(rows: Iterable[Row]) -> list[int]:
    return sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})


class Notes(list[str]):
    def __init__(self) -> None:
        self.columns: list[Column] = []

    def lines_left_out(self, rows: Iterable[Row], why: str) -> None:
        """`why` follows "left out", as in ``as titles``."""
        if filled := [row for row in rows if row.filled]:
            first = f"'{printable(' '.join(filled[0].filled[:9]), 40)}'"
            lines = [f"{filled[0].line} ({first})", *(row.line for row in filled[1:])]
            self.append(f"{some('Line', lines)} left out {why}.")

    def columns_left_out(self, header: Row, columns: Sequence[int], why: str) -> None:
        if columns:
            names = [column_name(header, column) for column in columns]
            self.append(f"{some('Column', names)} left out {why}.")

    def understood(self, header: Row, body: list[Row], used: Mapping[int, tuple[str, str]]) -> None:
        """Records every column. Those that are `used` have a meaning and a unit."""
        first = {at: cell for row in reversed(body) for at, cell in enumerate(row.cells) if cell}
        for column in sorted({*first, *used, *filled_columns([header])}):
            meaning, unit = used.get(column, (None, ""))
            heading, value = (printable(t, 200) for t in (header.at(column), first.get(column, "")))
            self.columns.append(Column(heading, meaning, _SPELLED.get(unit, unit) or None, value))

    def table_of_columns(self) -> str:
        rows = [("column", "taken for", "unit", "first value")] + [
            (one.heading or "(no heading)", one.taken_for or "-", one.unit or "", one.first_value)
            for one in self.columns
        ]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
