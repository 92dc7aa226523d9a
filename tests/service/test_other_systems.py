"""macOS and Windows, as far as Linux can stand in for them."""

import errno
import os
import signal
import sys
from pathlib import Path

import pytest

import angio
from service.cli.output import Folder
from tests import forked
from tests.servers import CELERY
from tests.specs import SMALL

WINDOWS = """
import mimetypes, os, signal
for suffix in (".js", ".css", ".svg", ".html", ".png"):
    mimetypes.add_type("text/plain", suffix)
os.kill = lambda process, number: os._exit(number)
signal.SIGBREAK = signal.SIGUSR1
del os.fork, os.sched_getaffinity, signal.SIGHUP, signal.pthread_kill
"""
FAILING_WORKER = """
from worker import compute
def warm_up(threads):
    raise EOFError("a damaged kernel")
compute.warm_up = warm_up
"""
MACOS_CELERY = """
import billiard
billiard.set_start_method("spawn")
from celery.__main__ import main
main()
"""


def test_windows_gets_the_right_media_types_and_closes_cleanly(local, tmp_path):
    serve = "serve", "--port", "0", "--data-dir", str(tmp_path)
    api = local.connect(local.start(sys.executable, "-c", WINDOWS + forked.COMMAND, *serve))
    for path, kind in {
        "/": "text/html",
        "/web/main.js": "text/javascript",
        "/web/style.css": "text/css",
        "/web/icon.svg": "image/svg+xml",
        "/static-offline-docs/swagger-ui-bundle.js": "text/javascript",
        "/web/absent.js": "application/problem+json",
    }.items():
        assert api.head(path).headers["Content-Type"].split(";")[0] == kind
    api.completed(SMALL)
    assert api.process.stop(signal.SIGUSR1) == 128 + signal.SIGUSR1


def test_a_failing_worker_on_windows_exits_with_its_cause(tmp_path):
    script = WINDOWS + FAILING_WORKER + forked.COMMAND
    done = forked.run("serve", "--port", "0", "--data-dir", tmp_path, script=script)
    assert done.returncode == 3
    assert "error: The worker can no longer work. EOFError: a damaged kernel" in done.stderr


def test_a_file_that_windows_holds_open_is_named_and_kept(tmp_path, monkeypatch):
    def refuse(file, target):
        raise PermissionError(errno.EACCES, "In use", os.fspath(file), None, os.fspath(target))

    (folder := Folder(tmp_path)).write("counts.csv", b"first")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(angio.InputError, match=r"In use. Close counts\.csv if it is open"):
        folder.write("counts.csv", b"second")
    assert (tmp_path / "counts.csv").read_bytes() == b"first"


def test_celery_uses_threads_where_children_would_be_spawned(cluster):
    api = cluster.api()
    refused = cluster.start(*CELERY, "worker", "--pool-start-method=spawn")
    worker = cluster.start(
        sys.executable, "-c", MACOS_CELERY, "-A", "worker", "worker", "-l", "info"
    )
    api.completed(SMALL)
    worker.await_log(r"concurrency: \d+ \(thread\)")
    assert "NotRegistered" not in worker.log
    assert worker.stop(signal.SIGTERM) == 0
    assert refused.popen.wait() == 1
    assert "Use --pool threads" in refused.log
