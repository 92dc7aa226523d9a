"""A result comes from one version of angio, across upgrades and in mixed clusters."""

import gzip
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, delete, insert, select, update

from angio import RunSpec
from angio.version import ENGINE_VERSION, FORMAT_VERSION
from tests.specs import LEFT_UNFINISHED, SHARDED, SMALL
from worker.plans import Role, plan_run
from worker.store import leases, queries, schema, tables, turns
from worker.store.database import Database
from worker.store.submit import submit

DATA = Path(__file__).with_name("data")


def copy_as_it_is(file, url):
    """Makes the file's schema at `url`, and fills it with the file's rows."""
    with (
        closing(Database(f"sqlite:///{file}")) as source,
        closing(Database(url)) as target,
        source.reading() as rows,
        target.writing() as connection,
    ):
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(schema.SCRIPTS))
        command.upgrade(config, rows.exec_driver_sql("SELECT * FROM alembic_version").scalar())
        (old := MetaData()).reflect(rows)
        for table in old.sorted_tables:
            found = rows.execute(select(table)).mappings().all()
            if found and table.name != "alembic_version":
                connection.execute(insert(table), found)
        for name in ("jobs", "shards"):
            connection.exec_driver_sql(f"SELECT setval('{name}_number_seq', 100)")


@pytest.mark.parametrize("store", ["sqlite", "postgres"])
@pytest.mark.parametrize("release", LEFT_UNFINISHED)
def test_what_an_earlier_release_left_unfinished_is_finished(
    release, store, request, tmp_path, numbers_of
):
    packed, requests = DATA / f"unfinished-{release}.db.gz", LEFT_UNFINISHED[release]
    (file := tmp_path / "angio.db").write_bytes(gzip.decompress(packed.read_bytes()))
    if store == "sqlite":
        api = request.getfixturevalue("local").serve(tmp_path)
        worker = api.process
    else:
        cluster = request.getfixturevalue("cluster")
        copy_as_it_is(file, cluster.settings["database_url"])
        api, (worker,) = cluster.api(is_fresh=False), cluster.workers(threads=2)

    def post(key, route, body):
        return api.post(route, json=body, headers={"Idempotency-Key": key})

    paths = {key: post(key, *sent).headers["Location"] for key, sent in requests.items()}
    for path in paths.values():
        job = api.ended(path)
        assert job["status"] == "succeeded", job["error"]
    runs = api.get("/runs").json()["items"]
    assert len(runs) == 4
    for job in [*runs, *api.get("/sweeps").json()["items"]]:
        assert (job["engine_version"], job["format_version"]) == (ENGINE_VERSION, FORMAT_VERSION)
    _, merged = requests["half-merged"]
    assert api.numbers(paths["half-merged"]) == numbers_of(merged)
    begun = sum(key.startswith("half") for key in requests)
    assert worker.log.count(f"was begun by angio {release}, and starts afresh") == begun
    assert post("half-merged", "/runs", merged | {"seed": None}).status_code == 422
    assert post("no-seed", "/runs", requests["no-seed"][1] | {"days": 9}).status_code == 422


def test_a_run_stays_with_its_version_while_that_has_a_worker(database):
    broker, one = [], leases.Product(tally={"ensemble/x": np.array([1])})
    database.publish = broker.append
    job = submit(database, plan_run(RunSpec(**SHARDED)), None, 10)

    def claim():
        return leases.claim(database, broker[-1], 60, is_alone=True)

    leases.complete(database, claim(), one)
    theirs = claim()
    with database.writing() as connection:
        connection.execute(update(tables.jobs).values(engine_version="9.9"))
        alive = {"id": "other", "seen_at": database.now(), "engine_version": "9.9"}
        connection.execute(insert(tables.workers).values(alive))
    assert claim() is turns.oldest(database) is None
    assert queries.result_of(database, job).arrays["ensemble/x"] == [1]

    with database.writing() as connection:
        connection.execute(delete(tables.workers))
    assert turns.oldest(database).message == broker[-1]
    assert claim() is None
    leases.complete(database, theirs, one)
    ours = claim()
    assert ours.role == Role.LEAD
    leases.complete(database, ours, one)
    assert queries.result_of(database, job).arrays["ensemble/x"] == [1]
    assert queries.find(database, "run", job.id).engine_version == ENGINE_VERSION


def test_a_job_that_only_a_newer_version_can_read_fails_with_the_remedy(database):
    job = submit(database, plan_run(RunSpec(**SMALL)), None, 10)
    with database.writing() as connection:
        connection.execute(update(tables.jobs).values(engine_version="9.9", spec='{"new": 1}'))
    assert leases.claim(database, turns.oldest(database).message, 60, is_alone=True) is None
    assert "Upgrade the workers" in queries.find(database, "run", job.id).error
