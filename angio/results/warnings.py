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
from angio.spec.sections import PAPER_SPACING, Parameters, Smoothing
from angio.spec.setup import Setup
from angio.spec.stability import UNLIKELY_FACTOR, densest_cells, unlikely_parameters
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
    for index, tumour in enumerate(spec.tumours):
        if not tumour.covers(spec.grid.axis, spec.grid.axis).any():
            yield Warn.TUMOUR_OFF_THE_NODES(key=f"tumours.{index}")
    for index, treatment in enumerate(spec.treatments):
        if not (steps := spec.steps_of(treatment)) or steps.start >= spec.steps:
            yield Warn.IDLE_TREATMENT(key=f"treatments.{index}")


def _of_the_walk(spec: Setup) -> Iterator[Caution]:
    if not (spec.tips or spec.sprouts_per_mm_per_day):
        yield Warn.NOTHING_GROWS()
    for keys, why in ignored_settings(spec):
        if keys:
            yield Warn.IGNORED_SETTINGS(keys=", ".join(keys), count=len(keys), where=why)
    if spec.is_persistent and (sigma := spec.persistent.sigma_of_pace):
        strides = spec.strides_per_step * max(stretch.speed for stretch in spec.stretches())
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
    for find_in_settings in (_of_the_walk, _of_the_tissue, _of_the_tables, _of_the_lattice):
        yield from find_in_settings(spec)


def attributed(runs: Sequence[str], warnings: Sequence[Sequence[str]]) -> list[str]:
    """Several runs' warnings, each once. One that some lack names the runs that have it."""
    found = []
    for text in dict.fromkeys(text for own in warnings for text in own):
        about = [run for run, own in zip(runs, warnings, strict=True) if text in own]
        found.append(text if len(about) == len(runs) else f"{' and '.join(about)}: {text}")
    return found
