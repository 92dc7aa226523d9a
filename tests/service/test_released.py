import gzip
import json
import re
from pathlib import Path

import pytest

import angio
from angio.exports.dispatch import PARTS
from tests.interface import RAISED, offered

RELEASED = Path(__file__).parents[1] / "data" / "released"
RELEASES = ("0.1.0", "0.2.0", "0.3.0")
# Noise that is left out was 0, which gave wrong intervals. It is now inferred.
CORRECTED = re.compile(r"takes (--)?noise = 0")


def pinned(release):
    return set((RELEASED / f"{release}.txt").read_text("utf-8").splitlines())


def test_all_that_was_offered_still_is(embedded):
    # A square has gained a field, which shows in the text of a default that is one.
    now = {fact.replace(", sources=())", ")") for fact in offered(embedded)}
    for before in map(pinned, RELEASES):
        before -= {fact for fact in before if CORRECTED.search(fact)}
        assert sorted(fact for fact in before - now if " requires " not in fact) == []
        demands = [fact for fact in now - before if " requires " in fact]
        assert sorted(fact for fact in demands if fact.partition(" requires ")[0] in before) == []
    assert embedded.get("/limits").json()[RAISED] >= 8_000_000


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


@pytest.mark.parametrize("release", RELEASES)
def test_a_saved_result_opens_whole(release):
    result = angio.Result.load(RELEASED / f"{release}.npz")
    before = json.loads(gzip.decompress((RELEASED / f"{release}.json.gz").read_bytes()))
    parts = {name: getattr(result, name)().to_dict() for name in before.keys() & PARTS}
    parts |= {f"density {name}": result.density(name).to_dict() for name in result.spec.solvers}
    parts["summary"] = result.summary().model_dump(mode="json")
    parts["spec"] = result.spec.model_dump(mode="json")
    assert_holds(parts, before, result.spec.days_per_step / 2, "")
    assert result.snapshot_days() == [4, 6]
    assert result.to_xarray().sizes["snapshot"] == 2
