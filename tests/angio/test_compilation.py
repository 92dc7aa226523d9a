import os
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest

import angio
from angio.simulation import compile_everything
from angio.solvers.jit import Kernel, kernel
from angio.solvers.jit.fingerprint import Contents
from angio.solvers.warmup import PARTS
from tests.specs import SMALL

pytestmark = pytest.mark.slow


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
        for _ in kernel.dispatcher.signatures if type(kernel).__name__ == "Kernel" else ():
            print(kernel.function.__module__.split(".")[2])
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
    "layout.py": """
from typing import NamedTuple
import numpy as np

OFFSET, TABLE, WARNING = 1, np.array([0, 100]), "too few"

class Pair(NamedTuple):
    first: int
    second: int
""",
    "helpers.py": """
from angio.solvers.jit import inline

@inline
def scaled(x, factor=2):
    "Worded so."
    return factor * x
""",
    "probe.py": """
import helpers, layout
from angio.solvers.jit import kernel
from layout import OFFSET

@kernel
def answer(pair: layout.Pair):
    return helpers.scaled(pair.first) + OFFSET + layout.TABLE[1]
""",
}
# Each file, its old and new text, and the answer after that.
HELD = [
    ("helpers.py", "factor=2", "factor=3", 131),
    ("helpers.py", "factor * x", "factor + x", 114),
    ("layout.py", "= 1,", "= 5,", 118),
    ("layout.py", "100", "200", 218),
    ("layout.py", "first: int\n    second", "second: int\n    first", 218),
]
NOT_HELD = [
    ("layout.py", "too few", "too many"),
    ("helpers.py", "Worded so", "Worded otherwise"),
    ("probe.py", "@kernel", "# A new line.\n@kernel"),
]
UNTESTED = "import numba; numba.__version__ = '0.99.0'\n"


class Probe:
    def __init__(self, folder, start=""):
        self.folder, self.start = folder, start
        for name, source in PROBE.items():
            (folder / name).write_text(source)

    def edit(self, name, old, new):
        source = (self.folder / name).read_text()
        assert old in source
        (self.folder / name).write_text(source.replace(old, new))

    def answer(self):
        """And whether it came from the disk."""
        script = f"""{self.start}from probe import *
print(answer(layout.Pair(first=10, second=0)), len(answer.dispatcher.stats.cache_hits))"""
        environment = os.environ | {"NUMBA_CACHE_DIR": str(self.folder / "kernels")}
        command = [sys.executable, "-Bc", script]
        printed = subprocess.check_output(command, cwd=self.folder, env=environment)
        return tuple(map(int, printed.split()))


@pytest.mark.parametrize("start", ["", UNTESTED], ids=["tested", "untested"])
def test_a_change_to_anything_that_a_kernel_holds_compiles_it_again(tmp_path, start):
    probe = Probe(tmp_path, start)
    assert (probe.answer(), probe.answer()) == ((121, False), (121, True))
    for *change, answer in HELD:
        probe.edit(*change)
        assert probe.answer() == (answer, False), change


def test_no_other_change_compiles_it_again_and_unused_kernels_go(tmp_path):
    probe = Probe(tmp_path)
    probe.answer()
    unused = set(tmp_path.glob("kernels/*/*.nb[ic]"))
    probe.edit(*HELD[0][:3])
    probe.answer()
    used = set(tmp_path.glob("kernels/*/*.nb[ic]")) - unused
    for file in used | unused:
        os.utime(file, (0, 0))
    for change in NOT_HELD:
        probe.edit(*change)
    assert probe.answer() == (131, True)
    probe.edit(*HELD[1][:3])
    probe.answer()
    assert len(used) == len(unused) == 2
    assert {file for file in used | unused if file.exists()} == used


def named_tuples(kind):
    if isinstance(kind, numba.types.BaseNamedTuple):
        yield kind.instance_class
    for member in kind if isinstance(kind, numba.types.BaseTuple) else ():
        yield from named_tuples(member)


def test_a_fingerprint_holds_every_named_tuple_that_its_kernel_is_given():
    compile_everything(1)
    for part in PARTS.values():
        part.use()
    modules = [module for name, module in sys.modules.items() if name.startswith("angio.solvers.")]
    kernels = {k for module in modules for k in vars(module).values() if isinstance(k, Kernel)}
    assert len(kernels) > 15
    for one in kernels:
        assert one.dispatcher.signatures, f"angio compile leaves out {one.name}"
        kinds = (kind for signature in one.dispatcher.signatures for kind in signature)
        given = {found for kind in kinds for found in named_tuples(kind)}
        assert given <= Contents(one.function).seen.keys(), one.name


SETTINGS = {"offset": 1}


def test_a_kernel_may_not_hold_what_has_no_fingerprint():
    with pytest.raises(TypeError, match="a change in it would not show"):
        kernel(lambda x: x + SETTINGS["offset"])(1)


def test_an_untested_numba_gives_the_same_numbers_through_its_public_interface(tmp_path):
    run = SMALL | {"coupling": "none"}
    script = f"""{UNTESTED}import angio, sys
angio.simulate({run}, threads=1).save("theirs")
assert "angio.solvers.jit.private" not in sys.modules"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    theirs, ours = angio.Result.load(tmp_path / "theirs").tipcount(), angio.simulate(run).tipcount()
    assert theirs.ensemble.mean.tolist() == ours.ensemble.mean.tolist()
    np.testing.assert_allclose(theirs.master.total, ours.master.total, rtol=1e-5)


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
    assert (len(repairing.dispatcher.stats.cache_hits), len(later.dispatcher.stats.cache_hits)) == (
        0,
        1,
    )


def test_a_file_that_another_process_wrote_for_other_types_is_not_used(kernels):
    kernel(add)(1)
    kernel(add)(0.5)
    whole, real = sorted(kernels.glob("*/*.nbc"))
    shutil.copy(whole, real)
    assert kernel(add)(0.5) == 0x12345678 + 0.5


def test_a_kernel_runs_when_it_cannot_be_saved(kernels):
    compiled = kernel(add)
    compiled.folder.rmdir()
    compiled.folder.touch()
    assert compiled(1) == 0x12345679


def test_a_helper_process_compiles_its_share_into_the_cache(tmp_path):
    script = """
import pathlib, sys
sys.path.append(pathlib.Path(".."))
from angio.solvers import warmup
warmup.compile_parts(["continuum", "moves"], threads=2)
parts = warmup.PARTS["continuum"], warmup.PARTS["moves"]
print([(len(part.kernel.dispatcher.signatures), part.kernel.is_compiled()) for part in parts])
"""
    (tmp_path / "numba.py").write_text("raise SystemExit(99)")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    command = [sys.executable, "-Pc", script]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "[(1, True), (0, True)]\n"
    assert done.stderr.count("Compiling the solvers takes about") == 1
