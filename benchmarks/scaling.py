"""Whole runs: against the plain model, and across threads and workers."""

import re
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from sqlalchemy import func, select

import angio
from angio.simulation import walk_table
from angio.solvers.walk.ensemble import run_replicas
from benchmarks.measure import NOT_SYMMETRIC, cluster, embedded, interleaved, report, seconds
from tests import plain_model
from worker.broker import TASK, celery_app
from worker.plans import plan_run
from worker.store import leases, tables
from worker.store.database import Database
from worker.store.submit import submit


def _during_the_plain_run(actions):
    """The plain run's seconds and those of its replicas, and then each action's.

    The actions take turns with slices of the plain run, so that all see the same machine.
    """
    step_replicas, plain, turns = plain_model.step_replicas, [], []

    def timed(*arguments):
        plain.append(seconds(step_replicas, *arguments))
        if len(plain) % 60 == 0:
            turns.append([seconds(action) for action in actions])

    plain_model.step_replicas = timed
    try:
        whole = seconds(plain_model.run, angio.RunSpec()) - np.sum(turns)
    finally:
        plain_model.step_replicas = step_replicas
    return whole, sum(plain), *np.median(turns, axis=0)


def paper_run(repeats):
    # One replica would have it compiled for another layout of its counts.
    plain_model.run(angio.RunSpec(days=0.1, replicas=2))
    table = walk_table(spec := angio.RunSpec(seed=0))
    angio.simulate()
    with embedded() as api:
        actions = (
            lambda: api.completed({}),
            lambda: api.completed(NOT_SYMMETRIC),
            angio.simulate,
            lambda: run_replicas(spec, table, range(spec.replicas)),
        )
        rows = np.array([_during_the_plain_run(actions) for _ in range(repeats)]).T
    plain, service, lopsided, library = rows[[0, 2, 3, 4]]
    plain_replica, tuned_replica = rows[[1, 5]] / spec.replicas
    report("plain model", plain, " s")
    report("POST to succeeded", service, " s")
    report("plain model over POST to succeeded", plain / service, "×")
    report("the same, for a run that is not symmetric", plain / lopsided, "×")
    report("service over angio.simulate, less 1", 100 * (service / library - 1), "%")
    report("one more plain replica", 1e3 * plain_replica, " ms")
    report("one more tuned replica", 1e3 * tuned_replica, " ms")
    report("plain replica over tuned replica", plain_replica / tuned_replica, "×")


def threads(repeats):
    def simulating(replicas, count):
        return lambda: seconds(angio.simulate, {"replicas": replicas}, threads=count)

    angio.simulate()
    cases = (50_000, 1), (50_000, 2), (10_000, 2), (100_000, 2)
    one, two, few, many = interleaved(repeats, *(simulating(*case) for case in cases))
    report("50,000 replicas on 2 threads", two, " s")
    report("1 thread over 2", one / two, "×")
    report("100,000 replicas over 10,000", many / few, "×")


def workers(repeats):
    with cluster() as deployment:
        api, times = deployment.api(), []
        deployment.workers()
        api.completed({})
        for _ in range(repeats):
            alone = seconds(api.completed, {"replicas": 50_000})
            (second,) = deployment.workers()
            # Long enough for both to take a shard, so that the second is warm too.
            api.completed({"replicas": 20_000})
            times.append(alone / seconds(api.completed, {"replicas": 50_000}))
            second.stop()
    report("1 single-threaded worker over 2, at 50,000 replicas", times, "×")


def _peak_megabytes(process):
    status = Path(f"/proc/{process.popen.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) * 1024 / 1e6


def memory(repeats):
    """A high-water mark, so each is measured once."""
    with cluster() as deployment:
        api = deployment.api()
        (worker,) = deployment.workers(threads=2)
        for replicas in (800, 200_000):
            path = api.completed({"replicas": replicas})
            peak = _peak_megabytes(worker)
            report(f"worker's peak memory, {replicas:,} replicas", peak, " MB")
            with (
                closing(Database(deployment.settings["database_url"])) as database,
                database.reading() as connection,
            ):
                stored = connection.scalar(select(func.sum(func.length(tables.arrays.c.data))))
            report(f"stored arrays, {replicas:,} replicas", stored / 1e6, " MB")
            api.delete(path)
        base = NOT_SYMMETRIC | {"replicas": 200}
        api.completed(
            {"base": base, "vary": {"parameters.branching": [0.25, 0.5, 0.75, 1]}}, "sweeps"
        )
        report("worker's peak memory, sharing a sweep's fields", _peak_megabytes(worker), " MB")


def shard_cost(repeats):
    """What one shard of a million-replica run asks of Postgres and Redis."""
    spec = angio.RunSpec(replicas=10**6, seed=0)
    plan = plan_run(spec)
    size = len(plan.shards[1][1])
    table, began = walk_table(spec), time.perf_counter()
    product = leases.Product(tally=run_replicas(spec, table, range(size)))
    report(
        f"computing one of {len(plan.shards)} shards on one thread",
        time.perf_counter() - began,
        " s",
    )
    with (
        cluster() as deployment,
        closing(Database(deployment.settings["database_url"])) as database,
    ):
        deployment.migrate()
        messages = []
        database.publish = messages.append
        submit(database, plan, None, 10)
        with celery_app(deployment.settings["broker_url"]) as app:
            held = []
            steps = {
                "claim": lambda: held.append(
                    leases.claim(database, messages[-1], 60, is_alone=True)
                ),
                "renewal": lambda: leases.renew(database, held[-1], 60, 0.5),
                "progress": lambda: leases.publish_progress(database, held[-1].job),
                "merge, under the run's lock": lambda: leases.complete(database, held[-1], product),
                "message": lambda: app.send_task(TASK, messages[-1]),
            }
            times = interleaved(
                10 * repeats, *(lambda s=step: seconds(s) for step in steps.values())
            )
    for name, values in zip(steps, times, strict=True):
        report(name, 1e3 * values[1:], " ms")
