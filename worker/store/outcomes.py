"""A job's stored outcome, with what has come to light since it was computed."""

import json

from angio.results.skeleton import OLD_THINNING
from angio.version import THINNING_SINCE_FORMAT
from worker.store.database import Record

OLD_CALIBRATION = (
    "This calibration was made by angio 0.3.0, whose thinning lost diagonal vessels and merged "
    "junctions, in masks and replicas alike. Measure the masks again, and repeat it."
)


def outcome_of(job: Record) -> str:
    """As JSON, of a job that has one. Its numbers are never changed."""
    text: str = job.outcome
    if job.format_version >= THINNING_SINCE_FORMAT:
        return text
    outcome = json.loads(text)
    if job.kind == "run" and "skeleton_length" in (outcome.get("network") or {}):
        warning = OLD_THINNING
    elif job.kind == "calibration" and (
        outcome["spec"].get("skeleton")
        or any(row.get("image_height") for row in outcome["observations"])
    ):
        warning = OLD_CALIBRATION
    else:
        return text
    return json.dumps(outcome | {"warnings": [warning, *outcome["warnings"]]})
