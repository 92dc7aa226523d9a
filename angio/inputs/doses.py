"""The doses in a sheet of observations.

A column that cannot be read whole gives no dose and gets a note. It is not refused, since a sheet
may hold concentrations that are no doses, and be useful without them.
"""

import re
import unicodedata
from collections import defaultdict
from typing import NamedTuple

from angio.errors import InputError
from angio.inputs.cells import NUMBER, Row, Sheet
from angio.inputs.headings import BRACKETED, LABEL, SPREADS, word_set, words_in
from angio.inputs.layout import Layout, is_gap
from angio.inputs.notes import Notes, column_name, listed, quoted, some
from angio.spec.base import Section, validated
from angio.spec.concentrations import CONCENTRATION, CONTROLS, concentration, converted
from angio.spec.responses import Doses, DoseUnits, dose_name

AMOUNTS = word_set("dose doses dosage conc concentration")
DRUGS = word_set("drug compound inhibitor agent")
UNITS = word_set("unit units")
LOGARITHMS = word_set("log ln lg")
DASHES = ("-", "–", "—")
# M alone is a unit only where it is set apart, and µM/min is no concentration.
IN_A_HEADING = re.compile(
    rf"(?<![^\W_])(?:(?!M)|(?<=[(\[/])|(?<=, )|(?=M[^\W_]))(?:{CONCENTRATION.pattern})(?![^\W_]|/)"
)
# "tips at 10 nM" holds no doses, while "FGF-2 nM" does.
AN_AMOUNT = re.compile(r"(^|[\s_(\[=])[x×]?[\d.,^e-]*\d[\s_]*$")
# Where it is plain that they are of doses, these are molar units that have lost their case.
CASELESS = re.compile(r"(?<![^\W_])([pnuµμm])m(?![^\W_])", re.IGNORECASE)
WITH_A_UNIT = re.compile(rf"(?P<number>{NUMBER.pattern})\s*(?P<unit>.*)", re.IGNORECASE)

# For each name, its doses by line.
Amounts = dict[str, dict[int, float]]


class DoseColumn(NamedTuple):
    column: int
    name: str
    unit: str
    # Those that give each row's unit and drug, if any do.
    units: int | None = None
    drugs: int | None = None


class SheetDoses(NamedTuple):
    by_line: dict[int, dict[str, float]]
    units: dict[str, str]
    # What each column was taken for, and its unit.
    used: dict[int, tuple[str, str]]
    # The columns of which a note says why they give no dose.
    unread: set[int]


class _Checked(Section):
    doses: Doses
    dose_units: DoseUnits


def _is_a_control(cell: str) -> bool:
    """Such as ``DMSO``, ``0.1% DMSO`` and ``0 (vehicle control)``."""
    words = {*words_in(re.sub(r"[\d.,]+\s*%", "", cell))} - {"0"}
    return cell in DASHES or bool(words and words <= CONTROLS)


def _unit(text: str) -> str:
    """Of what is known to be a dose. One that is no concentration, such as Gy, is just a label."""
    text = re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", text).removeprefix("in ").strip()
    found = concentration(CASELESS.sub(lambda unit: f"{unit[1].lower()}M", text))
    return found.name if found else "" if is_gap(text) else text


def _name_and_unit(heading: str, is_a_dose: bool) -> tuple[str, str]:
    unit = ""
    found = IN_A_HEADING.search(heading) or (CASELESS.search(heading) if is_a_dose else None)
    if found and not AN_AMOUNT.search(heading[: found.start()]):
        around = (b for b in BRACKETED.finditer(heading) if b.start() < found.start() < b.end())
        unit, found = _unit(found[0]), next(around, found)
    elif found := re.search(r"\([^()]*\)$|\[[^\[\]]*\]$|%", heading) if is_a_dose else None:
        unit = _unit(found[0])
    if found:
        heading = heading[: found.start()].removesuffix(" in ") + " " + heading[found.end() :]
    return re.sub(r"[\[\]]", "", heading).strip(" _.,;:/-"), unit


def _beside(words: frozenset[str], heading: str) -> tuple[str, ...]:
    """What else a heading says, such as the 2 of ``drug 2``."""
    return tuple(word for word in words_in(heading) if word not in words | LABEL.fillers)


def _is_headed_as_a_dose(heading: str) -> bool:
    """As are ``dose``, ``VEGF dose`` and ``dose 2``, but not ``dose time`` or ``after dose``."""
    words = words_in(CASELESS.sub("", BRACKETED.sub(" ", heading)).replace("%", ""))
    words = words[:-1] if words[1:] and (words[-1].isdecimal() or len(words[-1]) == 1) else words
    return bool(AMOUNTS & {*words[-1:]}) and not {"per", "post", "after", "since"} & {*words}


def _first_amount(layout: Layout, column: int) -> str:
    cells = (row.at(column) for row in layout.body)
    return next((cell for cell in cells if not (is_gap(cell) or _is_nothing(cell))), "")


def _is_nothing(cell: str) -> bool:
    return bool(re.fullmatch(r"0+([.,]0*)?", cell)) or _is_a_control(cell)


def _dose_columns(layout: Layout) -> list[DoseColumn]:
    stated = {one.column: one.stated_as for one in layout.sources if one.stated_as}
    taken = {one.column for one in layout.sources if one.kind != LABEL} | layout.ignored
    taken |= {one.n for one in layout.sources if one.n is not None}
    headings = {c: text for c, text in enumerate(layout.header.cells) if c not in taken}
    said = {column: stated.get(column, text) for column, text in headings.items()}
    firsts = {column: _first_amount(layout, column) for column in headings}
    of_units = [
        column
        for column, words in zip(said, map(words_in, said.values()), strict=True)
        if UNITS & {*words[-1:]} and (AMOUNTS & {*words} or concentration(firsts[column]))
    ]
    found = {}
    for column, heading in headings.items():
        is_a_dose = _is_headed_as_a_dose(_name_and_unit(said[column], False)[0])
        if column in of_units or (column in stated and not is_a_dose):
            continue
        name, unit = _name_and_unit(heading, is_a_dose)
        below = layout.units.at(column)
        if column in stated:
            below = _name_and_unit(stated[column], True)[1] or below
        if is_a_dose or concentration(below.strip("()[]")):
            unit = unit or _unit(below * (below != heading))
        first = WITH_A_UNIT.fullmatch(firsts[column])
        if is_a_dose or unit or (first and concentration(first["unit"])):
            found[column] = DoseColumn(column, name or "dose", unit)
    for column in of_units:
        bare = [c for c, one in found.items() if not one.unit] or [*found]
        # "VEGF" is known to be a dose only by the units beside it.
        if not bare and (owner := column - 1) in headings and owner not in stated:
            found[owner], bare = DoseColumn(owner, headings[owner] or "dose", ""), [owner]
        if bare:
            owner = min(bare, key=lambda c: (abs(c - column), c))
            found[owner] = found[owner]._replace(units=column)
    of_drugs = {
        _beside(DRUGS, text): column
        for column, text in reversed(said.items())
        if DRUGS & {*words_in(text)[:1]} and column not in found and column not in of_units
    }
    # "VEGF (ng/ml)" has a name of its own, while "dose" is of the drug and "dose 2" of "drug 2".
    others = {c: () if c in stated else _beside(AMOUNTS | DRUGS, found[c].name) for c in found}
    return [one._replace(drugs=of_drugs.get(others[c])) for c, one in found.items()]


def _plainly(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).lower().split()).rstrip(".")


def _as_a_name(text: str) -> str:
    return dose_name(_plainly(text))


def _amount(row: Row, dose: DoseColumn) -> tuple[str, str]:
    """Its number as it is written, and its unit."""
    cell = row.at(dose.column)
    if _is_nothing(cell):
        return "0", ""
    found = WITH_A_UNIT.fullmatch(cell)
    own = _unit(found["unit"]) if found else ""
    if not found or not (concentration(own) or re.fullmatch(r"[^\W\d_]{0,3}|%", found["unit"])):
        raise row.error(f"{quoted([cell])} is not a number")
    if cell.startswith("-"):
        raise row.error(f"{quoted([cell])} is negative; give doses, and not their logarithms")
    of_the_row = "" if dose.units is None else _unit(row.at(dose.units))
    if not own and of_the_row and dose.unit and converted(1, of_the_row, dose.unit) != 1:
        raise row.error(f"it is in {quoted([of_the_row])}, but its column in {quoted([dose.unit])}")
    return found["number"], own or of_the_row or dose.unit


def _read(
    sheet: Sheet, layout: Layout, dose: DoseColumn, notes: list[str]
) -> tuple[Amounts, dict[str, str]]:
    """The doses, and for each name their one unit."""
    words, heading = (
        words_in(layout.header.at(dose.column)),
        column_name(layout.header, dose.column),
    )
    if doubts := LOGARITHMS & {*words} or SPREADS & {*words_in(dose.name)[-1:]}:
        raise layout.header.error(f"{quoted(sorted(doubts))} may make it something else")
    given: list[tuple[Row, str, str]] = []
    blank: dict[int, str] = {}
    for row in layout.body:
        drug = dose.name if dose.drugs is None else row.at(dose.drugs)
        if dose.drugs is not None and (_is_a_control(drug) or is_gap(drug)):
            if not _is_a_control(drug) and not _is_nothing(row.at(dose.column)):
                raise row.error("it names no drug")
        elif is_gap(row.at(dose.column)) and not _is_a_control(row.at(dose.column)):
            blank[row.line] = drug
        else:
            text, unit = _amount(row, dose)
            given.append((Row(row.line, [""] * dose.column + [text]), drug, unit))
    names = {drug: _as_a_name(drug) for drug in [*(drug for _, drug, _ in given), *blank.values()]}
    # A row of one drug has none of the others.
    amounts = {name: {row.line: 0.0 for row in layout.body} for name in names.values()}
    units = dict.fromkeys(amounts, dose.unit) if dose.unit else {}
    numbers = sheet.numbers([row for row, _, _ in given], [dose.column])
    changed = []
    for (row, drug, unit), (number,) in zip(given, numbers, strict=True):
        if number:
            usual = units.setdefault(names[drug], unit)
            if (amount := converted(number, unit, usual)) is None:
                both = (quoted([own]) if own else "no unit" for own in (unit, usual))
                raise row.error("its dose has {}, and others have {}".format(*both))
            amounts[names[drug]][row.line] = amount
            changed += [usual] * (amount != number)
    for line, drug in blank.items():
        del amounts[names[drug]][line]
    if changed:
        notes.append(
            f"The doses in column {heading} are converted to {listed(sorted({*changed}))}."
        )
    if blank:
        notes.append(
            f"{some('Line', [*blank])} without a dose in column {heading}, so the run's own dose "
            "applies there. Write the dose in every row, and 0 for none."
        )
    for drug, name in names.items():
        if name != _plainly(drug):
            notes.append(f"The dose of {quoted([drug])} is called {quoted([name])}, as keys need.")
    return amounts, {name: unit for name, unit in units.items() if unit}


def _note_pooled_drugs(layout: Layout, dose: DoseColumn, notes: Notes) -> None:
    if dose.drugs is None and not _beside(AMOUNTS, dose.name):
        for column in layout.columns("group"):
            cells = {row.at(column) for row in layout.body}
            is_treatment = "treatment" in words_in(layout.header.at(column))
            if is_treatment and sum(not _is_a_control(cell) for cell in cells) > 1:
                notes.append(
                    f"All rows have one kind of dose, {quoted([_as_a_name(dose.name)])}. If column "
                    f"{column_name(layout.header, column)} names several drugs, head it 'drug'."
                )


def _check_beside(found: SheetDoses, amounts: Amounts, units: dict[str, str]) -> None:
    """A drug may be the first of one row and the second of another, but not both in one."""
    names = {name for own in found.by_line.values() for name in own}
    for name in sorted(names & amounts.keys()):
        given = (found.by_line[line].get(name) for line, dose in amounts[name].items() if dose)
        if any(given) or found.units.get(name) != units.get(name):
            raise InputError(f"another column has the doses of {quoted([name])}")
    largest = {name: max(doses.values(), default=0) for name, doses in amounts.items()}
    validated(_Checked, {"doses": dict.fromkeys(names, 0) | largest, "dose_units": units})


def doses_of(sheet: Sheet, layout: Layout, notes: Notes) -> SheetDoses:
    found = SheetDoses(defaultdict(dict), {}, {}, set())
    for dose in _dose_columns(layout):
        # Words such as "low" and "high" only name groups.
        if not any(WITH_A_UNIT.match(row.at(dose.column)) for row in layout.body):
            continue
        said: list[str] = []
        try:
            amounts, units = _read(sheet, layout, dose, said)
            _check_beside(found, amounts, units)
        except InputError as error:
            heading, cause = column_name(layout.header, dose.column), error.mistakes[0].detail
            notes.append(f"Column {heading} is not taken as doses: {cause}.")
            found.unread.add(dose.column)
            continue
        if not amounts:
            continue
        notes.extend(said)
        _note_pooled_drugs(layout, dose, notes)
        for name, doses in amounts.items():
            for line, amount in doses.items():
                found.by_line[line][name] = amount or found.by_line[line].get(name, 0.0)
        found.units.update(units)
        meaning = "dose" if [*amounts] == ["dose"] else f"dose of {listed([*amounts])}"
        found.used[dose.column] = meaning, ", ".join(dict.fromkeys(units.values()))
        for column, meaning in ((dose.units, "units"), (dose.drugs, "drug")):
            if column is not None:
                found.used[column] = meaning, ""
    return found
