"""What commands print and write. Results go to standard output, everything else to the error."""

import logging
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from angio.errors import AngioError, FileNote, InputError


class _CurrentStderr(logging.Handler):
    """Looks the stream up each time, so that lines appear above a live progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def start_logging(*, as_server: bool) -> None:
    layout = "%(asctime)s %(levelname)s %(message)s" if as_server else "%(message)s"
    logging.basicConfig(level=logging.WARNING, format=layout, handlers=[_CurrentStderr()])
    for name in ("worker", "service"):
        logging.getLogger(name).setLevel(logging.INFO if as_server else logging.WARNING)


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def show_notes() -> None:
    """A reader's notes are plain lines, whatever Python is told to do with warnings."""
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is FileNote:
            note(f"note: {message}")
        else:
            usual(message, category, *place, **more)

    warnings.simplefilter("always", FileNote)
    warnings.showwarning = show


def complain(error: AngioError) -> None:
    for line in getattr(error, "mistakes", None) or [error]:
        note(f"error: {line}")


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, as_a_note: bool = False
) -> None:
    """Cells are plain text, so that brackets in a name are not read as markup."""

    def cell(value: object) -> Text:
        return Text(
            "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
        )

    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name in header:
        # An id is for copying, so it is never cut.
        table.add_column(Text(name), overflow="fold", min_width=36 if name == "id" else None)
    for row in rows:
        table.add_row(*map(cell, row))
    stream = sys.stderr if as_a_note else sys.stdout
    Console(file=stream, width=None if stream.isatty() else 200).print(table)


class Folder:
    """Made at once, so that a bad path is reported before the work and not after it."""

    def __init__(self, path: Path) -> None:
        self.path, self._has_replaced = path, False
        self._attempt(lambda: path.mkdir(parents=True, exist_ok=True))
        self._attempt(lambda: tempfile.TemporaryFile(dir=path).close())

    def write(self, name: str, data: bytes) -> None:
        file = self.path / name
        self._attempt(lambda: self._set_aside(file))
        self._attempt(lambda: file.write_bytes(data))

    def _set_aside(self, file: Path) -> None:
        """One earlier version of each file is kept."""
        if file.is_file():
            earlier = self.path / "previous"
            earlier.mkdir(exist_ok=True)
            file.replace(earlier / file.name)
            if not self._has_replaced:
                note(f"Replacing files in {self.path}; the ones that were there go to {earlier}")
            self._has_replaced = True

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            cause = error.strerror
            if isinstance(error, PermissionError) and error.filename2:
                # Windows moves no file that is open, as a table may be in Excel.
                name = Path(error.filename).name
                cause = f"{cause}. Close {name} if it is open, or choose another --out"
            raise InputError(f"cannot write to {self.path}: {cause}") from None
