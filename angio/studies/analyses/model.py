"""An assay's run and its unknowns, scaled to what the observations show."""

import math
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple, NoReturn

from angio.errors import InputError
from angio.spec.assays import assay
from angio.spec.base import plain_json
from angio.spec.measures import COUNTS, FORKS, LENGTHS
from angio.spec.run import RunSpec, with_keys
from angio.spec.sections import PAPER_SPACING
from angio.spec.setup import CERTAIN_BRANCHING
from angio.spec.units import MICROMETRES_PER_UNIT, MILLIMETRES_PER_UNIT, MM, UM
from angio.studies.analyses.measures import Rows, first_of, mean_of
from angio.studies.calibrations.arms import BRANCHING, SPEED, SPROUTING

# How many times smaller or larger than the data suggest a rate may be.
MARGIN, WIDE_MARGIN = 2.5, 4
# The same for each of two, of which the data show only the product.
SHARED_MARGIN = 1.7
# So many sprouts start for each that is counted, since some are too short to see and some merge.
STARTED = 1.5
# The square holds a front this many times the farthest that was seen.
ROOM = 2.5
# 20 mm, as far as a mask goes.
LARGEST_SQUARE = 10
DAYS_FOR_A_COURSE = 3
# With this φ, the factor on it is how often a tip tries to branch in a mm.
ONCE_A_MM = CERTAIN_BRANCHING * PAPER_SPACING * MILLIMETRES_PER_UNIT
# Even the slowest fading still changes a rate by over 5%.
LATEST_HALF = 4

Priors = dict[str, Any]


def beyond(cause: str) -> NoReturn:
    raise InputError(
        f"{cause}. That is beyond the guided analysis: describe the experiment to `calibrate`"
    )


def between(low: float, high: float) -> dict[str, list[float]]:
    return {"log": [_tidy(low), _tidy(high)]}


def radius_of(rows: Rows) -> float | None:
    radii = [row.parent_radius for row in rows if row.parent_radius]
    return round(median(radii), 4) if radii else None


def _check_the_parent(name: str, preset: RunSpec, rows: Rows) -> None:
    masks = [row for row in rows if row.image_height]
    if preset.parent and not all(row.parent_radius for row in masks):
        raise InputError(
            f"these masks were measured from their left edge, but the vessels of a {name} leave a "
            'disc; give `parent` as "find" or as that disc, or choose another assay'
        )
    if not preset.parent and radius_of(rows):
        raise InputError(
            f"these masks were measured from a disc, but in the assay '{name}' vessels leave a "
            "wall; choose spheroid or retina, or measure them from their left edge"
        )
    if not preset.sprouts_per_mm_per_day and (sprouts := mean_of(rows, "sprouts") or 0) > 2:
        raise InputError(
            f"each specimen has about {sprouts:.0f} sprouts, but the assay '{name}' is of one; "
            "choose chip"
        )


class Rates(NamedTuple):
    """Rough ones of a specimen, in the model's unit of length and days."""

    speed: float
    sprouts: float
    margin: float


def _rates(rows: Rows, preset: RunSpec) -> Rates:
    """If sprouts start evenly over t days, their total length is sprouts · speed · t² / 2."""
    usual_speed = preset.persistent.speed_um_per_day / MICROMETRES_PER_UNIT
    usual = preset.sprouts_per_step / preset.days_per_step
    speed, sprouts = mean_of(rows, "front", 1), STARTED * (first_of(rows, COUNTS, 1) or 0)
    if not usual:
        return Rates(speed or first_of(rows, LENGTHS, 1) or usual_speed, 0, MARGIN)
    if preset.tips:
        # Its first tips branch into a mesh, whose size says little of either rate.
        return Rates(speed or usual_speed, usual, WIDE_MARGIN)
    if product := 2 * (first_of(rows, LENGTHS, 2) or 0):
        if not (speed or sprouts):
            scale = (product / (usual_speed * usual)) ** 0.5
            return Rates(scale * usual_speed, scale * usual, SHARED_MARGIN)
        speed = speed or product / (sprouts or usual)
        sprouts = sprouts or product / speed
    return Rates(
        speed or usual_speed, sprouts or usual, MARGIN if speed and sprouts else WIDE_MARGIN
    )


def _most_branching(rows: Rows, preset: RunSpec, measures: Sequence[str], reach: float) -> float:
    """Per mm: enough for a branch or two along a sprout, and for the junctions that were seen."""
    length, forks = first_of(rows, LENGTHS), first_of(rows, FORKS)
    most = max(0.5 / reach, forks / length if length and forks else 0) / MILLIMETRES_PER_UNIT
    if preset.parent and preset.tips:
        most = max(most, preset.phi.values[0] / ONCE_A_MM)
    # One measure cannot show branching, and much of it would only blur the other rates.
    margin = MARGIN if measures[1:] or preset.tips else 1
    return _tidy(min(margin * most, CERTAIN_BRANCHING / ONCE_A_MM))


def _side(length: float) -> float:
    """Rounded up to 0.2 mm."""
    if (side := round(math.ceil(length * 10 - 1e-9) / 10, 1)) > LARGEST_SQUARE:
        raise InputError(
            f"these lengths need a square of {MM.text(side)}, and the largest is "
            f"{MM.text(LARGEST_SQUARE)}; check their unit, or use `calibrate`"
        )
    return side


def _tissue(preset: RunSpec, rows: Rows, front: float) -> dict[str, Any]:
    """The square, and the parent in it. `front` is the farthest that a vessel is likely to be."""
    room = ROOM * front + 5 * PAPER_SPACING
    if preset.parent:
        side = _side(2 * (preset.parent.radius + room))
        return {"grid.size": side, "parent.center": [side / 2] * 2}
    if preset.tips:
        return {"grid.size": (side := _side(2 * room)), "tips": [side / 2]}
    if not (heights := [row.image_height for row in rows if row.image_height]):
        return {"grid.size": _side(max(preset.grid.size, room))}
    # Totals grow with the length of the wall, so it must be the images' own.
    side = max(0.05, round(round(median(heights) / PAPER_SPACING) * PAPER_SPACING, 3))
    if front > side:
        beyond(
            f"the images show {UM.text(side)} of the wall, and the model's tissue is a square, "
            f"which vessels of {UM.text(front)} would leave (for one tree, choose the assay sprout)"
        )
    return {"grid.size": side}


class Model(NamedTuple):
    base: dict[str, Any]
    priors: Priors
    groups: dict[str, dict[str, Any]]
    # Of speed and sprouting, as with a total length alone.
    sees_only_the_product: bool

    @property
    def behaviours(self) -> list[str]:
        """Those on which a treatment may act."""
        return ["speed"] + ["sprouting"] * (SPROUTING in self.priors)

    def respond(self, of: str, to: str, unknown: Priors, **given: float) -> None:
        """Adds a response. The base holds the middle of each prior."""
        responses = self.base.setdefault("responses", [])
        middles = {key: math.prod(prior["log"]) ** 0.5 for key, prior in unknown.items()}
        self.priors.update({f"responses.{len(responses)}.{k}": v for k, v in unknown.items()})
        responses.append({"of": of, "to": to} | given | {k: _tidy(v) for k, v in middles.items()})


def _tidy(value: float) -> float:
    return float(f"{value:.2g}")


def _add_the_course(model: Model, days: list[float]) -> None:
    """A lag, the fading of the sprouting, and the tips' slowing. Each may be next to none."""
    first, last, has_sprouting = days[0], days[-1], SPROUTING in model.priors
    lag, later = between(first / 10, last / 2), between(last / 4, LATEST_HALF * last)
    lagging = "sprouting" if has_sprouting else "speed"
    model.respond(lagging, "day", {"half": lag}, power=4, without=0, saturated=1)
    if has_sprouting:
        fading = between(first / 2, LATEST_HALF * last)
        model.respond("sprouting", "day", {"half": fading}, power=2)
    model.respond("speed", "age", {"half": later}, power=2)


def model_of(
    name: str, rows: Rows, control: Rows, last_day: float, measures: Sequence[str]
) -> Model:
    """`rows` and `control` have all that was measured, of which only `measures` will be used."""
    _check_the_parent(name, preset := assay(name), rows)
    if radius := radius_of(control) or radius_of(rows):
        side = _side(4 * radius)
        disc = {"center": [side / 2] * 2, "radius": radius}
        preset = preset.replace({"grid.size": side, "parent": disc})
    rates, days = _rates(control, preset), sorted({row.day for row in rows} - {0})
    has_course = len(days) >= DAYS_FOR_A_COURSE
    margin = rates.margin
    if not (farthest := max(row.front or 0 for row in rows)):
        farthest = max(_rates([row], preset).speed * row.day for row in rows if row.day)
    changes = _tissue(preset, rows, farthest * last_day / days[-1])

    speed = rates.speed * MICROMETRES_PER_UNIT
    # The pull is a speed too, and keeps its share of the vessels' own.
    pull = preset.parameters.chemotaxis * speed / preset.persistent.speed_um_per_day
    changes |= {
        SPEED: _tidy(speed),
        "parameters.chemotaxis": _tidy(pull),
        "phi.values.0": ONCE_A_MM,
    }
    # With a lag and slowing, a rate is higher at its peak than on average.
    higher = margin * (1.5 if has_course else 1)
    priors: Priors = {SPEED: between(speed / margin, speed * higher)}
    base = with_keys(plain_json(preset), changes)
    if rates.sprouts:
        rim = preset.square.parent_length if preset.parent else changes["grid.size"]
        base[SPROUTING] = _tidy(rate := rates.sprouts / (rim * MILLIMETRES_PER_UNIT))
        priors[SPROUTING] = between(rate / margin, rate * higher * (1 + has_course))
    # One length cannot tell a branched tree from a faster sprout.
    if rates.sprouts or len(measures) > 1:
        reach = max(rates.speed * days[-1], PAPER_SPACING)
        priors[BRANCHING] = [0, most := _most_branching(rows, preset, measures, reach)]
        base["parameters"]["branching"] = most / 2
    else:
        base["parameters"]["branching"] = 0
    for key in ("days", "snapshot_days", "smoothing"):
        base.pop(key, None)
    model = Model(base, priors, {}, margin == SHARED_MARGIN)
    if has_course:
        _add_the_course(model, days)
    return model
