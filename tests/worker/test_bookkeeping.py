"""What the store derives from jobs: their listings, their durations, and a sweep's ending."""

import json
from contextlib import closing

import pytest
from sqlalchemy import text, update

from angio.spec.calibration import CalibrationSpec
from angio.spec.run import RunSpec
from angio.spec.sweep import SweepSpec
from tests.servers import sql
from tests.specs import MEASURED_JOBS, SMALL
from worker.plans import plan_calibration, plan_run, plan_sweep
from worker.store import health, lifecycle, queries, schema, tables
from worker.store.database import Database
from worker.store.submit import submit


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
def test_a_writer_sees_later_commits_whatever_the_servers_default(postgres, level):
    url = postgres.new_database()
    ((name,),) = sql(url, "SELECT current_database()")
    sql(url, f"ALTER DATABASE {name} SET default_transaction_isolation = '{level}'")
    with closing(Database(url)) as database:
        # This lends the connections to readers too, which have a level of their own.
        schema.migrate(database)
        job = submit(database, plan_run(RunSpec(**SMALL)), None, 10)
        with database.writing() as connection:
            sql(url, "UPDATE jobs SET progress = 0.5")
            lifecycle.lock_family(connection, job.id)
            assert connection.scalar(text("SELECT progress FROM jobs")) == 0.5


def test_deleting_jobs_leaves_the_durations_as_they_were(database):
    spec = SweepSpec(base=SMALL, vary={"seed": [1, 2, 3, 4]})
    sweep = submit(database, plan := plan_sweep(spec, spec.combinations()), None, 10)
    unfinished = submit(database, plan_run(RunSpec(**SMALL)), None, 10)
    with database.writing() as connection:
        lifecycle.finish(database, connection, sweep, "succeeded")
        for job, seconds in zip((plan, *plan.runs), (70, 0.1, 0.2, 0.3, 3), strict=True):
            own = update(tables.jobs).where(tables.jobs.c.id == job.id)
            connection.execute(own.values(started_at=0, finished_at=seconds))
    expected = {"run": (4, 3.6, [2, 3, 3, 4, 4, 4, 4]), "sweep": (1, 70, [0, 0, 0, 0, 0, 1, 1])}
    assert health.statistics(database).durations == expected
    for job in (queries.find(database, "run", plan.runs[0].id), unfinished, sweep, sweep):
        lifecycle.remove(database, job)
        assert health.statistics(database).durations == expected
    assert health.statistics(database).jobs == {}


def test_a_listing_leaves_out_fields_and_observations_and_nothing_else():
    # Names that look like what is left out.
    name, groups = '"observations":[1],"noise":', {"sha256": {}, "observations": {"name": "µ"}}
    rows = [{"day": 2, "tips": 5, "group": "sha256", "specimen": f"{name}{n}"} for n in range(200)]
    request = MEASURED_JOBS["calibrations"] | {"observations": rows, "groups": groups}
    plan = plan_calibration(CalibrationSpec(**request).seeded())
    expected = json.loads(plan.spec.text) | {"observations": []}
    expected["base"]["initial"]["growth_factor"]["values"] = []
    assert json.loads(plan.brief) == expected
    assert plan_run(RunSpec(name=name)).brief is None
