"""Which rows and columns of a sheet of observations are used, with a note of all others."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from angio.inputs.cells import DECIMAL_COMMAS, NUMBER, Row, Sheet
from angio.inputs.columns import (
    MAX_COLUMNS,
    SAY_SO,
    TOTALS,
    Header,
    Options,
    Source,
    header_of,
    named_columns,
    sources_of,
    spellings_of,
)
from angio.inputs.headings import (
    CHANGING,
    FROM_A_START,
    LABEL,
    MEANS,
    OBSERVATIONS,
    SPREADS,
    is_unit,
    unit_in,
    word_set,
    words_in,
)
from angio.inputs.notes import Notes, column_name, filled_columns, listed, quoted
from angio.spec.base import printable
from angio.spec.concentrations import concentration
from angio.spec.measures import OBSERVED, SKELETON_MEASURES

GAPS = {"", "-", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "nd", "n.d."}
# A row's label with one of these words, and one that is nothing but one of the others.
AVERAGES = word_set("mean means average avg median stdev deviation")
SUMMARIES = SPREADS | word_set("total totals sum ave count min max minimum maximum standarderror")


class Layout(NamedTuple):
    header: Row
    # The row of units below it, which may be empty.
    units: Row
    body: list[Row]
    sources: list[Source]
    # The columns that the user left out, and why others that name a quantity are not used.
    ignored: set[int]
    doubts: dict[int, str]

    def columns(self, *keys: str) -> list[int]:
        return [source.column for source in self.sources if source.key in keys]


def is_gap(cell: str) -> bool:
    return cell.casefold() in GAPS


def _body(sheet: Sheet, header: Header, notes: Notes) -> list[Row]:
    first = OBSERVATIONS.read(header.row.at(0))
    # "#12L" may name a specimen, where it cannot be a commented-out number.
    is_label = first.key in (None, "specimen", "group")

    def is_data(row: Row) -> bool:
        is_named = is_label and re.match(r"#\d", row.at(0)) and len(row.filled) > 1
        # Files that were joined repeat their headings.
        is_below = row.line > header.lines[-1] and row.cells != header.row.cells
        return is_below and bool(is_named or not row.is_comment)

    others = (row for row in sheet.rows if row.line not in header.lines and not is_data(row))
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
            if AVERAGES & {*words} or "".join(words) in SUMMARIES:
                return True
    return False


def _measured_rows(layout: Layout, notes: Notes) -> list[Row]:
    measures, sizes, by = (layout.columns(*keys) for keys in (OBSERVED, ["n"], ["measured_by"]))
    # "SD" may be a strain of rats, and a row with `n` is meant to be a mean.
    labels = {*range(min(measures)), *layout.columns("specimen")} - {*layout.columns("group")}
    kept: list[Row] = []
    empty: list[Row] = []
    summaries: list[Row] = []
    for row in layout.body:
        if all(is_gap(row.at(column)) for column in measures):
            empty.append(row)
            continue
        # A mask that angio measured is a specimen, whatever its name.
        own = [] if any(map(row.at, by)) else [row.at(column) for column in labels]
        if any(map(row.at, sizes)):
            own = [label for label in own if label.casefold() != "mean"]
        (summaries if _sums_up(own) else kept).append(row)
    notes.lines_left_out(empty, "for having no measure")
    notes.lines_left_out(summaries, "as summing up other rows")
    if not kept:
        raise layout.header.error("nothing is measured below these headings")
    return kept


def note_the_unused(layout: Layout, of_doses: set[int], notes: Notes) -> None:
    header, doubts, measures = layout.header, layout.doubts, layout.columns(*OBSERVED)
    used = {column for one in layout.sources for column in (one.column, one.n)}
    others = [c for c in filled_columns(layout.body) if c not in used | of_doses | layout.ignored]
    for column in others:
        is_beside = column - 1 in measures and not header.at(column)
        if is_beside and any(NUMBER.fullmatch(row.at(column)) for row in layout.body):
            raise header.error(
                f"these numbers have no heading. If they are more specimens of "
                f"{column_name(header, column - 1)}, give each specimen a row of its own",
                column,
            )
    unknown = [column for column in others if column not in doubts]
    notes.columns_left_out(header, unknown, f"as not known or not needed; {SAY_SO}")
    for doubt in dict.fromkeys(doubts[column] for column in others if column in doubts):
        columns = [column for column in others if doubts.get(column) == doubt]
        notes.columns_left_out(header, columns, f"since {doubt}")


def note_the_used(layout: Layout, notes: Notes) -> None:
    def names(columns: Iterable[int]) -> list[str]:
        return [column_name(layout.header, column) for column in columns]

    for one in layout.sources:
        words, (name,) = one.heading.leftover, names([one.column])
        has_n = one.n is not None or layout.columns("n")
        if one.is_stated:
            words = (*(w for w in one.heading.rest if w in CHANGING), *one.heading.aside)
        is_a_plain_mean = has_n and {*words} <= MEANS and one.key not in TOTALS
        if not words or one.kind == LABEL or is_a_plain_mean:
            continue
        if one.sprouts is not None:
            product = " times ".join(names([one.column, one.sprouts]))
            notes.append(f"The total length, {one.key}, is taken as {product}.")
        elif one.key == "day" and words[0] in FROM_A_START:
            notes.append(f"Column {name} is taken as the time since the vessels began to grow.")
        elif MEANS & {*words} and (not one.is_stated or (has_n and {*words} <= MEANS)):
            what = f"each specimen's total {one.key}" if one.key in TOTALS else one.key
            weight = "" if has_n else " With no column n, each row counts as one specimen."
            notes.append(f"Column {name} is taken as the mean over specimens of {what}.{weight}")
        else:
            notes.append(f"Column {name} is taken as plain {one.key}, despite {quoted(words)}.")
    if (groups := layout.columns("group"))[1:]:
        notes.append(f"The columns {listed(names(groups))} together name each row's group.")
    skeletons = layout.columns(*SKELETON_MEASURES)
    # `angio measure` and a run's replicas.csv write one of these.
    if skeletons and not layout.columns("image_height", "measured_by", "units"):
        notes.append(
            f"{listed(names(skeletons))} will be "
            "compared with the skeleton of each replica. Another tool's rule may differ from "
            "angio's; `angio measure` applies the same one to your masks."
        )
    if sizes := layout.columns("n") + [one.n for one in layout.sources if one.n is not None]:
        notes.append(
            f"Each row is taken as the mean of as many specimens as in {listed(names(sizes))}."
        )


def _holds_units(row: Row, sources: list[Source]) -> bool:
    cells = [(one.kind, row.at(one.column)) for one in sources if one.kind.units]
    is_of_doses = any(concentration(cell.strip("()[]")) for cell in row.cells)
    if is_of_doses and not row.numbered and all(is_gap(cell) for _, cell in cells):
        return True
    return not any(NUMBER.fullmatch(cell) for _, cell in cells) and any(
        unit_in(cell) and is_unit(unit_in(cell), kind) for kind, cell in cells
    )


def layout_of(sheet: Sheet, options: Options, notes: Notes) -> Layout:
    header = header_of(sheet, options)
    body = _body(sheet, header, notes)
    if not header.lines[1:]:
        header = header._replace(row=next(r for r in sheet.rows if r.line == header.row.line))
    row = sheet.headings(header.row, body)
    if any(row.cells[MAX_COLUMNS:]):
        raise row.error(f"there are more than {MAX_COLUMNS:,} columns")
    _check_alignment(sheet, row, body)
    row = Row(row.line, [*map(row.at, range(max(len(own.cells) for own in [row, *body])))])
    header = header._replace(row=row)
    spellings = {name for column in range(len(row.cells)) for name in spellings_of(header, column)}
    for name in options.columns:
        if unit_in(name) not in spellings:
            known = listed([quoted([text]) for text in row.filled])
            raise row.error(f"`columns` names '{printable(name)}', but the headings are {known}")
    named = named_columns(header, options)
    # Prism gives the titles of its rows no heading.
    has_titles = all(own.at(0) and not own.at(0)[0].isdigit() for own in body)
    if header.over_means and not row.at(0) and 0 not in named and has_titles:
        named[0] = Source(0, "group", OBSERVATIONS.read("group"))
        notes.append("Column 1 has no heading, and is taken as the group.")
    sources, doubts = sources_of(header, named, options)
    units = body.pop(0) if body and _holds_units(body[0], sources) else Row(0, [])
    ignored = {column for column, one in named.items() if not one}
    layout = Layout(row, units, body, sources, ignored, doubts)
    return layout._replace(body=_measured_rows(layout, notes))
