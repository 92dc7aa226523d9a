"""The command table, and the exit codes."""

import signal
import time
from enum import IntEnum
from typing import Annotated

import typer

from angio.errors import AngioError, InputError, NotInResultError
from angio.version import ENGINE_VERSION
from service.cli import analyse, answers, calibrate, demo, jobs, measure, processes, stored
from service.cli.output import complain, show_notes
from service.cli.reports import PartlyFailedError

REPEAT_SECONDS = 1.0


class Exit(IntEnum):
    JOB_FAILED = 1
    BAD_INPUT = 2
    UNAVAILABLE = 3
    INTERRUPTED = 130


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (demo.demo, jobs.run, analyse.analyse, jobs.fit, jobs.sweep):
    app.command()(_command)
app.command()(measure.measure)
app.command()(calibrate.calibrate)
app.command()(processes.serve)
app.command("compile")(processes.compile_solvers)
for _answer in (answers.compare, answers.effects, answers.flow):
    app.command(rich_help_panel="Answers, from stored jobs")(_answer)
app.command("list", rich_help_panel="Stored jobs")(stored.list_jobs)
for _action in (stored.show, stored.wait, stored.cancel, stored.delete, stored.export):
    app.command(rich_help_panel="Stored jobs")(_action)
for _part in (processes.api, processes.worker, processes.migrate):
    app.command(rich_help_panel="Parts, on ANGIO_DATABASE_URL and ANGIO_BROKER_URL")(_part)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(ENGINE_VERSION)
        raise typer.Exit


@app.callback()
def _angio(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulates how blood vessels grow toward a tumour. Start with `angio demo`."""


def _exit_code(error: AngioError) -> Exit:
    from angio.client import JobError, ServerError

    if isinstance(error, JobError | PartlyFailedError):
        return Exit.JOB_FAILED
    was_refused = isinstance(error, ServerError) and error.status in (404, 409, 413, 422)
    is_bad = isinstance(error, InputError | NotInResultError)
    return Exit.BAD_INPUT if was_refused or is_bad else Exit.UNAVAILABLE


def _hang_up(number: int, frame: object) -> None:
    """A terminal that closes cancels nothing: shards are handed back, and the job is paused."""
    signal.signal(number, signal.SIG_IGN)
    raise SystemExit(128 + number)


def interrupt_on_signals() -> None:
    """Every command then cleans up on SIGTERM as it does on Ctrl-C."""
    last = float("-inf")

    def interrupt(*signal_and_frame: object) -> None:
        nonlocal last
        # A launcher may pass on a signal that came here too; it must not cut the clean-up short.
        if time.monotonic() - last > REPEAT_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, interrupt)
    # Windows has no SIGHUP. It sends SIGBREAK when a console closes.
    closing = getattr(signal, "SIGBREAK", None) or getattr(signal, "SIGHUP", None)
    if closing and signal.getsignal(closing) != signal.SIG_IGN:
        signal.signal(closing, _hang_up)


def run_command() -> int:
    interrupt_on_signals()
    show_notes()
    try:
        app(prog_name="angio")
    except SystemExit as leaving:
        return int(leaving.code or 0)
    except AngioError as error:
        complain(error)
        return _exit_code(error)
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    return 0
