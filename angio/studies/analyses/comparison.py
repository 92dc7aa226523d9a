"""What an experiment compares: groups with a control, or a series of doses."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from angio.errors import InputError
from angio.spec.base import joined, mistakes_in, named, printable, suggestion
from angio.spec.concentrations import CONCENTRATION, CONTROLS
from angio.spec.doses import in_common_units
from angio.spec.measures import COUNTS, LENGTHS, leading_first
from angio.spec.observations import Observation, taken
from angio.spec.sections import PAPER_SPACING
from angio.studies.analyses.measures import Rows, first_of, mean_of, used
from angio.studies.analyses.model import MARGIN, WIDE_MARGIN, Model, between, beyond, radius_of
from angio.studies.analyses.names import Likeness, likeness_to_a_control

# No effect is taken to be stronger than so many times.
STRONGEST = 30
# A factor's prior goes at least so many times beyond 1.
BEYOND_NONE = 1.5
# Doses reach the plateau if the highest is so many times the one that has half its effect.
PLATEAU = 4
# How many times smaller or larger than the data suggest a response's `half` may be.
HALF_MARGIN = 5
# The measures that show a behaviour best.
SHOWN_BY = {"speed": ("front", *LENGTHS), "sprouting": (*COUNTS, *LENGTHS)}
# A curve's steepness is an unknown only with so many doses besides none.
DOSES_FOR_A_SLOPE = 4


def _ratio(behaviour: str, treated: Rows, control: Rows) -> float:
    both = [name for name in SHOWN_BY[behaviour] if name in {*taken(treated)} & {*taken(control)}]
    theirs, usual = (first_of(rows, both, 1) for rows in (treated, control))
    ratio = 1 if theirs is None else theirs / usual if usual else STRONGEST
    return min(max(ratio, 1 / STRONGEST), STRONGEST)


def _effect(model: Model, behaviour: str, treated: Rows, control: Rows, further: float = 1) -> Any:
    """The prior of a factor. It holds 1, and what the data show with a margin."""
    seen = _ratio(behaviour, treated, control)
    ends = [seen, seen / further if seen < 1 else seen * further]
    if model.sees_only_the_product:
        # Either may carry all of the effect, or none of it.
        return between(min(*ends, 1) / BEYOND_NONE, max(*ends, 1) * BEYOND_NONE)
    # Counts understate a change in sprouting, since crowded sprouts merge.
    margin = MARGIN if behaviour == "speed" else WIDE_MARGIN
    return between(min(min(ends) / margin, 1 / BEYOND_NONE), max(max(ends) * margin, BEYOND_NONE))


def _rough_half(by_dose: dict[float, Rows], control: Rows) -> float:
    """The dose with half the highest one's effect on the leading measure, if effects only rose."""
    measure, doses = leading_first(taken(control))[0], [*by_dose]
    usual = mean_of(control, measure, 1) or 0
    means = (mean_of(rows, measure, 1) for rows in by_dose.values())
    changes = np.array([0 if mean is None else mean - usual for mean in means])
    shares = np.sort(changes / changes[-1]) if changes[-1] else np.linspace(0, 1, len(doses))
    return float(np.exp(np.interp(0.5, shares, np.log(doses))))


class Groups(NamedTuple):
    """There may be just one."""

    rows: Rows
    control: str | None

    @property
    def title(self) -> str:
        return joined(dict.fromkeys(filter(None, (row.group for row in self.rows))))

    @property
    def untreated(self) -> Rows:
        return [row for row in used(self.rows) if row.group == self.control]

    def add_effects(self, model: Model) -> None:
        treated = dict.fromkeys(row.group for row in self.rows if row.group != self.control)
        for name in filter(None, treated):
            own = [row for row in used(self.rows) if row.group == name]
            model.groups.setdefault(self.control or "", {})
            model.groups[name] = {"treatments": [{"from_day": 0}]}
            for behaviour in model.behaviours:
                prior = _effect(model, behaviour, own, self.untreated)
                model.priors[f"{name}:treatments.0.{behaviour}"] = prior
            radius = radius_of(own)
            if radius and abs(radius - model.base["parent"]["radius"]) > PAPER_SPACING:
                model.groups[name]["parent.radius"] = radius


class Series(NamedTuple):
    """Every row has every dose, in the same order."""

    rows: Rows
    units: dict[str, str]

    @property
    def title(self) -> str:
        return f"doses of {joined(self.rows[0].doses)}"

    @property
    def untreated(self) -> Rows:
        lowest = min([*row.doses.values()] for row in used(self.rows))
        return [row for row in used(self.rows) if [*row.doses.values()] == lowest]

    def add_effects(self, model: Model) -> None:
        for name, levels in _levels(rows := used(self.rows)).items():
            by_dose: dict[float, Rows] = {
                dose: [row for row in rows if row.doses[name] == dose] for dose in levels if dose
            }
            half, highest = _rough_half(by_dose, self.untreated), levels[-1]
            # Short of the plateau, the whole effect may be far larger and come far later.
            further = 1 if highest >= PLATEAU * half else MARGIN
            shape = {"half": between(half / HALF_MARGIN, half * HALF_MARGIN * further)}
            shape |= {"power": between(0.5, 3)} if len(by_dose) >= DOSES_FOR_A_SLOPE else {}
            for behaviour in model.behaviours:
                saturated = _effect(model, behaviour, by_dose[highest], self.untreated, further)
                model.respond(behaviour, name, shape | {"saturated": saturated})
        model.base["doses"] = dict.fromkeys(self.rows[0].doses, 0)
        model.base["dose_units"] = self.units


def _levels(rows: Rows) -> dict[str, list[float]]:
    """Of each dose that varies."""
    levels = {name: sorted({row.doses[name] for row in rows}) for name in sorted(rows[0].doses)}
    return {name: own for name, own in levels.items() if own[1:]}


def _with_every_dose(rows: Rows) -> Rows:
    """A control has none of a dose that it leaves blank."""
    none = {name: 0.0 for row in rows for name in row.doses}
    for index, row in enumerate(rows):
        blank = none.keys() - row.doses.keys()
        if blank and likeness_to_a_control(row.group) < Likeness.CONTROL_OF_A_KIND:
            raise InputError(
                f"row {index + 1} has no dose of {named(min(blank))}; write 0 for none"
            )
    return [row.model_copy(update={"doses": none | row.doses}) for row in rows]


def _beside_the_doses(row: Observation) -> str:
    """What else its group's name says, such as the `ko` of `ko 10 nM`."""
    text = re.sub(rf"[\d.,]+\s*({CONCENTRATION.pattern}|%)", " ", row.group or "").lower()
    for name in sorted(row.doses, key=len, reverse=True):
        text = text.replace(name, " ")
    words = re.findall(r"[^\W\d_]\w*", text)
    return " ".join(word for word in words if word not in CONTROLS)


def _check_that_only_doses_vary(rows: Rows) -> None:
    """Names such as `low` and `high` only repeat the doses. So does one name for them all."""
    settings: dict[str, set[tuple[float, ...]]] = {}
    for row in rows:
        settings.setdefault(_beside_the_doses(row), set()).add(tuple(row.doses.values()))
    dosed = {name: set(filter(any, own)) for name, own in settings.items()}
    has_series = [name for name in settings if len(dosed[name]) > 1]
    clashes = [has_series] + [
        # A series may have its own vehicle.
        [name for name in settings if doses in settings[name] and (any(doses) or not dosed[name])]
        for doses in sorted(set.union(*settings.values()))
    ]
    # Dosed or not, a vehicle's name says nothing.
    if "" in settings and dosed[""]:
        clashes.append([name for name in settings if not name or not dosed[name]])
    for names in (names for names in clashes if names[1:]):
        groups = ({row.group for row in rows if _beside_the_doses(row) == name} for name in names)
        examples = joined(named(min(own, key=str)) for own in groups)
        beyond(f"the groups {examples} seem to differ in more than their doses")


def _series(rows: Rows, units: dict[str, str], control: str | None) -> Series:
    levels = _levels(rows)
    if unseen := levels.keys() - _levels(used(rows)).keys():
        beyond(f"the dose of {named(min(unseen))} varies only in rows that are withheld")
    _check_that_only_doses_vary(rows)
    units = {name: units[name] for name in levels if name in units}
    varied = [
        row.model_copy(update={"doses": {n: row.doses[n] for n in levels}, "dose_units": units})
        for row in rows
    ]
    found = Series(varied, units)
    if control and control not in (row.group for row in found.untreated):
        raise InputError("`control`: in a dose series it is the lowest dose; leave it out")
    return found


def _labelled(rows: Rows) -> Rows:
    """Without a series, a dose only tells groups apart."""
    levels = _levels(rows)
    settings = {(row.group, *(row.doses[name] for name in levels)) for row in rows}
    are_told = len({group for group, *_ in settings}) == len(settings)

    def label(row: Observation) -> str | None:
        if are_told and (row.group or not levels):
            return row.group
        doses = (f"{name} {row.doses[name]:.6g} {row.dose_units.get(name, '')}" for name in levels)
        return ", ".join(text.strip() for text in (row.group, *doses) if text)

    return [
        row.model_copy(update={"group": label(row), "doses": {}, "dose_units": {}}) for row in rows
    ]


def _check_the_spelling(names: Iterable[str]) -> None:
    """A slip would split a group, and give its other half an effect."""
    spellings: dict[str, str] = {}
    for name in names:
        plain = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if (first := spellings.setdefault(plain, name)) != name:
            raise InputError(
                f"the groups {named(first)} and {named(name)} differ only in their spelling; "
                "write them alike if they are one, and further apart if they are two"
            )


def _groups(dosed: Rows, control: str | None) -> Groups:
    rows = _labelled(dosed)
    names = [row.group for row in rows]
    if None in names and any(names):
        row = names.index(None) + 1
        raise InputError(f"row {row} has no group, but others have; name the group of each")
    _check_the_spelling(filter(None, names))
    measured = [*dict.fromkeys(row.group for row in used(rows))]
    if control and control not in measured:
        known = suggestion(control, map(printable, measured)) if measured[0] else "none is named"
        raise InputError(f"`control`: there is no group {named(control)}; {known}")
    levels = _levels(dosed)
    are_undosed = (bool(levels) and not any(row.doses[name] for name in levels) for row in dosed)
    is_undosed = dict(zip(names, are_undosed, strict=True))
    likeliest = max(measured, key=lambda name: (is_undosed[name], likeness_to_a_control(name)))
    return Groups(rows, control or likeliest)


def comparison_of(observations: Rows, control: str | None) -> Groups | Series:
    """One dose of a drug makes no curve, so it is a group."""
    try:
        converted, units = in_common_units(observations)
    except ValidationError as error:
        raise InputError(mistakes_in(error.errors())) from None
    rows = _with_every_dose(converted)
    if any(sum(map(bool, own)) > 1 for own in _levels(used(rows)).values()):
        return _series(rows, units, control)
    return _groups(rows, control)
