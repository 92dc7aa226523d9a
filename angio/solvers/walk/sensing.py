"""How a tip comes by its thresholds: from the table, or from its replica's own fields."""

from typing import Any, NamedTuple

from angio.arrays import Array
from angio.solvers.cells import Transport
from angio.solvers.chances import (
    anderson_chaplain,
    faces_of,
    has_negative,
    plank_sleeman,
    signed_weights,
)
from angio.solvers.jit import inline, prefetch, unsigned
from angio.solvers.walk.table import WalkTable
from angio.solvers.walk.thresholds import thresholds_of
from angio.solvers.walk.tissue import Tissue
from angio.solvers.walk.uptake import Uptake, fields_around, most_leaving


class Period(NamedTuple):
    start: int
    end: int
    # Where its thresholds begin.
    layer: int
    transport: Transport
    # A `FACTOR`, and its row of the table's `branch_shares`.
    branching: Any
    branch_shares: Array


@inline
def _read_table(table: WalkTable, tissue: Tissue, period: Period, vessel: Any) -> None:
    """It also starts fetching what the tip's likeliest moves will need."""
    place = period.layer + vessel.node
    vessel.thresholds = table.thresholds[unsigned(place)]
    if table.rules.is_anderson_chaplain:
        vessel.is_negative = table.negative[unsigned(place)]
    prefetch(table.thresholds, place + table.nodes)
    prefetch(table.thresholds, place + len(table.inside))
    prefetch(tissue.marks, vessel.node + table.nodes)


@inline
def prepare_tip(
    table: WalkTable,
    own_fields: Uptake | None,
    tissue: Tissue,
    period: Period,
    vessel: Any,
    step: int,
    bound_index: int,
) -> int:
    """On reaching a node or a period. Returns the index of a bound that holds for this tip too."""
    vessel.branching = period.branch_shares[unsigned(vessel.node)]
    if own_fields is None:
        _read_table(table, tissue, period, vessel)
    elif table.rules.is_anderson_chaplain:
        now = fields_around(own_fields, tissue, vessel.node, table.nodes, step)
        later = fields_around(own_fields, tissue, vessel.node, table.nodes, step, period.end - step)
        most = most_leaving(period.transport, now, later)
        while table.bounds[unsigned(bound_index)] < most:
            bound_index += 1
    return bound_index


@inline
def sense(
    table: WalkTable, tissue: Tissue, period: Period, vessel: Any, step: int, bound_index: int
) -> None:
    """Before a draw: the thresholds in the replica's fields as they now stand."""
    k, nodes = period.transport, table.nodes
    c, f = fields_around(table.uptake, tissue, vessel.node, nodes, step)
    if table.rules.is_anderson_chaplain:
        weights = signed_weights(k, c, f)
        chances, vessel.is_negative = anderson_chaplain(weights), has_negative(weights)
    else:
        chances = plank_sleeman(k, faces_of(k, c, f))
    # Only the first two columns differ, so this spares a division.
    column = (vessel.node >= nodes) + (vessel.node >= 2 * nodes)
    bound = table.bounds[unsigned(bound_index)]
    vessel.thresholds = thresholds_of(chances, bound, column, table.rules.vessel_blocks)
