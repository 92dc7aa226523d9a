"""What a calibration says that it found and did, and its figure for a paper."""

import json
import re
import runpy

import pytest

import angio
from tests.manual import ROOT
from tests.specs import SMALL

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def of_masks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("masks")
    runpy.run_path(ROOT / "examples/draw_masks.py")["draw_masks"](folder, factor=0.35)
    return angio.analyse(angio.measure_images(folder, parent="find"), seed=7, draws=600)


def lengths(**groups):
    return [
        {"group": name, "day": 1, "vessel_length": length * scatter}
        for name, length in groups.items()
        for scatter in (0.7, 0.9, 1.1, 1.3)
    ]


def test_the_answer_comes_first_and_holds_the_truth(of_masks):
    said = r"Sprouts in 'drug' grow (\S+) times as fast \(90% interval (\S+) to (\S+)\)"
    numbers = [*map(float, re.match(said, of_masks.findings[0]).groups())]
    own = of_masks.posterior["drug:treatments.0.speed"]
    assert numbers == pytest.approx([own.median, own.q05, own.q95], abs=0.0051)
    assert own.q05 < 0.35 < own.q95 < 0.7
    assert [effect.of for effect in of_masks.effects] == ["speed", "sprouting", "skeleton_length"]
    assert "Left out: junctions and meshes" in " ".join(of_masks.findings)
    assert of_masks.answer_text().split("\n\n")[:2] == [of_masks.findings[0], of_masks.verdict]


def test_the_methods_state_what_was_run(of_masks):
    radius = f"radius {2000 * of_masks.spec.parent.radius:.3g} µm"
    stated = [f"angio {angio.__version__}", "persistent", radius, "12 binary masks (2.5 µm"]
    stated += ["front, skeleton length and ends of 6", "600 simulated", "seed 7", "Lee TC"]
    assert [words for words in stated if words not in of_masks.methods] == []
    assert not re.search(r"\blag\b|Hill|withheld|Plank", of_masks.methods)
    rows = [{"day": 2, "tips": 5}, {"day": 3, "tips": 9}]
    base = SMALL | {"coupling": "tips", "parameters": {"chemotaxis": 0.123, "haptotaxis": 0.15}}
    lattice = angio.calibrate(
        base, {"parameters.chemotaxis": [0.2, 0.6]}, rows, noise=0.2, draws=50
    )
    stated = ["Plank-Sleeman", "tip coupling", "ρ = 0.15", "χ (0.2 to 0.6)", "error of 20%"]
    assert [words for words in stated if words not in lattice.methods] == []
    assert not re.search(r"0\.123|χ =|persistent|mask|Lee|disc", lattice.methods)
    assert "chemotaxis" in lattice.findings[0]


def test_the_request_repeats_it_and_every_file_names_the_version(of_masks):
    request = json.loads(of_masks.export("request.json"))
    assert angio.calibrate(**request, threads=1) == of_masks
    pictures = [f"answer.{suffix}" for suffix in ("png", "svg", "pdf")]
    for name in (*pictures, "answer.txt", "request.json", "calibration.csv"):
        assert angio.__version__.encode() in of_masks.export(name), name
    older = angio.calibrate(**request | {"written_by": "0.3.9", "draws": 50})
    assert "other_version" in [caution.code for caution in older.coded_warnings]


def test_the_figure_has_the_data_and_the_effects(of_masks):
    length, front, ends, effects = of_masks.answer_figure().axes
    assert (front.get_ylabel(), ends.get_ylabel()) == ("front (µm)", "ends")
    assert length.get_ylabel().startswith("skeleton length")
    dots = [own for own in front.collections if own.get_label() == "observed"]
    drawn = sorted(y for own in dots for _, y in own.get_offsets())
    assert drawn == pytest.approx(sorted(2000 * row.front for row in of_masks.observations))
    assert [*effects.lines[0].get_xdata()] == [of_masks.effects[0].q05, of_masks.effects[0].q95]


def test_a_length_alone_gives_the_effect_on_the_length_and_bare_groups_none():
    found = angio.analyse(lengths(ctrl=0.4, half=0.2, bare=0), draws=600)
    (effect,) = found.effects
    assert (effect.group, effect.of) == ("half", "vessel_length")
    assert effect.q05 < 0.5 < effect.q95 < 1
    assert found.findings[0].startswith("On day 1 the vessel length in 'half' is")
    assert found.findings[0].endswith("Nothing grew in 'bare'.")
    text = " ".join(found.findings)
    assert "cannot tell faster sprouts from more sprouts" in text
    assert not re.search("times as (fast|often)|µm a day", text)


def test_a_dose_series_gives_its_ic50_in_its_unit():
    rows = [
        {"day": 1, "doses": {"x": dose}, "dose_units": {"x": "µM"}, "n": 5}
        | {"vessel_length": 0.1 + 0.3 / (1 + dose / 2)}
        for dose in (0, 0.5, 2, 8, 100)
    ]
    found = angio.analyse(rows, draws=300)
    (curve,) = found.curves
    assert curve.halfway.q05 < 2 < curve.halfway.q95
    stated = re.search(r"'x' lowers .* at 100 µM, with an IC50 of (\S+) µM", found.findings[0])
    assert float(stated[1]) == pytest.approx(curve.halfway.median, rel=0.03)
    assert [axes.get_xlabel() for axes in found.answer_figure().axes] == ["x (µM)"]


def test_a_misfit_is_said_before_any_number():
    request = angio.suggest_calibration(lengths(ctrl=0.4), draws=100)
    found = angio.calibrate(**request | {"observations": lengths(ctrl=40)})
    assert found.findings[0].startswith("The model does not fit these data")
    assert "did not fit the data" in found.methods
    assert "does not fit" in found.answer_figure().get_supxlabel()


def test_groups_that_are_made_alike_have_no_effect_to_report():
    rows, groups = lengths(a=0.4, b=0.2), {"a": {}, "b": {}}
    priors = {"persistent.speed_um_per_day": [50, 250]}
    base = angio.assay("spheroid").replace(seed=1)
    found = angio.calibrate(base, priors, rows, groups=groups, draws=50)
    assert found.effects == []
    assert "times that in" not in " ".join(found.findings)
