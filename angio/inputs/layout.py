"""Which line of a sheet of observations is the header, and which rows and columns are used."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from pydantic import Field

from angio.errors import InputError
from angio.inputs.cells import DECIMAL_COMMAS, NUMBER, Row, Sheet, words_in
from angio.inputs.headings import (
    TIME_IN_A_HEADING,
    UNITS,
    Heading,
    heading_of,
    headings_in,
    is_stated,
    require_named,
    unit_in,
)
from angio.inputs.notes import Notes, column_name, filled_columns, listed
from angio.spec.base import Section, printable
from angio.spec.observations import MEASURES, SKELETON_MEASURES
from angio.spec.sections import Day

MAX_TITLE_LINES = 200
MAX_COLUMNS = 1000
GAPS = {"", "-", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "nd", "n.d."}
# A label with one of these words, and one that is nothing but one of the others.
MEANS = {"mean", "means", "average", "avg", "median", "stdev", "deviation"}
SUMMARIES = {"total", "totals", "sum", "ave", "sd", "se", "sem", "std", "stddev", "stderr", "cv"}
SUMMARIES |= {"variance", "var", "count", "min", "max", "minimum", "maximum", "standarderror"}


class Options(Section):
    """What a tool's export may lack."""

    day: Day | None = None
    unit: str | None = None
    columns: dict[str, str | None] = Field({}, max_length=100)


class Layout(NamedTuple):
    header: Row
    # The row of units below it, which may be empty.
    units: Row
    body: list[Row]
    # By key. Several columns may make up the group.
    columns: dict[str, tuple[int, Heading]]
    groups: list[int]


def is_gap(cell: str) -> bool:
    return cell.casefold() in GAPS


def _header(sheet: Sheet, options: Options) -> Row:
    """The first row that names a measure and a time, or else a measure; at last, a comment."""
    found = []
    for row in (Row(row.line, row.cells[:MAX_COLUMNS]) for row in sheet.rows[:MAX_TITLE_LINES]):
        keys = {heading.key for heading in headings_in(row, options.columns).values()}
        if keys & {*MEASURES} and not row.has_numbers:
            found.append(
                ("day" not in keys, row.is_comment, -len(keys) * ("day" not in keys), row.line)
            )
    if not found or (min(found)[0] and options.day is None):
        for row in sheet.rows[:MAX_TITLE_LINES]:
            if sum(bool(TIME_IN_A_HEADING.search(cell)) for cell in row.cells[:MAX_COLUMNS]) > 1:
                raise row.error(
                    "there is a column for each day; give a row for each specimen and day instead, "
                    "under headings such as specimen, day, tips"
                )
    if not found:
        raise InputError(
            f"no line has the headings: 'day' or 'hours', and any of {', '.join(MEASURES)}. "
            "Say what your own headings mean with `columns`"
        )
    return next(row for row in sheet.rows if row.line == min(found)[-1])


def _columns(header: Row, options: Options) -> tuple[dict[str, tuple[int, Heading]], list[int]]:
    if any(header.cells[MAX_COLUMNS:]):
        raise header.error(f"there are more than {MAX_COLUMNS:,} columns")
    found = headings_in(header, options.columns)
    if options.day is not None:
        # With no unit, "Time" may be the time of day.
        found = {i: own for i, own in found.items() if own.key != "day" or own.unit}
    columns, groups = {}, []
    for key in dict.fromkeys(heading.key for heading in found.values()):
        claims = [(index, heading) for index, heading in found.items() if heading.key == key]
        best = max(heading.rank for _, heading in claims)
        # "day" beside "hours" may be two parts of one time.
        if best > 1 or key != "day" or sum(bool(heading.unit) for _, heading in claims) == 1:
            claims = [claim for claim in claims if claim[1].rank == best]
        if key == "group":
            groups = [index for index, _ in claims]
        elif len(claims) > 1:
            names = " and ".join(column_name(header, index) for index, _ in claims[:2])
            raise header.error(f"{names} could each be the column of {key}; rename one")
        else:
            columns[key] = claims[0]
    if "day" in columns and options.day is not None:
        raise header.error("this column gives the days, so leave `day` out", columns["day"][0])
    if "day" not in columns and options.day is None:
        raise header.error("no column is headed 'day' or 'hours'; give `day` for the whole file")
    return columns, groups


def _body(sheet: Sheet, header: Row, notes: Notes) -> list[Row]:
    first = heading_of(header.at(0))
    # "#12L" may name a specimen, where it cannot be a commented-out number.
    is_label = first is None or first.key in ("specimen", "group")

    def is_data(row: Row) -> bool:
        is_named = is_label and re.match(r"#\d", row.at(0)) and len(row.filled) > 1
        return row.line > header.line and bool(is_named or not row.is_comment)

    others = (row for row in sheet.rows if row.line != header.line and not is_data(row))
    notes.lines_left_out(others, "as titles or comments")
    return [row for row in sheet.rows if row.filled and is_data(row)]


def _check_alignment(sheet: Sheet, header: Row, body: list[Row]) -> None:
    width = len(header.cells)
    for row in body:
        if sheet.delimiter == " " and len(row.cells) != width:
            raise row.error("its cells do not pair up with the headings; separate them by commas")
        if sheet.delimiter == "," and any(row.cells[width:]):
            raise row.error(f"it has more cells than there are headings; {DECIMAL_COMMAS}")


def _sums_up(labels: Iterable[str]) -> bool:
    for label in labels:
        if label and not any(map(str.isdigit, label)):
            words = words_in(label)
            if MEANS & {*words} or "".join(words) in SUMMARIES:
                return True
    return False


def _measured_rows(layout: Layout, notes: Notes) -> list[Row]:
    measures = [layout.columns[key][0] for key in MEASURES if key in layout.columns]
    labels = {*range(min(measures)), *(layout.columns.get("specimen") or ())[:1]}
    # "SD" may be a strain of rats, and a row with `n` is meant to be a mean.
    labels -= {*layout.groups}
    kept: list[Row] = []
    empty: list[Row] = []
    summaries: list[Row] = []
    n = layout.columns.get("n")
    for row in layout.body:
        if all(is_gap(row.at(column)) for column in measures):
            empty.append(row)
            continue
        own = [row.at(column) for column in labels]
        if n and row.at(n[0]):
            own = [label for label in own if label.casefold() != "mean"]
        (summaries if _sums_up(own) else kept).append(row)
    notes.lines_left_out(empty, "for having no measure")
    notes.lines_left_out(summaries, "as summing up other rows")
    if not kept:
        raise layout.header.error("nothing is measured below these headings")
    return kept


def _account_for_the_columns(layout: Layout, options: Options, notes: Notes) -> None:
    header, used = layout.header, {*layout.groups, *(at for at, _ in layout.columns.values())}
    others = [c for c in filled_columns(layout.body) if c not in used]
    others = [c for c in others if not is_stated(header, c, options.columns)]
    measures = {layout.columns[key][0] for key in MEASURES if key in layout.columns}
    for column in others:
        is_beside = column - 1 in measures and not header.at(column)
        if is_beside and any(NUMBER.fullmatch(row.at(column)) for row in layout.body):
            raise header.error(
                f"these numbers have no heading. If they are more specimens of "
                f"{column_name(header, column - 1)}, give each specimen a row of its own",
                column,
            )
    notes.columns_left_out(header, others, "as not known; `columns` can say what a heading means")
    if layout.groups[1:]:
        names = listed([column_name(header, column) for column in layout.groups])
        notes.append(f"The columns {names} together name each row's group.")
    skeletons = [layout.columns[key][0] for key in SKELETON_MEASURES if key in layout.columns]
    # `angio measure` and a run's replicas.csv write one of these.
    if skeletons and not layout.columns.keys() & {"image_height", "units"}:
        notes.append(
            f"{listed([column_name(header, column) for column in sorted(skeletons)])} will be "
            "compared with the skeleton of each replica. Another tool's rule may differ from "
            "angio's; `angio measure` applies the same one to your masks."
        )
    if "n" in layout.columns:
        name = column_name(header, layout.columns["n"][0])
        notes.append(f"Each row is taken as the mean of as many specimens as column {name} says.")


def layout_of(sheet: Sheet, options: Options, notes: Notes) -> Layout:
    header = _header(sheet, options)
    body = _body(sheet, header, notes)
    header = sheet.headings(header, body)
    _check_alignment(sheet, header, body)
    header = Row(header.line, [*map(header.at, range(max(len(r.cells) for r in [header, *body])))])
    require_named(header, options.columns)
    columns, groups = _columns(header, options)
    if not columns.keys() & {*MEASURES}:
        raise header.error(f"no column is headed as any of {printable(', '.join(MEASURES), 200)}")
    units = Row(0, [])
    below = [(key, body[0].at(columns[key][0])) for key in UNITS if key in columns and body]
    if not any(NUMBER.fullmatch(cell) for _, cell in below) and any(
        unit_in(cell) and unit_in(cell) in UNITS[key] for key, cell in below
    ):
        units = body.pop(0)
    layout = Layout(header, units, body, columns, groups)
    layout = layout._replace(body=_measured_rows(layout, notes))
    _account_for_the_columns(layout, options, notes)
    return layout
