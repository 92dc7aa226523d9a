"""Real processes are killed, frozen and restarted. The numbers must not change."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import psycopg
from redis import Redis as RedisClient

from tests.servers import (
    ANGIO,
    FETCHED,
    SCRIPT,
    Deployment,
    Postgres,
    eventually,
    is_served_by_the_broker,
)
from tests.specs import ENDLESS, SHARDED, SMALL
from worker.broker import QUEUE, TASK, celery_app

POISONED_WORKER = """
import os, sys
from service.cli import main
from worker.compute import Computer
compute = Computer.compute
Computer.compute = lambda self, lease, *rest: (
    os._exit(9) if "poison" in lease.job.spec else compute(self, lease, *rest)
)
sys.argv = ["angio", "worker"]
main()
"""


PATIENT_API = """
from service import backend, cli
backend.QUERY_SECONDS = 3600
cli.main()
"""
# On a busy machine such leases lapse by chance too, which must only cost time.
IMPATIENT = {"lease_seconds": 2, "max_attempts": 1000}


def assert_recovers(api, path, undisturbed):
    assert api.ended(path)["status"] == "succeeded"
    assert api.numbers(path) == undisturbed


def shards(site):
    """The rows that are left, as (first replica, leased)."""
    return site.sql("SELECT first_replica, leased FROM shards")


def test_three_workers_give_the_same_json_though_messages_repeat(site, undisturbed):
    site.workers(3)
    path = site.client.submit(SHARDED)
    with celery_app(site.redis.url) as app:
        for (number,) in site.sql("SELECT number FROM shards") * 5:
            app.send_task(TASK, (path[6:], number), task_id="the-same-message")
    eventually(lambda: shards(site), lambda rows: sum(leased for _, leased in rows) >= 2)
    assert_recovers(site.client, path, undisturbed)


def test_a_killed_workers_shard_is_taken_over_and_finished_ones_are_kept(site, undisturbed):
    (worker,) = site.workers()
    path = site.client.submit(SHARDED)
    site.at_the_start_of(1, "first_replica > 0")
    worker.stop()
    site.let_a_lease_lapse()
    assert all(first > 0 for first, _ in shards(site))
    (successor,) = site.workers()
    assert_recovers(site.client, path, undisturbed)
    assert f"run {path[6:]} lost the worker" in successor.log


def test_a_worker_frozen_in_its_write_holds_nobody_up(site, proxy, undisturbed):
    api = site.client
    (sleeper,) = site.workers(
        database_url=proxy.through(site.settings["database_url"]), **IMPATIENT
    )
    # The proxy holds the write halfway, so that the signal cannot miss it.
    proxy.fall_silent_at(b"INSERT INTO arrays", after=10_000)
    path = api.submit(SHARDED)
    eventually(proxy.has_struck.is_set)
    sleeper.popen.send_signal(signal.SIGSTOP)
    stuck = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND state = 'active'"
    stuck += " AND wait_event = 'ClientRead' AND query LIKE 'INSERT INTO arrays%'"
    eventually(lambda: site.sql(stuck))
    (other,) = site.workers(**IMPATIENT)
    api.completed(SMALL)
    ended = api.ended(path)
    assert not site.sql(stuck)
    other.stop()
    sleeper.popen.send_signal(signal.SIGCONT)
    api.completed(SMALL)
    assert api.get(path).json() == ended
    assert_recovers(api, path, undisturbed)


def test_a_worker_whose_connections_fall_silent_carries_on_by_itself(site, proxy, undisturbed):
    (worker,) = site.workers(database_url=proxy.through(site.settings["database_url"]), **IMPATIENT)
    proxy.fall_silent_at(b"INSERT INTO arrays", after=10_000)
    path = site.client.submit(SHARDED)
    eventually(proxy.has_struck.is_set)
    proxy.silence_all()
    assert_recovers(site.client, path, undisturbed)
    assert "no answer for" in worker.log


def test_blocked_requests_share_one_connection_and_spare_a_strangers_lock(site):
    command = SCRIPT, PATIENT_API, "api", "--port", "0"
    api = site.connect(site.start(*command, lease_seconds=2))
    path, other = api.submit(SMALL), api.submit(SMALL)
    waiting = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database()"
    waiting += " AND wait_event_type = 'Lock'"
    with ThreadPoolExecutor(17) as pool, psycopg.connect(site.settings["database_url"]) as stranger:
        stranger.execute("SELECT 1 FROM jobs WHERE id = %s FOR UPDATE", [path[6:]])
        cancels = [pool.submit(api.post, f"{path}/cancel") for _ in range(17)]
        eventually(lambda: len(site.sql(waiting)), lambda count: count > 1)
        eventually(lambda: max(len(site.sql(waiting)) for _ in range(30)), lambda most: most <= 1)
        assert api.get(api.submit(SMALL)).status_code == 200
        assert api.post(f"{other}/cancel").json()["status"] == "cancelled"
        silent = "SELECT 1 FROM pg_stat_activity WHERE state_change < now() - interval '2 s'"
        eventually(lambda: site.sql(f"{silent} AND pid = {stranger.info.backend_pid}"))
        assert not any(cancel.done() for cancel in cancels)
        stranger.commit()
        assert {cancel.result().json()["status"] for cancel in cancels} == {"cancelled"}


def test_the_api_takes_runs_while_redis_is_frozen_or_gone(site):
    api, (worker,) = site.client, site.workers()
    for fault in (signal.SIGSTOP, signal.SIGKILL):
        site.redis.process.popen.send_signal(fault)
        api.completed(SMALL)
        assert api.get("/ready").json()["broker"] is False
    site.redis.close()
    site.redis.start()
    assert eventually(lambda: is_served_by_the_broker(api, worker))


def test_a_run_whose_message_is_lost_still_passes_a_long_one(site):
    api = site.client
    lost = api.submit(SMALL)
    with RedisClient(port=site.redis.port, password=site.redis.password) as connection:
        eventually(lambda: connection.llen(QUEUE))
        connection.flushall()
    long = api.submit(ENDLESS)
    (worker,) = site.workers()
    assert api.ended(lost)["status"] == "succeeded"
    assert api.get(long).json()["status"] == "running"
    assert FETCHED in worker.log


def test_a_run_outlives_a_restart_of_postgres(postgres, redis, undisturbed):
    with (
        closing(Postgres()) as server,
        closing(Deployment(database_url=server.new_database(), broker_url=redis.url)) as cluster,
    ):
        api = cluster.api(is_fresh=False)
        (worker,) = cluster.workers()
        path = api.submit(SHARDED)
        api.under_way(path)
        server.stop()
        for reply in (api.get(path), api.post("/runs", json=SMALL), api.get("/ready")):
            assert (reply.status_code, reply.headers["Retry-After"]) == (503, "2")
        assert api.get("/health").status_code == 200
        worker.await_log("waits for the database")
        server.start()
        assert_recovers(api, path, undisturbed)
        assert "s3cret" not in worker.log + api.process.log


def test_a_run_that_kills_every_worker_fails_alone(site):
    api = site.client
    poison, bystander = api.submit(SMALL | {"name": "poison"}), api.submit(SMALL)
    for _ in range(3):
        worker = site.start(SCRIPT, POISONED_WORKER, threads=2)
        assert worker.exit_code() == 9
        site.sql("UPDATE shards SET lease_until = 0 WHERE leased")
    site.workers()
    assert "died or stopped answering 3 times" in api.ended(poison)["error"]
    assert api.ended(bystander)["status"] == "succeeded"


def test_a_run_whose_results_cannot_be_written_fails(site):
    site.sql("ALTER TABLE arrays ADD CONSTRAINT no_room CHECK (name <> 'master/total')")
    try:
        site.workers()
        run = site.client.ended(site.client.submit(SMALL))
    finally:
        site.sql("ALTER TABLE arrays DROP CONSTRAINT no_room")
    assert run["status"] == "failed"
    assert "could not be stored" in run["error"]


def test_serve_recovers_from_a_kill_and_stops_on_a_signal(local, tmp_path, undisturbed):
    api = local.serve(tmp_path, "--threads", "1")
    path = api.submit(SHARDED)
    second = local.start(ANGIO, "serve", "--port", "0", "--data-dir", str(tmp_path))
    assert second.exit_code() == 3
    assert "Another `angio serve`" in second.log
    for stop, code in ((signal.SIGKILL, -9), (signal.SIGINT, 0), (signal.SIGTERM, 0)):
        api.process.await_log("Worker ready")
        api.under_way(path)
        assert api.process.stop(stop) == code
        assert "Traceback" not in api.process.log
        # With two attempts, a clean stop that counted as a loss would fail the run.
        api = local.serve(tmp_path, "--threads", "1", max_attempts=2)
    assert_recovers(api, path, undisturbed)


def test_a_cancelled_run_frees_its_cores(embedded):
    server = psutil.Process(embedded.process.popen.pid)
    path = embedded.submit(ENDLESS)
    embedded.under_way(path, 0)
    embedded.post(f"{path}/cancel")
    assert eventually(lambda: server.cpu_percent(0.3), lambda percent: percent < 20) < 20
