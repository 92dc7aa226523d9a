"""Real processes are killed, frozen and restarted. The numbers must not change."""

import signal
import sys
from contextlib import closing

import psutil
import psycopg
import pytest
from redis import Redis as RedisClient

from tests.servers import ANGIO, Deployment, Postgres, eventually
from tests.specs import ENDLESS, SHARDED, SMALL
from worker.broker import TASK, celery_app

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


@pytest.fixture(scope="session")
def undisturbed(embedded):
    return embedded.numbers(embedded.completed(SHARDED))


def assert_recovers(api, path, undisturbed):
    assert api.ended(path)["status"] == "succeeded"
    assert api.numbers(path) == undisturbed


def shards(cluster):
    """The rows that are left, as (first replica, leased, losses)."""
    with psycopg.connect(cluster.settings["database_url"]) as connection:
        return connection.execute("SELECT first_replica, leased, losses FROM shards").fetchall()


def test_three_workers_give_the_same_json_though_messages_repeat(cluster, redis, undisturbed):
    api = cluster.api()
    cluster.workers(3)
    path = api.submit(SHARDED)
    with celery_app(redis.url, {}) as app:
        for _ in range(20):
            app.send_task(TASK, task_id="the-same-message")
    eventually(lambda: sum(leased for _, leased, _ in shards(cluster)) >= 2)
    assert_recovers(api, path, undisturbed)


def test_a_killed_workers_shard_is_taken_over_and_finished_ones_are_kept(cluster, undisturbed):
    api = cluster.api()
    (worker,) = cluster.workers()
    path = api.submit(SHARDED)
    eventually(lambda: any(leased and first > 0 for first, leased, _ in shards(cluster)))
    worker.stop()
    assert all(first > 0 for first, _, _ in shards(cluster))
    (successor,) = cluster.workers()
    assert_recovers(api, path, undisturbed)
    assert f"run {path[6:]} lost the worker" in successor.log
    assert "s3cret" not in successor.log + api.process.log


def test_a_worker_thought_dead_wakes_and_changes_nothing(cluster, undisturbed):
    api = cluster.api()
    (sleeper,) = cluster.workers()
    path = api.submit(SHARDED)
    api.under_way(path)
    sleeper.popen.send_signal(signal.SIGSTOP)
    (other,) = cluster.workers()
    ended = api.ended(path)
    other.stop()
    sleeper.popen.send_signal(signal.SIGCONT)
    api.completed(SMALL)
    assert api.get(path).json() == ended
    assert_recovers(api, path, undisturbed)


@pytest.mark.parametrize("fault", ["stopped", "frozen", "emptied"])
def test_runs_outlive_redis(fault, cluster, redis, undisturbed):
    api = cluster.api()
    (worker,) = cluster.workers()

    def disturb():
        if fault == "emptied":
            with RedisClient(port=redis.port) as connection:
                connection.flushall()
        elif fault == "stopped":
            redis.close()
        else:
            redis.process.popen.send_signal(signal.SIGSTOP)

    running = api.submit(SHARDED)
    api.under_way(running)
    disturb()
    assert_recovers(api, running, undisturbed)
    submitted = api.submit(SMALL)
    if fault != "emptied":
        assert api.get("/ready").json()["broker"] is False
        redis.start() if fault == "stopped" else redis.process.popen.send_signal(signal.SIGCONT)
    assert api.ended(submitted)["status"] == "succeeded"

    def is_woken_by_the_broker():
        unwoken = worker.log.count("No wake-up")
        api.completed(SMALL)
        return worker.log.count("No wake-up") == unwoken

    assert eventually(is_woken_by_the_broker)


def test_a_run_outlives_a_restart_of_postgres(postgres, redis, undisturbed):
    with (
        closing(Postgres()) as server,
        closing(Deployment(database_url=server.new_database(), broker_url=redis.url)) as cluster,
    ):
        api = cluster.api()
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


def test_a_run_that_kills_every_worker_fails_alone(cluster):
    api = cluster.api()
    poison, bystander = api.submit(SMALL | {"name": "poison"}), api.submit(SMALL)
    for _ in range(3):
        worker = cluster.start(sys.executable, "-c", POISONED_WORKER, threads=2, lease_seconds=1)
        assert worker.popen.wait(120) == 9
    cluster.workers()
    assert "died or stopped answering 3 times" in api.ended(poison)["error"]
    assert api.ended(bystander)["status"] == "succeeded"


def test_a_run_whose_results_cannot_be_written_fails(cluster):
    api = cluster.api()
    with psycopg.connect(cluster.settings["database_url"]) as connection:
        connection.execute(
            "ALTER TABLE arrays ADD CONSTRAINT no_room CHECK (name <> 'master/total')"
        )
    cluster.workers()
    run = api.ended(api.submit(SMALL))
    assert run["status"] == "failed"
    assert "could not be stored" in run["error"]


def test_serve_recovers_from_a_kill_and_stops_on_a_signal(local, tmp_path, undisturbed):
    api = local.serve(tmp_path, "--threads", "1")
    path = api.submit(SHARDED)
    second = local.start(ANGIO, "serve", "--port", "0", "--data-dir", str(tmp_path))
    assert second.popen.wait() == 3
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
    assert eventually(lambda: server.cpu_percent(0.3) < 20)
