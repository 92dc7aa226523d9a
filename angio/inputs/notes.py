"""What a reader assumed or left out. Each cell of a file is used, noted here, or refused."""

from collections.abc import Iterable, Sequence

from angio.inputs.cells import Row
from angio.spec.base import printable

MOST_LISTED = 20


def listed(items: Sequence[object]) -> str:
    """``1, 2 and 3``."""
    shown = [*map(str, items[:MOST_LISTED])]
    shown += [f"{len(items) - MOST_LISTED:,} more"] * (len(items) > MOST_LISTED)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def column_name(header: Row, column: int) -> str:
    return f"'{printable(header.at(column))}'" if header.at(column) else str(column + 1)


class Notes(list[str]):
    def lines_left_out(self, rows: Iterable[Row], why: str) -> None:
        """`why` follows "left out", as in ``as titles``."""
        if filled := [row for row in rows if row.filled]:
            first = f"'{printable(' '.join(filled[0].filled[:9]), 40)}'"
            lines = listed([f"{filled[0].line} ({first})", *(row.line for row in filled[1:])])
            self.append(f"{_some('Line', len(filled), lines)} left out {why}.")

    def columns_left_out(self, header: Row, columns: Sequence[int], why: str) -> None:
        if columns:
            names = listed([column_name(header, column) for column in columns])
            self.append(f"{_some('Column', len(columns), names)} left out {why}.")


def _some(noun: str, count: int, names: str) -> str:
    return f"{noun}s {names} are" if count > 1 else f"{noun} {names} is"


def filled_columns(rows: Iterable[Row]) -> list[int]:
    return sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
