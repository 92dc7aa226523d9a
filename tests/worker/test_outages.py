"""Both kinds of worker, idle, half busy and full, while their broker is away."""

import signal
import sys
from contextlib import ExitStack, closing
from itertools import product

import pytest

from angio import RunSpec
from tests.servers import FETCHED, Deployment, eventually
from worker.broker import Publisher
from worker.plans import plan_run
from worker.store import queries, schema
from worker.store.database import Database
from worker.store.submit import submit

# A shard lasts for as long as the test likes, and needs neither a core nor a kernel.
PATIENT = """
import pathlib, sys, time, types
from worker.store.leases import Product
class Computer:
    def __init__(self, database): pass
    def forget_tables(self): pass
    def compute(self, lease, threads, progress):
        while "held" in lease.job.spec and pathlib.Path({hold!r}).exists():
            progress(0)
            time.sleep(0.1)
        return Product(outcome="{{}}")
sys.modules["worker.compute"] = types.SimpleNamespace(Computer=Computer, warm_up=lambda _: None)
from {module} import main
main()
"""
KINDS = {
    "service.cli": ["worker"],
    "celery.__main__": ["-A", "worker", "worker", "--loglevel=info", "--without-mingle"],
}


class Station:
    """A worker with two slots, and a database and queue of its own."""

    def __init__(self, stack, postgres, broker_url, module, busy_slots, hold):
        url = postgres.new_database()
        self.database, self.busy_slots = stack.enter_context(closing(Database(url))), busy_slots
        schema.migrate(self.database)
        self.database.publish = Publisher(broker_url).send
        settings = {"database_url": url, "broker_url": broker_url}
        script = PATIENT.format(hold=str(hold), module=module)
        deployment = stack.enter_context(closing(Deployment(**settings, slots=2)))
        self.worker = deployment.start(sys.executable, "-c", script, *KINDS[module])

    def submit(self, name):
        return submit(self.database, plan_run(RunSpec(name=name, replicas=1)), None, 100).id

    def status_of(self, job):
        assert self.worker.popen.poll() is None, self.worker.log
        return queries.find(self.database, "run", job).status

    def is_served_by_the_broker(self):
        fetched, job = self.worker.log.count(FETCHED), self.submit("passing")
        all_reach("succeeded", [(self, job)])
        return self.worker.log.count(FETCHED) == fetched


def all_reach(status, jobs):
    eventually(lambda: [s.status_of(job) for s, job in jobs], lambda now: set(now) <= {status})


def occupy(stations, hold):
    for station in stations:
        eventually(station.is_served_by_the_broker)
    hold.touch()
    jobs = [(s, s.submit("held")) for s in stations for _ in range(s.busy_slots)]
    all_reach("running", jobs)
    return jobs


def work_without_the_broker(stations, held, hold):
    all_reach("succeeded", [(s, s.submit("meanwhile")) for s in stations if s.busy_slots < 2])
    hold.unlink()
    all_reach("succeeded", [*held, *((s, s.submit("meanwhile")) for s in stations)])


@pytest.mark.parametrize("ending", ["frozen", "killed"])
@pytest.mark.parametrize("kind", ["redis", "rabbitmq"])
def test_workers_outlive_their_broker_and_stop_without_it(
    kind, ending, request, postgres, tmp_path
):
    broker, hold = request.getfixturevalue(kind), tmp_path / "hold"
    with ExitStack() as stack:
        stations = [
            Station(stack, postgres, broker.room(number), module, busy_slots, hold)
            for number, (module, busy_slots) in enumerate(product(KINDS, range(3)))
        ]
        for station in stations:
            station.worker.await_log(r"Taking tasks|@\S+ ready")
        held = occupy(stations, hold)
        if ending == "frozen":
            # Shards that began before a restart end after it.
            broker.process.stop()
            broker.start()
            for station in stations:
                eventually(lambda s=station: s.busy_slots == 2 or s.is_served_by_the_broker())
            hold.unlink()
            all_reach("succeeded", held)
        else:
            broker.process.signal_all(signal.SIGSTOP)
            work_without_the_broker(stations, held, hold)
            broker.process.signal_all(signal.SIGCONT)
            held = occupy(stations, hold)
            broker.process.stop()
            work_without_the_broker(stations, held, hold)
            broker.start()

        occupy(stations, hold)
        broker.process.signal_all(signal.SIGSTOP)
        # That takes long enough for a heartbeat to meet the outage.
        for _ in range(2):
            all_reach(
                "succeeded", [(s, s.submit("meanwhile")) for s in stations if not s.busy_slots]
            )
        if ending == "killed":
            broker.process.stop()
        for station in stations:
            station.worker.popen.send_signal(signal.SIGTERM)
        for station in stations:
            assert station.worker.exit_code() == 0, station.worker.log
