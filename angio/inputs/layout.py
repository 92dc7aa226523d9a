"""Which lines of a sheet of observations are headings, and which rows and columns are used."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pydantic import Field

from angio.errors import InputError
from angio.inputs.cells import DECIMAL_COMMAS, NUMBER, Row, Sheet
from angio.inputs.headings import (
    BRACKETED,
    CHANGING,
    FROM_A_START,
    LABEL,
    LENGTH,
    MEANS,
    OBSERVATIONS,
    SPREADS,
    TIME,
    Heading,
    Kind,
    is_unit,
    unit_in,
    word_set,
    words_in,
)
from angio.inputs.notes import Notes, column_name, filled_columns, listed, quoted
from angio.spec.base import Section, printable, suggestion
from angio.spec.measures import OBSERVED, SKELETON_MEASURES
from angio.spec.sections import Day

MAX_TITLE_LINES = 200
MAX_COLUMNS = 1000
# Reading a heading is slow beside reading a number, so only so many cells are tried as one.
MOST_TRIED = 3 * MAX_COLUMNS
IGNORE = "ignore"
GAPS = {"", "-", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "nd", "n.d."}
SIZES = word_set("n count size")
# A row's label with one of these words, and one that is nothing but one of the others.
AVERAGES = word_set("mean means average avg median stdev deviation")
SUMMARIES = SPREADS | word_set("total totals sum ave count min max minimum maximum standarderror")
# Totals over a specimen's vessels, whose mean may be over those vessels instead.
TOTALS = ("vessel_length", "skeleton_length")
TIME_IN_A_HEADING = re.compile(
    r"(?<![a-z])((d|day|p)[ _]?\d+|\d ?(d|days?|h|hrs?|hours?))(?![a-z])", re.IGNORECASE
)
SAY_SO = "`columns` can say what a heading means"


class Options(Section):
    """What a tool's export may lack."""

    day: Day | None = None
    unit: str | None = None
    columns: dict[str, str | None] = Field({}, max_length=100)


class Source(NamedTuple):
    """A column that may be used."""

    column: int
    key: str
    heading: Heading
    is_stated: bool = False
    # A column of means may have its own column of n, and be of one group.
    n: int | None = None
    group: str = ""
    # A mean length of sprouts is multiplied by their number, which is in this column.
    sprouts: int | None = None

    @property
    def kind(self) -> Kind:
        return OBSERVATIONS[self.key].kind


class Header(NamedTuple):
    """Two or three lines may make it up, as when Mean, SEM and N stand under one heading."""

    row: Row
    lines: list[int]
    # What stands over each column that is headed just Mean.
    over_means: Mapping[int, str] = {}


class Layout(NamedTuple):
    header: Row
    # The row of units below it, which may be empty.
    units: Row
    body: list[Row]
    sources: list[Source]

    def columns(self, *keys: str) -> list[int]:
        return [source.column for source in self.sources if source.key in keys]


def is_gap(cell: str) -> bool:
    return cell.casefold() in GAPS


def column_meaning(text: str) -> tuple[str, str]:
    """One item of `columns`, as a query or a command gives it."""
    if not (found := re.fullmatch(r"(.+)[=:](.*)", text)):
        raise InputError(
            f"give a column as HEADING=KEY, such as Mouse=specimen, not '{printable(text)}'"
        )
    return found[1].strip(), found[2].strip()


def _spellings(header: Header, column: int) -> set[str]:
    """The names by which `columns` may call it."""
    text, over = header.row.at(column), header.over_means.get(column)
    texts = [text, over, "mean"] if over else [text]
    texts += [BRACKETED.sub("", text) for text in texts]
    return {unit_in(text) for text in texts if text} | {str(column + 1)}


def _as_stated(header: Row, column: int, meaning: str) -> Source:
    """The heading's own unit counts, wherever in it that stands."""
    said = OBSERVATIONS.read(meaning)
    if not said.key or {*said.leftover} - MEANS:
        hint = suggestion(meaning, [*OBSERVATIONS, IGNORE])
        raise InputError(f"`columns`: '{printable(meaning)}' is not known; {hint}")
    own, units = OBSERVATIONS.read(header.at(column), said.key), OBSERVATIONS[said.key].kind.units
    # A column that is said to be the day may still be in hours.
    has_a_unit = said.unit and meaning.casefold() != "day"
    if own.unit and has_a_unit and units.get(own.unit) != units.get(said.unit):
        name, wanted = column_name(header, column), printable(meaning)
        raise header.error(f"{name} is in '{own.unit}', but `columns` says '{wanted}'", column)
    return Source(column, said.key, own._replace(unit=own.unit or said.unit), is_stated=True)


def _named(header: Header, options: Options) -> dict[int, Source | None]:
    """The columns whose heading names a quantity or is in `columns`. None is one to ignore."""
    found: dict[int, Source | None] = {}
    meanings = {unit_in(name): meaning for name, meaning in options.columns.items()}
    for column, text in enumerate(header.row.cells[:MAX_COLUMNS]):
        if meanings and (names := sorted(meanings.keys() & _spellings(header, column))):
            meaning = meanings[max(names, key=lambda name: name != "mean")] or IGNORE
            is_ignored = meaning.casefold() == IGNORE
            found[column] = None if is_ignored else _as_stated(header.row, column, meaning)
        elif text and (heading := OBSERVATIONS.read(text)).key:
            found[column] = Source(column, heading.key, heading)
    return found


def _stacked(top: Row, row: Row, below: Row) -> Header | None:
    """`row` joined to the line above, if it has Mean among its headings, as in Prism or pandas."""
    words = ["".join(words_in(cell)) for cell in row.cells]
    if not (MEANS | {"median"}) & {*words} or row.numbered:
        return None
    if any(OBSERVATIONS.read(cell).key in OBSERVED for cell in row.filled):
        return None
    # pandas puts the names of its index on a third line.
    is_third = below.filled and not any(row.at(c) or top.at(c) for c in filled_columns([below]))
    cells, over = [], ""
    over_means: dict[int, str] = {}
    for column in range(max(len(top.cells), len(row.cells))):
        over, own = top.at(column) or over, row.at(column)
        if own and words[column] in MEANS | SPREADS | SIZES | CHANGING:
            cells.append(f"{over} {own}".strip())
            over_means |= {column: over} if words[column] in MEANS else {}
        elif (
            any(is_unit(unit_in(own), k) for k in (LENGTH, TIME)) and not OBSERVATIONS.read(own).key
        ):
            cells.append(f"{top.at(column)} {own}".strip())
        else:
            cells.append(own or top.at(column) or below.at(column) * bool(is_third))
    lines = [top.line, row.line] + [below.line] * bool(is_third)
    return Header(Row(top.line, cells), lines, over_means)


def _header(sheet: Sheet, options: Options) -> Header:
    """The first row that names a measure and a time, or else a measure; at last, a comment."""
    rows = [Row(r.line, r.cells[:MAX_COLUMNS]) for r in sheet.rows[:MAX_TITLE_LINES] if r.filled]
    found: list[tuple[tuple[int, ...], int, Header]] = []
    is_in_data, tried = False, 0
    for top, row, below in zip([None, *rows], rows, [*rows[1:], Row(0, [])], strict=False):
        is_in_data = is_in_data or bool(found and row.numbered)
        if row.has_numbers or (tried := tried + len(row.filled)) > MOST_TRIED:
            continue
        stacked = _stacked(top, row, below) if top and not is_in_data else None
        header = stacked or Header(row, [row.line])
        named = [*filter(None, _named(header, options).values())]
        keys = {one.key for one in named if not _doubt(header, one, has_n=True)}
        if stacked or any(one.key in OBSERVED for one in named):
            no_day, is_plain = "day" not in keys, bool(stacked or keys & {*OBSERVED})
            order = no_day, not is_plain, row.is_comment, not stacked, -len(keys) * no_day
            found.append((order, row.line, header))
    if not found or (min(found)[0][0] and options.day is None):
        for row in rows:
            if sum(bool(TIME_IN_A_HEADING.search(cell)) for cell in row.cells) > 1:
                raise row.error(
                    "there is a column for each day; give a row for each specimen and day instead, "
                    "under headings such as specimen, day, tips"
                )
    if not found:
        raise InputError(
            f"no line has the headings: 'day' or 'hours', and any of {', '.join(OBSERVED)}. "
            "Say what your own headings mean with `columns`"
        )
    return min(found)[-1]


def _stem(text: str, statistics: frozenset[str]) -> tuple[str, ...] | None:
    """The rest of a heading that begins or ends with one of these words, without any unit."""
    words = tuple(word for word in words_in(text) if not is_unit(word, LENGTH))
    if words[1:] and words[-1] in statistics:
        return words[:-1]
    return words[1:] if words[1:] and words[0] in statistics else None


def _with_their_sizes(header: Header, named: dict[int, Source | None]) -> list[Source]:
    """Pairs ``tips mean`` with ``tips n``. Means under the names of groups are those groups'."""
    cells = header.row.cells
    # Beside a mean or a median of tips, "tips n" counts specimens and not tips.
    summed_up = {_stem(text, MEANS | {"median"}) for text in cells} - {None}
    stated = {column for column, one in named.items() if not one or one.is_stated}
    stems = {column: _stem(text, SIZES) for column, text in enumerate(cells)}
    sizes = {c: stem for c, stem in stems.items() if stem in summed_up and c not in stated}
    # In order, since "+VEGF" and "-VEGF" have the same words.
    pairs: dict[int, int] = {}
    of_means = [_stem(text, MEANS) for text in cells]
    for n, stem in sizes.items():
        means = (c for c, own in enumerate(of_means) if own == stem and c not in pairs)
        pairs[next(means, -1)] = n
    sources = [one for one in named.values() if one and one.column not in sizes]
    keys = [one.key for one in sources if one.is_stated]
    return [
        one._replace(
            n=pairs.get(one.column),
            group=header.over_means.get(one.column, "") * (keys.count(one.key) > 1),
        )
        if one.key in OBSERVED
        else one
        for one in sources
    ]


def _is_a_total(header: Header, source: Source) -> bool:
    return bool({"total", "tot", "cumulative", "csl"} & {*words_in(header.row.at(source.column))})


def _with_their_sprouts(header: Header, sources: list[Source]) -> list[Source]:
    """Pairs ``mean sprout length`` with ``number of sprouts``, unless a total is given too."""

    def is_of_one_sprout(one: Source) -> bool:
        words, leftover = words_in(header.row.at(one.column)), {*one.heading.leftover}
        if "sprout" not in words or not leftover or leftover - MEANS or _is_a_total(header, one):
            return False
        # Beside an n, the "mean" that Prism and pandas put last is over specimens.
        has_n = one.n is not None or any(other.key == "n" for other in sources)
        return words[0] in MEANS or not (has_n or one.column in header.over_means)

    counts = [one for one in sources if one.key == "sprouts" and not _doubt(header, one, True)]
    lengths = [one for one in sources if one.key == "vessel_length"]
    if len(counts) != 1 or len(lengths) != 1 or not is_of_one_sprout(lengths[0]):
        return sources
    return [one._replace(sprouts=counts[0].column) if one in lengths else one for one in sources]


def _doubt(header: Header, source: Source, has_n: bool) -> str:
    """Why the words that are left over keep a column from being used, if they do."""
    heading, words = source.heading, {*source.heading.leftover}
    if source.is_stated or not words or (source.kind == LABEL and not heading.rest):
        return ""
    if source.key == "day" and heading.leftover[0] in FROM_A_START and "per" not in words:
        return ""
    if (
        source.key in OBSERVED
        and words & MEANS
        and words <= (MEANS | SPREADS if "±" in words else MEANS)
    ):
        is_total = _is_a_total(header, source) or source.sprouts is not None
        if source.key not in TOTALS or is_total or has_n or source.column in header.over_means:
            return ""
        return f"it may be the mean of single vessels, and {source.key} is a specimen's total"
    return f"{quoted(heading.leftover)} may make it something other than {source.key}"


def _chosen(header: Row, sources: list[Source]) -> list[Source]:
    """Of the columns that claim one key, the plainest has it. Several may make up the group."""

    def rank(one: Source) -> tuple[bool, ...]:
        is_readable = (
            one.kind == LABEL or not one.heading.unit or one.heading.unit in one.kind.units
        )
        # "day" beside "hours" may be two parts of one time.
        is_spelled = one.heading.unit if one.key == "day" else "_".join(one.heading.name) == one.key
        return (
            (True,)
            if one.is_stated
            else (False, is_readable, not one.heading.leftover, bool(is_spelled))
        )

    chosen = []
    for key, group in dict.fromkeys((one.key, one.group) for one in sources):
        claims = [one for one in sources if (one.key, one.group) == (key, group)]
        top = max(map(rank, claims))
        best = [one for one in claims if rank(one) == top]
        if best[1:] and key != "group":
            names = " and ".join(column_name(header, one.column) for one in best[:2])
            raise header.error(f"{names} could each be the column of {key}; rename one")
        chosen += best
    return sorted(chosen)


def _sources(
    header: Header, named: dict[int, Source | None], options: Options
) -> tuple[list[Source], dict[int, str]]:
    """The columns that are used, and why others that name a quantity are not."""
    row, sources = header.row, _with_their_sprouts(header, _with_their_sizes(header, named))
    has_n = any(one.key == "n" and not _doubt(header, one, False) for one in sources)
    doubts = {one.column: _doubt(header, one, has_n or one.n is not None) for one in sources}
    if options.day is not None:
        # With no unit, "Time" may be the time of day.
        sources = [one for one in sources if one.key != "day" or one.heading.unit]
    chosen = _chosen(row, [one for one in sources if not doubts[one.column]])
    keys = {one.key for one in chosen}
    # Beside a plain column of tips, "tips SD" is just one more that is not known.
    doubted = [one for one in sources if doubts[one.column] and one.key not in keys]

    def refuse(wanted: Iterable[str], cause: str) -> InputError:
        for one in doubted:
            if one.key in wanted:
                cause = f"{column_name(row, one.column)} is not read, since {doubts[one.column]}"
                return row.error(f"{cause}; {SAY_SO}", one.column)
        return row.error(cause)

    if not keys & {*OBSERVED}:
        cause = f"no column is headed as any of {', '.join(OBSERVED)}"
        if header.over_means:
            cause = "it does not say what these are means of; give `columns`, such as Mean=tips"
        raise refuse(OBSERVED, cause)
    days = [one.column for one in chosen if one.key == "day"]
    if days and options.day is not None:
        raise row.error("this column gives the days, so leave `day` out", days[0])
    if not days and options.day is None:
        raise refuse(["day"], "no column is headed 'day' or 'hours'; give `day` for the whole file")
    return chosen, {one.column: doubts[one.column] for one in doubted}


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


def _note_the_unused(
    layout: Layout, ignored: set[int], doubts: dict[int, str], notes: Notes
) -> None:
    header, measures = layout.header, layout.columns(*OBSERVED)
    used = {column for one in layout.sources for column in (one.column, one.n)}
    others = [c for c in filled_columns(layout.body) if c not in used | ignored]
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


def _note_the_used(layout: Layout, notes: Notes) -> None:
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


def layout_of(sheet: Sheet, options: Options, notes: Notes) -> Layout:
    header = _header(sheet, options)
    body = _body(sheet, header, notes)
    if not header.lines[1:]:
        header = header._replace(row=next(r for r in sheet.rows if r.line == header.row.line))
    row = sheet.headings(header.row, body)
    if any(row.cells[MAX_COLUMNS:]):
        raise row.error(f"there are more than {MAX_COLUMNS:,} columns")
    _check_alignment(sheet, row, body)
    row = Row(row.line, [*map(row.at, range(max(len(own.cells) for own in [row, *body])))])
    header = header._replace(row=row)
    spellings = {name for column in range(len(row.cells)) for name in _spellings(header, column)}
    for name in options.columns:
        if unit_in(name) not in spellings:
            known = listed([quoted([text]) for text in row.filled])
            raise row.error(f"`columns` names '{printable(name)}', but the headings are {known}")
    named = _named(header, options)
    # Prism gives the titles of its rows no heading.
    has_titles = all(own.at(0) and not own.at(0)[0].isdigit() for own in body)
    if header.over_means and not row.at(0) and 0 not in named and has_titles:
        named[0] = Source(0, "group", OBSERVATIONS.read("group"))
        notes.append("Column 1 has no heading, and is taken as the group.")
    sources, doubts = _sources(header, named, options)
    below = [(one.kind, body[0].at(one.column)) for one in sources if one.kind.units and body]
    has_units = not any(NUMBER.fullmatch(cell) for _, cell in below) and any(
        unit_in(cell) and is_unit(unit_in(cell), kind) for kind, cell in below
    )
    layout = Layout(row, body.pop(0) if has_units else Row(0, []), body, sources)
    layout = layout._replace(body=_measured_rows(layout, notes))
    _note_the_unused(layout, {column for column, one in named.items() if not one}, doubts, notes)
    _note_the_used(layout, notes)
    return layout
