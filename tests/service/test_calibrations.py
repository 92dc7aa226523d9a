"""Calibrations as jobs, through the client and the command."""

import json
import re
import runpy
from pathlib import Path

import psutil
import pytest

import angio
from tests import forked
from tests.servers import environment
from tests.specs import SMALL

CHI = "parameters.chemotaxis"
SHEET = "Mouse;Hours;Tips;Front (µm)\nä;48;5;820\nä;72;9;\nb;48;6;900\nb;72;11;1300\n"
OBSERVATIONS = [
    {"specimen": "ä", "day": 2, "tips": 5, "front": 0.41},
    {"specimen": "ä", "day": 3, "tips": 9},
    {"specimen": "b", "day": 2, "tips": 6, "front": 0.45},
    {"specimen": "b", "day": 3, "tips": 11, "front": 0.65},
]
# Several shards, with draws that cannot run in each.
REQUEST = {
    "base": SMALL | {"coupling": "tips", "tags": ["mice"]},
    "priors": {CHI: [-0.1, 0.9], "parameters.branching": {"log": [0.2, 1.2]}},
    "observations": OBSERVATIONS,
    "noise": 0.05,
    "draws": 1200,
}


@pytest.fixture(scope="module")
def in_the_library():
    return angio.calibrate(**REQUEST, threads=1)


def test_a_killed_worker_does_not_change_the_posterior(cluster, in_the_library):
    api, (worker,) = cluster.api(), cluster.workers()
    path = api.submit(REQUEST, "calibrations")
    cluster.at_the_start_of(1, "first_replica > 0")
    worker.stop()
    cluster.let_a_lease_lapse()
    assert api.get(f"{path}.png").status_code == 409
    (successor,) = cluster.workers(threads=2)
    assert api.ended(path)["result"] == json.loads(in_the_library.model_dump_json())
    assert "lost the worker" in successor.log
    assert api.get(f"{path}.csv").content == in_the_library.to_csv()
    assert api.get(f"{path}.png").content.startswith(b"\x89PNG")
    loaded = " ".join(part.path for part in psutil.Process(api.process.popen.pid).memory_maps())
    assert "matplotlib" in loaded
    assert "llvmlite" not in loaded
    (listed,) = api.get("/calibrations", params={"tag": "mice"}).json()["items"]
    assert listed["spec"]["priors"] == REQUEST["priors"]


def test_the_client_gives_what_the_library_does_and_a_spec_that_runs(embedded):
    request = REQUEST | {"base": REQUEST["base"] | {"seed": None}, "draws": 100}
    with angio.Client(embedded.url) as client:
        found = client.calibrate(**request)
    assert found == angio.calibrate(**request | {"base": request["base"] | {"seed": found.seed}})
    job = embedded.get("/calibrations").json()["items"][0]
    assert job["spec"]["base"]["seed"] == found.seed
    spec = embedded.get(f"/calibrations/{job['id']}").json()["result"]["spec"]
    run = embedded.get(embedded.completed(spec)).json()
    assert run["spec"]["parameters"]["chemotaxis"] == found.posterior[CHI].median


def test_a_list_leaves_out_many_observations(embedded):
    rows = [{"specimen": f'{n}],"noise":', "day": 0.1, "tips": 5} for n in range(200)]
    path = embedded.submit(REQUEST | {"observations": rows, "draws": 50}, "calibrations")
    listed, whole = embedded.get("/calibrations").json()["items"][0], embedded.get(path).json()
    embedded.delete(path)
    assert len(whole["spec"]["observations"]) == 200
    assert listed["spec"] == whole["spec"] | {"observations": []}


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"priors": {CHI: [-2, -1]}}, f"/priors/{CHI}", "equal to 0"),
        ({"base": {}, "priors": {"grid.nodes": [11, 2002]}}, "/priors/grid.nodes", "max_nodes"),
        # The end itself cannot run.
        (
            {"base": {"seed": 7}, "priors": {"grid.nodes": {"log": [11, 20_000]}}},
            "/priors/grid.nodes",
            "max_nodes",
        ),
        (
            {"base": {}, "priors": {"parameters.diffusion": [0.001, 30]}},
            "/priors/parameters.diffusion",
            "max_steps",
        ),
        ({"observations": [{"day": 1e5, "tips": 0}]}, "/observations", "max_steps"),
        ({"observations": [{"day": 1, "tips": 5}] * 150, "draws": 10**5}, "/draws", "max_replicas"),
        ({"base": {"grid": {"nodes": 1201}}, "draws": 10**5}, "/draws", "max_work_seconds"),
    ],
)
def test_limits_and_costs_are_checked_before_it_is_queued(changes, pointer, words, embedded):
    reply = embedded.post("/calibrations", json=REQUEST | changes)
    assert reply.status_code == 422
    mistake = reply.json()["errors"][0]
    assert mistake["pointer"] == pointer
    assert words in mistake["detail"]


def test_the_command_calibrates_a_spreadsheet(embedded, tmp_path):
    (tmp_path / "mice.csv").write_text(SHEET, "utf-8-sig")
    (tmp_path / "base.json").write_text(json.dumps(REQUEST["base"]))

    def command(*options):
        fixed = "calibrate", "mice.csv", "--base", "base.json", "--url", embedded.url
        return forked.run(*fixed, *options, cwd=tmp_path, env=environment())

    priors = "--prior", f"{CHI}=-0.1:0.9", "--prior", "parameters.branching=log:0.2:1.2"
    done = command(*priors, "--draws", "100", "--noise", "0.05", "--out", "out")
    expected = angio.calibrate(**REQUEST | {"draws": 100})
    assert f"{expected.posterior[CHI].median:.4g}" in done.stdout
    assert done.stdout.splitlines()[1] == expected.verdict
    assert "draws could not run" in done.stderr
    assert (tmp_path / "out/calibration.csv").read_bytes() == expected.to_csv()
    assert angio.read_spec(tmp_path / "out/spec.json").model_dump() == expected.spec.model_dump()
    refused = command("--prior", f"{CHI}=0.2-0.6")
    assert refused.returncode == 2
    assert "KEY=LOW:HIGH" in refused.stderr


def test_the_command_takes_groups_and_the_readers_options(embedded, tmp_path):
    (tmp_path / "mice.csv").write_text("Arm,Reach,By\nsham,900,me\nsham,950,me\nx:1=2,700,me\n")
    (tmp_path / "base.json").write_text(json.dumps(REQUEST["base"]))
    options = "--day 2 --unit um --column Reach=front --predict-day 3 --noise 0.01:0.2 --draws 60"
    options += f" --group sham --group x:1=2:parameters.haptotaxis=0.4 --prior x:1=2:{CHI}=0.2:0.6"
    command = "calibrate", "mice.csv", "--base", "base.json", "--url", embedded.url
    done = forked.run(*command, *options.split(), cwd=tmp_path, env=environment())
    assert "note: mice.csv: Column 'By' is left out" in done.stderr
    found = angio.calibrate(
        REQUEST["base"],
        {f"x:1=2:{CHI}": [0.2, 0.6]},
        [
            {"group": g, "day": 2, "front": f}
            for g, f in [("sham", 0.45), ("sham", 0.475), ("x:1=2", 0.35)]
        ],
        groups={"sham": {}, "x:1=2": {"parameters.haptotaxis": 0.4}},
        noise=[0.01, 0.2],
        predict_days=[3],
        draws=60,
    )
    ratio = found.groups["x:1=2"].ratio["front"].median[-1]
    assert re.search(rf"x:1=2 +front +3 +{ratio:.4g} ", done.stdout)
    assert re.search(rf"noise +{found.inferred_noise.median:.4g} ", done.stdout)


DOSES = (
    "Drug (µM),day,tips,front (µm),n\nDMSO,3,12,900,4\n1,3,10,850,4\n3,3,8,890,4\n30,3,5,870,4\n"
)
DOSED = REQUEST["base"] | {"responses": [{"of": "branching", "to": "drug", "half": 2}]}


@pytest.fixture
def calibrate_doses(embedded, tmp_path):
    (tmp_path / "doses.csv").write_text(DOSES, "utf-8")
    (tmp_path / "base.json").write_text(json.dumps(DOSED))
    command = f"calibrate doses.csv --base base.json --url {embedded.url} --draws 100"
    command += " --prior responses.0.half=log:0.1:100 "
    return lambda more: forked.run(*(command + more).split(), cwd=tmp_path, env=environment())


@pytest.mark.filterwarnings("ignore::angio.FileNote")
def test_a_dose_series_gives_one_answer_by_every_way(calibrate_doses, embedded, tmp_path):
    done = calibrate_doses("--withhold drug=3 --predict-dose drug=5,10 --noise each --out out")
    rows = angio.read_observations(tmp_path / "doses.csv")
    rows[2] = rows[2].model_copy(update={"withheld": True})
    given = DOSED, {"responses.0.half": {"log": [0.1, 100]}}, rows
    options = {"predict_doses": {"drug": [5, 10]}, "noise": "each", "draws": 100}
    found = angio.calibrate(*given, **options)
    with angio.Client(embedded.url) as client:
        job = client.wait(client.submit_calibration(*given, **options))
        assert client.calibration(job) == found
    tips = next(curve for curve in found.curves if curve.measure == "tips")
    front = next(one for one in found.forecasts if one.measure == "front")
    for line in (
        rf"drug \(µM\) +IC50 +.*tips on day 3 +{tips.halfway.median:.4g} ",
        rf"drug \(µM\) +half +branching +{found.posterior['responses.0.half'].median:.4g} ",
        rf"3 +front \(µm\) +890 +{2000 * front.median:.4g} ",
        rf"noise.front +{found.inferred_noises['front'].median:.4g} ",
    ):
        assert re.search(line, done.stdout), done.stdout + done.stderr
    assert (tmp_path / "out/curves.png").read_bytes().startswith(b"\x89PNG")
    assert "IC50" in embedded.get(f"{job.path}/curves.svg").text


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--withhold drug=1,4", "no row has drug 4; they have 0, 1, 3, 30"),
        ("--withhold drag=1", "did you mean 'drug'"),
        ("--withhold group=a", "no row has group a"),
        ("--predict-dose 5", "takes NAME=NUMBER"),
    ],
)
def test_an_option_that_names_no_row_or_dose_is_refused(option, words, calibrate_doses):
    done = calibrate_doses(option)
    assert (done.returncode, words in done.stderr) == (2, True)


def test_the_example_says_how_little_four_counts_pin_down(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["calibrate.py", "--draws", "100"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/calibrate.py"))
    assert "is not pinned down" in capsys.readouterr().out
    assert (tmp_path / "calibration.png").read_bytes().startswith(b"\x89PNG")
