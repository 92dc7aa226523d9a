import uuid

import httpx
import numpy as np
import pytest

import angio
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
