"""Which settings go with which walk, and what the persistent walk cannot do."""

from collections.abc import Iterator
from operator import attrgetter

from angio.spec.base import Location, refuse, refuse_all
from angio.spec.flow import HAS_NO_INLET
from angio.spec.setup import Setup
from angio.spec.stability import two_digits_below
from angio.spec.units import MICROMETRES_PER_UNIT, length_text

ONLY_FOR_LATTICE_WALKS = (
    "parameters.diffusion",
    "gamma",
    "master",
    "rules.spared",
    "rules.primary_vessel",
)
REACTIONS = tuple(
    f"parameters.{name}"
    for name in ("growth_factor_uptake", "fibronectin_production", "fibronectin_uptake")
)
DEFAULTS = Setup()


def _changed(spec: Setup, keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if attrgetter(key)(spec) != attrgetter(key)(DEFAULTS)]


def ignored_settings(spec: Setup) -> Iterator[tuple[list[str], str]]:
    """Keys that have been changed to no effect, and why."""
    if spec.is_persistent:
        unused = (*ONLY_FOR_LATTICE_WALKS, *REACTIONS, "initial.cells")
        yield _changed(spec, unused), "on the persistent walk"
    else:
        yield _changed(spec, ("persistent",)), 'unless walk is "persistent"'
        if spec.coupling == "none":
            yield _changed(spec, REACTIONS), 'where coupling is "none"'
    if "ensemble" not in spec.solvers:
        yield _changed(spec, ("skeleton", "flow", "rules")), "without an ensemble"
    if spec.initial.growth_factor.measured:
        yield _changed(spec, ("initial.growth_factor.slope",)), "beside measured values"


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


def _check_the_stride(spec: Setup) -> None:
    factor = max(stretch.speed for stretch in spec.stretches())
    if (strides := spec.strides_per_step * factor) <= 1 + 1e-9:
        return
    speed, h = spec.persistent.speed_um_per_day, spec.grid.spacing * MICROMETRES_PER_UNIT
    dt = two_digits_below(spec.grid.dt / strides)
    place: Location = ("persistent", "speed_um_per_day")
    if spec.strides_per_step <= 1:
        fastest = max(spec.treatments, key=attrgetter("speed"))
        place = ("treatments", spec.treatments.index(fastest), "speed")
    refuse(
        ("grid", "dt") if "dt" in spec.grid.given() else place,
        f"{speed * factor:g} µm a day is {strides:.3g} strides of {h:.3g} µm in a step, and a tip "
        f"makes at most one; lower the speed, or set grid.dt to {dt:.2g} or less",
    )


def _check_the_sprouting(spec: Setup) -> None:
    if (sprouts := len(spec.tips) + spec.expected_sprouts) > spec.grid.nodes**2 / 2:
        refuse(
            ("sprouts_per_mm_per_day" if spec.sprouts_per_mm_per_day else "tips",),
            f"{sprouts:,.0f} tips would leave the parent, and the lattice has only "
            f"{spec.grid.nodes**2:,} nodes; start fewer, or shorten the run",
        )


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
    _check_the_stride(spec)
    _check_the_sprouting(spec)
