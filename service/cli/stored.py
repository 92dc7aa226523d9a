"""Commands on the jobs that are stored, here or on a server."""

import heapq
import json
import shlex
import subprocess
import sys
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from angio.errors import InputError
from service.cli.options import DataDir, Format, Id, Json, Out, Url, connected, is_unattended
from service.cli.output import Folder, note, print_table
from service.cli.reports import print_responses, report, require_every_run, write_files

if TYPE_CHECKING:
    from angio.jobs import Job


def _status(job: "Job", is_paused: bool) -> str:
    if job.is_final:
        return job.status
    if is_paused:
        return f"paused at {job.progress:.0%}"
    return f"{job.progress:.0%}" if job.status == "running" else job.status


def _title(job: "Job") -> str:
    spec = dict(job.spec)
    if job.kind == "run":
        about = "; ".join(getattr(job, "differences_in_mm", [])) or "the paper's run"
    elif job.kind == "fit":
        about = f"{', '.join(spec['free'])} of run {spec['run'][:8]}"
    else:
        about = ", ".join(spec.get("vary") or spec["priors"])
    name = spec.get("base", spec).get("name")
    return f"{name}: {about}" if name else about


def _say_how_to_finish(job: "Job", data_dir: Path | None) -> None:
    where = ["--data-dir", str(data_dir)] if data_dir else []
    quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    note(f"To finish {job.kind} {job.id[:8]}: {quoted(['angio', 'wait', job.id[:8], *where])}")


def list_jobs(
    kind: Annotated[str, Option(help="run, fit, sweep or calibration.")] = "run",
    status: Annotated[str | None, Option(help="Only jobs with this status.")] = None,
    tag: Annotated[str | None, Option(help="Only runs with this tag.")] = None,
    limit: Annotated[int, Option(min=1, max=10**9, help="The most jobs to show.")] = 20,
    url: Url = None,
    data_dir: DataDir = None,
    as_json: Json = False,
) -> None:
    """List runs, or jobs of another kind, newest first.

    A sweep is one line, unless --status, --tag or --json asks for every run.
    """
    kind = kind.removesuffix("s")
    with connected(url, data_dir, with_worker=False) as client:
        lists = [client.jobs(kind, status=status, tag=tag)]
        if kind == "run" and not (status or tag or as_json):
            lists = [client.jobs("run", in_sweeps=False), client.jobs("sweep")]
        jobs = list(islice(heapq.merge(*lists, key=attrgetter("created_at"), reverse=True), limit))
    unfinished = [job for job in jobs if not job.is_final]
    is_paused = bool(unfinished) and is_unattended(url, data_dir)
    if as_json:
        documents = [job.model_dump(mode="json") for job in jobs]
        paused = [{"paused": is_paused and not job.is_final} for job in jobs]
        print(json.dumps(list(map(dict.__or__, documents, paused))))
    elif not jobs:
        print(f"No {kind}s.")
    else:
        rows = (
            [
                job.id,
                _status(job, is_paused),
                f"{job.created_at.astimezone():%m-%d %H:%M}",
                f"{job.kind}: " * (job.kind != kind) + _title(job),
            ]
            for job in jobs
        )
        print_table(["id", "status", "created", "name"], rows)
    for job in unfinished[:3] if is_paused else []:
        _say_how_to_finish(job, data_dir)


def _print_state(job: "Job", as_json: bool, is_paused: bool = False) -> None:
    state = f"{job.kind.capitalize()} {job.id} ({_title(job)}): {_status(job, is_paused)}"
    print(
        job.model_dump_json(ensure_ascii=True) if as_json else f"{state}. {job.error or ''}".strip()
    )


def show(id: Id, url: Url = None, data_dir: DataDir = None, as_json: Json = False) -> None:
    """Show a job, and its results if it has succeeded."""
    with connected(url, data_dir, with_worker=False) as client:
        job = client.find(id)
        is_paused = not job.is_final and is_unattended(url, data_dir)
        if job.status != "succeeded" or not as_json:
            _print_state(job, as_json, is_paused)
        if job.status == "succeeded":
            report(client, job, None, as_json)
    if is_paused:
        _say_how_to_finish(job, data_dir)


def wait(
    id: Id, url: Url = None, out: Out = None, data_dir: DataDir = None, as_json: Json = False
) -> None:
    """Wait for a job, computing it if it is kept here. Ctrl-C leaves it as it is."""
    folder = Folder(out) if out else None
    with connected(url, data_dir) as client:
        report(client, job := client.wait(client.find(id)), folder, as_json)
    require_every_run(job)


def cancel(id: Id, url: Url = None, data_dir: DataDir = None, as_json: Json = False) -> None:
    """Stop a job for good. One that has ended keeps its status."""
    with connected(url, data_dir, with_worker=False) as client:
        client.cancel(job := client.find(id))
        _print_state(client.find(job.id), as_json)


def delete(id: Id, url: Url = None, data_dir: DataDir = None, as_json: Json = False) -> None:
    """Remove a job with its results; a sweep, with its runs."""
    with connected(url, data_dir, with_worker=False) as client:
        client.delete(job := client.find(id))
    deleted = json.dumps({"id": job.id, "kind": job.kind, "deleted": True})
    print(deleted if as_json else f"Deleted {job.kind} {job.id}.")


def export(
    id: Id,
    out: Annotated[Path, Option(help="A folder for the figures and tables.", show_default=False)],
    url: Url = None,
    data_dir: DataDir = None,
    as_json: Json = False,
    suffix: Format = "png",
) -> None:
    """Write a job's figures and tables."""
    with connected(url, data_dir, with_worker=False) as client:
        if (job := client.find(id)).status != "succeeded":
            raise InputError(f"{job.kind} {job.id} has no results: its status is {job.status}")
        names = write_files(client, job, Folder(out), suffix)
    if as_json:
        print(json.dumps({"id": job.id, "kind": job.kind, "out": str(out), "files": names}))
    else:
        print_responses(job)
