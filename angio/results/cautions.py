"""Every warning's code and words. Other modules decide when one applies, and give its values."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from enum import Enum, unique
from string import Formatter
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from angio.results import skeleton
from angio.spec.stability import DIMENSIONLESS
from angio.spec.units import length_text


class Caution(BaseModel):
    """A warning. Tell warnings apart by `code`, since the words may change."""

    code: str = Field(description='It is "uncoded" for a text that was stored before 0.4.0.')
    values: dict[str, int | float | str] = {}
    text: str
    is_of_runs: bool = Field(False, description="Whether a study carries it over from its runs.")

    def is_any(self, *kinds: "Warn") -> bool:
        return self.code in (kind.name.lower() for kind in kinds)

    def carried(self, prefix: str = "") -> "Caution":
        """As a study gives it, after words that say which of its runs it is about."""
        return self.model_copy(update={"text": prefix + self.text, "is_of_runs": True})


class Warned(BaseModel):
    """A report that has warnings. Fill in both keys with `warned`."""

    warnings: list[str] = []
    coded_warnings: list[Caution] = Field(
        [], repr=False, description="The same, with codes. Empty if stored before 0.4.0."
    )

    def cautions(self) -> list[Caution]:
        return self.coded_warnings or [Caution(code="uncoded", text=t) for t in self.warnings]


def warned(cautions: Iterable[Caution]) -> dict[str, Any]:
    coded = list(cautions)
    return {"warnings": [caution.text for caution in coded], "coded_warnings": coded}


class _Wording(Formatter):
    """Adds ``{n:tip|tips}``, ``{x:length}``, and a (lowest, highest) pair in place of a number."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, tuple):
            low, high = (self.format_field(end, format_spec) for end in value)
            return high if low == high or "|" in format_spec else f"[{low} to {high}]"
        if "|" in format_spec:
            one, other = format_spec.split("|")
            return one if value == 1 else other
        return length_text(value) if format_spec == "length" else format(value, format_spec)


def merged(alike: Sequence[Caution]) -> Caution:
    """Warnings of one code as one. Its words give each number's range; all else is the first's."""
    first = alike[0]
    if all(caution.text == first.text for caution in alike):
        return first
    # One that another release stored may have other values than today's words need.
    with suppress(KeyError, TypeError, ValueError):
        columns = {name: [caution.values[name] for caution in alike] for name in first.values}
        spans = {
            name: own[0] if isinstance(own[0], str) else (min(own), max(own))
            for name, own in columns.items()
        }
        return first.model_copy(update={"text": Warn[first.code.upper()].worded(spans)})
    return first


def kind_of(caution: Caution) -> tuple[str, ...]:
    """Equal for warnings that differ only in their numbers."""
    if not caution.values:
        return caution.code, caution.text
    return caution.code, *(value for value in caution.values.values() if isinstance(value, str))


_USE_THE_WALKS = 'Set master.weights to "walk" for the probabilities that the walk draws.'
_FIT_ALL = '{are_all_free:| Set free to "all" to fit counts and densities together.}'


@unique
class Warn(Enum):
    """``yield Warn.COLLAPSED(highest=31.4)``. A warning's code is its name in lower case."""

    def __call__(self, **values: Any) -> Caution:
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
        return Caution(code=self.name.lower(), values=plain, text=self.worded(plain))

    def worded(self, values: dict[str, Any]) -> str:
        return _Wording().format(self.value, **values)

    # Of a run's settings.
    OTHER_VESSEL_WIDTH = (
        "A vessel is one node wide, so grid.nodes = {nodes} makes it {width_um:.3g} µm and not "
        "the paper's 10 µm. That is another model, not a more or less exact one."
    )
    NARROW_SMOOTHING = (
        "The smoothing kernel is narrower than the grid spacing, so densities do not sum to the "
        "counts. Raise grid.nodes or smoothing."
    )
    SMOOTHED_START = (
        "The smoothing also sets the equations' initial density, so it changes their counts."
    )
    SHARED_SNAPSHOT = "Days {first:.9g} and {second:.9g} are one step, so they share one snapshot."
    EMPTY_BAND = (
        "The band {band} of {table} holds no node inside the walls, so its value has no effect."
    )
    EMPTY_BANDS = (
        "The band {band} of {table} holds no node inside the walls, and nor do {others} more, so "
        "its value has no effect."
    )
    UNLIKELY_PARAMETER = "{key} is far from the paper's value: " + DIMENSIONLESS + "."
    UNSCALED_FIELD = (
        "{key} reach {highest:.3g}, but the paper's parameters are for values of about 1. Divide "
        "them by their largest, or change the parameters."
    )
    PEAK_INSIDE = (
        "The growth factor peaks inside the square, at x = {x:length} and y = {y:length}, but only "
        "the far wall counts as the tumour, so tips may never arrive. Add a disc to 'tumours'."
    )
    TUMOUR_OFF_THE_NODES = "{key} covers no node, so no tip can reach it."
    IDLE_TREATMENT = "{key} covers no step of the run, so it has no effect."
    NOTHING_GROWS = (
        "With no tip and no sprouting nothing grows. Unless this is a blank control, give a tip or "
        "set sprouts_per_mm_per_day."
    )
    PEAK_AWAY_FROM_TUMOURS = (
        "The growth factor peaks {distance:length} from the nearest tumour, since a disc does not "
        "secrete it. Set initial.growth_factor.decay_um to make the tumours its source."
    )
    STEEP_FIELD = (
        "A decay length of {decay_um:g} µm makes the growth factor steep, so the time step is "
        "{times:.3g} times shorter than the paper's, and the run that much slower."
    )
    NOTHING_TO_MULTIPLY = "{key} multiplies the {behaviour}, but {rate} is 0, so it has no effect."
    FLAT_RESPONSE = (
        "The factor of {key} goes only from {first:.3g} to {last:.3g}, as {signal} goes from "
        "{low:.3g} to {high:.3g} in this run. Its half, {half:g}, may be in the wrong unit."
    )
    RESPONSES_NOT_IN_EQUATIONS = (
        "{keys} {count:acts|act} on the ensemble alone, since only a response to a dose reaches "
        "the equations. A fit makes the master equation follow."
    )
    UNREAD_DOSE = "No response reads the dose '{dose}', so it has no effect."
    IGNORED_SETTINGS = "{keys} {count:has|have} no effect {where}."
    CAPPED_SPEED = (
        "{share:.0%} of the vessels would grow by more than one grid spacing in a time step. They "
        "are held to that, and so grow too slowly. Lower grid.dt."
    )

    # Of a run's numbers.
    OLD_THINNING = skeleton.OLD_THINNING
    POSITIVE_SCHEME = (
        "The paper's numerical scheme would have made the cell density n negative, or changed the "
        "number of cells. So from day {day:.3g} the fields use the positive scheme, which blurs "
        "the steepest fronts."
    )
    NEGATIVE_CELLS = (
        'The cell density n fell to {lowest:.3g}. Set grid.scheme to "auto" to keep n ≥ 0.'
    )
    COLLAPSED = (
        "Cells collapsed onto single nodes, where n reached {highest:.3g}. The pattern that they "
        "leave in the fields depends on the grid."
    )
    NEGATIVE_WEIGHTS = (
        "A negative Anderson-Chaplain weight was met in {percent:.3g}% of tip-steps, which speeds "
        "the tips along the drift."
    )
    STOPPED_BY_WALLS = (
        "Vessels reach the square's walls, which stop {tips:.3g} tips in a replica. If the tissue "
        "goes on there, raise grid.size and move the parent to the middle."
    )
    LATE_ARRIVALS = (
        "Only {arrived:,} of {replicas:,} replicas reached the tumour before the run ended on day "
        "{day:g}, with tips still growing. The mean and the quantiles of the arrival day leave the "
        "others out, so they are too early. Raise days, or use a contrast's median, which counts "
        "them."
    )
    FEW_ARRIVALS = (
        "Only {arrived} of the replicas reached the tumour, so the arrival day's deviation and "
        "standard error are unreliable."
    )
    FEW_REPLICAS = (
        "With {replicas} {replicas:replica|replicas}, deviations and standard errors are "
        "unreliable, and one of 0 does not mean that a number is exact."
    )
    TIPS_NOT_CONSERVED = (
        "The Anderson-Chaplain master equation as printed does not conserve tips. " + _USE_THE_WALKS
    )
    IGNORED_HALF_STEP = "master.half_step has no effect on the Anderson-Chaplain walk."
    NEGATIVE_DENSITY = "The master equation's density is negative, to {lowest:.3g}. Lower grid.dt."
    NEGATIVE_DENSITY_AS_PRINTED = (
        "The master equation's density is negative, to {lowest:.3g}. " + _USE_THE_WALKS
    )
    HELD_COUNT = (
        "master.reported is {reported:.0f} on day {day:.3g}, when the count is {total:.3g}: the "
        "paper holds it until the density's peak passes x = 0.5 mm. Use master.total."
    )

    # Of an image.
    DOUBTFUL_BODY = (
        "The body that was found, {disc}, is not plainly a solid disc. Check it in the overlay, "
        "or give `parent` as a disc."
    )
    MISSED_BODY = (
        "The disc that was given misses the mask's solid body, which is {disc}, so the front may "
        'be wrong by {missed:,.0f} µm. Set `parent` to "find" to measure from the body.'
    )
    MANY_SPECKS = (
        "{share:.0%} of the mask is in specks of under {size} µm, which are left out. Check "
        "`pixel_um` and the threshold."
    )
    FAR_FROM_THE_PARENT = (
        "No vessel comes near the parent, which is {where}. If it is elsewhere, the front and the "
        'ends are wrong: turn or crop the picture, or give `parent` as a disc or "find".'
    )
    DETACHED_KEPT = (
        "{parts} {count:is|are} not joined to the parent, but {count:is|are} measured. The front "
        "is {whole:,.0f} µm with {count:it|them}, and {joined:,.0f} µm without. Vessels can be in "
        'fragments; if this is something else, set `detached` to "drop".'
    )
    DETACHED_DROPPED = (
        "{parts} {count:is|are} not joined to the parent, and {count:is|are} left out. The front "
        "is {joined:,.0f} µm, and would be {whole:,.0f} µm with {count:it|them}."
    )
    CUT_BY_THE_EDGE = (
        "Vessels leave the picture at the {edges}, so the measures may be too low, and a vessel "
        "that is cut counts as an end."
    )
    NO_VESSELS = "No vessel is outside the parent, so every measure is 0."
    FINE_MESH = (
        "The mesh is too fine for the measuring rule: {share:.0%} of its length has several "
        "vessels within 40 µm. Those that touch cannot be told apart, so the length and the "
        "junctions are unreliable. The front is not affected."
    )
    WIDE_VESSELS = (
        "The vessels would be {width:.0f} µm wide, so the mask may hold the parent or a sheet of "
        "cells, or vessels that are too dense to be told apart. Check `pixel_um` too."
    )
    COARSE_PIXELS = "A pixel of {pixel:.3g} µm is coarser than the rule's {node:g} µm."

    # Of a sweep.
    FAILED = "Failed: {error}"
    NONE_ARRIVED = "No replica reached the tumour, so there is no arrival day. Raise days."
    VALUES_LEFT_OUT = (
        "With {dropped} of the {count} values of {setting}, no run has a number for '{metric}'. "
        "The shares leave those values out, so they may understate that setting."
    )
    GAPS_FILLED = (
        "{gaps} of {runs} runs have no number for '{metric}'. They are filled in from the "
        "settings' separate effects, so the shares are not exact{are_few:|, and may be far off}."
    )
    CONSTANT_METRIC = "'{metric}' is the same in every run, so all shares are 0."
    UNKNOWN_NOISE = "'{metric}' has no standard error, so the share that is noise is not known."
    NOISY_SHARES = (
        "Chance between replicas could give {share:.0%} of the variance, so smaller shares mean "
        "little. Raise replicas, or spread the values wider."
    )
    UNEQUAL_NOISE = (
        "The runs are not equally noisy: their standard errors go from {least} to {most}. The "
        "noise is their average."
    )

    # Of a contrast.
    NO_LISTED_REPLICAS = (
        "Only arrivals are compared, since a run has no list of its replicas. Run it again, with "
        "snapshot_days."
    )
    NO_COMMON_DAY = "Only arrivals are compared, since the runs have no snapshot day in common."
    LONE_MEASURES = "Only one run has {measures}, so that is left out."
    MOSTLY_ALIKE = (
        "Nearly all of a run's replicas have the same {measures}, so those intervals may be too "
        "narrow."
    )
    FIRST_REPLICAS_ONLY = "The effects are those of the first {replicas:,} replicas of a run."
    UNEQUAL_SQUARES = (
        "The squares differ in size, so the areas covered are shares of different wholes."
    )

    # Of a fit.
    NOTHING_TO_FIT = (
        'φ is 0 at every node, so every value is held as given. Set free to "all" to fit them '
        "anyway."
    )
    WORSE_DENSITIES = (
        "This fit makes the densities worse: on day {day:g} the L1 distance rises from "
        "{before:.2f} to {after:.2f}." + _FIT_ALL
    )
    WORSE_COUNTS = (
        "This fit makes the counts worse: their largest difference rises from {before:.2f} to "
        "{after:.2f} tips." + _FIT_ALL
    )
    UNSETTLED = "The search was still improving. Run the fit's spec, and fit that run to go on."
    CRAMPED_BY_THE_STEP = (
        "The run's time step leaves no more room for {bands}. For more, repeat the run with "
        "grid.dt = {dt:g}, and fit that."
    )
    AT_A_BOUND = "The search stopped at its bound on {bands}."
    LOOSE_BANDS = "The data do not pin down {bands}. Those values follow the bands beside them."

    # Of a calibration.
    MISFIT = (
        "The model cannot produce these data with these priors: {cause}. {others_fit:It fits "
        "the other measures, on which alone the posterior rests|Do not trust the posterior}; check "
        "the units, the base, the groups, the priors and the noise."
    )
    UNMATCHED_MEASURE = (
        "The model cannot match '{measure}' together with the other measures, so it has no part in "
        "the posterior. Do not trust its predictions. Trust the rest only if the cause lies with "
        "this measure alone, such as its unit or a detail that the model lacks."
    )
    UNLIKE_ANY_DRAW = (
        "These data are unlike any draw, so the usual estimate could not be trusted. The posterior "
        "is simply the draws whose means come nearest, and the coverage says nothing about it."
    )
    FAILED_DRAWS = (
        "{failed:,} of {draws:,} draws could not run, so the posterior leaves out their part of "
        "the priors. The first is draw {first}: {error}"
    )
    FAILED_REPEATS = (
        "{failed} of {repeats} samples of the posterior could not run, so the predictions leave "
        "them out. One failed so: {error}"
    )
    REFUSED_MEDIANS = "The medians cannot run ({error}), so spec is the nearest draw."
    LARGE_NOISE = (
        "The fit rests on a large measurement error{where}, which comes out as {noise:.0%}"
        "{is_at_the_edge:, at the upper edge of its prior|}. Unless you measure that roughly, it "
        "stands for something that the model lacks, and the predictive bands are wide rather than "
        "right. Give the error that you expect as noise, and see whether the model still fits."
    )
    NOISE_AT_THE_EDGE = (
        "The measurement error{where} comes out as {noise:.0%}, at the upper edge of its prior. "
        "Unless you measure that roughly, it stands for something that the model lacks, and the "
        "predictive bands are wide rather than right."
    )
    NARROW_INTERVALS = (
        "The 90% intervals of {key} hold the true value in only {coverage:.0%} of held-out draws, "
        "so they are too narrow. Use more draws."
    )
    UNSTABLE_MEDIANS = (
        "{draws:,} draws are too few for a stable result: another seed would move the median of "
        "{key} by about {share:.0%} of its interval's width. Use more draws."
    )
    UNPINNED = (
        "{key} is not pinned down by these data: its 90% interval is {width:.0%} as wide as the "
        "prior's. Measure more specimens, days or measures, or fix it in the base."
    )
    IDLE_PRIOR = (
        "{key} is not pinned down, since it has no effect on anything that was measured up to day "
        "{day:g}. Its posterior only repeats its prior, and so does whatever is predicted from it. "
        "Measure where and when it acts, or leave this prior out."
    )
    UNOBSERVED_PRIOR = (
        "{key} is not pinned down, since it has no effect on any observed group. It applies only "
        "to {groups}, whose prediction repeats the prior: the data say nothing about it."
    )
    UNUSED_PRIOR = "The shared prior of {key} has no effect, since each group has its own."
    AT_THE_PRIORS_EDGE = (
        "The posterior of {key} presses on the {side} edge of its prior, so the true value may lie "
        "beyond. Widen the prior there, if the key allows it."
    )
    POOLED_GROUPS = (
        "The groups {groups} and '{last}' have the same settings, so they are pooled. Give one a "
        "treatment, or a prior of its own."
    )
    COPIED_GROUP = (
        "The predicted group '{group}' has the same settings as '{other}', so it only repeats that "
        "group's prediction. Say in groups how it differs."
    )
    UNINFORMED_GROUPS = (
        "The data say nothing about {key} in {groups}, since only other groups have a prior for "
        "it. So the prediction rests on {value}, which was not estimated. Share one prior between "
        "the groups, or give each predicted group a value of its own."
    )
    REPLACED_VALUE = (
        "The group '{group}' sets {key} to {value}, but the prior that all groups share replaces "
        "that value. Give the prior to each of the other groups alone, as in '{other}:{key}', or "
        "make the change with a treatment."
    )
    STOPPED_BY_THE_FAR_WALL = (
        "In {share:.0%} of the replicas, vessels reach the far wall and stop there, so no front is "
        "beyond {distance}. If the tissue goes on there, raise grid.size."
    )
    NO_PLATEAU = (
        "The doses of {dose} do not reach the curve's plateau: at the highest, {highest}, the "
        "{measure} shows only about {share:.0%} of the whole effect. So the halfway dose rests on "
        "the priors. Measure higher doses."
    )
    BEYOND_THE_DOSES = (
        "The prediction for {groups} lies beyond the doses of {dose} that the calibration saw "
        "({observed}), so it rests on the response's shape and on the priors."
    )
    UNSET_LEVEL = (
        "With no dose the model's {measure} is {ratio:.2f} times yours, and no prior can change "
        "that. So the response shifts to make up for it, and its half and the IC50 may be far off. "
        "Give a prior to a key that sets this level, such as the speed."
    )
    NO_HALFWAY = (
        "The curves of {dose} have no halfway dose, since the model cannot run both with none of "
        "it and at saturation: {error}"
    )
    CHOSEN_UNIT = (
        "The observations give {dose} in several units, and the base names none. So its half and "
        "predict_doses are taken to be in {unit}. Set dose_units in the base."
    )
    OLD_MASKS = (
        "{old:,} of {rows:,} observations seem to be of masks that angio 0.3.0 measured: they have "
        "an image_height and no measured_by, or name that version. Its thinning lost diagonal "
        "vessels and merged junctions, so they cannot be compared with today's replicas or masks. "
        "Measure those masks again."
    )
    OTHER_VERSION = (
        "This request was saved by angio {then}, and this is {now}, so the numbers may differ."
    )
    OTHER_SPACING = (
        "Images are measured on nodes 10 µm apart, but the base's are {spacing_um:.3g} µm apart. "
        "Leave out grid.nodes."
    )
    OTHER_HEIGHT = (
        "Sprouts leave a wall of {base_um:,.0f} µm in the base, but the images show about "
        "{images_um:,.0f} µm of it, and totals grow with that length. Crop them to one height, and "
        "set grid.size to it: {size:length}."
    )
    NO_DISC = (
        "The images' parent has a radius of about {images_um:,.0f} µm, but the base's is a wall. "
        "Give it a `parent` with the radius {radius:length}."
    )
    OTHER_RADIUS = (
        "The images' parent has a radius of about {images_um:,.0f} µm, but the base's has "
        "{base_um:,.0f} µm, and the number of sprouts grows with its rim. Set parent.radius to "
        "{radius:length}."
    )
