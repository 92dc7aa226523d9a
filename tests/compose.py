"""`make test-compose`: the image and the compose file on a real engine, by the manual's commands.

Each deployment is a clone in a temporary folder, with a project name and a port of its own. So it
shares no container, image name, volume or `.env` with one that is in use.
"""

import json
import os
import shutil
import subprocess
import sys
import uuid
from contextlib import closing

import httpx
import numpy as np
import pytest

import angio
from tests.manual import ROOT, blocks
from tests.servers import Api, eventually, free_port
from tests.specs import IMAGED, SHARDED, SMALL

LAST_RELEASE, ITS_COMMIT = "0.3.0", "5e67f7b"
PUBLISHED = "127.0.0.1:8000:"
# Over a minute, since each worker has one thread.
LONG = SMALL | {"replicas": 3_000_000}
KEY = {"Authorization": "Bearer a-long-random-key"}


def from_the_manual(page, word):
    (block,) = (block for block in blocks(ROOT / "docs" / page, "sh") if word in block)
    return block


START = from_the_manual("guide/group.md", "docker-compose up")
BACK_UP, RESTORE, UPGRADE = (
    from_the_manual("operations.md", word) for word in ("pg_dump", "pg_restore", "git pull")
)
UP = START.splitlines()[-1]


def compose_command():
    for command in ("docker compose", "docker-compose"):
        if not subprocess.run(f"{command} version", shell=True, capture_output=True).returncode:
            return command
    pytest.fail("neither `docker compose` nor `docker-compose` is installed")


class Checkout:
    """A user's clone of one commit, or else of this working tree."""

    def __init__(self, folder, commit=None):
        self.project, self.port = f"angio-test-{uuid.uuid4().hex[:8]}", free_port()
        self.api = Api(f"http://127.0.0.1:{self.port}")
        self.folder, self._origin = folder / self.project, folder / "origin"
        self._compose = compose_command()
        foreign = "ANGIO_", "COMPOSE_", "GIT_", "POSTGRES_"
        self._environment = {k: v for k, v in os.environ.items() if not k.startswith(foreign)}
        self._environment |= {"COMPOSE_PROJECT_NAME": self.project, "COMPOSE_HTTP_TIMEOUT": "600"}
        self._environment["ANGIO_THREADS"] = "1"
        self.publish(commit)
        self.sh(f"git clone origin {self.project}", folder)

    def sh(self, script, folder=None):
        script = script.replace("docker-compose ", f"{self._compose} ")
        options = {"cwd": folder or self.folder, "env": self._environment, "text": True}
        done = subprocess.run(["bash", "-ec", script], capture_output=True, **options)
        assert done.returncode == 0, f"{script}\n{done.stdout}\n{done.stderr}"
        return done.stdout

    def publish(self, commit=None):
        """Makes it what `git pull` gets, changed only in its port."""
        self._origin.mkdir(exist_ok=True)
        self.sh("git init; git rm -r --ignore-unmatch .", self._origin)
        if commit:
            self.sh(f"git archive --output '{self._origin}.tar' {commit}", ROOT)
            self.sh("tar -xf ../origin.tar", self._origin)
        else:
            for name in self.sh("git ls-files -z -co --exclude-standard", ROOT).split("\0"):
                if (ROOT / name).is_file():
                    (self._origin / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy(ROOT / name, self._origin / name)
        text = (file := self._origin / "docker-compose.yml").read_text()
        assert text.count(PUBLISHED) == 1
        assert "name:" not in text, "a fixed name would be shared with a deployment"
        file.write_text(text.replace(PUBLISHED, f"127.0.0.1:{self.port}:"))
        author = "-c user.name=test -c user.email=test@localhost -c commit.gpgsign=false"
        self.sh(f"git add --all; git {author} commit --no-verify -m next", self._origin)

    def containers(self):
        """By service and number, such as worker 2."""
        own = f"docker ps -aq --filter label=com.docker.compose.project={self.project}"
        name = "{0[com.docker.compose.service]} {0[com.docker.compose.container-number]}"
        found = json.loads(self.sh(f"docker inspect $({own})"))
        return {name.format(one["Config"]["Labels"]): one for one in found}

    def states(self):
        def state(now):
            if now["Running"]:
                return now.get("Health", {}).get("Status")
            return f"{now['Status']} with {now['ExitCode']}"

        return {name: state(one["State"]) for name, one in self.containers().items()}

    def becomes_healthy(self):
        healthy = dict.fromkeys(
            ["postgres 1", "redis 1", "api 1", "worker 1", "worker 2"], "healthy"
        )
        eventually(self.states, lambda now: now == healthy | {"migrate 1": "exited with 0"})
        assert {one["RestartCount"] for one in self.containers().values()} == {0}

    def answers(self):
        def health():
            try:
                return self.api.get("/health").status_code
            except httpx.TransportError as error:
                return error

        eventually(health, lambda seen: seen == 200)

    def log(self, services="migrate api worker"):
        return self.sh(f"docker-compose logs --no-color {services}")

    def count(self, shards):
        query = f"SELECT count(*) FROM shards WHERE {shards}"
        return int(self.sh(f"docker-compose exec -T postgres psql -U angio -Atc '{query}'"))

    def assert_nothing_was_compiled(self):
        listing = "find /home/angio/kernels -name '*.nbc'"
        containers = self.containers()
        built = set(self.sh(f"docker run --rm {containers['api 1']['Image']} {listing}").split())
        assert built
        for name in ("api 1", "worker 1", "worker 2"):
            assert set(self.sh(f"docker exec {containers[name]['Id']} {listing}").split()) == built
        assert "compil" not in self.log().lower()

    def close(self):
        self.api.close()
        # pytest shows it if the test has failed.
        print(self.log(services=""))
        self.sh("docker-compose down --volumes --remove-orphans")
        own = f"--filter 'reference={self.project}*' --format '{{{{.Repository}}}}:{{{{.Tag}}}}'"
        # Their layers stay in the engine's cache, for the next build.
        for image in self.sh(f"docker image ls {own}").split():
            self.sh(f"docker image rm --no-prune {image}")


def test_the_last_release_is_upgraded_with_its_jobs(tmp_path):
    with closing(Checkout(tmp_path, ITS_COMMIT)) as old:
        api = old.api
        old.sh(UP)
        old.answers()
        stored = api.completed(IMAGED)
        before = [api.get(f"{stored}/{part}").json() for part in ("tipcount", "replicas")]
        api.under_way(begun := api.submit(LONG), 0.005)
        old.sh("docker-compose stop worker")
        queued = api.submit(SMALL), api.submit({"base": SMALL, "vary": {"days": [1, 2]}}, "sweeps")

        old.publish()
        old.sh(BACK_UP + UPGRADE)
        old.answers()
        for path in queued:
            job = api.ended(path)
            assert (job["status"], job["engine_version"]) == ("succeeded", angio.__version__)
        eventually(old.log, lambda log: f"{begun[6:]} was begun by angio {LAST_RELEASE}" in log)
        api.under_way(begun, 0)
        api.post(f"{begun}/cancel")
        assert api.get(stored).json()["engine_version"] == LAST_RELEASE
        for part, then in zip(("tipcount", "replicas"), before, strict=True):
            del then["warnings"]
            now = api.get(f"{stored}/{part}").json()
            assert {key: now[key] for key in then} == then

        # With no key, as the README has it.
        (script,) = blocks(ROOT / "README.md", "python")
        script = script.replace("http://127.0.0.1:8000", api.url)
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
        assert (tmp_path / "tipcount.png").read_bytes().startswith(b"\x89PNG")
        old.becomes_healthy()
        old.assert_nothing_was_compiled()


@pytest.fixture(scope="module")
def _group(tmp_path_factory):
    with closing(Checkout(tmp_path_factory.mktemp("group"))) as checkout:
        checkout.sh(START)
        checkout.api.headers.update(KEY)
        yield checkout


@pytest.fixture
def group(_group):
    """Started as the guide says, and running whatever the test before has done."""
    _group.sh(UP)
    _group.answers()
    for run in _group.api.get("/runs").json()["items"]:
        _group.api.post(f"/runs/{run['id']}/cancel")
    return _group


def test_every_container_becomes_healthy_and_a_first_run_compiles_nothing(group):
    group.becomes_healthy()
    api = group.api
    assert api.get("/ready").json()["workers"] == 2
    paper = api.completed({"seed": 0})
    counts = api.get(f"{paper}/tipcount").json()
    known = np.genfromtxt(
        ROOT / "tests/data/reference/plank_sleeman.csv", delimiter=",", names=True
    )
    mean, sem = (
        np.interp(known["step"], counts["step"], counts["ensemble"][key]) for key in ("mean", "sem")
    )
    assert (abs(mean - known["ensemble_mean"]) <= 4 * sem + 0.1).all()
    assert api.get(f"{paper}/tipcount.png").content.startswith(b"\x89PNG")
    assert api.get(f"{api.completed(IMAGED)}/flow").status_code == 200
    group.assert_nothing_was_compiled()


def assert_needs_the_key(api):
    for headers, status in (({}, 401), ({"Authorization": "Bearer wrong"}, 401), (KEY, 202)):
        reply = httpx.post(
            f"{api.url}/runs", json=SMALL, headers=headers, trust_env=False, timeout=None
        )
        assert reply.status_code == status


def test_the_key_is_enforced(group):
    assert_needs_the_key(group.api)


def test_down_needs_no_kill_and_loses_no_work(group):
    api = group.api
    undisturbed = api.numbers(api.completed(SHARDED))
    endless = api.submit(LONG)
    eventually(lambda: group.count("first_replica = 0"), lambda leads: leads == 0)
    short, left = api.submit(SHARDED), group.count("true")
    # `down` stops and then removes. Whatever is slow to stop is killed, and exits with 137.
    group.sh("docker-compose stop")
    assert set(group.states().values()) == {"exited with 0"}
    group.sh("docker-compose down; docker-compose up --detach api")
    group.answers()
    assert group.count("leased OR losses > 0") == 0
    assert 0 < group.count("true") <= left
    kept = api.get(endless).json()["progress"]
    assert kept > 0
    group.sh(UP)
    api.under_way(endless, kept)
    api.post(f"{endless}/cancel")
    assert api.ended(short)["status"] == "succeeded"
    assert api.numbers(short) == undisturbed


def test_a_backup_is_restored_on_a_new_machine(group):
    api = group.api
    finished, endless = api.completed(SMALL), api.submit(LONG)
    before = api.numbers(finished)
    api.under_way(endless, 0)
    group.sh(BACK_UP)
    group.sh(f"docker-compose down --volumes\n{UP}")
    group.answers()
    assert api.get(finished).status_code == 404
    replaced = api.submit(SMALL)
    group.sh(RESTORE)
    group.answers()
    assert (api.numbers(finished), api.get(replaced).status_code) == (before, 404)
    api.under_way(endless, api.get(endless).json()["progress"])
    api.post(f"{endless}/cancel")
    assert api.numbers(api.completed(SMALL)) == before
    assert_needs_the_key(api)
    group.becomes_healthy()
