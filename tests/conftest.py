import gc
import os
import shutil
import subprocess
from contextlib import closing

import pytest
import trustme
from hypothesis import HealthCheck, settings

import angio
from tests import servers
from tests.dealing import dealt
from tests.specs import LOPSIDED

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests start angio hundreds of times, and each start would compile its modules again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Otherwise glibc hands freed arrays back, and a tenth of the time goes on faulting them in again.
os.environ |= {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
gc.set_threshold(50_000)
servers.Process.forks = True
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Compiles the kernels once, and not in every process that the tests start with."""
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        subprocess.run([servers.ANGIO, "compile"], check=True)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        items[:] = dealt(items, config.workerinput["workercount"])


def require(found, what):
    if not found:
        (pytest.fail if os.environ.get("REQUIRE_ALL_TESTS") else pytest.skip)(
            f"{what} is not installed"
        )
    return found


@pytest.fixture(scope="session")
def postgres():
    require(servers.postgres_programs(), "PostgreSQL (initdb)")
    with closing(servers.Postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def redis_installed():
    require(shutil.which("redis-server"), "Redis (redis-server)")


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """A folder with authority.pem, and server.pem that it has signed for 127.0.0.1 only."""
    folder, authority = tmp_path_factory.mktemp("certificates"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "authority.pem")
    server = authority.issue_cert("127.0.0.1")
    server.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    return folder


@pytest.fixture
def rabbitmq(tmp_path, certificates):
    require(servers.system_program("rabbitmq-server"), "RabbitMQ (rabbitmq-server)")
    with closing(servers.RabbitMQ(tmp_path, certificates / "server.pem")) as server:
        yield server


@pytest.fixture
def pgbouncer(postgres):
    require(servers.system_program("pgbouncer"), "PgBouncer")
    with closing(servers.PgBouncer(postgres)) as server:
        yield server


@pytest.fixture(scope="session")
def chromium_path():
    names = ("chromium", "chromium-browser", "google-chrome")
    return require(next(filter(None, map(shutil.which, names)), None), "Chromium")


@pytest.fixture
def redis(redis_installed):
    with closing(servers.Redis()) as server:
        yield server


@pytest.fixture
def local():
    with closing(servers.Deployment()) as deployment:
        yield deployment


@pytest.fixture
def cluster(postgres, redis):
    urls = {"database_url": postgres.new_database(), "broker_url": redis.url}
    with closing(servers.Deployment(**urls)) as deployment:
        yield deployment


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    with closing(servers.Deployment()) as deployment:
        yield deployment.serve(tmp_path_factory.mktemp("embedded"))


@pytest.fixture(scope="session")
def production(postgres, redis_installed):
    with closing(servers.Redis()) as redis:
        urls = {"database_url": postgres.new_database(), "broker_url": redis.url}
        with closing(servers.Deployment(**urls)) as deployment:
            client = deployment.api()
            deployment.workers(threads=2)
            yield client


@pytest.fixture(params=["embedded", "production"])
def api(request):
    """The service on SQLite, and again on Postgres and Redis with a worker process."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def lopsided():
    return angio.simulate(LOPSIDED | {"solvers": ["ensemble", "master", "continuum"]})
