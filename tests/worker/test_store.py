import gzip
import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import func, select

from angio import RunSpec, simulate
from angio.exports.dispatch import PARTS
from angio.jobs import JOBS
from angio.progress import silent
from angio.results.network import TRAIL
from angio.spec.sweep import SweepSpec
from tests.servers import ANGIO
from tests.specs import ENDLESS, SHARDED, SMALL
from worker.compute import Computer
from worker.plans import plan_run, plan_sweep
from worker.settings import SetupError
from worker.store import endings, leases, lifecycle, queries, schema, tables, turns
from worker.store.arrays import decode, encode
from worker.store.database import Database, Message
from worker.store.outcomes import OLD_CALIBRATION
from worker.store.submit import submit

STORED = Path(__file__).parents[1] / "data" / "stored"


def queue(database, spec):
    return submit(database, plan_run(RunSpec(**spec)), None, 100)


def claim(database, seconds=60, *, is_alone=True):
    return leases.claim(database, turns.oldest(database).message, seconds, is_alone=is_alone)


def rows(database, table):
    with database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def test_processes_that_migrate_at_once_make_the_schema_of_the_code(url, local):
    processes = [local.start(ANGIO, "migrate", database_url=url) for _ in range(3)]
    assert [process.popen.wait() for process in processes] == [0, 0, 0]
    with closing(Database(url)) as database, database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_a_database_that_is_behind_or_ahead_is_refused(url):
    with closing(Database(url)) as database:
        with pytest.raises(SetupError, match="angio migrate"):
            schema.require_current(database)
        schema.migrate(database)
        with database.writing() as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
        for check in (schema.migrate, schema.require_current):
            with pytest.raises(SetupError, match="newer than this angio"):
                check(database)


def test_a_lapsed_or_repeated_lease_counts_nothing(database):
    job, product = queue(database, SHARDED), leases.Product(tally={"ensemble/x": np.array([1])})
    stale = claim(database, -1)
    leases.recover(database, 3)
    message = Message(job.id, stale.shard)
    with pytest.raises(leases.MustRunAloneError):
        leases.claim(database, message, 60, is_alone=False)
    assert leases.claim(database, message._replace(job="another"), 60, is_alone=True) is None
    fresh = leases.claim(database, message, 60, is_alone=True)
    assert leases.claim(database, message, 60, is_alone=True) is None
    assert fresh.shard == stale.shard
    assert not leases.renew(database, stale, 60, 0)
    leases.fail(database, stale, "too late")
    for lease in (stale, fresh, fresh):
        leases.complete(database, lease, product)
    assert queries.result_of(database, job).arrays["ensemble/x"] == [1]
    assert queries.find(database, "run", job.id).error is None


@pytest.mark.parametrize("end", [lifecycle.cancel, lifecycle.remove])
def test_ending_a_job_races_cleanly_with_its_completion(database, end):
    product, kept = leases.Product({"a/b": encode(np.ones(3))}, outcome="{}"), 0
    for turn in range(20):
        job = queue(database, SMALL)
        lease = claim(database)
        racers = [(end, job), (leases.complete, lease, product)][:: 1 if turn % 2 else -1]
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda racer: racer[0](database, *racer[1:]), racers))
        after = queries.find(database, "run", job.id)
        assert (
            after is None if end is lifecycle.remove else after.status in ("succeeded", "cancelled")
        )
        kept += after is not None and after.status == "succeeded"
        assert (rows(database, tables.arrays), rows(database, tables.shards)) == (kept, 0)


@pytest.mark.parametrize("end", [lifecycle.cancel, lifecycle.remove])
def test_a_listener_hears_of_an_ending_once_it_can_be_read(database, end):
    job = queue(database, SMALL)
    with closing(endings.hints(database)) as hints, ThreadPoolExecutor(1) as pool:
        next(hints)
        pool.submit(end, database, job)
        next(hints)
        assert queries.still_unfinished(database, [job.id]) == set()


def test_jobs_take_turns_with_one_message_each(database):
    broker, order = [], []
    database.publish = broker.append
    long = queue(database, ENDLESS).id
    order.append(leases.claim(database, broker.pop(0), 60, is_alone=True).job.id)
    short = [queue(database, SMALL).id for _ in range(2)]
    for _ in range(5):
        assert len({message.job for message in broker}) == len(broker)
        order.append(leases.claim(database, broker.pop(0), 60, is_alone=True).job.id)
    assert order == [long, long, *short, long, long]


@pytest.mark.parametrize("end", [lifecycle.cancel, lifecycle.remove])
def test_a_sweep_goes_on_when_the_run_that_had_its_message_is_ended(database, end):
    broker, sweep = [], SweepSpec(base=SMALL, vary={"seed": [1, 2]})
    database.publish = broker.append
    plan = plan_sweep(sweep, sweep.combinations())
    submit(database, plan, None, 100)
    end(database, queries.find(database, "run", plan.runs[0].id))
    assert [message.job for message in broker] == [run.id for run in plan.runs]


def test_fields_that_a_sweep_stores_once_outlive_its_cancelling_and_its_other_runs(database):
    sweep = SweepSpec(base=SMALL, vary={"phi.values.2": [1, 2, 3]})
    job = submit(database, plan := plan_sweep(sweep, sweep.combinations()), None, 100)
    computer = Computer(database)
    for _ in range(2):
        lease = claim(database)
        leases.complete(database, lease, product := computer.compute(lease, 1, silent))
    with database.reading() as connection:
        stored = connection.scalars(select(tables.arrays.c.data)).all()
    assert stored.count(max(product.common.values(), key=len)) == 1

    lifecycle.cancel(database, job)
    first, second, _ = (queries.find(database, "run", run.id) for run in plan.runs)
    lifecycle.remove(database, first)
    kept = queries.result_of(database, second)
    np.testing.assert_equal(dict(kept.arrays), dict(simulate(kept.spec).arrays))
    lifecycle.remove(database, job)
    assert rows(database, tables.arrays) == 0


def test_a_listing_shows_the_brief(database):
    plan = plan_run(RunSpec(**SMALL, initial={"fibronectin": {"values": np.ones((99, 99))}}))
    assert json.loads(plan.brief)["initial"]["fibronectin"]["values"] == []
    whole = queue(database, SMALL)
    assert submit(database, plan, None, 100).spec == plan.spec.text
    listed = queries.page(database, "run", status=None, tag=None, before=None, limit=5)
    assert [job.spec for job in listed] == [plan.brief, whole.spec]


@pytest.mark.parametrize(
    "array", [np.array(3), np.zeros(0, TRAIL), np.ones(2, TRAIL), np.eye(3, 2, dtype="f4").T]
)
def test_arrays_come_back_as_they_were(array):
    np.testing.assert_array_equal(decode(encode(array)), array, strict=True)


def assert_holds(now, then):
    """A later release may add keys, but not drop or change one."""
    if isinstance(then, dict):
        for key in then:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (
            pytest.approx(then, rel=1e-6, abs=1e-12) if isinstance(then, float) else then
        )


def correct_the_clock(replies):
    """0.1.0 gave a snapshot's step two days, and took speeds over the days that were asked for."""
    (path,) = (route.removesuffix("/wave") for route in replies if route.endswith("/wave"))
    spec, counts, wave = (
        RunSpec(**replies[path]["spec"]),
        *(replies[f"{path}/{p}"] for p in ("tipcount", "wave")),
    )
    counts["day"] = spec.days_of(np.array(counts["step"])).tolist()
    for vessel in replies[f"{path}/network"]["vessels"]:
        for end in ("birth", "end"):
            vessel[f"{end}_day"] = vessel[f"{end}_step"] and spec.day_of(vessel[f"{end}_step"])
    asked_over_simulated = (
        np.ptp(spec.snapshot_days) / np.ptp(spec.snapshot_steps) / spec.days_per_step
    )
    for lump in (wave, *(snapshot["fit"] for snapshot in wave["snapshots"])):
        if lump and lump["speed"]:
            lump["speed"] *= float(asked_over_simulated)


@pytest.mark.parametrize("version", ["1", "2", "2-measured", "3"])
def test_what_a_release_stored_opens_whole(version, local, tmp_path):
    stored = {
        kind: (STORED / f"format-{version}.{kind}.gz").read_bytes() for kind in ("db", "json")
    }
    (tmp_path / "angio.db").write_bytes(gzip.decompress(stored["db"]))
    api, replies = local.serve(tmp_path), json.loads(gzip.decompress(stored["json"]))
    if version == "1":
        correct_the_clock(replies)
    for route, then in replies.items():
        # A calibration to 0.3.0's skeletons has gained this warning, and nothing else has changed.
        text = re.sub(f'"{re.escape(OLD_CALIBRATION)}",?', "", api.get(route).text)
        assert_holds(text if route.endswith(".csv") else json.loads(text), then)
    drawn = set()
    for kind, model in JOBS.items():
        for item in reversed(api.get(f"/{kind}s").json()["items"]):
            job = model.model_validate(api.ended(f"/{kind}s/{item['id']}"))
            if kind == "calibration" and job.format_version == 2:
                assert (job.spec.noise is None, job.result.fits_the_data) == (False, None)
            assert job.status == (job.spec.name if kind == "run" else "succeeded")
            # One day is much quicker to draw than all, and reads the same arrays' layout.
            days = {stem: "?day=6" * bool(part.most_days) for stem, part in PARTS.items()}
            routes = (
                [f"/{stem}.png{day}" for stem, day in days.items()] if kind == "run" else [".png"]
            )
            # One job of each kind stands for the others in its database.
            is_drawn = job.status == "succeeded" and kind not in drawn
            drawn |= {kind} if is_drawn else set()
            for route in routes if is_drawn else []:
                reply = api.get(job.path + route)
                if job.format_version == 1 and route.startswith(("/replicas", "/vessels")):
                    assert "angio 0.1.0, which did not keep that" in reply.json()["detail"]
                else:
                    assert reply.status_code == 200
