"""What specimens' names say of their groups and doses, and which group is the control."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from angio.errors import InputError
from angio.spec.base import printable, validated
from angio.spec.concentrations import CONCENTRATION, CONTROLS, concentration
from angio.spec.observations import Observation
from angio.spec.responses import dose_name

# Controls that are not the absence of a drug.
ALSO_CONTROLS = re.compile(
    r"(si|sh)?(ct[lr]|ctrl|con|cont|controls?|neg|nt|scr|scrambled?)"
    r"|wt|wildtype|mock|basal|blank|negative|unstimulated|igg"
)
SEPARATORS = re.compile(r"[\s_/,;]+|(?<=[^\W_])[-.](?!(?<=\d\.)\d)")
# A file's name cannot hold the slash of ng/ml, and may avoid the point of 0.5.
PER_VOLUME = re.compile(r"(?<=[\d _-])([pnuµμm]g|i?u)[ _-]?(?:per)?[ _-]?(ml)(?![a-z])", re.I)
DOSE = re.compile(
    r"(?<![\d.,])(?P<number>0[_-]\d+|\d+(?:[.,p]\d+)?)[ _-]?"
    rf"(?P<unit>(?!M(?![a-z]))(?:{CONCENTRATION.pattern}))(?![^\W\d_])"
)
# A word that plainly counts specimens, as s1 and the well B12 do; and one that may.
COUNTED = re.compile(
    r"((s|sph|spheroid|sprout|r|rep|replicate|n|no|#|sample|specimen|mouse|animal|eye|chip|well"
    r"|img|image|pos|xy|fov)\d+|[a-h]\d\d?|well[a-h]\d\d?)",
    re.IGNORECASE,
)
BARE = re.compile(r"\(?(\d+|[a-z])\)?", re.IGNORECASE)
GLUED = re.compile(r"(.*[^\W\d_])\d\d?")


class _Name(NamedTuple):
    # Without what counts the specimen. A dose is one word.
    words: list[str]
    doses: dict[str, tuple[float, str]]


def _words(text: str) -> list[str]:
    return [word for word in SEPARATORS.split(text) if word.strip("-.")]


def _without_the_count(words: list[str]) -> list[str]:
    """Of bare numbers and letters only the last counts, since `drug_B_1` is of the drug B."""
    plain = [at for at, word in enumerate(words) if COUNTED.fullmatch(word)]
    bare = [at for at, word in enumerate(words) if BARE.fullmatch(word)]
    counting = {*plain, *(at for at in bare[-1:] if at > max(plain, default=-1))}
    if words and not counting and (glued := GLUED.fullmatch(words[-1])):
        return [*words[:-1], glued[1]]
    return [word for at, word in enumerate(words) if at not in counting]


def _naming(words: list[str]) -> str:
    """The last that counts nothing, with any letter after it: `drug B` of `plate_drug_B`."""
    words = [word for word in words if not (COUNTED.fullmatch(word) or word.isdecimal())]
    start = max((at for at, word in enumerate(words) if not BARE.fullmatch(word)), default=0)
    return " ".join(words[start:])


def _read(name: str) -> _Name:
    text, words, doses, end = PER_VOLUME.sub(r"\1/\2", name), list[str](), {}, 0
    found = list(DOSE.finditer(text))
    for dose, following in zip(found, [*found[1:], None], strict=False):
        before = _words(text[end : dose.start()])
        after = _words(text[dose.end() : following.start() if following else None])
        if before and before[-1].isdecimal() and any(map(BARE.fullmatch, after)):
            raise InputError(
                f"the dose in the name '{printable(name)}' is unclear, since a number stands "
                "before it; write a fraction as 2.5 or 2p5"
            )
        naming = _naming(before) or _naming(after[::-1]) or "dose"
        unit = concentration(dose["unit"])
        assert unit is not None
        amount = float(re.sub(r"\D", ".", dose["number"]))
        doses[dose_name(naming)] = amount, unit.name
        words, end = [*words, *before, f"{amount:.12g}{unit.name}"], dose.end()
    return _Name(_without_the_count(words + _words(text[end:])), doses)


class Likeness(IntEnum):
    NONE = 0
    # As in -VEGF; in HUVEC control; and in DMSO or 0 nM.
    WITHOUT_SOMETHING = 1
    CONTROL_OF_A_KIND = 2
    CONTROL = 3


def likeness_to_a_control(group: str | None) -> Likeness:
    words = re.findall(r"[^\W\d_]+", (text := group or "").lower())
    are_controls = [word in CONTROLS or bool(ALSO_CONTROLS.fullmatch(word)) for word in words]
    if re.fullmatch(r"0+(\.0*)?(?![\d.,%])\s*\S*", text) or (words and all(are_controls)):
        return Likeness.CONTROL
    if any(are_controls) and not {"pos", "positive"} & {*words}:
        return Likeness.CONTROL_OF_A_KIND
    is_without = re.match(r"[-−]|(no|without)[\s_]", text, re.IGNORECASE)
    return Likeness.WITHOUT_SOMETHING if is_without else Likeness.NONE


def with_groups_from_names(rows: Sequence[Observation]) -> list[Observation]:
    """If no row has a group or a dose, names such as `ctrl_2` and `drug_10nM_1` give them."""
    if any(row.group or row.doses or not row.specimen for row in rows):
        return [*rows]
    names = {row.specimen: _read(row.specimen or "") for row in rows}
    common = set.intersection(*({word.lower() for word in own.words} for own in names.values()))
    telling = {key: [w for w in own.words if w.lower() not in common] for key, own in names.items()}
    if not any(telling.values()):
        return [*rows]
    if not all(telling.values()):
        # What looked like a count, as E2 does, may be all that names a group.
        telling = {key: own.words or _words(key or "")[:1] or ["-"] for key, own in names.items()}
    spellings: dict[str, str] = {}
    groups = {
        key: spellings.setdefault(" ".join(own).lower(), " ".join(own))
        for key, own in telling.items()
    }
    has_doses = any(own.doses for own in names.values())
    has_replicates = max(Counter(groups.values()).values()) > 1
    if not (has_doses or has_replicates or any(map(likeness_to_a_control, groups.values()))):
        return [*rows]
    units = {drug: unit for own in names.values() for drug, (_, unit) in own.doses.items()}

    def labelled(row: Observation) -> Observation:
        given = dict.fromkeys(units, (0.0, "")) | names[row.specimen].doses
        doses = {drug: amount for drug, (amount, _) in given.items()}
        own_units = {drug: unit for drug, (_, unit) in given.items() if unit}
        labels = {"group": groups[row.specimen], "doses": doses, "dose_units": own_units}
        return validated(Observation, row.given() | labels)

    return [*map(labelled, rows)]
