"""The request for a calibration that an experiment's observations call for."""

import json
import sys
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

from angio.errors import InputError
from angio.progress import Progress, silent
from angio.spec.assays import ASSAYS
from angio.spec.base import Name, Section, printable, spelled_freely, validated
from angio.spec.calibration import DEFAULT_DRAWS, MOST_PRIORS, CalibrationSpec, DrawCount
from angio.spec.measures import COUNTS, LENGTHS
from angio.spec.observations import MOST_OBSERVATIONS, Observation, taken
from angio.spec.priors import EACH
from angio.spec.setup import Seed
from angio.studies.analyses.comparison import comparison_of
from angio.studies.analyses.measures import left_out_of, mean_of, used
from angio.studies.analyses.model import beyond, model_of
from angio.studies.analyses.names import with_groups_from_names
from angio.studies.calibrations.methods import design_of
from angio.studies.calibrations.report import Calibration
from angio.version import ENGINE_VERSION


class Experiment(Section):
    """What was measured, and in which assay."""

    assay: Annotated[str, spelled_freely([*ASSAYS])] = Field(
        "spheroid", description=f"One of {', '.join(ASSAYS)}."
    )
    observations: list[Observation] = Field(min_length=1, max_length=MOST_OBSERVATIONS)
    control: Name | None = Field(None, description="The group to compare the others with.")
    seed: Seed = 1
    draws: DrawCount = DEFAULT_DRAWS
    is_read_from_files = True


def suggested(experiment: Experiment) -> CalibrationSpec:
    if not any(row.day for row in used(experiment.observations)):
        raise InputError("every row is withheld or of day 0, so there is no growth to analyse")
    comparison = comparison_of(with_groups_from_names(experiment.observations), experiment.control)
    rows, control = used(comparison.rows), comparison.untreated
    left_out = left_out_of(rows, is_one_sprout=experiment.assay == "sprout")
    measures = [name for name in taken(rows) if name not in left_out]
    if not {"front", *LENGTHS, *COUNTS} & {*measures}:
        beyond("the rows have no front, total length or number of sprouts")
    if not any(mean_of(control, name) for name in measures):
        beyond("nothing grew in the control, so no effect can be a multiple of it")
    last_day = max(row.day for row in comparison.rows)
    comparison.add_effects(model := model_of(experiment.assay, rows, control, last_day, measures))
    if (count := len(model.priors)) > MOST_PRIORS:
        beyond(f"so many groups or drugs have {count} unknowns, and the limit is {MOST_PRIORS}")
    blanked = (row.model_copy(update=dict.fromkeys(left_out)) for row in comparison.rows)
    name = ": ".join(filter(None, (experiment.assay.capitalize(), comparison.title)))
    request = {
        "base": model.base | {"name": printable(name, 100), "seed": experiment.seed},
        "priors": model.priors,
        "groups": model.groups,
        "noise": EACH,
        "draws": experiment.draws,
        "left_out": left_out,
        "observations": [row for row in blanked if taken([row])],
    }
    return validated(CalibrationSpec, request)


def suggest_calibration(
    observations: Sequence[Observation | dict[str, Any]],
    assay: str = "spheroid",
    *,
    control: str | None = None,
    seed: int = 1,
    draws: int = DEFAULT_DRAWS,
    show: bool = False,
) -> dict[str, Any]:
    """A request to read, change, and pass on as ``angio.calibrate(**request)``.

    `assay` is "spheroid", "chip", "retina", or "sprout" where each specimen is one sprout or tree.
    `control` names the group that the others are compared with, if its name or dose does not.
    `show` prints what was worked out.
    """
    given = {"observations": observations, "assay": assay, "control": control}
    plan = suggested(validated(Experiment, given | {"seed": seed, "draws": draws}))
    if show:
        print(*design_of(plan), sep="\n", file=sys.stderr)
    request: dict[str, Any] = json.loads(plan.request_json(ENGINE_VERSION))
    return request


def analyse(
    observations: Sequence[Observation | dict[str, Any]],
    assay: str = "spheroid",
    *,
    control: str | None = None,
    seed: int = 1,
    draws: int = DEFAULT_DRAWS,
    show: bool = False,
    threads: int | None = None,
    progress: Progress = silent,
) -> Calibration:
    """Runs what `suggest_calibration` gives. Read the result's `findings` and `verdict` first."""
    # It loads numba, which a suggestion does without.
    from angio.studies.calibrations.run import calibrate

    request = suggest_calibration(
        observations, assay, control=control, seed=seed, draws=draws, show=show
    )
    return calibrate(**request, threads=threads, progress=progress)
