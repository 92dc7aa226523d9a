"""Which settings go with which walk, and what the persistent walk cannot do."""

import re
from collections.abc import Iterable, Iterator
from operator import itemgetter

from angio.spec import signals
from angio.spec.about import Family
from angio.spec.base import Location, refuse, refuse_all
from angio.spec.flow import HAS_NO_INLET
from angio.spec.keys import declarations, value_at
from angio.spec.setup import Setup, Stretch
from angio.spec.stability import two_digits_below
from angio.spec.tissue import DECAY
from angio.spec.units import MICROMETRES_PER_UNIT, length_text

REACTIONS = tuple(
    f"parameters.{name}"
    for name in ("growth_factor_uptake", "fibronectin_production", "fibronectin_uptake")
)
DEFAULTS = Setup()
# The keys that reach the persistent walk only through its behaviours' rates. Runs that differ in
# no others pass the same checks but for those of the rates, and can share one table.
RATE_KEY = re.compile(
    r"persistent\.speed_um_per_day|sprouts_per_mm_per_day|(treatments|responses|doses)\..+"
    r"|parameters\.(chemotaxis|haptotaxis|branching)"
)
# The keys that are no item of a list, or of a pair.
_KEYS = {key: about for key, about in declarations(Setup) if not re.search(r"[*\d]", key)}


def _changed(spec: Setup, keys: Iterable[str]) -> list[str]:
    return [key for key in keys if value_at(spec, key) != value_at(DEFAULTS, key)]


def _only_for(family: Family) -> list[str]:
    """A section stands for its keys. The persistent walk refuses other solvers and couplings."""
    keys = [key for key, about in _KEYS.items() if about.only == family]
    return [
        k for k in keys if k.rpartition(".")[0] not in keys and k not in ("solvers", "coupling")
    ]


def ignored_settings(spec: Setup) -> Iterator[tuple[list[str], str]]:
    """Keys that have been changed to no effect, and why."""
    if spec.is_persistent:
        yield _changed(spec, _only_for("lattice")), "on the persistent walk"
    else:
        yield _changed(spec, _only_for("persistent")), 'unless walk is "persistent"'
        if spec.coupling == "none":
            yield _changed(spec, REACTIONS), 'where coupling is "none"'
    if "ensemble" not in spec.solvers:
        yield _changed(spec, ("skeleton", "flow", "rules")), "without an ensemble"
    for given in _changed(spec, dict.fromkeys(k for about in _KEYS.values() for k in about.unless)):
        replaced = (key for key, about in _KEYS.items() if given in about.unless)
        yield _changed(spec, replaced), f"beside {given}"
    if not spec.initial.growth_factor.decay_um:
        discs = (index for index, tumour in enumerate(spec.tumours) if tumour.secretion != 1)
        yield [f"tumours.{index}.secretion" for index in discs], f"without {DECAY}"


def _check_a_lattice_walk(spec: Setup) -> None:
    places: list[Location] = [
        (key,) for key in _changed(spec, ("parent", "sprouts_per_mm_per_day"))
    ]
    for index, treatment in enumerate(spec.treatments):
        factors = (name for name in ("speed", "sprouting") if getattr(treatment, name) != 1)
        places += [("treatments", index, name) for name in factors]
    if places:
        detail = (
            "this needs the persistent walk, since a square lattice favours its axes; "
            'set walk to "persistent", or leave this out'
        )
        refuse_all((place, detail) for place in places)
    if not spec.tips:
        remedy = "give one, or use the persistent walk, which can sprout or stay blank"
        refuse(("tips",), f"a lattice walk needs a tip; {remedy}")


def _check_the_parent(spec: Setup) -> None:
    if (parent := spec.parent) is None:
        return
    if spec.flow:
        refuse(("flow",), f"{HAS_NO_INLET}; leave flow out")
    size, h = spec.grid.size, spec.grid.spacing
    if not all(h < at < size - h for at in parent.center):
        remedy = f"the middle is at x = y = {length_text(size / 2)}"
        refuse(("parent", "center"), f"this is not inside the square; {remedy}")
    if parent.radius > (room := min(min(at, size - at) for at in parent.center) - h):
        refuse(
            ("parent", "radius"),
            f"the disc reaches a wall; use at most {length_text(room)}, move it, "
            "or raise grid.size",
        )


def _check_the_stride(spec: Setup, stretches: list[Stretch]) -> None:
    factor = signals.fastest(spec, stretches)
    if (strides := spec.strides_per_step * factor) <= 1 + 1e-9:
        return
    speed, h = spec.persistent.speed_um_per_day, spec.grid.spacing * MICROMETRES_PER_UNIT
    dt = two_digits_below(spec.grid.dt / strides)
    place: Location = ("persistent", "speed_um_per_day")
    if spec.strides_per_step <= 1:
        raised = (one for own in stretches for one in signals.what_raises(spec, own, "speed"))
        place, _ = max(raised, key=itemgetter(1))
    refuse(
        ("grid", "dt") if "dt" in spec.grid.given() else place,
        f"{speed * factor:g} µm a day is {strides:.3g} strides of {h:.3g} µm in a step, and a tip "
        f"makes at most one; lower the speed, or set grid.dt to {dt:.2g} or less",
    )


def _check_the_sprouting(spec: Setup, stretches: list[Stretch]) -> None:
    if (sprouts := len(spec.tips) + signals.most_sprouts(spec, stretches)) > spec.grid.nodes**2 / 2:
        refuse(
            ("sprouts_per_mm_per_day" if spec.sprouts_per_mm_per_day else "tips",),
            f"{sprouts:,.0f} tips would leave the parent, and the lattice has only "
            f"{spec.grid.nodes**2:,} nodes; start fewer, or shorten the run",
        )


def check_the_rates(spec: Setup, stretches: list[Stretch]) -> None:
    """Of the persistent walk."""
    _check_the_stride(spec, stretches)
    _check_the_sprouting(spec, stretches)


def check_the_walk(spec: Setup) -> None:
    if not spec.is_persistent:
        _check_a_lattice_walk(spec)
        return
    if spec.solvers != ["ensemble"]:
        refuse(
            ("solvers",), 'the persistent walk has no equation; use ["ensemble"], or leave it out'
        )
    if spec.coupling != "none":
        refuse(
            ("coupling",),
            'the persistent walk does not change its fields; use "none", or leave it out',
        )
    _check_the_parent(spec)
    check_the_rates(spec, spec.stretches())
