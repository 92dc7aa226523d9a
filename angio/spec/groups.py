"""The groups of an experiment, and the run that a draw from the priors gives each."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from pydantic import ValidationError

from angio.errors import InputError, Mistake
from angio.spec.base import pointer, printable, validated
from angio.spec.doses import HIGHEST_DOSE, Layout
from angio.spec.measures import SKELETON_MEASURES
from angio.spec.observations import Reading
from angio.spec.run import MAX_STEPS, RunSpec, checked_section, with_keys
from angio.spec.walks import RATE_KEY

Values = Mapping[str, float]
Known = dict[tuple[Any, ...], Any]
SATURATING = HIGHEST_DOSE
LABELS_AND_DOSES = ("name", "tags", "doses", "dose_units")


@dataclass(frozen=True)
class Group:
    """An experiment with no groups is one that has no name."""

    name: str | None
    # The key of `groups` that has its changes. One that only a dose implies has none.
    entry: str | None
    # Those that its responses read.
    doses: dict[str, float]
    document: dict[str, Any]
    # For each key of its run, the prior that gives the value.
    priors: dict[str, str]
    # Those of a draw's replicas that stand for its specimens, and the days on which they are seen.
    replicas: range
    days: list[float]
    # Whether any group's is observed or withheld.
    needs_skeleton: bool

    def base_at(self, values: Values, **design: Any) -> RunSpec:
        own = {key: values[prior] for key, prior in self.priors.items() if prior in values}
        skeleton = {"skeleton": True} if self.needs_skeleton else {}
        return validated(RunSpec, with_keys(self.document | skeleton | design, own))

    @cached_property
    def _draws_only_rates(self) -> bool:
        return all(map(RATE_KEY.fullmatch, self.priors))

    @cached_property
    def _priors_by_section(self) -> dict[str, dict[str, str]]:
        sections: dict[str, dict[str, str]] = {}
        for key, prior in self.priors.items():
            sections.setdefault(key.partition(".")[0], {})[key] = prior
        return sections

    def shares_a_table(self, run: RunSpec) -> bool:
        """Whether its runs, such as this one, are persistent walks that differ only in rates."""
        return run.is_persistent and self._draws_only_rates

    def _sections_at(self, values: Values, known: Known) -> dict[str, Any]:
        """The top-level keys that its priors change."""
        sections = {}
        for top, priors in self._priors_by_section.items():
            changes = {key: values[prior] for key, prior in priors.items()}
            # Groups hold the very same object for a part of the base that they leave as it is.
            name = id(self.document.get(top)), *changes.items()
            if name not in known:
                known[name] = checked_section(self.document, top, changes)
            sections[top] = known[name]
        return sections

    def run_at(
        self,
        values: Values,
        days: list[float],
        like: RunSpec | None = None,
        known: Known | None = None,
    ) -> RunSpec:
        """An ensemble that is seen on these days, and nothing else.

        `like` is its run at other values, whose other keys need not be validated again. `known`
        starts empty, and lets the groups of one draw validate the rates that they share only once.
        """
        if like:
            # A refusal is left to the whole validation, which says where the mistake is.
            with suppress(ValidationError):
                if self.shares_a_table(like):
                    known = {} if known is None else known
                    return like._with_rates(self._sections_at(values, known))
                return like._revised(self._sections_at(values, {}))
        return self.base_at(
            values,
            # A group may have been measured only before anything has grown.
            days=days[-1] or self.document.get("days", 1),
            snapshot_days=days,
            replicas=max(1, len(self.replicas)),
            solvers=["ensemble"],
            networks=0,
            skeleton=self.needs_skeleton,
            flow=None,
            sample_every=MAX_STEPS,
        )


class Series(NamedTuple):
    """Groups that differ only in one dose, from the lowest on."""

    to: str
    groups: list[Group]

    @property
    def doses(self) -> list[float]:
        return sorted({group.doses[self.to] for group in self.groups})

    @property
    def key(self) -> str:
        return f"doses.{self.to}"

    def at_any_dose(self) -> Group:
        """Its first group, which takes the dose as one more value, named by the `key`."""
        return replace(self.groups[0], priors=self.groups[0].priors | {self.key: self.key})

    def at_the_ends(self, run: RunSpec) -> Iterator[RunSpec]:
        """A run of one of its groups with no dose and at saturation, where it can have those."""
        for dose in (0, SATURATING):
            with suppress(InputError):
                yield run.replace({self.key: dose})


def _alike(groups: list[Group], keys: list[Any]) -> list[list[Group]]:
    firsts = [keys.index(key) for key in keys]
    return [
        [group for group, own in zip(groups, firsts, strict=True) if own == first]
        for first in dict.fromkeys(firsts)
    ]


def series_of(groups: list[Group], given: Collection[str]) -> list[Series]:
    """For each dose, the longest among groups that are alike but for their doses.

    One group alone is a series only of a dose that is `given`, and that has no other.
    """
    found = []
    for to in sorted({name for group in groups for name in group.doses}):
        reading = [g for g in groups if to in g.doses and f"doses.{to}" not in g.priors]
        settings = [
            ({k: v for k, v in g.document.items() if k not in LABELS_AND_DOSES}, g.priors)
            for g in reading
        ]
        longest = []
        for family in _alike(reading, settings):
            lines = _alike(family, [group.doses | {to: 0} for group in family])
            rising = (Series(to, sorted(own, key=lambda g: g.doses[to])) for own in lines)
            longest.append(max(rising, key=lambda series: len(series.doses)))
        found += [own for own in longest if own.doses[1:]] or longest[: to in given]
    return found


def groups_text(names: Collection[str | None]) -> str:
    """``the groups 'a', 'b'``."""
    listed = ", ".join(f"'{printable(name)}'" for name in names)
    return f"the group{'s' * (len(names) > 1)} {listed}"


def has_key(document: dict[str, Any], key: str) -> bool:
    try:
        with_keys(document, {key: 0})
    except InputError:
        return False
    return True


def _changed(base: dict[str, Any], name: str | None, changes: Mapping[str, Any]) -> dict[str, Any]:
    try:
        document: dict[str, Any] = with_keys(base, changes)
    except InputError as error:
        place = pointer(("groups", name or ""))
        raise InputError([Mistake(place + at, detail) for at, detail in error.mistakes]) from None
    return document


def _dosed(document: dict[str, Any], key: str, values: dict[str, Any]) -> dict[str, Any]:
    given = document.get(key, {})
    return document | {key: given | values} if values and isinstance(given, dict) else document


def groups_of(
    base: dict[str, Any],
    changes: Mapping[str, Any],
    layout: Layout,
    priors: Collection[str],
    readings: list[Reading],
) -> list[Group]:
    documents = {}
    for name, entry, doses in layout.arms:
        document = _dosed(_changed(base, entry, changes.get(entry or "", {})), "doses", doses)
        units = {dose: layout.units[dose] for dose in doses if dose in layout.units}
        documents[name] = _dosed(document, "dose_units", units)
    names = [*documents]
    holders = {
        # A key that no group has goes to those that come closest, which refuse it.
        key: [name for name in names if has_key(documents[name], key)]
        or [name for name in names if documents[name].get(key.partition(".")[0])]
        or names
        for key in priors
        if ":" not in key
    }
    split, groups = {prior: prior.rpartition(":") for prior in priors}, []
    withheld = (measure for _, _, measure, _ in layout.withheld)
    needs_skeleton = not {*withheld, *(r.measure for r in readings)}.isdisjoint(SKELETON_MEASURES)
    for name, entry, doses in layout.arms:
        applied = {key: key for key in holders if name in holders[key]}
        for own_name in (entry, name):
            applied |= {key: prior for prior, (owner, _, key) in split.items() if owner == own_name}
        own = [reading for reading in readings if reading.group == name]
        replicas = range(own[0].replica, max(r.replica + r.n for r in own)) if own else range(0)
        days = sorted({reading.day for reading in own})
        groups.append(
            Group(name, entry, doses, documents[name], applied, replicas, days, needs_skeleton)
        )
    return groups
