"""Throwaway servers on loopback: Postgres, PgBouncer, Redis, RabbitMQ and angio's processes."""

import json
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import closing, suppress
from pathlib import Path

import httpx
import psutil
import psycopg

from tests import forked
from worker.store import schema
from worker.store.database import Database

ANGIO = str(Path(sys.executable).with_name("angio"))
CELERY = str(Path(sys.executable).with_name("celery")), "-A", "worker"
# Stands for `python -c`.
SCRIPT = object()
FETCHED = "taking the shard from the database"
# Far longer than any wait takes on a busy machine, compiling included.
PATIENCE_SECONDS = 240


def eventually(look, holds=bool):
    """The first value of `look` that `holds`. If none comes, the failure shows the last."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not holds(seen := look()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up after {PATIENCE_SECONDS} s, and last saw:\n{seen}")
        time.sleep(0.05)
    return seen


def free_port():
    """One that stays free while its server starts or restarts.

    It lies below the ports that connections are given, and other test processes see it claimed
    by its twin in UDP.
    """
    for port in random.sample(range(20_000, 32_000), 1000):
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            claim.close()
        else:
            claim.detach()
            return port
    raise OSError("no port is free")


def environment(**settings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("ANGIO_", "CELERY_"))}
    return inherited | {f"ANGIO_{name.upper()}": str(value) for name, value in settings.items()}


def postgres_programs():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    return found[-1] and Path(found[-1]).parent


def system_program(name):
    # Debian's rabbitmq-server on the PATH is a wrapper that runs the machine's own node.
    return shutil.which(name, path=f"/usr/lib/rabbitmq/bin:{os.environ['PATH']}:/usr/sbin")


def unprivileged(folder):
    """The options of a process that works in this folder, and refuses to run as root."""
    if os.geteuid() != 0:
        return {"cwd": folder}
    shutil.chown(folder, "nobody")
    return {"cwd": folder, "user": "nobody"}


def sql(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


class Process:
    # The tests turn it on. Benchmarks measure real processes.
    forks = False

    def __init__(self, *command, is_fresh=False, **options):
        """angio's commands and `SCRIPT`s are forked, unless they must begin with nothing loaded."""
        handle, name = tempfile.mkstemp(prefix="angio-test-", suffix=".log")
        self._log, self._last_log = Path(name), None
        if self.forks and not is_fresh and command[0] in (ANGIO, SCRIPT):
            script, *words = (forked.COMMAND, *command[1:]) if command[0] == ANGIO else command[1:]
            self.popen = forked.Forked(script, words, (name, name), **options)
        else:
            self.popen = subprocess.Popen(command, stdout=handle, stderr=handle, **options)
        os.close(handle)

    @property
    def log(self):
        return self._log.read_text() if self._last_log is None else self._last_log

    def await_log(self, pattern):
        eventually(lambda: self.log, lambda log: re.search(pattern, log) or self._has_ended())
        match = re.search(pattern, self.log)
        assert match, self.log
        return match

    def _has_ended(self):
        return self.popen.poll() is not None

    def exit_code(self):
        eventually(lambda: self.log, lambda _: self._has_ended())
        return self.popen.poll()

    def children(self):
        return [] if self._has_ended() else psutil.Process(self.popen.pid).children(recursive=True)

    def signal_all(self, how):
        for process in (self.popen, *self.children()):
            with suppress(psutil.NoSuchProcess):
                process.send_signal(how)

    def stop(self, how=signal.SIGKILL):
        children = self.children()
        self.popen.send_signal(how)
        code = self.popen.wait() if how == signal.SIGKILL else self.exit_code()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        self._last_log = self.log
        self._log.unlink(missing_ok=True)
        return code


class Redis:
    """`tls` is the file that holds its key and certificate."""

    def __init__(self, password=None, tls=None):
        self.port, self.password = free_port(), password
        login = f":{password}@" if password else ""
        self.url = f"{'rediss' if tls else 'redis'}://{login}127.0.0.1:{self.port}/0"
        self._options = ["--bind", "127.0.0.1", "--save", "", "--requirepass", password or ""]
        self._options += ["--port", "0" if tls else str(self.port)]
        if tls:
            self._options += ["--tls-port", str(self.port), "--tls-auth-clients", "no"]
            self._options += ["--tls-cert-file", tls, "--tls-key-file", tls]
        self.start()

    def start(self):
        self.process = Process("redis-server", *self._options, cwd=tempfile.gettempdir())
        self.process.await_log("Ready to accept")

    def room(self, number):
        """The URL of queues that no other room shares."""
        return f"{self.url[:-1]}{number}"

    def close(self):
        self.process.stop()


class RabbitMQ:
    """A node with its own port mapper. It listens in plain, and with the certificate in `tls`."""

    ROOMS = 6

    def __init__(self, folder, tls):
        self.port, tls_port, mapper_port, node_port = (free_port() for _ in range(4))
        self.url = f"amqp://angio:s3cret@127.0.0.1:{self.port}//"
        self.tls_url = f"amqps://angio:s3cret@127.0.0.1:{tls_port}//"
        (folder / "rabbitmq.conf").write_text(
            f"listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            f"listeners.ssl.1 = 127.0.0.1:{tls_port}\n"
            f"ssl_options.certfile = {tls}\nssl_options.keyfile = {tls}\n"
            "distribution.listener.interface = 127.0.0.1\n"
            f"load_definitions = {folder / 'definitions.json'}\n"
        )
        hosts = ["/", *map(str, range(self.ROOMS))]
        rights = {"user": "angio", "configure": ".*", "write": ".*", "read": ".*"}
        definitions = {
            "users": [{"name": "angio", "password": "s3cret", "tags": ""}],
            "vhosts": [{"name": name} for name in hosts],
            "permissions": [rights | {"vhost": name} for name in hosts],
        }
        (folder / "definitions.json").write_text(json.dumps(definitions))
        (folder / "plugins").write_text("[].")
        settings = {
            "HOME": folder,
            "ERL_EPMD_PORT": mapper_port,
            "RABBITMQ_NODENAME": f"angio{self.port}@localhost",
            "RABBITMQ_DIST_PORT": node_port,
            "RABBITMQ_CONF_ENV_FILE": folder / "none",
            "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
            "RABBITMQ_ADVANCED_CONFIG_FILE": folder / "none.config",
            "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "plugins",
            "RABBITMQ_MNESIA_BASE": folder / "data",
            "RABBITMQ_LOG_BASE": folder,
            "RABBITMQ_LOGS": "-",
            # One scheduler that does not spin leaves the cores to the workers.
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+S 1:1 +sbwt none +sbwtdcpu none +sbwtdio none",
            # It also tries to start a mapper, which must find the port taken.
            "ERL_EPMD_ADDRESS": "127.0.0.1",
        }
        env = {"PATH": os.environ["PATH"]} | {name: str(v) for name, v in settings.items()}
        self._mapper = Process("epmd", "-d", env=env)
        self._mapper.await_log("epmd running")
        self._options = {"env": env, "cwd": folder}
        self.start()

    def start(self):
        self.process = Process(system_program("rabbitmq-server"), **self._options)
        self.process.await_log("Server startup complete")

    def room(self, number):
        """The URL of queues that no other room shares."""
        return f"{self.url[:-1]}{number}"

    def close(self):
        self.process.stop()
        self._mapper.stop()


class PgBouncer:
    """In transaction mode, with fewer connections to the server than it has clients."""

    def __init__(self, postgres):
        self._server, self.port = postgres.port, free_port()
        self._folder = Path(tempfile.mkdtemp(prefix="angio-pgbouncer-"))
        (self._folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=angio\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 3\n"
        )
        command = system_program("pgbouncer"), "pgbouncer.ini"
        self.process = Process(*command, **unprivileged(self._folder))
        self.process.await_log("process up")

    def through(self, url):
        return url.replace(f":{self._server}/", f":{self.port}/")

    def close(self):
        self.process.stop()
        shutil.rmtree(self._folder)


class Postgres:
    def __init__(self):
        self.port, self._folder = free_port(), tempfile.mkdtemp(prefix="angio-postgres-")
        self._as = unprivileged(self._folder)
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

    def new_database(self, options=""):
        name, server = f"t{uuid.uuid4().hex}", f"postgresql://angio:s3cret@127.0.0.1:{self.port}"
        sql(f"{server}/postgres", f"CREATE DATABASE {name} {options}")
        return f"{server}/{name}"

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)


class Api(httpx.Client):
    """An httpx client with the steps that most tests take."""

    def __init__(self, url, process=None):
        self.url, self.process = url, process
        super().__init__(base_url=self.url, timeout=None, trust_env=False)

    def submit(self, body, kind="runs"):
        reply = self.post(f"/{kind}", json=body)
        assert reply.status_code == 202, reply.text
        return reply.headers["Location"]

    def ended(self, path):
        return eventually(
            lambda: self.get(path, params={"wait": 5}).json(),
            lambda job: job["status"] in ("succeeded", "failed", "cancelled"),
        )

    def completed(self, body, kind="runs"):
        job = self.ended(path := self.submit(body, kind))
        assert job["status"] == "succeeded", job["error"]
        return path

    def under_way(self, path, share=0.05):
        eventually(lambda: self.get(path).json(), lambda job: job["progress"] > share)

    def numbers(self, path):
        parts = ("tipcount", "density", "summary", "network")
        return [self.get(f"{path}/{part}").raise_for_status().content for part in parts]


def is_served_by_the_broker(api, worker):
    """Whether a run gets to the worker without its looking in the database."""
    fetched = worker.log.count(FETCHED)
    api.completed({"grid": {"nodes": 21}, "days": 1, "replicas": 2})
    return worker.log.count(FETCHED) == fetched


class Deployment:
    """Starts angio's processes with shared settings, and ends them all."""

    def __init__(self, **settings):
        self.settings = {"lease_seconds": 3600} | settings
        self.processes, self._clients = [], []

    def start(self, *command, is_fresh=False, **settings):
        env = environment(**self.settings | settings)
        self.processes.append(Process(*command, is_fresh=is_fresh, env=env))
        return self.processes[-1]

    def connect(self, process):
        self._clients.append(Api(process.await_log(r"Serving on (\S+)")[1], process))
        return self._clients[-1]

    def serve(self, folder, *options, **settings):
        command = ANGIO, "serve", "--port", "0", "--data-dir", str(folder), *options
        return self.connect(self.start(*command, **settings))

    def migrate(self):
        with closing(Database(self.settings["database_url"])) as database:
            schema.migrate(database)

    def api(self, is_fresh=True, **settings):
        """Tests look at what a fresh one has loaded."""
        self.migrate()
        return self.connect(self.start(ANGIO, "api", "--port", "0", is_fresh=is_fresh, **settings))

    def workers(self, count=1, threads=1, **settings):
        started = [self.start(ANGIO, "worker", threads=threads, **settings) for _ in range(count)]
        for process in started:
            process.await_log("Taking tasks")
        return started

    def sql(self, statement):
        return sql(self.settings["database_url"], statement)

    def at_the_start_of(self, count, condition="true"):
        """Waits until so many shards are in hand, and are far from their ends."""
        in_hand = f"SELECT progress FROM shards WHERE leased AND {condition}"
        eventually(lambda: self.sql(in_hand), lambda rows: sum(p < 0.4 for (p,) in rows) >= count)

    def let_a_lease_lapse(self):
        """That of the one shard that nobody renews. No other lapses, however slow the machine."""
        self.sql("UPDATE shards SET lease_until = 1e12 WHERE leased")
        unrenewed = "SELECT number FROM shards WHERE lease_until = 1e12"
        eventually(lambda: self.sql(unrenewed), lambda rows: len(rows) == 1)
        self.sql("UPDATE shards SET lease_until = 0 WHERE lease_until = 1e12")

    def close(self):
        for client in self._clients:
            client.close()
        for process in self.processes:
            process.stop()
