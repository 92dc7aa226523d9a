"""Commands and scripts in processes of their own, forked from one that has loaded angio.

A real start spends two seconds on imports, and the tests make hundreds. Those that are about
starting, or about what gets loaded, use `subprocess`.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.forked", "tests.preloaded"])
COMMAND = "from service.cli import main; main()"


def _become(script, arguments, env, cwd, outputs):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for stream, path in zip((sys.stdout, sys.stderr), outputs, strict=True):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), stream.fileno())
        stream.reconfigure(encoding=env.get("PYTHONIOENCODING", "utf-8"), errors=stream.errors)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    sys.argv = ["angio", *arguments]
    exec(compile(script, "<script>", "exec"), {"__name__": "__main__"})


class Forked:
    """As much of `subprocess.Popen` as the tests use. `outputs` are the paths of two files."""

    def __init__(self, script, arguments, outputs, env=None, cwd=None):
        given = script, [*map(str, arguments)], dict(env or os.environ), cwd or Path.cwd(), outputs
        self._process = _context.Process(target=_become, args=given)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self):
        self._process.join()
        return self.poll()

    def send_signal(self, how):
        if self.poll() is None:
            os.kill(self.pid, how)


def run(*arguments, script=COMMAND, **options):
    """The `angio` command, or another script, as `subprocess.run` would give it."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "out"), Path(folder, "error")
        process = Forked(script, arguments, outputs, **options)
        try:
            code = process.wait()
        finally:
            process.send_signal(signal.SIGKILL)
        return subprocess.CompletedProcess(arguments, code, *(p.read_text() for p in outputs))
