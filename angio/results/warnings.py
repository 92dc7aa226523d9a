"""Why a run's numbers may not mean what they seem to.

The summary, every file and every picture of a run carry this one list. Its words are in `cautions`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from angio.arrays import Array
from angio.results import names
from angio.results.cautions import Caution, Warn
from angio.spec import signals
from angio.spec.bands import ON_EDGE
from angio.spec.keys import value_at
from angio.spec.responses import Response, Timed
from angio.spec.sections import PAPER_DT, PAPER_SPACING, Parameters, Smoothing
from angio.spec.setup import Setup
from angio.spec.stability import UNLIKELY_FACTOR, densest_cells, is_steep, unlikely_parameters
from angio.spec.units import MICROMETRES_PER_UNIT
from angio.spec.walks import ignored_settings
from angio.version import THINNING_SINCE_FORMAT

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
# A response's factor should change by this share. A tumour should be this near C's peak: 0.5 mm.
NOTABLE_CHANGE = 0.05
NEAR_THE_PEAK = 0.25
# The keys that leave a behaviour nothing to multiply, if they are 0.
RATES = {
    "sprouting": "sprouts_per_mm_per_day",
    "branching": "parameters.branching",
    "chemotaxis": "parameters.chemotaxis",
    "haptotaxis": "parameters.haptotaxis",
}
ABOUT_ARRIVALS = (Warn.LATE_ARRIVALS, Warn.FEW_ARRIVALS)


def _of_the_lattice(spec: Setup) -> Iterator[Caution]:
    if spec.grid.spacing != PAPER_SPACING:
        width = MICROMETRES_PER_UNIT * spec.grid.spacing
        yield Warn.OTHER_VESSEL_WIDTH(nodes=spec.grid.nodes, width_um=width)
    if spec.grid.spacing > min(spec.smoothing.x, spec.smoothing.y):
        yield Warn.NARROW_SMOOTHING()
    if spec.smoothing != Smoothing() and spec.solvers != ["ensemble"]:
        yield Warn.SMOOTHED_START()
    for first, second in pairwise(spec.snapshot_days):
        if spec.step_of(first) == spec.step_of(second):
            yield Warn.SHARED_SNAPSHOT(first=first, second=second)
            break


def _of_the_tables(spec: Setup) -> Iterator[Caution]:
    tables = {"phi": spec.phi}
    if spec.solvers != ["ensemble"]:
        extensions = {name: getattr(spec.master, name) for name in ("growth", "mobility", "spread")}
        tables |= {"gamma": spec.gamma} | {f"master.{k}": v for k, v in extensions.items() if v}
    for name, table in tables.items():
        bands = spec.band_of_node(table)[1:-1, 1 : 2 if spec.is_by_column(table) else -1]
        held = np.bincount(bands.ravel(), minlength=len(table.edges))
        if len(empty := np.flatnonzero(held == 0)):
            band = {"band": table.describe(empty[0]), "table": name}
            yield (
                Warn.EMPTY_BANDS(**band, others=len(empty) - 1)
                if len(empty) > 1
                else Warn.EMPTY_BAND(**band)
            )


def _of_the_tissue(spec: Setup) -> Iterator[Caution]:
    unlikely = unlikely_parameters(spec)
    if spec.parameters.diffusion * UNLIKELY_FACTOR < Parameters().diffusion:
        unlikely.append("diffusion")
    if unlikely:
        yield Warn.UNLIKELY_PARAMETER(key=f"parameters.{unlikely[0]}")
    for name in ("growth_factor", "fibronectin"):
        field = getattr(spec.initial, name)
        if field.measured and field.highest and not 1 / UNSCALED**2 <= field.highest <= UNSCALED:
            yield Warn.UNSCALED_FIELD(key=f"initial.{name}.values", highest=field.highest)
    (x, y), size = spec.growth_factor_peak(), spec.grid.size
    if x < NEAR_THE_WALL * size and not (spec.tumours or spec.parent):
        yield Warn.PEAK_INSIDE(x=x, y=y)


def _of_the_tumours(spec: Setup) -> Iterator[Caution]:
    axis, field = spec.grid.axis, spec.initial.growth_factor
    for index, tumour in enumerate(spec.tumours):
        if not tumour.covers(axis, axis).any():
            yield Warn.TUMOUR_OFF_THE_NODES(key=f"tumours.{index}")
    if field.decay_um:
        if spec.grid.dt < PAPER_DT and not spec.is_persistent and is_steep(spec):
            yield Warn.STEEP_FIELD(decay_um=field.decay_um, times=PAPER_DT / spec.grid.dt)
    elif spec.tumours and (field.measured or field.slope is None):
        c = spec.initial_growth_factor()
        # A line source peaks all along its line.
        peak = c >= c.max() * (1 - ON_EDGE)
        nearest = min(tumour.distance(axis, axis)[peak].min() for tumour in spec.tumours)
        if nearest > NEAR_THE_PEAK:
            yield Warn.PEAK_AWAY_FROM_TUMOURS(distance=nearest)


def _is_idle(spec: Setup, timed: Timed) -> bool:
    return not (steps := spec.steps_of(timed)) or steps.start >= spec.steps


def _of_a_response(spec: Setup, response: Response, key: str) -> Iterator[Caution]:
    if _is_idle(spec, response):
        yield Warn.IDLE_TREATMENT(key=key)
    elif response.of in RATES and not value_at(spec, RATES[response.of]):
        yield Warn.NOTHING_TO_MULTIPLY(key=key, behaviour=response.of, rate=RATES[response.of])
    elif not response.is_to_a_dose:
        low, high = signals.signal_range(spec, response)
        first, last = response.factor([low, high]).tolist()
        # Of its own size, but a factor that stays near 0 has not changed either.
        size = min(max(response.without, response.saturated), max(1, first, last))
        if abs(last - first) < NOTABLE_CHANGE * size:
            ranges = {"low": float(low), "high": float(high), "first": first, "last": last}
            yield Warn.FLAT_RESPONSE(key=key, signal=response.to, half=response.half, **ranges)


def of_the_factors(spec: Setup) -> Iterator[Caution]:
    for index, treatment in enumerate(spec.treatments):
        if _is_idle(spec, treatment):
            yield Warn.IDLE_TREATMENT(key=f"treatments.{index}")
    responses = {f"responses.{index}": one for index, one in enumerate(spec.responses)}
    for key, response in responses.items():
        yield from _of_a_response(spec, response, key)
    keys = [key for key, response in responses.items() if not response.is_to_a_dose]
    if keys and spec.solvers != ["ensemble"]:
        yield Warn.RESPONSES_NOT_IN_EQUATIONS(keys=", ".join(keys), count=len(keys))
    for dose in spec.doses:
        if all(response.to != dose for response in spec.responses):
            yield Warn.UNREAD_DOSE(dose=dose)


def _of_the_walk(spec: Setup) -> Iterator[Caution]:
    if not (spec.tips or spec.sprouts_per_mm_per_day):
        yield Warn.NOTHING_GROWS()
    for keys, why in ignored_settings(spec):
        if keys:
            yield Warn.IGNORED_SETTINGS(keys=", ".join(keys), count=len(keys), where=why)
    if spec.is_persistent and (sigma := spec.persistent.sigma_of_pace):
        strides = spec.strides_per_step * signals.fastest(spec)
        slow_enough = NormalDist(-(sigma**2) / 2, sigma).cdf(-math.log(strides or 1e-300))
        if (share := 1 - slow_enough) > NOTABLE_SHARE:
            yield Warn.CAPPED_SPEED(share=share)


def _of_the_fields(spec: Setup, arrays: Arrays) -> Iterator[Caution]:
    lowest, highest = arrays[names.CELL_RANGE]
    if names.POSITIVE_FROM in arrays and spec.grid.scheme == "auto":
        yield Warn.POSITIVE_SCHEME(day=spec.day_of(int(arrays[names.POSITIVE_FROM])))
    if lowest < -NOTABLY_NEGATIVE * highest:
        yield Warn.NEGATIVE_CELLS(lowest=lowest)
    if highest > COLLAPSED * max(densest_cells(spec), 1):
        yield Warn.COLLAPSED(highest=highest)


def _of_the_ensemble(spec: Setup, arrays: Arrays) -> Iterator[Caution]:
    if negative := int(arrays[names.NEGATIVE_TIP_STEPS]):
        share = min(1, negative / int(arrays[names.TIP_STEPS]))
        yield Warn.NEGATIVE_WEIGHTS(percent=100 * share)
    if (
        spec.parent
        and (stopped := arrays[names.STOPS][names.Fate.WALL].sum() / spec.replicas) > NOTABLE_SHARE
    ):
        yield Warn.STOPPED_BY_WALLS(tips=stopped)
    arrived = int(arrays[names.ARRIVALS].sum())
    still_growing = spec.replicas - int(arrays[names.HISTOGRAM][-1, 0])
    if arrived and min(spec.replicas - arrived, still_growing) > NOTABLY_LATE * spec.replicas:
        yield Warn.LATE_ARRIVALS(arrived=arrived, replicas=spec.replicas, day=spec.days)
    if spec.replicas < FEW_REPLICAS:
        yield Warn.FEW_REPLICAS(replicas=spec.replicas)
    elif 0 < arrived < FEW_REPLICAS:
        yield Warn.FEW_ARRIVALS(arrived=arrived)


def _of_the_master_equation(spec: Setup, arrays: Arrays) -> Iterator[Caution]:
    if spec.prints_signed_weights:
        yield Warn.TIPS_NOT_CONSERVED()
    if spec.master.half_step == "tau" and spec.walk != "plank_sleeman":
        yield Warn.IGNORED_HALF_STEP()
    if (lowest := arrays[names.LOWEST].min()) < NEGATIVE_DENSITY:
        kind = (
            Warn.NEGATIVE_DENSITY_AS_PRINTED
            if spec.prints_signed_weights
            else Warn.NEGATIVE_DENSITY
        )
        yield kind(lowest=lowest)
    total, reported = arrays[names.total("master")], arrays[names.REPORTED]
    worst = abs(total - reported).argmax()
    if abs(total[worst] - reported[worst]) > 1 + len(spec.tips) / 2:
        yield Warn.HELD_COUNT(
            reported=reported[worst], day=spec.day_of(spec.sample_steps[worst]), total=total[worst]
        )


def warnings_of(spec: Setup, arrays: Arrays, format_version: int) -> Iterator[Caution]:
    """Those about the numbers come before those about the settings."""
    if spec.skeleton and "ensemble" in spec.solvers and format_version < THINNING_SINCE_FORMAT:
        yield Warn.OLD_THINNING()
    for needed, find in (
        (names.LOWEST, _of_the_master_equation),
        (names.CELL_RANGE, _of_the_fields),
        (names.ARRIVALS, _of_the_ensemble),
    ):
        yield from find(spec, arrays) if needed in arrays else ()
    for find_in_settings in (
        _of_the_walk,
        _of_the_tissue,
        _of_the_tumours,
        of_the_factors,
        _of_the_tables,
        _of_the_lattice,
    ):
        yield from find_in_settings(spec)


def attributed(runs: Sequence[str], warnings: Sequence[Sequence[str]]) -> list[str]:
    """Several runs' warnings, each once. One that some lack names the runs that have it."""
    found = []
    for text in dict.fromkeys(text for own in warnings for text in own):
        about = [run for run, own in zip(runs, warnings, strict=True) if text in own]
        found.append(text if len(about) == len(runs) else f"{' and '.join(about)}: {text}")
    return found
