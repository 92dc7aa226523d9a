"""Jobs as the service reports them and the client reads them."""

import re
from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from angio.spec.calibration import CalibrationSpec
from angio.spec.fit import FitSpec
from angio.spec.run import RunSpec
from angio.spec.sweep import SweepSpec
from angio.studies.calibrations.report import Calibration
from angio.studies.fits.report import Fit
from angio.studies.sweeps.table import Sweep, SweepRow

Kind = Literal["run", "fit", "sweep", "calibration"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
JOB_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
UNFINISHED = ("queued", "running")


class Job(BaseModel):
    id: str
    kind: Kind
    status: Status
    progress: float = Field(ge=0, le=1)
    spec: Any
    error: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    engine_version: str
    format_version: int
    notes: list[str] = Field([], description="Until it ends: how long it takes, and why it waits.")

    @property
    def is_final(self) -> bool:
        return self.status not in UNFINISHED

    @property
    def path(self) -> str:
        return f"/{self.kind}s/{self.id}"


class RunJob(Job):
    spec: RunSpec
    sweep: str | None = Field(description="The sweep that this run is part of.")
    differences: list[str] = Field([], description="How it differs from the paper's run.")
    differences_in_mm: list[str] = Field([], description="The same, with lengths in mm.")


class FitJob(Job):
    spec: FitSpec
    result: Fit | None


class SweepJob(Job):
    spec: SweepSpec
    rows: list[SweepRow]
    warnings: list[str] = Field([], description="Its runs' failures and warnings, each once.")

    def table(self) -> Sweep:
        return Sweep(vary=self.spec.vary, rows=self.rows, seed=self.spec.seed)


class CalibrationJob(Job):
    spec: CalibrationSpec
    result: Calibration | None


JOBS: dict[Kind, type[Job]] = {
    "run": RunJob,
    "fit": FitJob,
    "sweep": SweepJob,
    "calibration": CalibrationJob,
}


class ListedJob(Job):
    """A job of any kind as a list gives it, with `spec` as plain JSON and without large arrays."""

    model_config = ConfigDict(extra="allow")


class Match(BaseModel):
    id: str
    kind: Kind


class Matches(BaseModel):
    items: list[Match]


JobT = TypeVar("JobT", bound=Job)


class Page(BaseModel, Generic[JobT]):
    items: list[JobT]
    next_cursor: str | None
