import builtins
import json
import pickle
import uuid

import httpx
import numpy as np
import pytest

import angio
from angio.errors import Mistake
from service.problems import Problem
from tests import forked
from tests.specs import DIVERGING, ENDLESS, MEASURED_JOBS, SMALL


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


def newer_server(change):
    """Passes each JSON object of a real server's replies through `change`."""

    def rewrite(response):
        assert response.request.headers["User-Agent"] == f"angio/{angio.__version__}"
        if response.headers.get("content-type") == "application/json":
            changed = json.loads(response.read(), object_hook=change)
            response._content = json.dumps(changed).encode()

    return httpx.Client(event_hooks={"response": [rewrite]})


def test_keys_from_a_newer_server_are_left_out_and_named(client, embedded, caplog):
    # One key of each: a job, a run, its parts, an observation, a prior, and each kind of study.
    marks = {"status", "walk", "scheme", "cells", "specimen", "log", "vary", "free", "noise"}
    http = newer_server(lambda part: part | {"novel": 1} if part.keys() & marks else part)
    tag = str(uuid.uuid4())
    spec = SMALL | {"days": 2, "tags": [tag]}
    rows = [{"specimen": str(index), "day": 2, "front": 0.2} for index in range(30)]
    study = spec | {"coupling": "tips"}, {"parameters.chemotaxis": {"log": [0.2, 0.6]}}, rows
    with angio.Client(embedded.url, http=http) as older:
        run = older.wait(older.submit(spec))
        assert [run] == [*older.runs(tag=tag)] == [client.get(run)]
        fit = older.submit_fit(run)
        others = older.submit_sweep(spec, {"days": [1]}), older.submit_calibration(*study, draws=50)
        for job in (fit, *others):
            assert older.wait(job) == older.find(job.id) == client.wait(job)
    assert caplog.messages == ["The server's key 'novel' is left out; upgrade angio to read it."]


def test_a_reply_that_cannot_be_read_says_to_upgrade(embedded):
    http = newer_server(lambda part: part | {"walk": "novel"} if "walk" in part else part)
    with http, pytest.raises(angio.ServerError, match=r"upgrade it \(/spec/walk"):
        angio.Client(embedded.url, http=http).submit(SMALL)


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


@pytest.mark.parametrize("kind", ["sweep", "calibration"])
def test_the_shell_lists_a_study_by_its_name(embedded, kind):
    request = MEASURED_JOBS[f"{kind}s"]
    embedded.completed(request | {"base": request["base"] | {"name": "plate 7"}}, f"{kind}s")
    listed = forked.run("list", "--kind", kind, "--limit", 1, "--url", embedded.url).stdout
    assert f"plate 7: {', '.join(request.get('vary') or request['priors'])}" in listed
