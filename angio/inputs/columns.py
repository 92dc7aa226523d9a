"""Which lines of a sheet of observations are its headings, and what each column holds."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pydantic import Field

from angio.errors import InputError
from angio.inputs.cells import Row, Sheet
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
from angio.inputs.notes import column_name, filled_columns, quoted
from angio.spec.base import Section, printable, suggestion
from angio.spec.concentrations import concentration
from angio.spec.measures import OBSERVED
from angio.spec.sections import Day

MAX_TITLE_LINES = 200
MAX_COLUMNS = 1000
# Reading a heading is slow beside reading a number, so only so many cells are tried as one.
MOST_TRIED = 3 * MAX_COLUMNS
IGNORE = "ignore"
SIZES = word_set("n count size")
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
    # What `columns` says that it holds.
    stated_as: str = ""
    # A column of means may have its own column of n, and be of one group.
    n: int | None = None
    group: str = ""
    # A mean length of sprouts is multiplied by their number, which is in this column.
    sprouts: int | None = None

    @property
    def is_stated(self) -> bool:
        return bool(self.stated_as)

    @property
    def kind(self) -> Kind:
        return OBSERVATIONS[self.key].kind


class Header(NamedTuple):
    """Two or three lines may make it up, as when Mean, SEM and N stand under one heading."""

    row: Row
    lines: list[int]
    # What stands over each column that is headed just Mean.
    over_means: Mapping[int, str] = {}


def column_meaning(text: str) -> tuple[str, str]:
    """One item of `columns`, as a query or a command gives it."""
    if not (found := re.fullmatch(r"(.+)[=:](.*)", text)):
        raise InputError(
            f"give a column as HEADING=KEY, such as Mouse=specimen, not '{printable(text)}'"
        )
    return found[1].strip(), found[2].strip()


def spellings_of(header: Header, column: int) -> set[str]:
    """The names by which `columns` may call it."""
    text, over = header.row.at(column), header.over_means.get(column)
    texts = [text, over, "mean"] if over else [text]
    texts += [BRACKETED.sub("", text) for text in texts]
    return {unit_in(text) for text in texts if text} | {str(column + 1)}


def _as_stated(header: Row, column: int, meaning: str) -> Source:
    """The heading's own unit counts, wherever in it that stands."""
    # A dose also names a group. Its unit is for `doses` to read.
    said = OBSERVATIONS.read("dose" if re.fullmatch(r"(?i)dose ?\(.+\)", meaning) else meaning)
    if not said.key or {*said.leftover} - MEANS:
        hint = suggestion(meaning, [*OBSERVATIONS, "dose", "drug", IGNORE])
        raise InputError(f"`columns`: '{printable(meaning)}' is not known; {hint}")
    own, units = OBSERVATIONS.read(header.at(column), said.key), OBSERVATIONS[said.key].kind.units
    # A column that is said to be the day may still be in hours.
    has_a_unit = said.unit and meaning.casefold() != "day"
    if own.unit and has_a_unit and units.get(own.unit) != units.get(said.unit):
        name, wanted = column_name(header, column), printable(meaning)
        raise header.error(f"{name} is in '{own.unit}', but `columns` says '{wanted}'", column)
    return Source(column, said.key, own._replace(unit=own.unit or said.unit), meaning)


def named_columns(header: Header, options: Options) -> dict[int, Source | None]:
    """The columns whose heading names a quantity or is in `columns`. None is one to ignore."""
    found: dict[int, Source | None] = {}
    meanings = {unit_in(name): meaning for name, meaning in options.columns.items()}
    for column, text in enumerate(header.row.cells[:MAX_COLUMNS]):
        if meanings and (names := sorted(meanings.keys() & spellings_of(header, column))):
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
        elif concentration(own.strip("()[]")) or (
            any(is_unit(unit_in(own), k) for k in (LENGTH, TIME)) and not OBSERVATIONS.read(own).key
        ):
            cells.append(f"{top.at(column)} {own}".strip())
        else:
            cells.append(own or top.at(column) or below.at(column) * bool(is_third))
    lines = [top.line, row.line] + [below.line] * bool(is_third)
    return Header(Row(top.line, cells), lines, over_means)


def header_of(sheet: Sheet, options: Options) -> Header:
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
        named = [*filter(None, named_columns(header, options).values())]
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


def sources_of(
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
