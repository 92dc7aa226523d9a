"""Why a run's numbers may not mean what they seem to.

The summary, every file and every picture of a run carry this one list.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from angio.arrays import Array
from angio.results import names
from angio.spec.sections import PAPER_SPACING, Parameters, Smoothing
from angio.spec.setup import Setup
from angio.spec.stability import DIMENSIONLESS, UNLIKELY_FACTOR, densest_cells, unlikely_parameters
from angio.spec.units import MICROMETRES_PER_UNIT, length_text
from angio.spec.walks import ignored_settings

Arrays = Mapping[str, Array]

# Of the largest cell density: beyond this the wiggles show in the move probabilities.
NOTABLY_NEGATIVE = 0.01
# Over the densest cells at the start.
COLLAPSED = 10
# A thousandth of a tip, if it filled the square.
NEGATIVE_DENSITY = -1e-3
FEW_REPLICAS = 30
# Noise alone can put the peak of a measured field beyond this share of the square.
NEAR_THE_WALL = 0.95
UNSCALED = 10
# Of the vessels, and of the replicas.
NOTABLE_SHARE = 0.01
# Of the replicas. In the paper's run about 1% have not arrived by the end.
NOTABLY_LATE = 0.03
# The warnings that name this are about nothing else.
ARRIVAL_DAY = "the arrival day"
CUT_OFF = (
    f"The mean and the quantiles of {ARRIVAL_DAY} leave the others out, so they are too early. "
    "Raise days, or use a contrast's median, which counts them."
)


def _of_the_lattice(spec: Setup) -> Iterator[str]:
    if spec.grid.spacing != PAPER_SPACING:
        width = MICROMETRES_PER_UNIT * spec.grid.spacing
        yield (
            f"A vessel is one node wide, so grid.nodes = {spec.grid.nodes} makes it {width:.3g} µm "
            "and not the paper's 10 µm. That is another model, not a more or less exact one."
        )
    if spec.grid.spacing > min(spec.smoothing.x, spec.smoothing.y):
        yield (
            "The smoothing kernel is narrower than the grid spacing, so densities do not sum to "
            "the counts. Raise grid.nodes or smoothing."
        )
    if spec.smoothing != Smoothing() and spec.solvers != ["ensemble"]:
        yield "The smoothing also sets the equations' initial density, so it changes their counts."
    for first, second in pairwise(spec.snapshot_days):
        if spec.step_of(first) == spec.step_of(second):
            yield f"Days {first:.9g} and {second:.9g} are one step, so they share one snapshot."
            break


def _of_the_tables(spec: Setup) -> Iterator[str]:
    tables = {"phi": spec.phi}
    if spec.solvers != ["ensemble"]:
        extensions = {name: getattr(spec.master, name) for name in ("growth", "mobility", "spread")}
        tables |= {"gamma": spec.gamma} | {f"master.{k}": v for k, v in extensions.items() if v}
    for name, table in tables.items():
        bands = spec.band_of_node(table)[1:-1, 1 : 2 if spec.is_by_column(table) else -1]
        held = np.bincount(bands.ravel(), minlength=len(table.edges))
        if len(empty := np.flatnonzero(held == 0)):
            others = f", and nor do {len(empty) - 1} more" if len(empty) > 1 else ""
            yield (
                f"The band {table.describe(empty[0])} of {name} holds no node inside the walls"
                f"{others}, so its value has no effect."
            )


def _of_the_tissue(spec: Setup) -> Iterator[str]:
    unlikely = unlikely_parameters(spec)
    if spec.parameters.diffusion * UNLIKELY_FACTOR < Parameters().diffusion:
        unlikely.append("diffusion")
    if unlikely:
        yield f"parameters.{unlikely[0]} is far from the paper's value: {DIMENSIONLESS}."
    for name in ("growth_factor", "fibronectin"):
        field = getattr(spec.initial, name)
        if field.measured and field.highest and not 1 / UNSCALED**2 <= field.highest <= UNSCALED:
            yield (
                f"initial.{name}.values reach {field.highest:.3g}, but the paper's parameters are "
                "for values of about 1. Divide them by their largest, or change the parameters."
            )
    (x, y), size = spec.growth_factor_peak(), spec.grid.size
    if x < NEAR_THE_WALL * size and not (spec.tumours or spec.parent):
        yield (
            f"The growth factor peaks inside the square, at x = {length_text(x)} and y = "
            f"{length_text(y)}, but only the far wall counts as the tumour, so tips may never "
            "arrive. Add a disc to 'tumours'."
        )
    for index, tumour in enumerate(spec.tumours):
        if not tumour.covers(spec.grid.axis, spec.grid.axis).any():
            yield f"tumours.{index} covers no node, so no tip can reach it."
    for index, treatment in enumerate(spec.treatments):
        if not (steps := spec.steps_of(treatment)) or steps.start >= spec.steps:
            yield f"treatments.{index} covers no step of the run, so it has no effect."


def _of_the_walk(spec: Setup) -> Iterator[str]:
    for keys, why in ignored_settings(spec):
        if keys:
            yield f"{', '.join(keys)} {'have' if keys[1:] else 'has'} no effect {why}."
    if spec.is_persistent and (sigma := spec.persistent.sigma_of_pace):
        strides = spec.strides_per_step * max(stretch.speed for stretch in spec.stretches())
        slow_enough = NormalDist(-(sigma**2) / 2, sigma).cdf(-math.log(strides or 1e-300))
        if (share := 1 - slow_enough) > NOTABLE_SHARE:
            yield (
                f"{share:.0%} of the vessels would grow by more than one grid spacing in a time "
                "step. They are held to that, and so grow too slowly. Lower grid.dt."
            )


def _of_the_fields(spec: Setup, arrays: Arrays) -> Iterator[str]:
    lowest, highest = arrays[names.CELL_RANGE]
    if names.POSITIVE_FROM in arrays and spec.grid.scheme == "auto":
        yield (
            "The paper's numerical scheme would have made the cell density n negative, or changed "
            f"the number of cells. So from day {spec.day_of(int(arrays[names.POSITIVE_FROM])):.3g} "
            "the fields use the positive scheme, which blurs the steepest fronts."
        )
    if lowest < -NOTABLY_NEGATIVE * highest:
        yield f'The cell density n fell to {lowest:.3g}. Set grid.scheme to "auto" to keep n ≥ 0.'
    if highest > COLLAPSED * max(densest_cells(spec), 1):
        yield (
            f"Cells collapsed onto single nodes, where n reached {highest:.3g}. The pattern that "
            "they leave in the fields depends on the grid."
        )


def _of_the_ensemble(spec: Setup, arrays: Arrays) -> Iterator[str]:
    if negative := int(arrays[names.NEGATIVE_TIP_STEPS]):
        share = min(1, negative / int(arrays[names.TIP_STEPS]))
        yield (
            f"A negative Anderson-Chaplain weight was met in {100 * share:.3g}% of tip-steps, "
            "which speeds the tips along the drift."
        )
    if (
        spec.parent
        and (stopped := arrays[names.STOPS][names.Fate.WALL].sum() / spec.replicas) > NOTABLE_SHARE
    ):
        yield (
            f"Vessels reach the square's walls, which stop {stopped:.3g} tips in a replica. "
            "If the tissue goes on there, raise grid.size and move the parent to the middle."
        )
    arrived = int(arrays[names.ARRIVALS].sum())
    still_growing = spec.replicas - int(arrays[names.HISTOGRAM][-1, 0])
    if arrived and min(spec.replicas - arrived, still_growing) > NOTABLY_LATE * spec.replicas:
        yield (
            f"Only {arrived:,} of {spec.replicas:,} replicas reached the tumour before the run "
            f"ended on day {spec.days:g}, with tips still growing. {CUT_OFF}"
        )
    if spec.replicas < FEW_REPLICAS:
        yield (
            f"With {spec.replicas} replica{'s' * (spec.replicas > 1)}, deviations and standard "
            "errors are unreliable, and one of 0 does not mean that a number is exact."
        )
    elif 0 < arrived < FEW_REPLICAS:
        yield (
            f"Only {arrived} of the replicas reached the tumour, so {ARRIVAL_DAY}'s deviation "
            "and standard error are unreliable."
        )


def _of_the_master_equation(spec: Setup, arrays: Arrays) -> Iterator[str]:
    remedy = 'Set master.weights to "walk" for the probabilities that the walk draws.'
    if spec.prints_signed_weights:
        yield f"The Anderson-Chaplain master equation as printed does not conserve tips. {remedy}"
    if spec.master.half_step == "tau" and spec.walk != "plank_sleeman":
        yield "master.half_step has no effect on the Anderson-Chaplain walk."
    if (lowest := arrays[names.LOWEST].min()) < NEGATIVE_DENSITY:
        remedy = remedy if spec.prints_signed_weights else "Lower grid.dt."
        yield f"The master equation's density is negative, to {lowest:.3g}. {remedy}"
    total, reported = arrays[names.total("master")], arrays[names.REPORTED]
    worst = abs(total - reported).argmax()
    if abs(total[worst] - reported[worst]) > 1 + len(spec.tips) / 2:
        yield (
            f"master.reported is {reported[worst]:.0f} on day "
            f"{spec.day_of(spec.sample_steps[worst]):.3g}, when the count is {total[worst]:.3g}: "
            "the paper holds it until the density's peak passes x = 0.5 mm. Use master.total."
        )


def warnings_of(spec: Setup, arrays: Arrays) -> Iterator[str]:
    """Those about the numbers come before those about the settings."""
    for needed, find in (
        (names.LOWEST, _of_the_master_equation),
        (names.CELL_RANGE, _of_the_fields),
        (names.ARRIVALS, _of_the_ensemble),
    ):
        yield from find(spec, arrays) if needed in arrays else ()
    for find_in_settings in (_of_the_walk, _of_the_tissue, _of_the_tables, _of_the_lattice):
        yield from find_in_settings(spec)


def attributed(runs: Sequence[str], warnings: Sequence[Sequence[str]]) -> list[str]:
    """Several runs' warnings, each once. One that some lack names the runs that have it."""
    found = []
    for text in dict.fromkeys(text for own in warnings for text in own):
        about = [run for run, own in zip(runs, warnings, strict=True) if text in own]
        found.append(text if len(about) == len(runs) else f"{' and '.join(about)}: {text}")
    return found
