"""What users are told while they wait."""

import logging
import re

import pytest

import angio
from angio.spec.wait import duration_text
from tests.servers import SCRIPT, eventually
from tests.specs import ENDLESS, SMALL


class Stop(Exception):
    pass


def stop(share):
    raise Stop


def test_a_long_job_says_how_long_and_what_would_shorten_it(caplog):
    observed, priors = [{"day": 6, "tips": 20}], {"parameters.chemotaxis": [0.2, 0.6]}
    angio.simulate({"replicas": 1})
    for start, remedy in (
        (lambda: angio.simulate(ENDLESS, progress=stop), "run .* use fewer replicas"),
        (lambda: angio.sweep(ENDLESS, {"days": [9, 10]}, progress=stop), "sweep .* fewer values"),
        (lambda: angio.calibrate({}, priors, observed, progress=stop), 'coupling to "tips"'),
    ):
        caplog.clear()
        with pytest.raises(Stop):
            start()
        assert re.search(f"This .*{remedy}", caplog.text)
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        angio.simulate(SMALL)
    assert caplog.text == ""
    assert [*map(duration_text, (0.1, 47, 400, 9e4))] == ["1 s", "45 s", "7 minutes", "25 hours"]


def test_the_service_gives_the_forecast_for_its_workers_cores(production):
    production.completed(SMALL)
    job = production.post("/runs", json=ENDLESS).json()
    assert re.match(r"This run takes roughly \d+ \w+ on 2 cores. To shorten it", job["notes"][0])
    assert production.post(f"/runs/{job['id']}/cancel").json()["notes"] == []


COMPILING_FOR_LONG = """
from angio.solvers.compiling import announced
from service.cli import main
with announced(600, is_kept=True):
    main()
"""


def test_a_job_says_that_its_worker_is_compiling(local, tmp_path, capsys):
    words = "serve", "--port", "0", "--data-dir", str(tmp_path)
    api = local.connect(local.start(SCRIPT, COMPILING_FOR_LONG, *words))
    path = api.submit(ENDLESS)
    eventually(lambda: api.get(path).json()["notes"][1:])
    with angio.Client(api.url) as client, pytest.raises(TimeoutError):
        client.wait(client.get(path[6:]), timeout=1.5)
    forecast, compiling = capsys.readouterr().err.splitlines()
    assert forecast.startswith("This run takes")
    assert re.fullmatch(r"The solvers are being compiled.* About \d+ \w+ to go.", compiling)
