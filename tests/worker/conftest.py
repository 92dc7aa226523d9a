import json
from contextlib import closing
from functools import cache

import pytest

from tests.proxy import Proxy
from tests.servers import Deployment, Redis, sql
from tests.specs import SHARDED
from worker.store import schema
from worker.store.database import Database


@pytest.fixture(params=["sqlite", "postgres"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/angio.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(url):
    with closing(Database(url)) as opened:
        schema.migrate(opened)
        yield opened


@pytest.fixture(scope="session")
def numbers_of(embedded):
    """What a run gives when nothing goes wrong. Each is computed once."""
    once = cache(lambda text: embedded.numbers(embedded.completed(json.loads(text))))
    return lambda spec: once(json.dumps(spec))


@pytest.fixture
def undisturbed(numbers_of):
    return numbers_of(SHARDED)


@pytest.fixture(scope="session")
def _site(postgres, redis_installed):
    # Users paste such a password into a URL as it is.
    with closing(Redis(password="s3cret/s3cret@#s3cret")) as redis:
        urls = {"database_url": postgres.new_database(), "broker_url": redis.url}
        with closing(Deployment(**urls)) as deployment:
            yield deployment.settings, deployment.api(is_fresh=False), redis


@pytest.fixture
def site(_site):
    """An empty database, Redis and an API, which tests share. Each starts its own workers."""
    settings, client, redis = _site
    with closing(Deployment(**settings)) as deployment:
        deployment.client, deployment.redis = client, redis
        yield deployment
    logs = [process.log for process in (client.process, *deployment.processes)]
    for table in ("jobs", "workers"):
        sql(settings["database_url"], f"DELETE FROM {table}")
    redis.close()
    redis.start()
    assert "s3cret" not in "".join(logs)


@pytest.fixture
def proxy(postgres):
    with closing(Proxy(postgres.port)) as opened:
        yield opened
