import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import angio
from angio.simulation import compile_everything
from angio.solvers.jit import kernel
from tests.specs import SMALL


def test_no_specification_compiles_a_kernel_again():
    compile_everything(1)
    odd = {"saturation": 0, "haptotaxis": 0, "diffusion": 0.002, "fibronectin_uptake": 1}
    with numba.core.event.install_recorder("numba:compile") as compilations:
        for walk in ("plank_sleeman", "anderson_chaplain"):
            changes = {"walk": walk, "parameters": odd, "seed": 2**53 - 1, "snapshot_days": []}
            solvers = {"solvers": ["ensemble", "continuum"], "tips": [0.5], "days": 3}
            angio.fit(angio.simulate(SMALL | changes | solvers))
    assert compilations.buffer == []


def test_the_papers_run_needs_no_other_kernels():
    angio.simulate({"replicas": 1})
    script = """
import sys, angio
angio.simulate({"replicas": 1})
for name, module in [*sys.modules.items()]:
    for kernel in vars(module).values() if name.startswith("angio.solvers.") else ():
        for _ in getattr(kernel, "overloads", ()):
            print(kernel.__module__.split(".")[2])
"""
    used = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {*used} == {"fields", "lattice", "moves", "master_kernels", "walk"}
    assert used.count("walk") == 2


def test_a_new_process_compiles_nothing_and_loads_no_service():
    angio.simulate(SMALL)
    script = f"import angio, sys; angio.simulate({SMALL}); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr == ""
    assert "numba" in done.stdout.split()
    assert not {"fastapi", "celery", "sqlalchemy", "worker", "service"} & {*done.stdout.split()}


PROBE = {
    "results/probe.py": "OFFSET = 1",
    "solvers/walk/probe.py": "from angio.solvers.jit import inline\nf = inline(lambda x: 2 * x)",
    "solvers/probe.py": """
from angio.results.probe import OFFSET
from angio.solvers.jit import kernel
from angio.solvers.walk.probe import f

@kernel
def answer(x):
    return f(x) + OFFSET
""",
}


def test_a_changed_helper_or_constant_is_compiled_again_and_unused_kernels_go(tmp_path):
    package = tmp_path / "angio"
    shutil.copytree(Path(angio.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    for name, source in PROBE.items():
        (package / name).write_text(source)

    def answer():
        command = [sys.executable, "-Bc", "from angio.solvers.probe import *; print(answer(10))"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        return int(subprocess.check_output(command, cwd=tmp_path, env=environment))

    assert answer() == 21
    (package / "solvers/walk/probe.py").write_text(PROBE["solvers/walk/probe.py"].replace("2", "3"))
    assert answer() == 31
    both = list(tmp_path.glob("kernels/*/*.nb[ic]"))
    assert len(both) == 4
    for file in both:
        os.utime(file, (0, 0))
    assert answer() == 31
    (used,) = {file.name[:16] for file in both if file.stat().st_mtime}
    (package / "results/probe.py").write_text("OFFSET = 5")
    assert answer() == 35
    assert [file.name[:16] for file in both if file.exists()] == [used, used]


def add(x):
    return x + 0x12345678


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "altered": lambda data: data.replace(b"\x78\x56\x34\x12", b"\0\0\0\0").replace(
        b"nbc", b"n\xffc"
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_file_is_replaced(kernels, suffix, damage):
    kernel(add)(1)
    (file,) = kernels.glob(f"*/*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    repairing, later = kernel(add), kernel(add)
    assert (repairing(1), later(1)) == (0x12345679, 0x12345679)
    assert (len(repairing.stats.cache_hits), len(later.stats.cache_hits)) == (0, 1)


def test_a_file_that_another_process_wrote_for_other_types_is_not_used(kernels):
    kernel(add)(1)
    kernel(add)(0.5)
    whole, real = sorted(kernels.glob("*/*.nbc"))
    shutil.copy(whole, real)
    assert kernel(add)(0.5) == 0x12345678 + 0.5


def test_a_kernel_runs_when_it_cannot_be_saved(kernels):
    compiled = kernel(add)
    (folder,) = kernels.iterdir()
    folder.rmdir()
    folder.touch()
    assert compiled(1) == 0x12345679


def test_a_helper_process_compiles_its_share_into_the_cache(tmp_path):
    script = """
from angio.solvers import warmup
warmup.compile_parts(["continuum", "moves"], threads=2)
parts = warmup.PARTS["continuum"], warmup.PARTS["moves"]
print([(len(part.kernel.signatures), part.is_compiled()) for part in parts])
"""
    (tmp_path / "numba.py").write_text("raise SystemExit(99)")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    command = [sys.executable, "-Pc", script]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "[(1, True), (0, True)]\n"
    assert done.stderr.count("Compiling the solvers takes about") == 1
