"""Keys and runs as a reader knows them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

from angio.spec.about import About
from angio.spec.keys import declarations
from angio.spec.measured import pack
from angio.spec.responses import Response
from angio.spec.run import RunSpec
from angio.spec.sections import PAPER_SPACING, WALKS
from angio.spec.units import MM, NO_UNIT, Unit

PAPER = RunSpec(flow={}).model_dump(mode="json")
KEYS = dict(declarations(RunSpec)) | {"noise": About("measurement error")}
_ITEMS = {key[: key.index("*") + 1] for key in KEYS if "*" in key}
# As they read in a list of differences.
PHRASES = WALKS | {
    "persistent": "persistent walk",
    "tips": "tip coupling",
    "none": "unchanging fields",
}
# What tells most about a run comes first.
FIRST = (
    "walk",
    "coupling",
    "parent",
    "persistent",
    "parameters",
    "tumours",
    "treatments",
    "phi",
    "initial",
)
# A list of differences names the keys in these as they are typed, as its released form does.
AS_TYPED = ("grid.scheme", "smoothing.", "rules.", "master.", "initial.")
LABELLED = (".values", ".slope", ".decay_um")
MOST_NUMBERS = 6


def about_key(key: str) -> About:
    """With an item's number in its label, counted from 1. A group's own key names the group."""
    group, is_own, key = key.rpartition(":")
    path: list[str] = []
    items: list[object] = []
    for word in key.split("."):
        is_item = ".".join([*path, "*"]) in _ITEMS
        path.append("*" if is_item else word)
        is_numbered = word.isdecimal() and path[0] not in ("doses", "dose_units")
        items += [int(word) + 1 if is_numbered else word] * is_item
    found = KEYS.get(".".join(path))
    label = found.label.format(*items) if found else key
    return replace(found or About(key), label=f"{group}: {label}" if is_own else label)


def label_of(key: str) -> str:
    """``chemotaxis χ`` for ``parameters.chemotaxis``."""
    return about_key(key).label


def unit_of(key: str) -> Unit:
    return about_key(key).unit


def _text(value: Any, unit: Unit = NO_UNIT) -> str:
    def one(item: Any) -> str:
        is_number = isinstance(item, float)
        return (
            f"{item * unit.per_model_unit:.6g}" if is_number else str(item).replace("None", "none")
        )

    items = value if isinstance(value, list) else [value]
    text = ", ".join(map(one, items[:MOST_NUMBERS])) + ", …" * (len(items) > MOST_NUMBERS)
    return f"{text} {unit.name}".strip() if items and value is not None else "none"


def _disc(disc: Mapping[str, Any], length: Unit) -> str:
    centre = f"({_text(disc['center'], length._replace(name=''))}) {length.name}".strip()
    secretion = f", secretion {disc['secretion']:.6g}" if "secretion" in disc else ""
    return f"at {centre}, r = {_text(disc['radius'], length)}{secretion}"


def _treatment(given: Mapping[str, Any]) -> str:
    names = (key for key in given if not key.endswith("_day") and given[key] != 1)
    factors = [f"{KEYS[f'treatments.*.{key}'].symbol} {given[key]:.6g}" for key in names]
    until = "" if given["until_day"] is None else f" to {given['until_day']:.6g}"
    return f"{', '.join(factors) or 'placebo'} from day {given['from_day']:.6g}{until}"


def _table(name: str, table: Mapping[str, Any], length: Unit) -> str:
    if len(table["edges"]) > MOST_NUMBERS:
        return f"{name} in {len(table['edges'])} bands"
    over = " over C" if table.get("over", "x") != "x" else ""
    is_usual = table["edges"] == PAPER["phi"]["edges"]
    edges = "" if is_usual else f" up to {_text(table['edges'], NO_UNIT if over else length)}"
    return f"{name}{over} = {_text(table['values'])}{edges}"


def _phrases(key: str, value: Any, usual: Any, length: Unit) -> Iterator[str]:
    """`length` is that in which lengths are given: mm, or no unit for the model's own."""
    declared = KEYS[key]
    name, unit = declared.symbol or declared.label, declared.unit
    if key.startswith(AS_TYPED) and not key.endswith(LABELLED):
        name = key.replace(".", " ").replace("_", " ")
        unit = NO_UNIT if unit.per_model_unit == 1 else unit
    if value == usual or not declared.is_model or (key, value) == ("flow", None):
        return
    if isinstance(value, dict) and "edges" in value:
        # A table of the first release has no `over`.
        if usual is None or usual | value != usual:
            yield _table(name, value, length)
    elif key == "parent":
        yield f"a disc {_disc(value, length)}"
    elif key.endswith(".values"):
        yield name
    elif isinstance(value, dict):
        for inner, part in value.items():
            yield from _phrases(f"{key}.{inner}", part, usual.get(inner), length)
    elif key == "treatments":
        yield from map(_treatment, value)
    elif key == "tumours":
        yield from (f"tumour {_disc(tumour, length)}" for tumour in value)
    elif key in ("replicas", "days"):
        yield f"{value:,.10g} {key.removesuffix('s' * (value == 1))}"
    elif key in ("walk", "coupling"):
        yield PHRASES[value]
    elif key == "tips":
        yield f"{key} = {_text(value, length)}"
    elif unit.per_model_unit == 1:
        yield f"{unit.after(name)} = {_text(value)}"
    else:
        yield f"{name} = {_text(value, unit if length == MM else NO_UNIT)}"


def _rules(run: Mapping[str, Any]) -> Iterator[str]:
    units = run.get("dose_units", {})
    for dose, amount in run.get("doses", {}).items():
        yield f"{dose} = {amount:.6g} {units.get(dose, '')}".rstrip()
    for response in map(Response.model_validate, run.get("responses", [])):
        yield response.sentence(units) + f" (power {response.power:.6g})" * (response.power != 1)


def differences(run: Mapping[str, Any], *, in_mm: bool = False) -> list[str]:
    """How a run's complete specification, as JSON, differs from the paper's: ``["χ = 0.5"]``."""
    keys = dict.fromkeys(
        key for key in (*FIRST, *run) if key in run and key not in ("doses", "responses")
    )
    # What follows from another key is no news.
    nodes = round(run.get("grid", {}).get("size", 1) / PAPER_SPACING) + 1
    usual = PAPER | {"grid": PAPER["grid"] | {"nodes": nodes}}
    usual |= {"coupling": "none"} if run.get("walk") == "persistent" else {}

    def length(key: str) -> Unit:
        # On a disc, a tip is a share of the way round.
        return MM if in_mm and not (key == "tips" and run.get("parent")) else NO_UNIT

    phrases = (_phrases(key, run[key], usual.get(key), length(key)) for key in keys)
    return [*_rules(run), *chain.from_iterable(phrases)]


def differences_of(spec: RunSpec, *, in_mm: bool = False) -> list[str]:
    return differences(json.loads(pack(spec).text), in_mm=in_mm)


class Identity(NamedTuple):
    """What tells a run from others."""

    name: str | None
    walk: str
    seed: int | None
    differences: list[str]

    @classmethod
    def of(cls, spec: RunSpec) -> "Identity":
        return cls(spec.name, spec.walk, spec.seed, differences_of(spec, in_mm=True))


def titles(runs: Sequence[Identity]) -> list[str]:
    """Each run's name, and how it differs from the others; or from the paper's, if it is alone."""
    found = [list(run.differences) for run in runs]
    if len({run.walk for run in runs}) > 1:
        for run, phrases in zip(runs, found, strict=True):
            phrases[:0] = [WALKS[run.walk]] * (run.walk == PAPER["walk"])
    common = set.intersection(*map(set, found)) if len(found) > 1 else set()
    told = []
    for run, phrases in zip(runs, found, strict=True):
        own = "; ".join(phrase for phrase in phrases if phrase not in common)
        is_alike = all(set(others) == common for others in found) and len(found) > 1
        usual = f"seed {run.seed}" if is_alike else "unchanged" if common else "the paper's run"
        told.append(": ".join(filter(None, (run.name, own))) or usual)
    return told
