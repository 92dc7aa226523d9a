"""Throwaway servers on loopback: Postgres, Redis and angio's own processes."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import httpx
import psycopg

ANGIO = str(Path(sys.executable).with_name("angio"))


def eventually(check, seconds=90):
    """The first true value of `check`. The limit only turns a hang into a failure."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def environment(**settings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("ANGIO_")}
    return inherited | {f"ANGIO_{name.upper()}": str(value) for name, value in settings.items()}


def postgres_programs():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    return found[-1] and Path(found[-1]).parent


class Process:
    def __init__(self, *command, **options):
        handle, name = tempfile.mkstemp(prefix="angio-test-", suffix=".log")
        self._log, self._last_log = Path(name), None
        self.popen = subprocess.Popen(command, stdout=handle, stderr=subprocess.STDOUT, **options)
        os.close(handle)

    @property
    def log(self):
        return self._log.read_text() if self._last_log is None else self._last_log

    def await_log(self, pattern):
        def found():
            has_ended = self.popen.poll() is not None
            match = re.search(pattern, self.log)
            assert match or not has_ended, self.log
            return match

        return eventually(found, 180)

    def stop(self, how=signal.SIGKILL):
        self.popen.send_signal(how)
        code = self.popen.wait(60)
        self._last_log = self.log
        self._log.unlink(missing_ok=True)
        return code


class Redis:
    def __init__(self):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.start()

    def start(self):
        options = "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""
        self.process = Process("redis-server", *options, cwd=tempfile.gettempdir())
        self.process.await_log("Ready to accept")

    def close(self):
        self.process.stop()


class Postgres:
    def __init__(self):
        self.port, self._folder = free_port(), tempfile.mkdtemp(prefix="angio-postgres-")
        # Postgres refuses to run as root.
        self._as = {"cwd": self._folder} | ({"user": "nobody"} if os.geteuid() == 0 else {})
        if "user" in self._as:
            shutil.chown(self._folder, "nobody")
        options = "--auth=trust", "--username=angio", "--encoding=UTF8", "--no-locale", "--no-sync"
        initdb = [postgres_programs() / "initdb", *options, self._folder]
        subprocess.run(initdb, check=True, capture_output=True, **self._as)
        self.start()

    def start(self):
        options = "-D", self._folder, "-h", "127.0.0.1", "-p", str(self.port), "-k", ""
        self.process = Process(postgres_programs() / "postgres", *options, **self._as)
        self.process.await_log("ready to accept connections")

    def stop(self):
        self.process.stop(signal.SIGQUIT)

    def new_database(self):
        name, server = f"t{uuid.uuid4().hex}", f"postgresql://angio:s3cret@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)


class Api(httpx.Client):
    """An httpx client with the steps that most tests take."""

    def __init__(self, process):
        self.process, self.url = process, process.await_log(r"Serving on (\S+)")[1]
        super().__init__(base_url=self.url, timeout=120, trust_env=False)

    def submit(self, body, kind="runs"):
        reply = self.post(f"/{kind}", json=body)
        assert reply.status_code == 202, reply.text
        return reply.headers["Location"]

    def ended(self, path):
        def final():
            job = self.get(path, params={"wait": 5}).json()
            return job["status"] in ("succeeded", "failed", "cancelled") and job

        return eventually(final, 180)

    def completed(self, body, kind="runs"):
        job = self.ended(path := self.submit(body, kind))
        assert job["status"] == "succeeded", job["error"]
        return path

    def under_way(self, path, share=0.05):
        eventually(lambda: self.get(path).json()["progress"] > share, 180)

    def numbers(self, path):
        parts = ("tipcount", "density", "summary", "network")
        return [self.get(f"{path}/{part}").raise_for_status().content for part in parts]


class Deployment:
    """Starts angio's processes with shared settings, and ends them all."""

    def __init__(self, **settings):
        self.settings, self._processes, self._clients = settings, [], []

    def start(self, *command, **settings):
        self._processes.append(Process(*command, env=environment(**self.settings | settings)))
        return self._processes[-1]

    def connect(self, process):
        self._clients.append(Api(process))
        return self._clients[-1]

    def serve(self, folder, *options, **settings):
        command = ANGIO, "serve", "--port", "0", "--data-dir", str(folder), *options
        return self.connect(self.start(*command, **settings))

    def api(self):
        assert self.start(ANGIO, "migrate").popen.wait(60) == 0
        return self.connect(self.start(ANGIO, "api", "--port", "0"))

    def workers(self, count=1, threads=1):
        started = [self.start(ANGIO, "worker", threads=threads) for _ in range(count)]
        for process in started:
            process.await_log("Worker ready")
        return started

    def close(self):
        for client in self._clients:
            client.close()
        for process in self._processes:
            process.stop()
