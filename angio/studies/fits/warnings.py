"""What a fit's reader must know besides its errors."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from angio.arrays import Array
from angio.results.agreement import Difference
from angio.results.cautions import Caution, Warn
from angio.spec.fit import TABLES, TableName
from angio.studies.fits.search import Found
from angio.studies.fits.unknowns import RANGES, Unknowns

# Below this share of a value, the data have less to say than its neighbours.
LOOSE = 0.25
AT_BOUND = 1e-3
# An L1 distance that has grown by less than this is as good as before.
NOTABLE_L1 = 0.01
NOTABLE_TIPS = 0.1
MOST_SPANS = 3


def of_the_errors(
    before: Difference, after: Difference, free: list[TableName]
) -> Iterator[Caution]:
    are_all_free = len(free) == len(TABLES)
    changes = [
        (new.l1_distance - old.l1_distance, old, new)
        for old, new in zip(before.snapshots, after.snapshots, strict=True)
        # No table has a say in the initial density.
        if new.day > 0 and old.l1_distance is not None and new.l1_distance is not None
    ]
    if changes and (worst := max(changes, key=lambda change: change[0]))[0] > NOTABLE_L1:
        _, old, new = worst
        yield Warn.WORSE_DENSITIES(
            day=new.day, before=old.l1_distance, after=new.l1_distance, are_all_free=are_all_free
        )
    if after.max_count_difference > before.max_count_difference + NOTABLE_TIPS:
        yield Warn.WORSE_COUNTS(
            before=before.max_count_difference,
            after=after.max_count_difference,
            are_all_free=are_all_free,
        )


def _where(unknowns: Unknowns, chosen: Array) -> str:
    """Names the chosen unknowns, with neighbouring bands as one."""
    items, named = [item for item, take in zip(unknowns.items, chosen, strict=True) if take], []
    for name, of_table in groupby(items, lambda item: item.table):
        table, bands = unknowns.tables[name], np.array([item.band for item in of_table])
        spans = [
            table.model_copy(
                update={"edges": table.edges[: span[0]] + table.edges[span[-1] :]}
            ).describe(span[0])
            for span in np.split(bands, np.flatnonzero(np.diff(bands) > 1) + 1)
        ]
        spans[MOST_SPANS:] = ["elsewhere"] * (len(spans) > MOST_SPANS)
        named.append(f"{name} for {' and '.join(spans)}")
    return "; ".join(named)


def of_the_tables(unknowns: Unknowns, found: Found, dt: float) -> Iterator[Caution]:
    if not found.settled:
        yield Warn.UNSETTLED()
    # That a value is 0, which it cannot go below, is an answer like any other.
    at_lower = (found.point - unknowns.lower < AT_BOUND) & (unknowns.lower != 0)
    at_bound = at_lower | (unknowns.upper - found.point < AT_BOUND)
    is_cut = np.array(
        [
            (item.lowest, item.highest)[not low] != RANGES[item.table][not low]
            for item, low in zip(unknowns.items, at_lower, strict=True)
        ]
    )
    if (cramped := at_bound & is_cut).any():
        yield Warn.CRAMPED_BY_THE_STEP(bands=_where(unknowns, cramped), dt=dt / 4)
    if (stopped := at_bound & ~is_cut).any():
        yield Warn.AT_A_BOUND(bands=_where(unknowns, stopped))
    if (loose := (found.resolution < LOOSE) & ~at_bound).any():
        yield Warn.LOOSE_BANDS(bands=_where(unknowns, loose))
