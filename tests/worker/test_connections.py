"""Addresses, certificates, and databases that are unsuitable or far away."""

import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import event

from angio import RunSpec
from angio.spec.sweep import SweepSpec
from tests.servers import Redis, sql
from tests.specs import SMALL
from worker.broker import Publisher, celery_app, check_credentials
from worker.plans import plan_run, plan_sweep
from worker.settings import SetupError
from worker.store import schema
from worker.store.database import Database
from worker.store.submit import CommitRace, submit


@pytest.mark.parametrize(
    ("written", "password"),
    [(raw, raw) for raw in ("a/b", "a@b", "1/a@b:c#d?e", "[a] ü", "100%")] + [("a%2Fb", "a/b")],
)
def test_a_password_may_hold_anything(written, password):
    for scheme in ("redis", "amqp"):
        broker = celery_app(f"{scheme}://me:{written}@127.0.0.1:1/0").connection_for_write()
        assert (broker.hostname, broker.port, broker.password) == ("127.0.0.1", 1, password)
    url = Database(f"postgres://me@work:{written}@127.0.0.1/db?application_name=a@b").engine.url
    assert (url.username, url.password, url.host) == ("me@work", password, "127.0.0.1")
    assert url.query == {"application_name": "a@b"}


@pytest.mark.parametrize(
    "place", ["me:s3cret", "me:s3cret?a=b@127.0.0.1/0", "me:s3cret@127.0.0.1:port/0"]
)
def test_a_bad_address_is_refused_without_being_shown(place):
    for opened, scheme in ((celery_app, "redis"), (celery_app, "http"), (Database, "postgresql")):
        with pytest.raises(SetupError, match="must look like") as refusal:
            opened(f"{scheme}://{place}")
        assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("name", ["CELERY_BROKER_URL", "CELERY_BROKER_WRITE_URL"])
def test_celerys_own_variables_are_ignored_aloud(name, monkeypatch, caplog):
    monkeypatch.setenv(name, "redis://127.0.0.1:2/0")
    assert celery_app("redis://127.0.0.1:1/0").connection_for_write().port == 1
    assert f"{name} is ignored" in caplog.text


def test_a_brokers_certificate_is_checked(redis_installed, certificates, caplog):
    with closing(Redis(tls=certificates / "server.pem")) as redis:
        trusting = f"{redis.url}?ssl_ca_certs={certificates}/authority.pem"
        assert Publisher(trusting).is_reachable()
        assert Publisher(f"{redis.url}?ssl_cert_reqs=none").is_reachable()
        for url in (redis.url, trusting.replace("127.0.0.1", "localhost")):
            caplog.clear()
            assert not Publisher(url).is_reachable()
            assert "certificate verify failed" in caplog.text
            with pytest.raises(SetupError, match="certificate verify failed"):
                check_credentials(url)
    # A worker may start while its broker is away.
    check_credentials(redis.url)


def assert_refused(url, cause):
    with closing(Database(url)) as database:
        for start in (schema.migrate, schema.require_current):
            with pytest.raises(SetupError, match=cause):
                start(database)


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_that_cannot_hold_every_name_is_refused(postgres, encoding):
    url = postgres.new_database(f"ENCODING '{encoding}' TEMPLATE template0")
    assert_refused(url, f"{encoding}, and angio needs UTF8")


def test_a_read_only_database_is_refused(postgres):
    url = postgres.new_database()
    sql(url, f"ALTER DATABASE {url.rpartition('/')[2]} SET default_transaction_read_only = on")
    assert_refused(url, "read-only")


def test_an_old_sqlite_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    assert_refused(f"sqlite:///{tmp_path}/angio.db", "needs 3.35")


def test_a_large_sweep_takes_few_statements(postgres):
    sweep = SweepSpec(base=SMALL | {"tags": ["a"]}, vary={"seed": list(range(2500))})
    with closing(Database(postgres.new_database())) as database:
        schema.migrate(database)
        statements = []
        event.listen(database.engine, "after_cursor_execute", lambda *a: statements.append(a[2]))
        submit(database, plan_sweep(sweep, sweep.combinations()), None, 10_000)
    assert len(statements) < 20


def test_a_submission_that_was_given_up_is_not_committed(database):
    race = CommitRace()
    assert race.win()
    with pytest.raises(TimeoutError):
        submit(database, plan_run(RunSpec(**SMALL)), None, 10, race)
    with database.reading() as connection:
        assert connection.exec_driver_sql("SELECT * FROM jobs").all() == []


def test_an_error_reply_to_a_post_says_whether_there_may_be_a_job(site, proxy):
    api = site.api(database_url=proxy.through(site.settings["database_url"]), lease_seconds=3)
    proxy.fall_silent_at(b"INSERT INTO shards")
    unmade = api.post("/runs", json=SMALL)
    assert unmade.status_code == 503
    assert "made no job" in unmade.json()["detail"]

    # The commit gets through, and its answer does not.
    proxy.fall_silent_at(b"INSERT INTO shards", b"COMMIT\0")
    headers = {"Idempotency-Key": "in doubt"}
    doubtful = api.post("/runs", json=SMALL, headers=headers)
    assert doubtful.status_code == 503
    assert doubtful.headers["Location"] in doubtful.json()["detail"]
    made = api.get(doubtful.headers["Location"]).json()["id"]
    assert (
        made == doubtful.json()["id"] == api.post("/runs", json=SMALL, headers=headers).json()["id"]
    )
    assert site.sql("SELECT id FROM jobs") == [(made,)]
