"""What a request turns into: jobs, and the shards that workers take."""

import json
import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import pairwise
from typing import Any

from angio.jobs import Kind
from angio.spec.calibration import CalibrationSpec
from angio.spec.cost import Cost
from angio.spec.fit import FitSpec
from angio.spec.measured import Measured, Packed, pack
from angio.spec.run import RunSpec
from angio.spec.sharing import Keep, sharing_among
from angio.spec.sweep import Combination, SweepSpec
from angio.spec.wait import Wait
from angio.studies.calibrations.cost import cost_of, wait_for
from angio.studies.calibrations.probes import Probe, probes_of

# A shard is long beside its merge, and short beside a user's patience.
SHORTEST_SHARD_SECONDS = 1.0
LONGEST_SHARD_SECONDS = 3.0
SHARDS_BEFORE_THEY_GROW = 200
MAX_SHARDS = 5000
LISTED_CHARACTERS = 20_000


class Role(StrEnum):
    # A run in one piece.
    WHOLE = "whole"
    # The same, in a sweep where other runs have the same fields and moves, or the fields alone.
    SHARING = "sharing"
    SHARING_FIELDS = "sharing_fields"
    # The deterministic solvers, the kept networks and the first replicas.
    LEAD = "lead"
    REPLICAS = "replicas"
    # Added when the last replicas have been merged.
    SUMMARY = "summary"
    FIT = "fit"
    # A calibration's draws, and what is added when the last have been stored.
    DRAWS = "draws"
    POSTERIOR = "posterior"


# The role of a run in one piece, by what it keeps for others.
WHOLE_RUNS = {None: Role.WHOLE, Keep.MOVES: Role.SHARING, Keep.FIELDS: Role.SHARING_FIELDS}
Shards = list[tuple[Role, range]]


@dataclass(frozen=True)
class Plan:
    kind: Kind
    spec: Packed
    shards: Shards
    tags: list[str] = field(default_factory=list)
    outcome: str | None = None
    runs: list["Plan"] = field(default_factory=list)
    wait: Wait = Wait(0, "")  # noqa: RUF009
    id: str = field(default_factory=lambda: str(uuid.uuid4()))

    @property
    def brief(self) -> str | None:
        """What listings show in place of a large `spec`: its fields and observations are empty."""
        text, measured = self.spec
        has_many_rows = self.kind == "calibration" and len(text) > LISTED_CHARACTERS
        if not (measured or has_many_rows):
            return None
        brief = json.loads(
            text, object_hook=lambda part: [] if str(part.get("sha256")) in measured else part
        )
        if has_many_rows:
            brief["observations"] = []
        return json.dumps(brief, ensure_ascii=False, separators=(",", ":"))

    @property
    def size(self) -> int:
        """About how many bytes it takes to store."""
        texts = sum(len(member.spec.text) for member in (self, *self.runs))
        return texts + sum(field.array.nbytes for field in self.fields.values())

    @property
    def fields(self) -> dict[str, Measured]:
        """The measured fields of its whole family."""
        return {k: v for member in (self, *self.runs) for k, v in member.spec.fields.items()}


def _shared_out(cost: Cost, replicas: int) -> list[range]:
    walking = cost.replica_seconds * replicas
    seconds = min(walking / SHARDS_BEFORE_THEY_GROW, LONGEST_SHARD_SECONDS)
    # A worker that joins must solve the fields first, which a tiny shard would not repay.
    seconds = max(seconds, SHORTEST_SHARD_SECONDS, min(cost.solve_seconds, LONGEST_SHARD_SECONDS))
    count = max(1, min(math.ceil(walking / seconds), MAX_SHARDS, replicas))
    cuts = [replicas * index // count for index in range(count + 1)]
    return [range(a, b) for a, b in pairwise(cuts)]


def _run_shards(spec: RunSpec, whole: Role) -> Shards:
    first, *others = _shared_out(Cost.of(spec), spec.replicas)
    return [(Role.LEAD if others else whole, first), *((Role.REPLICAS, r) for r in others)]


def plan_run(spec: RunSpec, whole: Role = Role.WHOLE) -> Plan:
    shards, wait = _run_shards(spec, whole), Wait.of_run(spec)
    return Plan("run", pack(spec.seeded()), shards, tags=spec.tags, wait=wait)


def plan_fit(spec: FitSpec, seconds: float = 0) -> Plan:
    wait = Wait(seconds, "fit fewer tables, or a shorter run")
    return Plan("fit", pack(spec), [(Role.FIT, range(0))], wait=wait)


def plan_sweep(spec: SweepSpec, combinations: list[Combination]) -> Plan:
    """Runs with the same fields are queued together, so that a worker solves those once."""
    runs = {}
    for group, keep in sharing_among([one.spec for one in combinations]):
        for index in group:
            runs[index] = plan_run(combinations[index].spec, WHOLE_RUNS[keep])
    rows = [{"id": runs[index].id, "values": one.values} for index, one in enumerate(combinations)]
    wait = Wait.of_sweep([one.spec for one in combinations])
    outcome, plans = pack(rows).text, [*runs.values()]
    return Plan("sweep", pack(spec), [], outcome=outcome, runs=plans, wait=wait)


def plan_calibration(spec: CalibrationSpec, probes: list[Probe] | None = None) -> Plan:
    """`spec` has been seeded."""
    probes = probes or probes_of(spec)
    cost, tags = cost_of(spec, probes), probes[0][0].tags
    shards = [(Role.DRAWS, draws) for draws in _shared_out(cost, spec.draws)]
    return Plan("calibration", pack(spec), shards, tags, wait=wait_for(cost, probes))


# For each kind of job that has shards: its plan, from its stored specification.
PLANNERS: dict[Kind, Callable[[Any], Plan]] = {
    "run": lambda spec: plan_run(RunSpec.model_validate(spec)),
    "fit": lambda spec: plan_fit(FitSpec.model_validate(spec)),
    "calibration": lambda spec: plan_calibration(CalibrationSpec.model_validate(spec)),
}
