import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import yaml

import angio
from tests import forked
from tests.servers import ANGIO, environment, eventually, free_port
from tests.specs import SMALL
from worker.settings import Settings

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yml"


def test_the_compose_file_is_valid_and_publishes_only_the_api():
    checker = Path(sys.executable).with_name("check-jsonschema")
    subprocess.run([checker, "--builtin-schema", "vendor.compose-spec", COMPOSE], check=True)
    compose = yaml.safe_load(COMPOSE.read_text())
    services = compose["services"]
    ports = {name: service["ports"] for name, service in services.items() if "ports" in service}
    assert ports == {"api": ["127.0.0.1:8000:8000"]}
    for service in services.values():
        for name, needs in service.get("depends_on", {}).items():
            assert ("healthcheck" in services[name]) == (needs["condition"] == "service_healthy")
        assert all(
            mount.split(":")[0] in compose["volumes"] for mount in service.get("volumes", [])
        )
    for name in ("migrate", "api", "worker"):
        assert services[name]["image"].endswith(f":{angio.__version__}")
    assert re.findall(r"^USER (.*)", (ROOT / "Dockerfile").read_text(), re.M) == ["angio"]


def test_the_compose_file_passes_on_every_setting_and_keeps_the_password_out_of_urls():
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    password = services["postgres"]["environment"]["POSTGRES_PASSWORD"]
    for name in ("migrate", "api", "worker"):
        given = services[name]["environment"]
        assert given.keys() >= {f"ANGIO_{setting.upper()}" for setting in Settings.model_fields}
        assert [key for key, value in given.items() if password in value] == ["PGPASSWORD"]


def test_the_compose_commands_work_as_plain_processes(cluster):
    services, port = yaml.safe_load(COMPOSE.read_text())["services"], str(free_port())

    def here(words):
        programs = {"angio": ANGIO, "python": sys.executable, "0.0.0.0": "127.0.0.1"}
        return [programs.get(word, word).replace("8000", port) for word in words]

    def is_worker_healthy():
        kind, script = services["worker"]["healthcheck"]["test"]
        assert kind == "CMD-SHELL"
        settings = environment(**cluster.settings)
        settings["PATH"] = f"{Path(ANGIO).parent}:{settings['PATH']}"
        script = script.replace("$$", "$").replace("--timeout 10", "--timeout 2")
        return subprocess.run(script, shell=True, env=settings, capture_output=True).returncode == 0

    assert cluster.start(*here(services["migrate"]["command"])).exit_code() == 0
    api = cluster.connect(cluster.start(*here(services["api"]["command"]), api_keys=""))
    health_check = here(services["api"]["healthcheck"]["test"][1:])
    assert subprocess.run(health_check, capture_output=True).returncode != 0
    worker = cluster.start(*here(services["worker"]["command"]))
    worker.await_log("Taking tasks")
    eventually(lambda: subprocess.run(health_check, capture_output=True).returncode == 0)
    assert api.get(f"{api.completed(SMALL)}/density.png").content.startswith(b"\x89PNG")
    assert eventually(is_worker_healthy)
    worker.popen.send_signal(signal.SIGSTOP)
    assert not is_worker_healthy()


def test_the_wheel_runs_read_only_and_with_no_home(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), site, "zip")
    assert (site / "service" / "web" / "index.html").exists()
    # Permissions do not bind root, but nobody can make a folder where a file is.
    for folder in [site, *site.glob("**/")]:
        (folder / "__pycache__").touch()
    settings = {
        k: v for k, v in environment().items() if not k.startswith(("XDG_", "NUMBA_", "MPL"))
    }
    settings |= {"HOME": f"{os.devnull}/home"}
    # -S leaves out the link to the checkout, so that only the wheel's files can be imported.
    settings["PYTHONPATH"] = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    command = [sys.executable, "-S", "-c", "from service.cli import main; main()", "run"]
    command += ["--set", "solvers=continuum", "--set", "coupling=none", "--set", "days=1"]
    command += ["--walk", "anderson-chaplain"]
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Compiling the solvers") == 1
    assert "NUMBA_CACHE_DIR" in done.stderr
    assert "Active tips" in done.stdout


def test_the_demo_draws_the_papers_figures(tmp_path):
    done = forked.run("demo", "--data-dir", tmp_path, cwd=tmp_path, env=environment())
    assert done.returncode == 0, done.stderr
    assert re.search(r"master equation, angio +12\.7 +23\.4", done.stdout)
    assert len(list((tmp_path / "angio-demo").glob("figure-*.png"))) == 5
