import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from PIL import Image

from angio.spec.measures import SKELETON_MEASURES
from angio.version import ENGINE_VERSION
from service.cli.values import variation
from tests import forked
from tests.files import drawn
from tests.servers import ANGIO, environment, eventually, free_port
from tests.specs import DIVERGING, ENDLESS, SMALL

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def angio(tmp_path):
    (tmp_path / "small.json").write_text(json.dumps(SMALL), "utf-16")
    # Neither may shadow the packages of the same name.
    for stray in ("service.py", "worker.py"):
        (tmp_path / stray).write_text("raise SystemExit(99)")

    def run(*arguments, code=0, is_real=False):
        # Output must survive an encoding with no Greek, as a Windows pipe has.
        settings = environment(data_dir=tmp_path / "data") | {"PYTHONIOENCODING": "ascii"}
        place = {"cwd": tmp_path, "env": settings}
        if is_real:
            done = subprocess.run([ANGIO, *arguments], capture_output=True, text=True, **place)
        else:
            done = forked.run(*arguments, **place)
        assert done.returncode == code, done.stderr
        assert not re.search("Traceback|No hostname", done.stderr)
        return done.stderr if code else done.stdout

    return run


def test_run_fit_and_list_here(angio, tmp_path):
    (tmp_path / "phi.csv").write_text("x;phi\n0,5;1\n1;2,5\n")
    words = "run", "small.json", "--phi", "phi.csv", "--out", "out", "--json"
    run = json.loads(angio(*words, is_real=True))
    assert run["spec"]["phi"] == {"edges": [0.5, 1], "values": [1, 2.5], "over": "x"}
    assert (tmp_path / "out" / "density-master.png").read_bytes().startswith(b"\x89PNG")
    assert "Largest count difference" in angio("fit", run["id"][:6], "--out", "fit")
    assert json.loads((tmp_path / "fit" / "spec.json").read_text())["master"]["weights"] == "walk"
    assert re.search(rf"{run['id']} .* D = 0.003; \\u03c6 = 1, 2.5 up to 1, 2 mm;", angio("list"))


def test_from_masks_to_a_posterior(angio, embedded, tmp_path):
    files = [f"=a-day{day}.png" for day in (4, 8)]
    for file, length in zip(files, (180, 360), strict=True):
        Image.fromarray(drawn([[(0, 300), (length, 300)]], 2, 2)).save(tmp_path / file)
    assert "give `pixel_um`" in angio("measure", *files, code=2)
    angio("measure", *files, "--pixel-um", "2", "--out", "seen.csv")
    assert (tmp_path / "seen.csv").read_text().splitlines() == [
        "specimen,day,front (um),skeleton_length (um),junctions,ends,sprouts,meshes,"
        "image_height (um),measured_by",
        f"'=a,4.0,180.0,160.0,0,1,1,0,600.0,{ENGINE_VERSION}",
        f"'=a,8.0,360.0,340.0,0,1,1,0,600.0,{ENGINE_VERSION}",
    ]
    assert len(list(tmp_path.glob("seen-overlays/*.png"))) == 2
    base = "--assay", "chip", "--set", "tips=0.5", "--set", "sprouts_per_mm_per_day=0"
    options = "--prior", "persistent.speed_um_per_day=10:100", "--draws", "60", "--json"
    job = json.loads(angio("calibrate", "seen.csv", *base, *options, "--url", embedded.url))
    assert job["result"]["predictive"].keys() == {"front", *SKELETON_MEASURES}


def test_stored_jobs_are_found_by_the_start_of_their_ids(angio, embedded, tmp_path):
    def there(*arguments, **options):
        return angio(*arguments, "--url", embedded.url, **options)

    (tmp_path / "small.yaml").write_text(yaml.safe_dump(SMALL))
    changes = "--set", "days=3.", "--set", "parameters.haptotaxis=.3", "--set", "snapshot_days=2"
    run = json.loads(there("run", "small.yaml", *changes, "--json"))
    spec, start = run["spec"], run["id"][:8]
    assert (spec["days"], spec["parameters"]["haptotaxis"], spec["snapshot_days"]) == (3, 0.3, [2])
    assert json.loads(there("show", start, "--json")) == run
    length = 2 * run["summary"]["network"]["vessel_length"]["mean"]
    assert re.search(rf"vessel length \(mm\)\W+{length:.4g}", there("wait", start))
    assert "within 500 " in there("flow", start, "--day", "2", "--set", "reach_um=500")
    other = embedded.completed(spec | {"seed": 1})[6:14]
    printed = there("compare", start, other, "--out", "effect", "--format", "pdf")
    assert re.search(r"front \(mm\).* to .*\n(.*\n)*.*shrink with more replicas", printed)
    assert (tmp_path / "effect" / "contrast.pdf").read_bytes().startswith(b"%PDF")

    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "spec.json").write_text("mine")
    assert "replicas.csv" in json.loads(there("export", start, "--out", "out", "--json"))["files"]
    assert (tmp_path / "out" / "previous" / "spec.json").read_text() == "mine"
    assert "Deleted" in there("delete", start)
    assert "none starts so" in there("show", start, code=2)
    assert "cancelled" in there("cancel", embedded.submit(ENDLESS)[6:14])


def test_a_run_whose_terminal_closed_is_paused_and_can_be_finished(angio, local, tmp_path):
    (tmp_path / "long.json").write_text(json.dumps(SMALL | {"replicas": 30_000}))
    command = local.start(ANGIO, "run", str(tmp_path / "long.json"), data_dir=tmp_path / "data")
    started = command.await_log(r"Started run (\S+)")[1]
    assert command.stop(signal.SIGHUP) == 129
    assert re.search(rf"{started}\W+paused", angio("list"))
    assert "Active tips" in angio("wait", started[:8])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("days=.5,+1,2.,1e1,1_0", [0.5, 1, 2, 10, 10]),
        ("days=0:0.3:4,7", [0, 0.1, 0.2, 0.3, 7]),
        ("seed=1:3", [1, 2, 3]),
        ("tips=[0.2,0.4],[0.5]", [[0.2, 0.4], [0.5]]),
        ('name=1,1:2,"a,b"', ["1", "1:2", "a,b"]),
    ],
)
def test_values_are_read_as_a_shell_user_types_them(text, values):
    assert variation(text)[1] == values


def test_a_sweep_on_a_server(angio, embedded, tmp_path):
    printed = angio(
        "sweep",
        "small.json",
        "--vary",
        "walk=Plank-Sleeman,anderson-chaplain",
        "--url",
        embedded.url,
        "--out",
        "out",
    )
    assert printed.count("succeeded") == 2
    assert "anderson_chaplain" in (tmp_path / "out" / "sweep.csv").read_text()
    id, there = re.search(r"Sweep (\S{8})", printed)[1], ("--url", embedded.url)
    assert re.search(r"walk\W+100.0%", angio("effects", id, "--metric", "loops", *there))
    assert re.search(rf"{id}.*sweep: walk", angio("list", *there))


def test_mistakes_get_a_message_and_an_exit_code(angio, embedded, tmp_path):
    (tmp_path / "typo.json").write_text('{"replica": 3}')
    (tmp_path / "diverging.json").write_text(json.dumps(DIVERGING))
    assert "did you mean" in angio("run", "typo.json", code=2)
    assert "nowhere.csv: No such file" in angio("run", "--phi", "nowhere.csv", code=2)
    assert "cannot write" in angio("run", "--out", "typo.json", code=2)
    assert "diverged" in angio("run", "diverging.json", "--url", embedded.url, code=1)
    assert "given twice" in angio("sweep", "--vary", "days=1", "--vary", "days=2", code=2)
    assert "LOW:HIGH:COUNT" in angio("sweep", "--vary", "days=1:0.5:2.5", code=2)
    assert "'parameters.haptotaxis'" in angio("sweep", "--vary", "haptotaxis=0,1", code=2)
    assert "ANGIO_DATABASE_URL" in angio("migrate", code=3)
    assert "--port" in angio("serve", "--port", embedded.url.rpartition(":")[2], code=3)
    assert "cannot reach" in angio("list", "--url", f"http://127.0.0.1:{free_port()}", code=3)


def test_ctrl_c_cancels_the_run(local, embedded, tmp_path):
    (tmp_path / "long.json").write_text(json.dumps(ENDLESS | {"tags": ["interrupted"]}))
    command = local.start(ANGIO, "run", str(tmp_path / "long.json"), "--url", embedded.url)
    (run,) = eventually(lambda: embedded.get("/runs?tag=interrupted").json()["items"])
    embedded.under_way(f"/runs/{run['id']}", 0)
    assert command.stop(signal.SIGINT) == 130
    assert embedded.get(f"/runs/{run['id']}").json()["status"] == "cancelled"


def test_a_repeated_signal_does_not_cut_the_clean_up_short():
    script = """
import signal
from service.cli.app import interrupt_on_signals
interrupt_on_signals()
try:
    signal.raise_signal(signal.SIGTERM)
except KeyboardInterrupt:
    signal.raise_signal(signal.SIGTERM)
    print("cleaned up")
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "cleaned up\n"


def test_help_and_the_api_do_not_load_numba(production):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", ANGIO, "--help"], capture_output=True, text=True
    )
    assert "typer" in done.stderr
    assert "numba" not in done.stderr
    path = production.completed(SMALL)
    production.completed({"run": path[6:]}, "fits")
    assert production.get(f"{path}/wave.png").status_code == 200
    loaded = Path(f"/proc/{production.process.popen.pid}/maps").read_text()
    assert "matplotlib" in loaded
    assert "llvmlite" not in loaded


@pytest.mark.parametrize(
    ("script", "arguments", "made"),
    [
        ("plain_httpx", "URL", "tipcount.png"),
        ("fit", "--walk plank_sleeman --free gamma --days 4", "plank_sleeman.png"),
        ("two_tumours", "", "two-tumours.png"),
        ("drug", "", "drug.png"),
        ("blood_flow", "", "blood-flow.png"),
        ("assays", "", "assays.png"),
        ("sprouts", "--draws 200", "sprouts.png"),
        ("sweep", "URL --points 2", "sweep.png"),
    ],
)
def test_examples_run(script, arguments, made, embedded, tmp_path):
    words, text = (
        arguments.replace("URL", embedded.url).split(),
        (EXAMPLES / f"{script}.py").read_text(),
    )
    done = forked.run(*words, script=text, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / made).read_bytes().startswith(b"\x89PNG")
