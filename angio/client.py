"""Drives an angio service over HTTP."""

import io
import json
import logging
import math
import os
import re
import sys
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Self, TypeVar, get_args
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError
from rich.console import Console
from rich.progress import Progress as Bar

from angio.errors import AngioError, InputError, Mistake
from angio.jobs import (
    JOBS,
    UNFINISHED,
    CalibrationJob,
    FitJob,
    Job,
    JobT,
    Kind,
    ListedJob,
    Matches,
    Page,
    RunJob,
    SweepJob,
)
from angio.progress import Progress, silent
from angio.results.result import Result
from angio.spec.base import mistakes_in, printable, suggestion, to_json, validated
from angio.spec.calibration import DEFAULT_DRAWS, CalibrationSpec
from angio.spec.fit import FitSpec
from angio.spec.observations import Observation
from angio.spec.run import RunSpec
from angio.spec.sweep import SweepSpec
from angio.studies.calibrations.report import Calibration
from angio.studies.contrasts.report import Contrast
from angio.studies.fits.report import Fit
from angio.studies.sweeps.table import Sweep
from angio.version import ENGINE_VERSION

log = logging.getLogger(__name__)

ReplyT = TypeVar("ReplyT", bound=BaseModel)
RETRIED = (429, 502, 503, 504)
LONGEST_PAUSE = 5.0
# What a brief specification has in place of a large field, or of many observations.
LEFT_OUT = re.compile(r'(values|observations)": \[(null, )*(\]|\[\])')
Spec = RunSpec | dict[str, Any]
Observations = Sequence[Observation | dict[str, Any]]
Groups = Mapping[str, Mapping[str, Any]]
Run = str | RunJob | Result


class ServerError(AngioError):
    """The server refused a request, or (with `status` None) could not be reached."""

    def __init__(self, message: str, status: int | None = None, problem: Any = None) -> None:
        super().__init__(message)
        self.status = status
        self.problem: dict[str, Any] = problem or {}
        self.mistakes = [Mistake(e["pointer"], e["detail"]) for e in self.problem.get("errors", [])]

    @classmethod
    def of(cls, response: httpx.Response) -> Self:
        if response.headers.get("content-type") != "application/problem+json":
            message = f"the reply was {response.status_code}; is this an angio service?"
            return cls(message, response.status_code)
        return cls(response.json()["detail"], response.status_code, response.json())


class JobError(AngioError):
    """A job failed or was cancelled."""

    def __init__(self, job: Job) -> None:
        outcome = f"failed: {job.error}" if job.status == "failed" else f"was {job.status}"
        super().__init__(f"{job.kind} {job.id} {outcome}")
        self.job = job


def _id(run: Run) -> str:
    if (run_id := run if isinstance(run, str) else run.id) is None:
        raise AngioError(
            "this result was computed here, not on a server; use angio's own functions"
        )
    return run_id


def _path(job: Run | Job) -> str:
    return job.path if isinstance(job, Job) else f"/runs/{quote(_id(job), safe='')}"


def _unreadable(error: ValidationError) -> ServerError:
    mistake = mistakes_in(error.errors())[0]
    return ServerError(f"angio {ENGINE_VERSION} cannot read this reply; upgrade it ({mistake})")


def _drop_unknown_keys(reply: Any, error: ValidationError) -> set[str]:
    """Removes those that `error` points at, and gives their names."""
    dropped = set()
    for *path, key in (e["loc"] for e in error.errors() if e["msg"].startswith("unknown key")):
        holder = reply
        for step in path:
            # A step that is no key names one choice of a union.
            holder = holder.get(step, holder) if isinstance(holder, dict) else holder[step]
        if key in holder:
            del holder[key]
            dropped.add(str(key))
    return dropped


@contextmanager
def _reporting(progress: bool | Progress, label: str) -> Iterator[Progress]:
    console = Console(stderr=True)
    if callable(progress):
        yield progress
    elif progress and console.is_jupyter:
        # One line that rewrites itself: rich's bar needs ipywidgets there.
        try:
            yield lambda share: print(f"\r{label} {share:4.0%}", end="", flush=True)
        finally:
            print()
    elif progress and sys.stderr.isatty():
        with Bar(console=console, transient=True) as bar:
            task = bar.add_task(label, total=1)
            yield lambda share: bar.update(task, completed=share)
    else:
        yield silent


class Client:
    """Requests are retried for `retry_for` seconds by the clock; `Idempotency-Key` makes that safe.

    `api_key` defaults to ``ANGIO_API_KEY``. Wherever `progress` is taken, True shows it in a
    terminal or notebook, and a function is called with the share that is done.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        retry_for: float = 60.0,
        http: httpx.Client | None = None,
    ) -> None:
        self._url, self._retry_for = url.rstrip("/"), retry_for
        key = api_key or os.environ.get("ANGIO_API_KEY")
        self._headers = {"User-Agent": f"angio/{ENGINE_VERSION}"}
        self._headers |= {"Authorization": f"Bearer {key}"} if key else {}
        if key and not (key.isascii() and key.isprintable()):
            raise AngioError("an API key is made of printable ASCII characters")
        self._http = http or httpx.Client(timeout=httpx.Timeout(120, connect=5))
        self._was_reached = False
        self._unknown_keys: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def run(self, spec: Spec | None = None, *, progress: bool | Progress = True) -> Result:
        """Submits a run, waits for it and fetches its result."""
        return self.result(self.wait(self.submit(spec), progress=progress))

    def fit(
        self,
        run: Run,
        free: Sequence[str] = ("gamma",),
        *,
        progress: bool | Progress = True,
        **tables: Any,
    ) -> Fit:
        """What `angio.fit` does, on the server."""
        result = self.wait(self.submit_fit(run, free, **tables), progress=progress).result
        assert result is not None
        return result

    def sweep(
        self, base: Spec, vary: dict[str, list[Any]], *, progress: bool | Progress = True
    ) -> Sweep:
        """What `angio.sweep` does, on the server's workers."""
        return self.wait(self.submit_sweep(base, vary), progress=progress).table()

    def calibrate(
        self,
        base: Spec,
        priors: Mapping[str, Any],
        observations: Observations,
        *,
        noise: float | Any = None,
        draws: int = DEFAULT_DRAWS,
        groups: Groups | None = None,
        predict_days: Sequence[float] = (),
        predict_doses: Mapping[str, Sequence[float]] | None = None,
        left_out: Mapping[str, str] | None = None,
        written_by: str | None = None,
        progress: bool | Progress = True,
    ) -> Calibration:
        """What `angio.calibrate` does, on the server's workers."""
        job = self.submit_calibration(
            base,
            priors,
            observations,
            noise=noise,
            draws=draws,
            groups=groups,
            predict_days=predict_days,
            predict_doses=predict_doses,
            left_out=left_out,
            written_by=written_by,
        )
        return self.calibration(self.wait(job, progress=progress))

    def submit(self, spec: Spec | None = None, *, idempotency_key: str | None = None) -> RunJob:
        return self._read(RunJob, self._post("/runs", spec or {}, idempotency_key))

    def submit_fit(self, run: Run, free: Sequence[str] = ("gamma",), **tables: Any) -> FitJob:
        body = {"run": _id(run), "free": [free] if isinstance(free, str) else free, **tables}
        return self._read(FitJob, self._post("/fits", validated(FitSpec, body)))

    def submit_sweep(self, base: Spec, vary: dict[str, list[Any]]) -> SweepJob:
        body = validated(SweepSpec, {"base": base, "vary": vary})
        return self._read(SweepJob, self._post("/sweeps", body))

    def submit_calibration(
        self,
        base: Spec,
        priors: Mapping[str, Any],
        observations: Observations,
        *,
        noise: float | Any = None,
        draws: int = DEFAULT_DRAWS,
        groups: Groups | None = None,
        predict_days: Sequence[float] = (),
        predict_doses: Mapping[str, Sequence[float]] | None = None,
        left_out: Mapping[str, str] | None = None,
        written_by: str | None = None,
    ) -> CalibrationJob:
        given: dict[str, Any] = {"base": base, "priors": priors, "observations": observations}
        given |= {"noise": noise, "draws": draws, "groups": groups or {}}
        given |= {"predict_days": predict_days, "predict_doses": predict_doses or {}}
        # An older server would refuse these keys.
        record = {"left_out": left_out, "written_by": written_by}
        body = validated(CalibrationSpec, given | {k: v for k, v in record.items() if v})
        return self._read(CalibrationJob, self._post("/calibrations", body))

    def wait(
        self, job: JobT, *, progress: bool | Progress = True, timeout: float | None = None
    ) -> JobT:
        """The job once it has succeeded. Raises `JobError` if it does not, or `TimeoutError`."""
        began = time.monotonic()
        until = math.inf if timeout is None else began + timeout
        said: set[str] = set()

        def say(notes: list[str]) -> None:
            """Each once, although a countdown changes its last sentence."""
            for note in notes if progress is True else []:
                if (first := note.partition(". ")[0]) not in said:
                    said.add(first)
                    print(note, file=sys.stderr, flush=True)

        say(job.notes)
        with _reporting(progress, job.kind) as report:
            while True:
                now = time.monotonic()
                waited = now - began
                hold = min(30, 1 + waited) if report is silent else min(2, 0.2 + waited / 30)
                query = {"wait": max(0, min(hold, until - now)), "brief": True}
                state = self._json("GET", job.path, until=until, params=query)
                say(state.get("notes", []))
                report(state["progress"])
                if state["status"] not in UNFINISHED:
                    break
                if time.monotonic() >= until:
                    raise TimeoutError(f"{job.kind} {job.id} is still {state['status']}")
        if LEFT_OUT.search(json.dumps(state["spec"])):
            state = self._json("GET", job.path)
        job = self._read(type(job), state)
        if job.status != "succeeded":
            raise JobError(job)
        return job

    def get(self, run: Run) -> RunJob:
        return self._read(RunJob, self._json("GET", _path(run)))

    def result(self, run: Run) -> Result:
        """The whole result, as `angio.simulate` gives it."""
        try:
            return Result.load(io.BytesIO(self.download(run, "result.npz")))
        except ValidationError as error:
            # Its numbers are derived with its specification, so no key may be left out.
            raise _unreadable(error) from None

    def calibration(self, job: str | CalibrationJob) -> Calibration:
        """The result with its draws, as `angio.calibrate` gives it."""
        path = job.path if isinstance(job, Job) else f"/calibrations/{quote(job, safe='')}"
        table = self._request("GET", f"{path}.npz").content
        job = self._read(CalibrationJob, self._json("GET", path))
        assert job.result is not None
        return job.result.with_table(table).with_request(job.spec.request_json(job.engine_version))

    def download(self, run: Run, name: str, **query: Any) -> bytes:
        """One route of a run: ``download(run, "density.png", solver="master")``."""
        query = {key: value for key, value in query.items() if value is not None}
        return self._request("GET", f"{_path(run)}/{name}", params=query).content

    def compare(self, runs: Sequence[Run], suffix: str = "png") -> bytes:
        """The runs' tip counts in one picture: png, svg or pdf."""
        query = {"runs": ",".join(map(_id, runs))}
        return self._request("GET", f"/compare.{quote(suffix, safe='')}", params=query).content

    def contrast(self, a: Run, b: Run) -> Contrast:
        """What `angio.contrast` gives, without fetching the results."""
        query = {"runs": f"{_id(a)},{_id(b)}"}
        return self._read(Contrast, self._json("GET", "/contrast", params=query))

    def runs(self, *, status: str | None = None, tag: str | None = None) -> Iterator[RunJob]:
        """Newest first, fetching pages as they are needed."""
        for job in self.jobs("run", status=status, tag=tag):
            is_brief = LEFT_OUT.search(json.dumps(job.spec))
            yield self.get(job.id) if is_brief else self._read(RunJob, dict(job))

    def jobs(
        self,
        kind: str,
        *,
        status: str | None = None,
        tag: str | None = None,
        in_sweeps: bool = True,
    ) -> Iterator[ListedJob]:
        """The jobs of one kind, newest first, as a list gives them."""
        if kind not in (kinds := get_args(Kind)):
            raise InputError(f"'{printable(kind)}' is no kind of job; {suggestion(kind, kinds)}")
        query = {name: value for name, value in (("status", status), ("tag", tag)) if value}
        query |= {} if in_sweeps else {"in_sweeps": "false"}
        while True:
            page = self._read(Page[ListedJob], self._json("GET", f"/{kind}s", params=query))
            yield from page.items
            if page.next_cursor is None:
                return
            query["cursor"] = page.next_cursor

    def find(self, start: str, kind: Kind | None = None) -> Job:
        """The one job whose id starts so."""
        found = self._read(Matches, self._json("GET", "/jobs", params={"id": start})).items
        matches = [match for match in found if kind in (None, match.kind)]
        if len(matches) != 1:
            listed = ", ".join(match.id for match in matches)
            cause = f"several start so: {listed}" if matches else "none starts so"
            raise InputError(f"'{printable(start)}' is not the id of one {kind or 'job'}; {cause}")
        (match,) = matches
        return self._read(JOBS[match.kind], self._json("GET", f"/{match.kind}s/{match.id}"))

    def rename(self, run: Run, **labels: Any) -> RunJob:
        """Changes a run's `name` or `tags`, or both."""
        headers = {"Content-Type": "application/json"}
        reply = self._json("PATCH", _path(run), content=to_json(labels), headers=headers)
        return self._read(RunJob, reply)

    def cancel(self, job: Run | Job) -> None:
        self._request("POST", f"{_path(job)}/cancel")

    def delete(self, job: Run | Job) -> None:
        self._request("DELETE", _path(job))

    def _read(self, model: type[ReplyT], reply: Any) -> ReplyT:
        """A newer server may send keys that a specification here would refuse."""
        while True:
            try:
                return model.model_validate(reply)
            except ValidationError as error:
                if not (dropped := _drop_unknown_keys(reply, error)):
                    raise _unreadable(error) from None
            for key in sorted(dropped - self._unknown_keys):
                log.warning("The server's key '%s' is left out; upgrade angio to read it.", key)
            self._unknown_keys |= dropped

    def _post(self, path: str, body: Any, key: str | None = None) -> Any:
        headers = {"Idempotency-Key": key or str(uuid.uuid4()), "Content-Type": "application/json"}
        return self._json("POST", path, content=to_json(body), headers=headers)

    def _json(self, method: str, path: str, **options: Any) -> Any:
        response = self._request(method, path, **options)
        if response.headers.get("content-type") != "application/json":
            raise ServerError.of(response)
        return response.json()

    def _request(
        self, method: str, path: str, until: float = math.inf, **options: Any
    ) -> httpx.Response:
        options["headers"] = self._headers | options.get("headers", {})
        hold = options.get("params", {}).get("wait", 0)
        pause, began, is_retry = 0.1, time.monotonic(), False
        while True:
            try:
                response = self._http.request(method, self._url + path, **options)
            except (httpx.InvalidURL, httpx.UnsupportedProtocol) as error:
                raise ServerError(f"that is not a URL like http://host:8000: {error}") from None
            except httpx.TransportError as error:
                host = httpx.URL(self._url).netloc.decode()
                failure = ServerError(f"cannot reach angio at {host}: {error}")
                # A server that has never answered is more likely a wrong address than a restart.
                is_absent = isinstance(error, httpx.ConnectError) and not self._was_reached
                if is_absent and time.monotonic() - began > 1:
                    raise failure from None
            else:
                self._was_reached = True
                # A deletion whose first reply was lost finds nothing left to delete.
                is_gone = method == "DELETE" and response.status_code == 404 and is_retry
                if response.is_success or is_gone:
                    return response
                failure = ServerError.of(response)
                if response.status_code not in RETRIED:
                    raise failure
                asked = response.headers.get("retry-after", "")
                pause = max(pause, min(float(asked), LONGEST_PAUSE)) if asked.isdecimal() else pause
            now = time.monotonic()
            if not is_retry:
                # The time for which the server was asked to hold its reply is not a failure.
                began = min(now, began + hold)
            if now + pause > began + self._retry_for:
                raise failure
            if now >= until:
                raise TimeoutError(f"the timeout passed while retrying: {failure}") from failure
            time.sleep(min(pause, until - now))
            pause, is_retry = min(2 * pause, LONGEST_PAUSE), True
