"""Which of the measures that were taken the model can be held to."""

from collections.abc import Sequence

from angio.spec.measures import COUNTS
from angio.spec.observations import Observation, taken

# Of all ends. More than this cannot belong to the trees that leave the parent.
MOST_LOOSE_ENDS = 0.1
OF_CROSSINGS = "the sprouts are sparse, and how often such sprouts touch is beyond the model"

Rows = Sequence[Observation]


def used(rows: Rows) -> Rows:
    return [row for row in rows if not row.withheld]


def mean_of(rows: Rows, measure: str, power: float = 0) -> float | None:
    """Over the specimens, of the measure per day to this power."""
    own = [row for row in rows if getattr(row, measure) is not None and row.day]
    total = sum((row.n or 1) * getattr(row, measure) for row in own)
    return total / sum((row.n or 1) * row.day**power for row in own) if own else None


def first_of(rows: Rows, measures: Sequence[str], power: float = 0) -> float | None:
    """`mean_of` the first that was taken."""
    means = (mean_of(rows, measure, power) for measure in measures)
    return next((mean for mean in means if mean is not None), None)


def _is_in_fragments(rows: Rows) -> bool:
    """A sprout has one end, and a junction adds at most two."""
    whole = [row for row in rows if None not in (row.ends, row.sprouts, row.junctions)]
    loose = sum(max(0, row.ends - row.sprouts - 2 * row.junctions) for row in whole)
    return bool(loose > MOST_LOOSE_ENDS * sum(row.ends for row in whole))


def left_out_of(rows: Rows, is_one_sprout: bool) -> dict[str, str]:
    """Each with its reason."""
    reasons = {"area_covered": "it is a share of the picture, whose size the model does not know"}
    if is_one_sprout:
        reasons["sprouts"] = "each specimen is taken to be one sprout"
        reasons["meshes"] = "one tree encloses too few to tell anything"
    else:
        sprouts = first_of(rows, COUNTS) or 0
        rare = (name for name in ("junctions", "meshes") if (mean_of(rows, name) or 0) < sprouts)
        reasons |= dict.fromkeys(rare, OF_CROSSINGS)
    if _is_in_fragments(rows):
        reasons["ends"] = "the vessels are in fragments, and the model's never break"
    elif "ends" in taken(rows):
        reasons.setdefault(
            "sprouts", "the ends count them too, and depend less on the parent's rim"
        )
    return {measure: reasons[measure] for measure in taken(rows) if measure in reasons}
