import itertools
from contextlib import suppress
from random import Random

import pytest

import angio
from angio.results.cautions import Warn, warned
from angio.spec.run import with_keys
from angio.spec.sweep import SweepSpec
from tests.specs import DIVERGING, SMALL

LEVELS = [-1.0, 0.0, 1.0]


def swept(function, sem=0.0, fails=lambda *values: False, warning=lambda *values: []):
    rows = []
    for values in itertools.product(LEVELS, repeat=3):
        peak = {"day": 1, "tips": function(*values), "sem": sem(*values) if callable(sem) else sem}
        summary = {"peak": {"ensemble": peak}, **warned(warning(*values))}
        outcome = {"status": "failed", "error": "it diverged"} if fails(*values) else {}
        outcome = outcome or {"status": "succeeded", "summary": summary}
        rows.append({"values": dict(zip("xyz", values, strict=True)), **outcome})
    return angio.Sweep(vary=dict.fromkeys("xyz", LEVELS), rows=rows)


def test_known_shares():
    # The variances of x, 2y and 3xz are 2/3, 8/3 and 4.
    effects = swept(lambda x, y, z: 50 + x + 2 * y + 3 * x * z, sem=0.5).effects()
    assert effects.main == pytest.approx({"x": 1 / 11, "y": 4 / 11, "z": 0})
    assert effects.total == pytest.approx({"x": 7 / 11, "y": 4 / 11, "z": 6 / 11})
    assert effects.noise == pytest.approx(0.25 * 26 / 27 / (22 / 3))
    assert (effects.ranked(), effects.warnings) == ([*"xzy"], [])
    assert effects.means["y"] == pytest.approx([48, 50, 52])


def test_runs_that_differ_only_by_chance_are_all_noise():
    base = SMALL | {"solvers": ["ensemble"], "days": 5}
    effects = angio.sweep(base, {"seed": [*range(60)]}).effects("vessel_length")
    assert 0.6 < effects.noise <= 1
    assert "Chance between replicas" in effects.warnings[0]


def test_failed_runs_and_unequal_noise_are_stated():
    def additive(x, y, z):
        return x + 2 * y

    one = swept(additive, fails=lambda *values: values == (1, 1, 0)).effects()
    assert one.total == pytest.approx({"x": 0.2, "y": 0.8, "z": 0})
    assert "1 of 27 runs have no number" in one.warnings[0]
    assert one.warnings[-1] == "In one run (x = 1, y = 1, z = 0): Failed: it diverged"
    slab = swept(additive, fails=lambda x, y, z: y == 1).effects()
    assert (slab.main["y"], slab.values["y"]) == (pytest.approx(0.6), [-1, 0])
    assert "With 1 of the 3 values of y" in slab.warnings[0]
    assert "0.01 to 0.21" in swept(additive, lambda x, y, z: 0.11 + x / 10).effects().warnings[0]
    flat = swept(lambda *values: 0.1).effects()
    assert ({*flat.total.values()}, "the same in every run" in flat.warnings[0]) == ({0}, True)
    assert swept(additive).effects("ensemble_peak_day").noise is None


def test_three_keys_are_ranked_bars():
    figure = swept(lambda x, y, z: x + 3 * y + 2 * z).figure(vmin=0)
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == [*"yzx"]


def test_late_arrivals_are_warned_of_only_for_the_arrival_day():
    base = SMALL | {"solvers": ["ensemble"], "replicas": 40, "days": 6}
    table = angio.sweep(base, {"parameters.chemotaxis": [0.5, 0.6, 0.8]})
    for metric, is_warned in (("arrival_day", True), ("vessel_length", False)):
        assert any("too early" in text for text in table.effects(metric).warnings) == is_warned
        assert ("too early" in " ".join(table.figure(metric).get_supxlabel().split())) == is_warned


def test_a_warning_gives_the_range_of_its_numbers():
    def warning(x, y, z):
        late = Warn.LATE_ARRIVALS(arrived=1100, replicas=1200, day=[0.04, 10, 8.2][int(x)])
        return [late, Warn.IDLE_TREATMENT(key=f"treatments.{int(z > 0)}")] * (y == 1)

    table = swept(max, warning=warning)
    late, first, second = table.warnings
    assert late.startswith("In 9 runs (such as x = ")
    assert "): Only 1,100 of 1,200 replicas" in late
    assert "on day [0.04 to 10], with" in late
    assert (first[:9], "treatments.0 covers" in first) == ("In 6 runs", True)
    assert (second[:9], "treatments.1 covers" in second) == ("In 3 runs", True)
    assert angio.Sweep.model_validate_json(table.model_dump_json()).warnings == table.warnings


def test_warnings_that_other_releases_stored_stay_readable():
    document = swept(max, warning=lambda x, y, z: [Warn.COLLAPSED(highest=x)]).model_dump()
    for row in document["rows"]:
        row["summary"]["coded_warnings"][0]["code"] = "of_a_later_release"
    assert ["Cells collapsed" in text for text in angio.Sweep(**document).warnings] == [True]
    for row in document["rows"]:
        del row["summary"]["coded_warnings"]
    assert [text[:9] for text in angio.Sweep(**document).warnings] == ["In 9 runs"] * 3


def test_a_notebook_shows_the_failures_if_nothing_else_is_left():
    sweep = angio.sweep(DIVERGING, {"replicas": [1, 2]})
    assert sweep._repr_png_() is None
    assert "2 failed>\nwarning: Failed:" in repr(sweep)


def test_a_sweep_says_why_it_lacks_a_metric():
    base = angio.RunSpec(**SMALL).replace({"parameters.chemotaxis": 0.8}, solvers=["ensemble"])
    early, some = (angio.sweep(base, {"days": days}) for days in ([1, 2], [1, 8]))
    for metric, cause in {
        "arrival_day": "None of the replicas arrived",
        "junctions": 'has "skeleton": true',
        "master_peak_tips": 'has "master" among',
        "vessel_lenght": "did you mean 'vessel_length'",
    }.items():
        with pytest.raises(angio.NotInResultError, match=cause):
            early.figure(metric)
    told = "In one run (days = 1): No replica reached the tumour"
    assert told in " ".join(some.warnings_for("arrival_day"))
    assert told not in " ".join(some.warnings)


TINY = {"grid": {"nodes": 21, "dt": 0.01}, "parameters": {"diffusion": 0.003}, "replicas": 6}
CHOICES = {
    "walk": ["plank_sleeman", "anderson_chaplain", "persistent"],
    "coupling": ["cells", "tips", "none"],
    "solvers": [["ensemble"], ["master"], ["ensemble", "continuum"], ["master", "ensemble"]],
    "days": [2, 3, 9],
    "snapshot_days": [[], [1], [0, 2]],
    "seed": [1, 2],
    "tips": [[0.5], [0.2, 0.6]],
    "tumours": [[], [{"center": [0.3, 0.5], "radius": 0.1}]],
    "treatments": [[], *([{"from_day": 1, key: 0.5}] for key in ("branching", "chemotaxis"))],
    "parameters.chemotaxis": [0.38, 0.6],
    "parameters.branching": [1, 0.5],
    "grid.scheme": ["auto", "positive"],
    "rules.primary_vessel": ["blocks", "absorbs"],
    "master.weights": ["printed", "walk"],
    "master.half_step": ["fields", "tau"],
    "smoothing.x": [0.03, 0.1],
}


def random_sweep(random):
    """Of valid runs. Every other one varies the walk, which changes most of what runs share."""
    while True:
        varied = random.sample([*CHOICES], 2) + ["walk"] * random.randrange(2)
        chosen = {key: random.sample(values, 2) for key, values in CHOICES.items()}
        vary = {key: chosen[key] for key in varied}
        base = with_keys(TINY, {key: chosen[key][0] for key in CHOICES})
        with suppress(angio.InputError):
            return base, vary, [one.spec for one in SweepSpec(base=base, vary=vary).combinations()]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_any_valid_runs_give_the_same_numbers_in_one_sweep_as_alone(seed):
    random = Random(seed)
    for _ in range(10):
        base, vary, specs = random_sweep(random)
        rows = angio.sweep(base, vary, threads=random.randint(1, 3)).rows
        alone = [angio.simulate(spec, threads=1).summary() for spec in specs]
        assert [row.summary for row in rows] == alone, (base, vary)
