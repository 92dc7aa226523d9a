"""Options that several commands share, and the connection that they describe."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from service.cli.output import note, start_logging

if TYPE_CHECKING:
    from angio.client import Client
    from angio.jobs import JobT

Url = Annotated[
    str | None,
    Option(envvar="ANGIO_URL", help="A server to use. Its key is read from ANGIO_API_KEY."),
]
DataDir = Annotated[
    Path | None,
    Option(envvar="ANGIO_DATA_DIR", help="Where runs are kept.", show_default="your data folder"),
]
Out = Annotated[Path | None, Option(help="A folder for the figures and tables.")]
Format = Annotated[Literal["png", "svg", "pdf"], Option("--format", help="Of the figures.")]
Id = Annotated[str, Argument(help="A job's id. Its start is enough.", show_default=False)]
Json = Annotated[bool, Option("--json", help="Print one JSON document, for scripts.")]


@contextmanager
def connected(
    url: str | None, data_dir: Path | None, *, with_worker: bool = True
) -> Iterator["Client"]:
    """A client of the server at `url`, or else of a service inside this process."""
    from angio.client import Client

    start_logging(as_server=False)
    with ExitStack() as stack:
        if url:
            yield stack.enter_context(Client(url))
            return
        from service.embedded import data_folder, private_service
        from worker.settings import SetupError

        try:
            folder = data_folder(data_dir)
        except SetupError:
            if data_dir:
                raise
            note("Your data folder is not writable, so this run is not kept. See --data-dir.")
            folder = Path(
                stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            )
        if with_worker:
            note(f"Jobs are kept in {folder}")
            # The job's notes say that kernels are compiling, but not that they cannot be kept.
            logging.getLogger("angio").addFilter(lambda line: not getattr(line, "is_kept", False))
        yield stack.enter_context(private_service(folder, with_worker=with_worker))


def is_unattended(url: str | None, data_dir: Path | None) -> bool:
    """Whether jobs are kept here, and no command or server is working on them."""
    if url:
        return False
    from service.embedded import data_folder, has_worker

    return not has_worker(data_folder(data_dir))


def finished(client: "Client", job: "JobT") -> "JobT":
    """Waits with a progress bar. Ctrl-C cancels the job."""
    try:
        note(f"Started {job.kind} {job.id}")
        return client.wait(job)
    except KeyboardInterrupt:
        client.cancel(job)
        note(f"Cancelled {job.kind} {job.id}.")
        raise
