import builtins
import pickle
import uuid

import httpx
import numpy as np
import pytest

import angio
from angio.errors import Mistake
from service.problems import Problem
from tests.specs import DIVERGING, ENDLESS, SMALL


@pytest.fixture
def client(embedded):
    with angio.Client(embedded.url) as connected:
        yield connected


def test_the_client_gives_what_simulate_gives(client):
    shares = []
    remote = client.run(angio.RunSpec(**SMALL), progress=shares.append)
    here = angio.simulate(SMALL)
    assert shares[-1] == 1
    assert remote.arrays.keys() == here.arrays.keys()
    for name, values in here.arrays.items():
        np.testing.assert_array_equal(remote.arrays[name], values, strict=True)
    assert client.fit(remote).model_dump() == angio.fit(here).model_dump()
    vary = {"parameters.haptotaxis": np.array([0.1, 0.2])}
    tables = client.sweep(SMALL, vary), angio.sweep(SMALL, vary)
    assert [row.summary for row in tables[0].rows] == [row.summary for row in tables[1].rows]


def test_errors_carry_the_servers_message(client):
    with pytest.raises(angio.ServerError, match="did you mean 'replicas'") as refusal:
        client.submit({"replica": 1})
    assert (refusal.value.status, refusal.value.mistakes[0].pointer) == (422, "/replica")
    with pytest.raises(angio.JobError, match="fields diverged"):
        client.run(DIVERGING)
    job = client.submit(ENDLESS)
    with pytest.raises(TimeoutError):
        client.wait(job, timeout=0.1)
    client.cancel(job)
    with pytest.raises(angio.JobError, match="cancelled"):
        client.wait(job)


def test_a_lost_reply_does_not_double_the_run(embedded):
    replies = []

    def lose_the_first(response):
        replies.append(response)
        if len(replies) == 1:
            raise httpx.ReadError("lost")

    tag, http = str(uuid.uuid4()), httpx.Client(event_hooks={"response": [lose_the_first]})
    with angio.Client(embedded.url, http=http) as client:
        job = client.submit(SMALL | {"tags": [tag]})
        assert len(replies) == 2
        assert [run.id for run in client.runs(tag=tag)] == [job.id]


def test_every_error_survives_pickling(client):
    problem = {"errors": [{"pointer": "/days", "detail": "too many"}]}
    errors = [
        angio.InputError([Mistake("/days", "too many"), Mistake("/seed", "too large")]),
        angio.NotInResultError("no such day", days=[5, 6]),
        angio.SolverError("diverged"),
        angio.ServerError("refused", 422, problem),
        angio.JobError(client.submit(SMALL)),
        Problem(429, "full", {"Retry-After": "1"}, queued=3),
    ]
    for error in errors:
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


def test_a_download_takes_what_export_takes(client):
    result = client.run(SMALL)
    query = {"solver": None, "day": np.float32(6), "smoothed": np.True_}
    assert client.download(result, "density", **query) == result.export("density", day=6)


def test_a_notebook_shows_progress_without_widgets(client, monkeypatch, capsys):
    # This is how rich recognises a notebook. Its warning would fail the test.
    monkeypatch.setattr(builtins, "get_ipython", type("ZMQInteractiveShell", (), {}), raising=False)
    client.run(SMALL)
    assert capsys.readouterr().out.endswith("\rrun 100%\n")


class SlowOutage:
    """A server that takes `seconds` to answer 503, and the clock on which it does so."""

    def __init__(self, monkeypatch, seconds):
        self.now, self.seconds, self.requests = 0.0, seconds, []
        self.http = httpx.Client(transport=httpx.MockTransport(self.answer))
        monkeypatch.setattr("angio.client.time", self)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def answer(self, request):
        self.requests.append(self.now)
        self.sleep(self.seconds)
        return httpx.Response(503)


def test_slow_replies_count_toward_retry_for(monkeypatch):
    outage = SlowOutage(monkeypatch, 0.8)
    with pytest.raises(angio.ServerError, match="503"):
        angio.Client(retry_for=2, http=outage.http).submit()
    assert outage.requests == pytest.approx([0, 0.9, 1.9])


def test_a_held_reply_that_is_lost_is_asked_for_again(client, monkeypatch):
    job, outage = client.submit(SMALL), SlowOutage(monkeypatch, 2.5)
    with pytest.raises(angio.ServerError, match="503"):
        angio.Client(retry_for=2, http=outage.http).wait(job, progress=False)
    assert outage.requests == pytest.approx([0, 2.6])


def test_retries_do_not_outlast_a_timeout(client, monkeypatch):
    job, outage = client.submit(SMALL), SlowOutage(monkeypatch, 0)
    with pytest.raises(TimeoutError, match="503"):
        angio.Client(http=outage.http).wait(job, timeout=1)
    assert outage.now == pytest.approx(1)
