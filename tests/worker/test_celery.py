"""angio as an ordinary Celery application, on both brokers and both pools."""

import re
import signal
import subprocess
from contextlib import closing, suppress

import httpx
import pytest

from tests.proxy import Proxy
from tests.servers import (
    ANGIO,
    CELERY,
    SCRIPT,
    Deployment,
    environment,
    eventually,
    free_port,
    is_served_by_the_broker,
)
from tests.specs import ENDLESS, SHARDED, SMALL
from worker import tasks
from worker.broker import TASK, celery_app, check_credentials
from worker.settings import Settings, SetupError

BROKEN = """
import sys
from service.cli import main
from worker import compute
def warm_up(threads):
    raise EOFError("a damaged kernel")
compute.warm_up = warm_up
main()
"""


def celery_worker(deployment, *options, **settings):
    return deployment.start(*CELERY, "worker", "--loglevel=info", *options, **settings)


def test_prefork_workers_show_their_shards_in_flower(site, undisturbed):
    api, port = site.client, free_port()
    # What 0.1.0 may have left in the broker.
    with celery_app(site.redis.url) as app:
        app.send_task("angio.work", (6,), queue="angio")
    options = "--address=127.0.0.1", f"--port={port}", "--basic-auth=a:b"
    flower = site.start(*CELERY, "flower", *options)
    worker = celery_worker(site, "--hostname=forking@here", slots=2)
    worker.await_log(r"forking@here ready")
    flower.await_log("Connected to")
    assert re.search(r"concurrency: 2 \(prefork\)", worker.log)

    path = api.submit(ENDLESS)
    with celery_app(site.redis.url) as app:
        inspector = app.control.inspect(["forking@here"])
        task, *_ = eventually(lambda: (inspector.active() or {}).get("forking@here"))
    assert (task["name"], task["kwargs"]["job"]) == (TASK, path[6:])
    assert eventually(lambda: api.get("/ready").json()["workers"]) == 1

    def shown():
        url = f"http://127.0.0.1:{port}/api/tasks?state=SUCCESS&taskname={TASK}"
        with suppress(httpx.TransportError):
            tasks = httpx.get(url, auth=("a", "b"), trust_env=False).json().values()
            return [task for task in tasks if "claimed" in task["result"]]

    assert path[6:] in eventually(shown)[0]["kwargs"]
    api.post(f"{path}/cancel")
    assert "unregistered" not in worker.log
    # Only children that are both free start their next shards together.
    with celery_app(site.redis.url) as app:
        inspector = app.control.inspect(["forking@here"])
        eventually(inspector.active, lambda tasks: tasks == {"forking@here": []})

    # The children renew their own leases, and need neither each other nor the broker.
    path = api.submit(SHARDED)
    site.at_the_start_of(2)
    worker.children()[0].kill()
    site.let_a_lease_lapse()
    eventually(lambda: worker.log, lambda log: log.count("Worker ready") == 3)
    site.redis.close()
    assert api.ended(path)["status"] == "succeeded"
    assert api.numbers(path) == undisturbed
    assert worker.log.count("lost the worker") == 1
    assert worker.stop(signal.SIGTERM) == 0


def test_both_commands_work_through_rabbitmq_and_pgbouncer(
    rabbitmq, postgres, pgbouncer, certificates, undisturbed
):
    database_url = pgbouncer.through(postgres.new_database())
    trusting = f"{rabbitmq.tls_url}?ssl_ca_certs={certificates}/authority.pem"
    for url, cause in (
        (rabbitmq.tls_url, "certificate verify failed"),
        (rabbitmq.url.replace("s3cret", "wrong"), "ACCESS_REFUSED"),
        (f"{rabbitmq.url[:-1]}elsewhere", "vhost elsewhere not found"),
    ):
        with pytest.raises(SetupError, match=cause):
            check_credentials(url)
    with (
        closing(Proxy(rabbitmq.port)) as proxy,
        closing(Deployment(database_url=database_url, broker_url=proxy.through(rabbitmq.url))) as d,
    ):
        api = d.api(is_fresh=False)
        threaded = celery_worker(d, "--pool=threads", "--hostname=threads@here", threads=1)
        (own,) = d.workers(broker_url=trusting)
        threaded.await_log("threads@here ready")
        assert api.numbers(api.completed(SHARDED)) == undisturbed
        with celery_app(rabbitmq.url) as app:

            def once_both_have_had_a_task():
                api.completed(SMALL)
                workers = app.control.inspect(timeout=900, limit=2).stats()
                return sum(TASK in stats["total"] for stats in workers.values()) == 2 and workers

            workers = eventually(once_both_have_had_a_task)
            app.control.shutdown(destination=list(workers.keys() - {"threads@here"}))
        assert own.exit_code() == 0

        # Enough repeats of each statement for the driver to prepare it, if it were let.
        api.completed({"base": SMALL, "vary": {"seed": list(range(12))}}, "sweeps")
        assert "database is unavailable" not in api.process.log + threaded.log + own.log

        proxy.hang_up()
        assert eventually(lambda: is_served_by_the_broker(api, threaded))
        assert threaded.stop(signal.SIGTERM) == 0
        assert "s3cret" not in api.process.log + threaded.log + own.log


def test_a_worker_that_can_no_longer_work_exits_with_the_cause(site, tmp_path):
    here = site.start(SCRIPT, BROKEN, "serve", "--port", "0", "--data-dir", str(tmp_path))
    refused = site.start(ANGIO, "worker", broker_url=site.redis.url.replace("#", "!"))
    forking = celery_worker(site, slots=2)
    (own,) = site.workers()
    forking.await_log(r"celery@\S+ ready")
    assert here.exit_code() == refused.exit_code() == 3
    assert "ANGIO_BROKER_URL cannot be used: invalid username-password" in refused.log
    assert "can no longer work. EOFError: a damaged kernel" in here.log

    ((revision,),) = site.sql("SELECT version_num FROM alembic_version")
    site.sql("UPDATE alembic_version SET version_num = '9999'")
    try:
        assert (own.exit_code(), forking.exit_code()) == (3, 1)
    finally:
        site.sql(f"UPDATE alembic_version SET version_num = '{revision}'")
    for worker in (own, forking):
        assert "newer than this angio" in worker.log
    assert "Cold shutdown" not in forking.log


def test_a_worker_that_fails_twice_is_interrupted_once(monkeypatch):
    interrupts = []
    monkeypatch.setattr(tasks, "interrupt", lambda: interrupts.append(1))
    worker = tasks.Worker(Settings())
    worker.give_up("The lease cannot be renewed.")
    worker.give_up("Nor can it check in.")
    assert interrupts == [1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({}, "Set ANGIO_BROKER_URL"), ({"broker_url": "memory://"}, "Set ANGIO_DATABASE_URL")],
)
def test_celery_names_a_missing_setting(settings, cause):
    command = [*CELERY, "worker"]
    done = subprocess.run(command, env=environment(**settings), capture_output=True, text=True)
    assert done.returncode == 1
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
