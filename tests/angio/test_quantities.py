"""Each key and measure is declared once, and whatever shows one reads that."""

import re
from pathlib import Path

import pytest

import angio
import service
from angio.spec.labels import KEYS, about_key, differences_of
from angio.spec.measures import MEASURES, METRICS
from tests.specs import SMALL, response

WEB = Path(service.__file__).with_name("web")


def single_keys():
    return [key for key in KEYS if not any(other.startswith(f"{key}.") for other in KEYS)]


def test_every_key_is_declared():
    assert [key for key in single_keys() if "_" in KEYS[key].label] == []
    assert len({KEYS[key].label for key in single_keys()}) == len(single_keys())


@pytest.mark.parametrize(
    ("key", "heading"),
    [
        ("parameters.chemotaxis", "chemotaxis χ"),
        ("drug:persistent.speed_um_per_day", "drug: speed (µm a day)"),
        ("a {b}:treatments.11.speed", "a {b}: treatment 12: factor on speed"),
        ("tumours.0.center.1", "tumour 1: y (mm)"),
        ("doses.5", "dose of 5"),
        ("parent.radius", "parent disc: radius (mm)"),
        ("initial.growth_factor.scale.0", "source scale in x (mm²)"),
        ("initial.cells.y.2", "y of cell cluster 3 (mm)"),
        ("master.growth.values.2", "growth in band 3"),
        ("initial.fibronectin.values.3.4", "initial.fibronectin.values.3.4"),
    ],
)
def test_a_key_has_its_label_and_unit(key, heading):
    assert about_key(key).unit.after(about_key(key).label) == heading


def test_differences_keep_their_released_form():
    changes = {"rules.spared": "own", "smoothing.x": 0.1, "rules.min_branch_age": 2}
    assert differences_of(angio.RunSpec().replace(changes), in_mm=True) == [
        "smoothing x = 0.2 mm",
        "rules spared = own",
        "rules min branch age = 2",
    ]


def test_a_users_own_rules_come_first_with_their_units():
    rules = {
        "doses": {"a": 2},
        "dose_units": {"a": "nM"},
        "responses": [response("branching", "a", 4, 2)],
    }
    assert differences_of(angio.RunSpec(**rules, days=3)) == [
        "a = 2 nM",
        "branching falls to 0% as a rises, halfway at 4 nM (power 2)",
        "3 days",
    ]


def test_every_number_of_a_result_is_a_declared_measure():
    solvers = ["ensemble", "master", "continuum"]
    result = angio.simulate(SMALL | {"skeleton": True, "flow": {}, "solvers": solvers})
    found = {*result.summary().headline(), *result.replicas().measures()}
    assert MEASURES.keys() <= found <= METRICS.keys()


def test_the_page_states_no_label_again():
    scripts = "".join(path.read_text("utf-8") for path in WEB.glob("*.js"))
    texts = {text.lower() for text in re.findall(r'"([^"\n]+)"', scripts)}
    labels = {about.label.lower() for key, about in KEYS.items() if "." in key}
    labels |= {measure.label for measure in MEASURES.values()}
    assert {label for label in labels & texts if " " in label} == set()
