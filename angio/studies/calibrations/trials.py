"""What ordinary runs of each group show: their warnings, and the priors that change nothing."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from angio.arrays import Array
from angio.errors import InputError, SolverError
from angio.progress import Progress
from angio.results import names
from angio.results.cautions import Caution, Warn, kind_of, merged
from angio.results.result import Result
from angio.results.warnings import ABOUT_ARRIVALS
from angio.simulation import run
from angio.spec.calibration import CalibrationSpec
from angio.spec.groups import Group, Values, groups_text
from angio.spec.measures import OBSERVED
from angio.spec.run import RunSpec
from angio.spec.units import MM
from angio.studies.calibrations.draws import recent_fields_for
from angio.studies.calibrations.table import Repeats

# Enough to see a wall that stops a tip in a few replicas of a hundred.
WARNED_REPLICAS = 100
COMPARED_REPLICAS = 32
# The upper end of a predictive band.
FAR = 0.95
# A calibration reports no arrival day and no density.
BESIDE_THE_POINT = (*ABOUT_ARRIVALS, Warn.NARROW_SMOOTHING)
HOLDING_BACK = (Warn.STOPPED_BY_WALLS, Warn.STOPPED_BY_THE_FAR_WALL, Warn.CAPPED_SPEED)


class Trials:
    def __init__(self, plan: CalibrationSpec, threads: int, progress: Progress) -> None:
        self._plan, self._threads, self._progress = plan, threads, progress
        self._groups, self._recent = plan.each_group(), recent_fields_for(plan)

    def _run(self, spec: RunSpec) -> Result:
        shared = self._recent.of(spec) if spec.has_move_table else None
        return run(spec, self._threads, self._progress, shared)

    def _cautions_at(self, group: Group, values: Values) -> list[Caution]:
        spec = group.run_at(values, self._plan.days)
        result = self._run(spec.model_copy(update={"replicas": WARNED_REPLICAS, "skeleton": False}))
        found = [own for own in result.source.cautions() if not own.is_any(*BESIDE_THE_POINT)]
        # A run takes that wall for its tumour, but an assay's vessels would have grown on.
        share = result.arrays[names.ARRIVALS].sum() / WARNED_REPLICAS
        if spec.is_persistent and not (spec.parent or spec.tumours) and share > 1 - FAR:
            distance = MM.text(spec.grid.size)
            found.insert(0, Warn.STOPPED_BY_THE_FAR_WALL(share=share, distance=distance))
        return found

    def _of_the_group(self, index: int, medians: Values, repeats: Repeats) -> list[Caution]:
        """At the medians; and where it grows far, since a wall would cut off that end of a band."""
        group = self._groups[index]
        fronts = repeats.further[:, index, :, -1, OBSERVED.index("front")].mean(axis=1)
        far = self._plan.values_at(repeats.shares[fronts.argsort()[int(FAR * len(fronts))]])
        found = None
        with suppress(InputError, SolverError):
            found = self._cautions_at(group, medians)
        with suppress(SolverError):
            if found is None:
                return self._cautions_at(group, far)
            if group.run_at(far, self._plan.days).is_persistent:
                codes = {caution.code for caution in found}
                held = (c for c in self._cautions_at(group, far) if c.is_any(*HOLDING_BACK))
                return [caution for caution in held if caution.code not in codes] + found
        return found or []

    def warnings(self, medians: Values, repeats: Repeats) -> Iterator[Caution]:
        """Those of the groups' runs, on all the days that are predicted, each once."""
        kinds: dict[tuple[str, ...], dict[str | None, Caution]] = {}
        for index, group in enumerate(self._groups):
            for caution in self._of_the_group(index, medians, repeats):
                kinds.setdefault(kind_of(caution), {})[group.name] = caution
        for own in kinds.values():
            prefix = "" if len(own) == len(self._groups) else f"In {groups_text([*own])}: "
            yield merged([*own.values()]).carried(prefix)

    def _measured_at(self, group: Group, values: Values) -> list[Array]:
        spec = group.run_at(values, group.days)
        # One that never acts could still change how the random numbers are used.
        acting = [own.given() for own in spec.treatments if spec.steps_of(own).start < spec.steps]
        result = self._run(spec.replace(treatments=acting, replicas=COMPARED_REPLICAS))
        measures = result.replicas().measures()
        seen = {reading.measure for reading in self._plan.readings if reading.group == group.name}
        return [measures[name] for name in sorted(seen)]

    def is_idle(self, prior: str, ends: list[float], medians: Values) -> bool:
        """Whether the same replicas show the very same observed numbers at both of its `ends`."""
        for group in self._groups:
            if group.replicas and prior in group.priors.values():
                try:
                    low, high = (self._measured_at(group, {**medians, prior: end}) for end in ends)
                except (InputError, SolverError):
                    return False
                if not all(map(np.array_equal, low, high)):
                    return False
        return True
