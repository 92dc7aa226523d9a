"""The run specification."""

import math
import secrets
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter, model_validator

from angio.errors import InputError
from angio.spec import keys, signals
from angio.spec.bands import ON_EDGE
from angio.spec.base import Name, Section, Tags, refuse, validated
from angio.spec.responses import Behaviour
from angio.spec.setup import CERTAIN_BRANCHING, MAX_SEED, Setup, Stretch
from angio.spec.stability import checked_time_step
from angio.spec.units import length_text
from angio.spec.walks import check_the_rates, check_the_walk

PAPER_SNAPSHOT_DAYS = (5.0, 6.0, 7.0, 8.0)
MAX_STEPS = 10**9


def draw_seed() -> int:
    return secrets.randbelow(MAX_SEED + 1)


@cache
def _validator_of(key: str) -> TypeAdapter[Any]:
    field = Setup.model_fields[key]
    return TypeAdapter(field.rebuild_annotation())


class RunSpec(Setup):
    """One simulation. Every key is optional, and the defaults are the paper's run."""

    def replace(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A checked copy: ``spec.replace({"parameters.haptotaxis": 0}, days=3)``."""
        return validated(type(self), with_keys(self, dict(**changes or {}, **more)))

    def seeded(self) -> Self:
        """This specification, with a seed drawn if it has none."""
        return self if self.seed is not None else self.model_copy(update={"seed": draw_seed()})

    def treated_steps(self, factor: Behaviour) -> float:
        """The run's steps, each times the largest factor on "speed" or "sprouting"."""
        return signals.weighed_steps(self, self.stretches(), factor)

    @property
    def expected_sprouts(self) -> float:
        """Or a bound on that, where sprouting responds to a signal."""
        return signals.most_sprouts(self, self.stretches())

    def _revised(self, sections: Mapping[str, Any]) -> Self:
        """With these from `checked_section`. It shares the other keys, so it is not for users."""
        return self.model_copy(update=sections)._completed()

    def _with_rates(self, sections: Mapping[str, Any]) -> Self:
        """The same for a persistent walk, if they differ from its own only in a `RATE_KEY`."""
        run = self.model_copy(update=sections)
        # Its table needs them again, and nobody edits such a run.
        stretches = run.__dict__["_stretches"] = Setup.stretches(run)
        check_the_rates(run, stretches)
        run._check_branching(stretches)
        return run

    def stretches(self) -> list[Stretch]:
        return self.__dict__.get("_stretches") or super().stretches()

    @model_validator(mode="after")
    def _check_as_a_whole(self) -> Self:
        return self._completed()

    def _completed(self) -> Self:
        if self.is_persistent:
            for key, value in (("solvers", ["ensemble"]), ("coupling", "none")):
                if key not in self.model_fields_set:
                    self._choose(key, value)
        signals.check_the_responses(self)
        check_the_walk(self)
        self._check_tips_on_the_rim() if self.parent else self._check_tips_on_the_wall()
        self._check_tumours()
        self._check_cells()
        if not self.is_persistent:
            self._complete_time_step()
        self._check_branching(self.stretches())
        self._check_duration()
        self._complete_snapshots()
        return self

    def _complete_time_step(self) -> None:
        dt = checked_time_step(self)
        if "dt" not in self.grid.given():
            # The default grid is shared by all specifications.
            self.__dict__["grid"] = self.grid.model_copy()
            self.grid._choose("dt", dt)

    def _check_tips_on_the_rim(self) -> None:
        for index, share in enumerate(self.tips):
            if not 0 <= share < 1:
                detail = "on a disc, a tip is a share of the way round the rim, from 0 to below 1"
                refuse(("tips", index), f"{detail}, and not {share:g}")

    def _check_tips_on_the_wall(self) -> None:
        holder: dict[int, float] = {}
        for index, y in enumerate(self.tips):
            if not 0 < y < self.grid.size or (node := self.nearest_node(y)) in (
                0,
                self.grid.nodes - 1,
            ):
                refuse(
                    ("tips", index),
                    f"y = {length_text(y)} is on or beyond a wall; keep tips between "
                    f"{length_text(self.grid.spacing)} and {length_text(self.grid.axis[-2])}",
                )
            if node in holder:
                refuse(
                    ("tips", index),
                    f"y = {length_text(y)} is on the same node as y = {length_text(holder[node])}; "
                    "move the tips apart or raise grid.nodes",
                )
            holder[node] = y

    def _check_tumours(self) -> None:
        if not self.tumours:
            if self.parent and self.initial.growth_factor.decay_um:
                detail = "beside a parent disc no wall secretes; add a tumour, or leave this out"
                refuse(("initial", "growth_factor", "decay_um"), detail)
            return
        places = np.reshape([self.square.on_the_parent(tip) for tip in self.tips], (-1, 2))
        x, y = np.rint(places.T * self.grid.nodes_per_unit) / self.grid.nodes_per_unit
        for index, tumour in enumerate(self.tumours):
            distance = np.hypot(x - tumour.center[0], y - tumour.center[1])
            for tip in np.flatnonzero(distance <= tumour.radius + ON_EDGE):
                where = (
                    f"x = {length_text(x[tip])}, " * bool(self.parent)
                    + f"y = {length_text(y[tip])}"
                )
                detail = f"this disc covers the initial tip at {where}; move it or shrink it"
                refuse(("tumours", index), detail)

    def _check_cells(self) -> None:
        # The default cells do not fit on a small square, which matters only if they act.
        most = self.grid.size if self.coupling == "cells" else max(1, self.grid.size)
        for index, y in enumerate(self.initial.cells.y):
            if y > most:
                remedy = f"keep cells at or below {length_text(self.grid.size)}"
                detail = f"y = {length_text(y)} is beyond the wall; {remedy}"
                refuse(("initial", "cells", "y", index), detail)

    def _check_branching(self, stretches: list[Stretch]) -> None:
        if "ensemble" not in self.solvers:
            return
        highest = max(self.phi.values)
        for stretch in stretches:
            factor = stretch.parameters.branching * signals.largest_factor(
                self, stretch, "branching"
            )
            if (phi := highest * factor) <= CERTAIN_BRANCHING * (1 + 1e-12):
                continue
            cause = f"φ = {phi:g} makes the branching probability φ/5 exceed 1; use at most"
            if highest > CERTAIN_BRANCHING and factor <= 1:
                most = CERTAIN_BRANCHING / factor
                refuse(("phi", "values", self.phi.values.index(highest)), f"{cause} {most:g}")
            parameter = ("parameters", "branching"), self.parameters.branching
            *_, (location, own) = parameter, *signals.what_raises(self, stretch, "branching")
            room = math.floor(1e4 * own * CERTAIN_BRANCHING / phi) / 1e4
            refuse(location, f"{cause} {room:g} for this factor, or lower phi")

    def _check_duration(self) -> None:
        if not 1 <= self.steps <= MAX_STEPS:
            refuse(
                ("days",),
                f"{self.days:g} days is {self.steps:,} steps of grid.dt = {self.grid.dt:g}; "
                f"a run takes from 1 to {MAX_STEPS:,} steps",
            )

    def _complete_snapshots(self) -> None:
        days = self.snapshot_days
        if "snapshot_days" not in self.model_fields_set:
            days = [day for day in PAPER_SNAPSHOT_DAYS if day <= self.days] or [self.days]
        for index, day in enumerate(days):
            if self.step_of(day) > self.steps:
                refuse(
                    ("snapshot_days", index),
                    f"day {day:g} is past the end of the run, day {self.days:g}",
                )
        self._choose("snapshot_days", sorted(set(days)))


def with_keys(document: RunSpec | dict[str, Any], changes: Mapping[str, Any]) -> Any:
    """A run's document with dotted keys replaced. It has yet to be validated."""
    if any(key.startswith("master.growth.") for key in changes):
        # Left out, it is the run's φ, so that is the table of which a part is changed.
        with suppress(InputError):
            run = validated(RunSpec, document)
            document = keys.changed(
                RunSpec, document, {"master.growth": run.master.growth or run.phi}
            )
    return keys.changed(RunSpec, document, changes)


def checked_section(document: dict[str, Any], top: str, changes: Mapping[str, Any]) -> Any:
    """One top-level key of a run's document, with dotted keys replaced, and validated by itself."""
    return _validator_of(top).validate_python(with_keys(document, changes)[top])


class Labels(Section):
    """What can be changed of a run once it has been made. A key that is left out stays."""

    name: Name | None = None
    tags: Tags = []
