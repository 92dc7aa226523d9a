"""A writer that is slow is not frozen."""

from contextlib import closing

import numpy as np
from sqlalchemy import event

from angio import RunSpec
from tests.specs import SHARDED
from worker.plans import plan_run
from worker.store import leases, queries, schema, transfer, turns
from worker.store.arrays import encode
from worker.store.database import Database
from worker.store.submit import submit


def test_on_a_slow_link_no_statement_of_a_write_carries_much(postgres, proxy):
    """Others judge a writer by the time since its last statement, so that must stay short."""
    noise, rate = np.random.default_rng(0).integers(2**40, size=60_000), 1_000_000
    field = {"fibronectin": {"values": noise.reshape(300, 200) / 2**55}}
    with closing(Database(proxy.through(postgres.new_database()))) as database:
        schema.migrate(database)
        moved, proxy.bytes_a_second = [], rate
        event.listen(database.engine, "before_cursor_execute", lambda *_: moved.append(proxy.bytes))
        job = submit(database, plan_run(RunSpec(**SHARDED, initial=field)), None, 10)
        for product in (
            leases.Product({"a/b": encode(noise), "a/c": encode(noise[:9])}, {"ensemble/x": noise}),
            leases.Product(tally={"ensemble/x": noise}),
            leases.Product(outcome=(text := "é" * 300_000)),
        ):
            lease = leases.claim(database, turns.oldest(database).message, 600, is_alone=True)
            leases.complete(database, lease, product)
        assert np.diff([*moved, proxy.bytes]).max() < 1.1 * rate * transfer.STATEMENT_SECONDS

        proxy.bytes_a_second = float("inf")
        result = queries.result_of(database, job := queries.find(database, "run", job.id))
        expected = {"a/b": noise, "a/c": noise[:9], "ensemble/x": 2 * noise}
        np.testing.assert_equal(dict(result.arrays), expected)
        assert job.outcome == text
        assert result.spec.initial.fibronectin.values == field["fibronectin"]["values"].tolist()
        with database.reading() as connection:
            assert connection.exec_driver_sql("SELECT * FROM pieces").all() == []
