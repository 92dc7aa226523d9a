"""What a request turns into: jobs, and the shards that workers take."""

import json
import math
import re
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import pairwise

from angio.jobs import Kind
from angio.spec.cost import Cost
from angio.spec.fit import FitSpec
from angio.spec.run import RunSpec
from angio.spec.sweep import Combination, SweepSpec, same_fields

# A shard is long beside its merge, and short beside a user's patience.
SHORTEST_SHARD_SECONDS = 1.0
LONGEST_SHARD_SECONDS = 3.0
SHARDS_BEFORE_THEY_GROW = 200
MAX_SHARDS = 5000
LISTED_CHARACTERS = 20_000
# In compact JSON: rows of numbers, too long to be anything else. A name is far shorter.
MEASURED_FIELD = re.compile(r"\[\[(?=[-+0-9.e,\[\]]{2000})[-+0-9.e,]*(?:\],\[[-+0-9.e,]*)+\]\]")


class Role(StrEnum):
    # A run in one piece.
    WHOLE = "whole"
    # The same, in a sweep where other runs have the same fields.
    SHARING = "sharing"
    # The deterministic solvers, the kept networks and the first replicas.
    LEAD = "lead"
    REPLICAS = "replicas"
    # Added when the last replicas have been merged.
    SUMMARY = "summary"
    FIT = "fit"


Shards = list[tuple[Role, range]]


@dataclass(frozen=True)
class Plan:
    kind: Kind
    spec: str
    shards: Shards
    tags: list[str] = field(default_factory=list)
    outcome: str | None = None
    runs: list["Plan"] = field(default_factory=list)
    id: str = field(default_factory=lambda: str(uuid.uuid4()))

    @property
    def brief(self) -> str | None:
        """What listings show in place of a large `spec`."""
        is_large = len(self.spec) > LISTED_CHARACTERS
        return MEASURED_FIELD.sub("[]", self.spec) if is_large else None


def _run_shards(spec: RunSpec, whole: Role) -> Shards:
    cost = Cost.of(spec)
    walking = cost.replica_seconds * spec.replicas
    seconds = min(walking / SHARDS_BEFORE_THEY_GROW, LONGEST_SHARD_SECONDS)
    # A worker that joins must solve the fields first, which a tiny shard would not repay.
    seconds = max(seconds, SHORTEST_SHARD_SECONDS, min(cost.solve_seconds, LONGEST_SHARD_SECONDS))
    count = min(math.ceil(walking / seconds), MAX_SHARDS, spec.replicas)
    if count <= 1:
        return [(whole, range(spec.replicas))]
    cuts = [spec.replicas * index // count for index in range(count + 1)]
    return [(Role.REPLICAS if a else Role.LEAD, range(a, b)) for a, b in pairwise(cuts)]


def plan_run(spec: RunSpec, whole: Role = Role.WHOLE) -> Plan:
    return Plan("run", spec.seeded().model_dump_json(), _run_shards(spec, whole), tags=spec.tags)


def plan_fit(spec: FitSpec) -> Plan:
    return Plan("fit", spec.model_dump_json(), [(Role.FIT, range(0))])


def plan_sweep(spec: SweepSpec, combinations: list[Combination]) -> Plan:
    """Runs with the same fields are queued together, so that a worker solves those once."""
    runs = {
        index: plan_run(combinations[index].spec, Role.SHARING if group[1:] else Role.WHOLE)
        for group in same_fields(combinations)
        for index in group
    }
    rows = [{"id": runs[index].id, "values": one.values} for index, one in enumerate(combinations)]
    return Plan(
        "sweep", spec.model_dump_json(), [], outcome=json.dumps(rows), runs=[*runs.values()]
    )


# For each kind of job that has shards: its plan, from its stored specification.
PLANNERS: dict[Kind, Callable[[str], Plan]] = {
    "run": lambda spec: plan_run(RunSpec.model_validate_json(spec)),
    "fit": lambda spec: plan_fit(FitSpec.model_validate_json(spec)),
}
