"""What a set of runs can share, so that it is computed once."""

from collections.abc import Hashable, Sequence
from enum import IntEnum

from angio.spec.setup import Setup


class Keep(IntEnum):
    """How much of one solve of the fields is kept for later runs. Each includes those before it."""

    # The stored fields and the walk's thresholds: enough for more replicas, or for another φ.
    RESULTS = 0
    # The move probabilities of every period: enough for another master or continuum equation.
    MOVES = 1
    # C and f of every period: enough for another walk.
    FIELDS = 2


def moves_key(spec: Setup) -> Hashable:
    """Equal for runs with the same fields whose equations take the same history of moves."""
    equations = "master" in spec.solvers, "continuum" in spec.solvers
    return spec.walk, spec.master.weights, spec.master.half_step, equations


def sharing_among(specs: Sequence[Setup]) -> list[tuple[list[int], Keep | None]]:
    """The runs' indices in groups with the same fields, and what each keeps: None if alone."""
    groups: dict[str, list[int]] = {}
    for index, spec in enumerate(specs):
        groups.setdefault(spec.fields_key(), []).append(index)

    def keep(group: list[int]) -> Keep:
        has_one_walk = len({moves_key(specs[index]) for index in group}) == 1
        return Keep.MOVES if has_one_walk else Keep.FIELDS

    return [(group, keep(group) if group[1:] else None) for group in groups.values()]
