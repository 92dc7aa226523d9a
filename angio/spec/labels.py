"""Keys and runs as a reader knows them."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from angio.spec.packing import pack
from angio.spec.run import RunSpec
from angio.spec.sections import PAPER_SPACING
from angio.spec.units import MM, NO_UNIT, Unit, unit_of

PAPER = RunSpec(flow={}).model_dump(mode="json")
WALKS = {
    "plank_sleeman": "Plank-Sleeman",
    "anderson_chaplain": "Anderson-Chaplain",
    "persistent": "persistent",
}
COUPLINGS = {"tips": "tip coupling", "none": "unchanging fields"}
# They choose what is kept of a run, or name it, and leave the model as it is.
NOT_THE_MODEL = {"name", "tags", "seed", "solvers", "snapshot_days", "sample_every", "networks"}
NOT_THE_MODEL |= {"skeleton"}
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
MOST_NUMBERS = 6
SYMBOLS = {
    "parameters.diffusion": "diffusion D",
    "parameters.chemotaxis": "chemotaxis χ",
    "parameters.saturation": "saturation α",
    "parameters.haptotaxis": "haptotaxis ρ",
    "parameters.growth_factor_uptake": "growth factor uptake η",
    "parameters.fibronectin_production": "fibronectin production β",
    "parameters.fibronectin_uptake": "fibronectin uptake γ",
    "parameters.branching": "factor on φ",
    "persistent.speed_um_per_day": "speed (µm a day)",
    "persistent.speed_spread": "spread of the speed",
    "persistent.persistence_um": "persistence (µm)",
    "persistent.branch_angle": "branch angle (°)",
    "sprouts_per_mm_per_day": "sprouts per mm and day",
    "initial.growth_factor.slope": "growth factor slope",
    "flow.inlet_mmhg": "inlet pressure (mmHg)",
    "flow.outlet_mmhg": "outlet pressure (mmHg)",
    "flow.parent_diameter_um": "parent's diameter (µm)",
    "flow.vessel_diameter_um": "vessels' diameter (µm)",
    "flow.haematocrit": "haematocrit",
    "flow.red_cell_fl": "red cell volume (fl)",
    "flow.reach_um": "tumour's reach (µm)",
    "noise": "measurement error",
    "grid.dt": "time step Δt",
    "grid.size": "side of the square",
    "grid.nodes": "nodes a side",
}
# Tried in order on the other keys. Positions count from 1 here.
PHRASES = {
    r"(.*)\.values\.(\d+)$": "{0} in band {1}",
    r"treatments\.(\d+)\.(.*_day)$": "treatment {0}: {1}",
    r"treatments\.(\d+)\.(.*)": "treatment {0}: factor on {1}",
    r"tumours\.(\d+)\.(.*)": "tumour {0}: {1}",
}
WORDS = {"phi": "φ", "gamma": "Γ", "chemotaxis": "χ", "haptotaxis": "ρ", "branching": "φ"}
# Applied in order to a measure's name.
MEASURE_WORDS = {
    "^tips$": "active tips",
    "(.*)_sem$": r"standard error of \1",
    "reached_tumour": "replicas that reach the tumour",
    "arrival_day": "mean day of arrival",
    "_nl_per_min": "",
    "(ensemble|master|continuum)_peak_tips": r"peak tips, \1",
    "(ensemble|master|continuum)_peak_day": r"day of peak tips, \1",
    "(master|continuum)_max_count_difference": r"largest gap in tips, \1",
    "(master|continuum)$": r"\1 equation",
}


def label_of(key: str) -> str:
    """``chemotaxis χ`` for ``parameters.chemotaxis``."""
    group, is_own, key = key.rpartition(":")
    if is_own:
        return f"{group}: {label_of(key)}"
    for pattern, phrase in PHRASES.items():
        if match := re.match(pattern, key):
            parts = (int(p) + 1 if p.isdecimal() else WORDS.get(p, p) for p in match.groups())
            key = phrase.format(*parts)
    return SYMBOLS.get(key) or key.replace("_", " ").replace(".", " ")


def words_for(measure: str) -> str:
    """``active tips`` for ``tips``."""
    for name, words in MEASURE_WORDS.items():
        measure = re.sub(name, words, measure)
    return measure.replace("_", " ")


def measure_label(measure: str, unit: Unit | None = None) -> str:
    return (unit or unit_of(measure)).after(words_for(measure))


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
    return f"at {centre}, r = {_text(disc['radius'], length)}"


def _treatment(given: Mapping[str, Any]) -> str:
    names = (key for key in given if not key.endswith("_day") and given[key] != 1)
    factors = [f"{WORDS.get(key, key)} × {given[key]:.6g}" for key in names]
    until = "" if given["until_day"] is None else f" to {given['until_day']:.6g}"
    return f"{', '.join(factors) or 'placebo'} from day {given['from_day']:.6g}{until}"


def _table(key: str, table: Mapping[str, Any], length: Unit) -> str:
    if len(table["edges"]) > MOST_NUMBERS:
        return f"{WORDS.get(key, label_of(key))} in {len(table['edges'])} bands"
    over = " over C" if table.get("over", "x") != "x" else ""
    is_usual = table["edges"] == PAPER["phi"]["edges"]
    edges = "" if is_usual else f" up to {_text(table['edges'], NO_UNIT if over else length)}"
    return f"{WORDS.get(key, label_of(key))}{over} = {_text(table['values'])}{edges}"


def _phrases(key: str, value: Any, usual: Any, units: Callable[[str], Unit]) -> Iterator[str]:
    if value == usual or key in NOT_THE_MODEL or (key, value) == ("flow", None):
        return
    if isinstance(value, dict) and "edges" in value:
        # A table of the first release has no `over`.
        if usual is None or usual | value != usual:
            yield _table(key, value, units("grid.size"))
    elif key == "parent":
        yield f"a disc {_disc(value, units('parent.radius'))}"
    elif key.endswith(".values"):
        yield f"measured {label_of(key.split('.')[1])}"
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield from _phrases(f"{key}.{name}", inner, usual[name], units)
    elif key == "treatments":
        yield from map(_treatment, value)
    elif key == "tumours":
        yield from (f"tumour {_disc(tumour, units('tumours.0.radius'))}" for tumour in value)
    elif key in ("replicas", "days"):
        yield f"{value:,.10g} {key.removesuffix('s' * (value == 1))}"
    elif key in ("walk", "coupling"):
        yield (WALKS | COUPLINGS | {"persistent": "persistent walk"})[value]
    else:
        # The label of a parameter ends in its symbol.
        label = label_of(key)
        symbol = label.rpartition(" ")[2]
        is_symbol = len(symbol) <= 2 and key in SYMBOLS and key != "parameters.branching"
        yield f"{symbol if is_symbol else label} = {_text(value, units(key))}"


def differences(run: Mapping[str, Any], *, in_mm: bool = False) -> list[str]:
    """How a run's complete specification, as JSON, differs from the paper's: ``["χ = 0.5"]``."""
    keys = dict.fromkeys(key for key in (*FIRST, *run) if key in run)
    # What follows from another key is no news.
    nodes = round(run.get("grid", {}).get("size", 1) / PAPER_SPACING) + 1
    usual = PAPER | {"grid": PAPER["grid"] | {"nodes": nodes}}
    usual |= {"coupling": "none"} if run.get("walk") == "persistent" else {}

    def unit(key: str) -> Unit:
        # On a disc, a tip is a share of the way round.
        is_a_height = key == "tips" and not run.get("parent")
        return NO_UNIT if not in_mm else MM if is_a_height else unit_of(key)

    return [text for key in keys for text in _phrases(key, run[key], usual[key], unit)]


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
