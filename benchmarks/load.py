"""The service under many clients, under heavy simulation, and with many stored runs."""

import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import psutil
from sqlalchemy import insert, select

from benchmarks.measure import cluster, embedded, interleaved, report, seconds
from tests.servers import eventually
from tests.specs import SMALL
from worker.store import tables
from worker.store.database import Database


def many_clients(repeats):
    """50 clients submit and collect 500 runs while one of two workers is killed."""
    with cluster() as deployment:
        api, statuses = deployment.api(), Counter()
        victim, _ = deployment.workers(2)
        api.event_hooks["response"] = [lambda reply: statuses.update([reply.status_code])]

        def collect(number):
            path = api.completed(SMALL | {"name": str(number), "seed": number % 5})
            if number == 100:
                victim.stop()
            return number % 5, api.get(f"{path}/tipcount").content

        began = time.perf_counter()
        with ThreadPoolExecutor(50) as pool:
            answers = set(pool.map(collect, range(500)))
        report("500 runs", time.perf_counter() - began, " s")
        stored = [run["spec"]["name"] for run in api.get("/runs?limit=1000").json()["items"]]
    print(f"  stored {len(stored)}, distinct {len(set(stored))}, replies {dict(statuses)}")
    assert sorted(map(int, stored)) == list(range(500)), "a run was lost or doubled"
    assert len(answers) == 5, "one seed gave two answers"
    assert max(statuses) < 500, "there was a server error"


def reads(repeats):
    with embedded() as api:
        path = api.completed({})

        def latencies():
            return 1e3 * np.array([seconds(api.get, path) for _ in range(100 * repeats)])

        api.get(f"{path}/tipcount.png")
        pictures = [f"{path}/density.png?day={day}" for day in (5, 6, 7, 8)]
        first, again = (np.array([seconds(api.get, p) for p in pictures]) for _ in range(2))
        report("a PNG drawn over the same PNG from the cache", first / again, "×")
        idle = latencies()
        long = api.submit({"replicas": 10**6})
        api.under_way(long, 0.003)
        report("GET a run, idle", idle, " ms")
        report("GET a run, all cores busy", latencies(), " ms")
        waits = []
        for _ in range(repeats):
            run = api.get(api.completed({})).json()
            created, started = (
                np.datetime64(run[key][:-1]) for key in ("created_at", "started_at")
            )
            waits.append((started - created) / np.timedelta64(1, "s"))
        report("the paper's run waits behind a million replicas", waits, " s")
        api.post(f"{long}/cancel")
        began, server = time.perf_counter(), psutil.Process(api.process.popen.pid)
        eventually(lambda: server.cpu_percent(0.1) < 30)
        report("from cancelling it to idle cores", time.perf_counter() - began, " s")


def _store_copies(database, count):
    with database.writing() as connection:
        row = dict(connection.execute(select(tables.jobs).limit(1)).one()._mapping)
        del row["number"]
        ids = (str(uuid.uuid4()) for _ in range(count))
        connection.execute(
            insert(tables.jobs), [row | {"id": id, "family": id, "outcome": "{}"} for id in ids]
        )
        connection.exec_driver_sql(
            "INSERT INTO tags SELECT 'all', number FROM jobs WHERE true ON CONFLICT DO NOTHING"
        )
        connection.exec_driver_sql("ANALYZE")


def listing(repeats):
    queries = ("", "status=failed", "tag=all", "tag=rare", "cursor=500")
    with (
        cluster() as deployment,
        closing(Database(deployment.settings["database_url"])) as database,
    ):
        api, times = deployment.api(), []
        api.post(f"{api.submit({'tags': ['rare']})}/cancel")
        for more in (999, 99_000):
            _store_copies(database, more)
            calls = (lambda q=query: seconds(api.get, f"/runs?{q}") for query in queries)
            times.append(np.median(interleaved(20 * repeats, *calls), axis=1))
    report(
        f"100,000 stored runs over 1,000, across {len(queries)} filters", times[1] / times[0], "×"
    )
