"""A column's heading, read once into its quantity, its unit and the words that are left over."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from angio.spec.measures import MEASURES, OBSERVED
from angio.spec.observations import MASK_LENGTHS
from angio.spec.units import MICROMETRES_PER_UNIT, MILLIMETRES_PER_UNIT, MM, NO_UNIT, PERCENT

BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r"(?:[μucm]m|px)\^?-?[123]|[^\W\d_]+|\d+|[%#±√]")
# A longer text is a sentence, and no name is made of more words.
MOST_LETTERS, MOST_WORDS, MOST_IN_A_NAME = 256, 12, 4


class Kind(NamedTuple):
    """What quantities such as all lengths have in common."""

    # How many of each unit make one of the model's. "" is there if none is needed.
    units: Mapping[str, float] = {}
    # Words that leave the meaning as it is.
    fillers: frozenset[str] = frozenset()
    # What to do about a unit that is missing or is not read.
    advice: str = ""


def _units(sizes: dict[str, float]) -> dict[str, float]:
    return {word: size for spellings, size in sizes.items() for word in spellings.split()}


def _metres(prefix: str) -> str:
    return " ".join(prefix + end for end in ("metre", "metres", "meter", "meters"))


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


LABEL = Kind(fillers=word_set("id name number no num #"))
COUNT = Kind(
    dict.fromkeys(("", "-", "n", "#", "no", "number", "count", "counts", "tips"), 1),
    word_set("number no nb num n # count counts of total"),
    "it is a plain count",
)
TIME = Kind(
    _units(
        {
            "wk week weeks": 1 / 7,
            "d day days dpf dpi": 1,
            "h hr hrs hour hours hpf hpi": 24,
            "min mins minute minutes": 24 * 60,
            "s sec second seconds": 24 * 3600,
        }
    ),
    word_set("number no of elapsed"),
    "head it 'day' or 'hours', or give `day` for the whole file",
)
LENGTH = Kind(
    _units(
        {
            "l 2mm l=2mm lengthsinl=2mm": 1,
            f"cm {_metres('centi')}": MILLIMETRES_PER_UNIT / 10,
            f"mm {_metres('milli')}": MILLIMETRES_PER_UNIT,
            f"μm um micron microns {_metres('micro')}": MICROMETRES_PER_UNIT,
        }
    ),
    word_set("total of"),
    "head it with (mm) or (µm), or give `unit`",
)
SHARE = Kind(
    _units({"- share fraction": 1, "% percent percentage pct": 100}) | {"": 1},
    word_set("total of"),
    "it is a share, or is headed 'area covered (%)'",
)
# Units wherever they stand, so that a column which cannot be in one is refused.
_ANY_UNIT = re.compile(
    r"([μucnm]m|px)(\^?-?[123])?|pixels?|microns?|inch(es)?|%|percent|ms|months?|years?"
)
# Every measure is of one specimen, so these words say nothing.
_PER_SPECIMEN = re.compile(r"(/|per)[\s_.]*(specimen|spheroid|bead|explant|retina)", re.IGNORECASE)
# As in "hours post seeding".
FROM_A_START = word_set("post after since in")
# Units only at the end of a heading or before one of those: "time min", but not "min time".
_ALSO_WORDS = word_set("d h l s min second")

MEANS = word_set("mean means average avg ave")
SPREADS = word_set("± sd se sem std stdev stddev stderr cv ci var variance deviation error")
# Worth a note even in a column whose meaning the user has stated.
CHANGING = MEANS | SPREADS | word_set("median max maximum min minimum longest per density ratio")
CHANGING |= word_set("normalised normalized norm relative fold change delta log ln sqrt cumulative")


class Quantity(NamedTuple):
    kind: Kind
    # In lower case, each with its words run together.
    names: str


class Heading(NamedTuple):
    key: str | None
    unit: str
    # The words that are left over: those outside brackets, and those in them or after a slash.
    rest: tuple[str, ...]
    aside: tuple[str, ...]
    # The words that gave the key.
    name: tuple[str, ...] = ()

    @property
    def leftover(self) -> tuple[str, ...]:
        return self.rest + self.aside


def words_in(text: str) -> list[str]:
    """In lower case, however they are joined: ``VesselLength``, ``vessel_length``, ``x0``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|H$)", " ", unicodedata.normalize("NFKC", text))
    return _WORD.findall(spaced.casefold().replace("+/-", "±").replace("/", " per "))


def unit_in(text: str) -> str:
    """Casefolding also makes one letter of the micro sign and μ."""
    return re.sub(r"^\W*in\s|[\s.()\[\]]", "", text.casefold())


def is_unit(word: str, kind: Kind) -> bool:
    return word in kind.units or bool(kind.units and _ANY_UNIT.fullmatch(word))


def _around_the_name(text: str, kind: Kind, name: tuple[str, ...], others: list[str]) -> Heading:
    """The unit and the leftovers, once the name is known. `others` stand outside brackets."""
    units, aside = [], []
    _, slash, divisor = BRACKETED.sub(" ", text).partition("/")
    for part in BRACKETED.findall(text):
        if is_unit(whole := "inch" if part == "in" else unit_in(part), kind):
            units.append(whole)
        else:
            aside += words_in(part)
    if kind in (LENGTH, TIME, SHARE) and unit_in(divisor) in kind.units:
        units.append(unit_in(divisor))
    elif slash:
        aside += ["per", *words_in(divisor)]
    # "hours" is a name and a unit, while "day" is also the key, and gives way to another unit.
    named = [word for word in name if kind == TIME and word in kind.units]
    units += named * (name != ("day",))

    def without_units(words: list[str]) -> list[str]:
        left: list[str] = []
        for place, word in enumerate(words, 1):
            if word in kind.fillers:
                continue
            is_last = FROM_A_START.issuperset(words[place : place + 1])
            # In "tips per mm" and "VEGF 10 µM" the unit is of something else.
            is_free = "per" not in left and not (left and left[-1].isdecimal())
            if is_free and (is_last or word not in _ALSO_WORDS) and is_unit(word, kind):
                left = left[:-1] if left[-1:] == ["in"] else left
                if kind != COUNT or word not in kind.units:
                    units.append(word)
                    continue
            left.append(word)
        return left

    rest, aside = without_units(others), without_units(aside)
    unit, *more = [*filter(None, units)] or named or [""]
    aside += [other for other in more if kind.units.get(other, other) != kind.units.get(unit, unit)]
    return Heading(None, unit, tuple(rest), tuple(aside), name)


class Vocabulary(dict[str, Quantity]):
    """The quantities that one kind of file may hold, by key."""

    def __init__(self, **quantities: Quantity) -> None:
        super().__init__(quantities)
        self._keys = {name: key for key, own in quantities.items() for name in own.names.split()}
        self._fillers = frozenset().union(*(own.kind.fillers for own in quantities.values()))

    def _names_in(self, words: list[str]) -> Iterator[tuple[str, list[int]]]:
        """Each key that a run of words names, with their places. A filler may interrupt it."""
        every = [*range(len(words) * (len(words) <= MOST_WORDS))]
        for places in (every, [place for place in every if words[place] not in self._fillers]):
            for start in range(len(places)):
                name = ""
                for end, place in enumerate(places[start : start + MOST_IN_A_NAME], start + 1):
                    if key := self._keys.get(name := name + words[place]):
                        yield key, places[start:end]

    def read(self, text: str, stated: str | None = None) -> Heading:
        """The reading that leaves the fewest words over; of the key that is `stated`, if one is."""
        text = _PER_SPECIMEN.sub("", text[:MOST_LETTERS])
        words = words_in(BRACKETED.sub(" ", text).partition("/")[0])
        names = [found for found in self._names_in(words) if stated in (None, found[0])]
        readings = []
        for key, places in names or [(stated or "", [])]:
            name = tuple(words[place] for place in places)
            others = [word for place, word in enumerate(words) if place not in places]
            kind = self[key].kind if key else Kind()
            readings.append(_around_the_name(text, kind, name, others)._replace(key=key or None))
        return min(readings, key=lambda one: (len(one.leftover), -len(one.name)))


def _measure(name: str) -> Quantity:
    measure = MEASURES[name]
    kind = {NO_UNIT: COUNT, MM: LENGTH, PERCENT: SHARE}[measure.unit]
    return Quantity(kind, f"{name.replace('_', '')} {measure.headings}")


OBSERVATIONS = Vocabulary(
    specimen=Quantity(LABEL, "specimen replica replicate sample animal mouse well id"),
    group=Quantity(LABEL, "group condition treatment treatmentgroup genotype cohort arm drug dose"),
    n=Quantity(COUNT, "n samplesize specimens"),
    day=Quantity(TIME, "day days time timepoint t hour hours h hr hrs minutes week weeks"),
    **{name: _measure(name) for name in OBSERVED},
    **{name: Quantity(LENGTH, name.replace("_", "")) for name in MASK_LENGTHS},
    measured_by=Quantity(LABEL, "measuredby"),
    withheld=Quantity(LABEL, "withheld withhold heldout holdout"),
    units=Quantity(LABEL, "units unit"),
)
