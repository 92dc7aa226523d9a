"""The doses of an experiment: their units, and the groups that they imply."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from angio.errors import InputError
from angio.spec.base import printable, refuse, suggestion
from angio.spec.concentrations import converted
from angio.spec.measures import OBSERVED
from angio.spec.observations import Observation
from angio.spec.run import with_keys

# The largest that a run takes.
HIGHEST_DOSE = 1e300


def _tidy(dose: float) -> float:
    """So that 0.3 µM is the very same dose as 300 nM."""
    return float(f"{dose:.12g}") + 0.0


def in_units(row: Observation, units: Mapping[str, str], group: str | None) -> Observation:
    """The row in that group, with its doses in these units, to which they must convert."""
    if not row.doses and row.group == group:
        return row
    doses = {name: _tidy(dose) for name, dose in row.doses.items()}
    for name in doses.keys() & row.dose_units.keys():
        doses[name] = _tidy(converted(doses[name], row.dose_units[name], units[name]) or 0)
    own_units = {name: units[name] for name in doses if name in units}
    return row.model_copy(update={"group": group, "doses": doses, "dose_units": own_units})


def _part(document: Mapping[str, Any], key: str, kinds: tuple[type, ...]) -> dict[str, Any]:
    """The sound entries of a document that has yet to be validated."""
    part = document.get(key)
    entries = part.items() if isinstance(part, dict) else ()
    return {
        name: value
        for name, value in entries
        if isinstance(value, kinds) and not isinstance(value, bool)
    }


def doses_read(document: Mapping[str, Any]) -> set[str]:
    """The signals of its responses, of which some may be no doses."""
    responses = document.get("responses")
    listed = responses if isinstance(responses, list) else []
    return {str(own.get("to")) for own in listed if isinstance(own, dict)}


class Arm(NamedTuple):
    """What makes a group: an entry of `groups`, or else the base, and its doses."""

    name: str | None
    entry: str | None
    doses: dict[str, float]


class Design(NamedTuple):
    """A number that is the mean of `n` specimens."""

    group: str | None
    day: float
    measure: str
    n: int


def designs_of(row: Observation) -> list[Design]:
    measured = (name for name in OBSERVED if getattr(row, name) is not None)
    return [Design(row.group, row.day, measure, row.n or 1) for measure in measured]


class Layout(NamedTuple):
    arms: list[Arm]
    # The observations, each under its arm's name and with its doses in `units`.
    rows: list[Observation]
    units: dict[str, str]
    # The observations' doses that no response reads.
    unread: list[str]
    # Each kind of number that is withheld.
    withheld: list[Design]

    def dose_text(self, name: str, dose: float) -> str:
        return f"{dose:.6g} {printable(self.units.get(name, ''))}".strip()


def _common_units(given: dict[str, str], rows: Sequence[Observation]) -> dict[str, str]:
    units = dict(given)
    for index, row in sorted(enumerate(rows), key=lambda pair: pair[1].withheld):
        for name, unit in row.dose_units.items():
            if converted(1, unit, units.setdefault(name, unit)) is None:
                refuse(
                    ("observations", index, "dose_units", name),
                    f"this dose is in {printable(units[name])} elsewhere, and "
                    f"{printable(unit)} does not convert to that; give it in one unit",
                )
    return units


# An entry of `groups` or an observation's `group`, and all the doses that its responses read.
Setting = tuple[str | None, tuple[tuple[str, float], ...]]


class _Experiment:
    def __init__(
        self, base: dict[str, Any], changes: Mapping[str, Any], rows: Sequence[Observation]
    ) -> None:
        self._changes, self._base = changes, base
        self._documents: dict[str | None, dict[str, Any]] = {}
        for name in changes:
            # A mistake in these is reported when the group's run is made.
            with suppress(InputError):
                self._documents[name] = with_keys(base, changes[name])
        self.units = self._common_units(rows)
        self.rows = [in_units(row, self.units, row.group) for row in rows]
        self.settings = [self._setting(row.group, row.doses) for row in self.rows]
        unread = (
            name
            for row, (_, read) in zip(self.rows, self.settings, strict=True)
            for name, dose in row.doses.items()
            if name not in dict(read) and (dose or not self._is_read_anywhere(name))
        )
        self.unread = sorted(set(unread))

    def _document(self, label: str | None) -> dict[str, Any]:
        return self._documents.get(label, self._base)

    def _is_read_anywhere(self, name: str) -> bool:
        return any(name in doses_read(self._document(own)) for own in (None, *self._changes))

    def _common_units(self, rows: Sequence[Observation]) -> dict[str, str]:
        """The base's, in which its `half` is; or else the first that is given."""
        units = _part(self._base, "dose_units", (str,))
        for label, document in self._documents.items():
            for name, unit in _part(document, "dose_units", (str,)).items():
                if converted(1, unit, units.setdefault(name, unit)) != 1:
                    detail = f"'{printable(name)}' is in {printable(units[name])} elsewhere"
                    refuse(("groups", label or ""), f"{detail}; give all groups one unit")
        return _common_units(units, rows)

    def _setting(self, label: str | None, doses: Mapping[str, float]) -> Setting:
        document = self._document(label)
        own = _part(document, "doses", (int, float))
        given = {name: dose for name, dose in own.items() if 0 <= dose <= HIGHEST_DOSE} | {**doses}
        read = sorted(doses_read(document) & given.keys())
        return label, tuple((name, _tidy(given[name])) for name in read)

    def check_the_labels(self) -> None:
        """A group that has no entry must be told from the others by its doses."""
        settings = dict.fromkeys(self.settings)
        is_series = len({doses for _, doses in settings}) > 1
        named = list(dict.fromkeys(label for label, _ in settings if label))
        known = [*self._changes] or named
        for label, doses in (own for own in settings if own[0] not in self._changes):
            rivals = [other for other, same in settings if same == doses and other != label]
            # Several vehicles may stand for no dose.
            are_controls = not any(dict(doses).values()) and not {*rivals} & self._changes.keys()
            if (is_series and (are_controls or not rivals)) or not (rivals or self._changes):
                continue
            if not self._changes and len(named) > 1:
                alike = ", ".join(filter(None, (label, *rivals) if is_series else named))
                unread = "".join(
                    f", or add a response to '{printable(d)}'" for d in self.unread[:1]
                )
                refuse(
                    ("groups",),
                    f"the observations are of several groups ({printable(alike, 100)}); "
                    f"say how each differs from the base{unread}",
                )
            if label not in known:
                cause = f"there is no group '{printable(label)}'" if label else "none is named"
                refuse(
                    ("observations", self.settings.index((label, doses)), "group"),
                    f"{cause}; {suggestion(label or '', map(printable, known))}",
                )

    def observed(self) -> list[Setting]:
        """In the order of `groups`, and by rising dose. Every entry has at least one."""
        by_label: dict[str | None, list[Setting]] = {}
        for setting in sorted(set(self.settings), key=lambda own: (own[1], own[0] or "")):
            by_label.setdefault(setting[0] if setting[0] in self._changes else None, []).append(
                setting
            )
        implied = by_label.pop(None, [])
        listed = [s for own in self._changes for s in by_label.get(own, [self._setting(own, {})])]
        return listed + implied if by_label else implied + listed

    def predicted(self, name: str, doses: Sequence[float], known: list[Setting]) -> list[Setting]:
        """Beside the longest series of that dose, and only those that it lacks."""
        series: dict[tuple[str, Any], list[Setting]] = {}
        for label, own in (setting for setting in known if name in dict(setting[1])):
            others = tuple(pair for pair in own if pair[0] != name)
            series.setdefault((str(self._changes.get(label or "", {})), others), []).append(
                (label, own)
            )
        if not series:
            detail = "no response reads this dose, so it would predict nothing; add one to the base"
            refuse(("predict_doses", name), detail)
        longest = max(series.values(), key=len)
        (label, first), present = longest[0], {dict(own)[name] for _, own in longest}
        entry = label if label in self._changes else None
        new = sorted({*map(_tidy, doses)} - present)
        return [self._setting(entry, dict(first) | {name: dose}) for dose in new]


def _names(observed: list[Setting], predicted: list[Setting]) -> list[str | None]:
    """A label that tells its setting apart, or else its doses, or else both."""
    settings = observed + predicted
    values = Counter(name for name, _ in {pair for _, doses in settings for pair in doses})
    labels = Counter(label for label, _ in observed)
    by_dose = {
        (label, doses): ", ".join(f"{name}={dose:.12g}" for name, dose in doses if values[name] > 1)
        for label, doses in settings
        if not label or labels[label] > 1 or (label, doses) in predicted
    }
    taken = Counter([*by_dose.values(), *labels])
    names: list[str | None] = []
    for setting in settings:
        label, text = setting[0], by_dose.get(setting)
        names.append(f"{label} {text}" if label and text and taken[text] > 1 else text or label)
    return [name or "base" for name in names] if names[1:] else names


def in_common_units(rows: Sequence[Observation]) -> tuple[list[Observation], dict[str, str]]:
    """The rows with each dose in one unit, and those units."""
    units = _common_units({}, rows)
    return [in_units(row, units, row.group) for row in rows], units


def layout_of(
    base: dict[str, Any],
    changes: Mapping[str, Any],
    observations: Sequence[Observation],
    predict_doses: Mapping[str, Sequence[float]],
    most_groups: int,
) -> Layout:
    experiment = _Experiment(base, changes, observations)

    def check_the_count(settings: Sequence[Setting], key: str) -> None:
        if len(settings) > most_groups:
            detail = f"with a group for each dose there are {len(settings):,} groups"
            refuse((key,), f"{detail}, and a calibration takes at most {most_groups}")

    if len({doses for _, doses in experiment.settings}) > 1:
        check_the_count(experiment.observed(), "observations")
    experiment.check_the_labels()
    observed, predicted = experiment.observed(), list[Setting]()
    for name in sorted(predict_doses):
        predicted += experiment.predicted(name, predict_doses[name], observed)
    settings = observed + (predicted := [*dict.fromkeys(predicted)])
    check_the_count(settings, "predict_doses" if predicted else "observations")
    names = dict(zip(settings, _names(observed, predicted), strict=True))
    for shared, count in Counter(names.values()).items():
        if count > 1:
            detail = f"'{printable(shared)}' would be the name of two groups"
            refuse(("groups",), f"{detail}, since a dose implies it too; call yours something else")
    arms = [
        Arm(name, label if label in changes else None, dict(doses))
        for (label, doses), name in names.items()
    ]
    pairs = zip(experiment.rows, experiment.settings, strict=True)
    rows = [in_units(row, experiment.units, names[setting]) for row, setting in pairs]
    withheld = sorted({own for row in rows if row.withheld for own in designs_of(row)}, key=str)
    return Layout(arms, rows, experiment.units, experiment.unread, withheld)
