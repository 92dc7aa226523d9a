import gzip
import json
from pathlib import Path

import pytest

import angio
from tests.interface import RAISED, offered

RELEASED = Path(__file__).parents[1] / "data" / "released"


def pinned(release):
    return set((RELEASED / f"{release}.txt").read_text("utf-8").splitlines())


def test_all_that_was_offered_still_is(embedded):
    before, now = pinned("0.1.0"), offered(embedded)
    assert sorted(fact for fact in before - now if " requires " not in fact) == []
    demands = [fact for fact in now - before if " requires " in fact]
    assert sorted(fact for fact in demands if fact.partition(" requires ")[0] in before) == []
    assert embedded.get("/limits").json()[RAISED] >= 1_000_000


def assert_holds(now, before, half_step, path):
    if isinstance(before, dict):
        for key in before.keys() - {"warnings"}:
            assert_holds(now[key], before[key], half_step, f"{path}/{key}")
    elif isinstance(before, list):
        for new, old in zip(now, before, strict=True):
            assert_holds(new, old, half_step, path)
    elif not isinstance(before, float):
        assert now == before, path
    elif path.endswith(("day", "arrival/histogram_edges")):
        # 0.1.0 named a step by its own time or by the day asked for, which rounds to that step.
        assert now == pytest.approx(before, abs=half_step), path
    else:
        assert now == pytest.approx(before, rel=1e-6), path


def test_a_saved_result_opens_whole():
    result = angio.Result.load(RELEASED / "0.1.0.npz")
    parts = {name: getattr(result, name)().to_dict() for name in ("tipcount", "fields", "network")}
    parts |= {f"density {name}": result.density(name).to_dict() for name in result.spec.solvers}
    parts["summary"] = result.summary().model_dump(mode="json")
    before = json.loads(gzip.decompress((RELEASED / "0.1.0.json.gz").read_bytes()))
    assert_holds(parts, before, result.spec.days_per_step / 2, "")
    assert result.snapshot_days() == [4, 6]
    assert result.to_xarray().sizes["snapshot"] == 2
