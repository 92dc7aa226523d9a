"""Telling users how long a job will take, and how to shorten it."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

from angio.spec.cost import Cost
from angio.spec.run import RunSpec
from angio.spec.sharing import sharing_among

LONG_SECONDS = 20
# A remedy is named if it would save this share of the time.
WORTH_NAMING = 0.3


def duration_text(seconds: float) -> str:
    """In a unit that suits it, and no more exactly than an estimate is known."""
    units = (("days", 86_400), ("hours", 3600), ("minutes", 60))
    name, length = next((unit for unit in units if seconds >= 2 * unit[1]), ("s", 1))
    count = max(1, round(seconds / length))
    return f"{count if count < 20 else 5 * round(count / 5):,} {name}"


def _remedies(run: RunSpec, cost: Cost) -> Iterator[str]:
    def is_worth(**changes: object) -> bool:
        return Cost.of(run.model_copy(update=changes)).seconds < (1 - WORTH_NAMING) * cost.seconds

    if is_worth(replicas=run.replicas // 4):
        yield "use fewer replicas (a quarter of them doubles the standard errors)"
    if (run.flow or run.skeleton) and is_worth(flow=None, skeleton=False):
        yield "keep fewer snapshot_days, since flow and skeleton are measured on each"
    if cost.solve_seconds > WORTH_NAMING * cost.seconds:
        if "ensemble" in run.solvers and is_worth(solvers=["ensemble"]):
            yield 'set solvers to ["ensemble"]'
        yield "use fewer days, or a smaller square"


class Wait(NamedTuple):
    """Seconds on one core, and the remedies as the end of a sentence."""

    seconds: float
    remedies: str

    @classmethod
    def of_run(cls, run: RunSpec) -> Self:
        cost = Cost.of(run)
        remedies = _remedies(run, cost) if cost.seconds > LONG_SECONDS else ()
        return cls(cost.seconds, ", or ".join(remedies))

    @classmethod
    def of_sweep(cls, runs: Sequence[RunSpec]) -> Self:
        costs, seconds = [Cost.of(run) for run in runs], 0.0
        for (first, *others), _ in sharing_among(runs):
            seconds += costs[first].seconds
            seconds += sum(costs[index].seconds - costs[index].fields_seconds for index in others)
        longest = max(zip(runs, costs, strict=True), key=lambda pair: pair[1].seconds)
        return cls(seconds, ", or ".join(["try fewer values", *_remedies(*longest)]))

    def note(self, kind: str, threads: int) -> str | None:
        """None for a job that is soon done."""
        if (seconds := self.seconds / threads) < LONG_SECONDS:
            return None
        cores = f"{threads} core{'s' * (threads > 1)}"
        advice = f" To shorten it, {self.remedies}." if self.remedies else ""
        return f"This {kind} takes roughly {duration_text(seconds)} on {cores}.{advice}"

    def announce(self, kind: str, threads: int) -> None:
        if note := self.note(kind, threads):
            logging.getLogger("angio").warning(note)
