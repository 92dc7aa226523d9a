"""Responses by each way in, and what users are shown of them."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

import angio
from tests import forked
from tests.servers import environment
from tests.specs import SMALL

TO_A_DOSE = {"of": "branching", "to": "vegf", "half": 4, "without": 0.2, "saturated": 1}
TO_THE_DAY = {"of": "branching", "to": "day", "half": 3, "power": 100, "from_day": 1}
DOSED = SMALL | {"solvers": ["ensemble"], "days": 5, "doses": {"vegf": 12}}
DOSED |= {"dose_units": {"vegf": "ng/ml"}, "responses": [TO_A_DOSE]}
SENTENCE = "branching rises from 20% to 100% as vegf rises, halfway at 4 ng/ml"
TOML = """
[doses]
vegf = 12
[dose_units]
vegf = "ng/ml"
[[responses]]
of = "Branching"
to = "vegf"
half = 4
without = 0.2
saturated = 1
"""


def treated(factor):
    """The run that a response to a dose must equal."""
    changes = {"doses": {}, "dose_units": {}, "responses": []}
    return angio.simulate(DOSED | changes | {"treatments": [{"branching": factor}]})


@pytest.fixture
def shell(embedded, tmp_path):
    (tmp_path / "run.json").write_text(json.dumps(DOSED))

    def run(*words):
        done = forked.run(*words, cwd=tmp_path, env=environment(url=embedded.url))
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_a_curve_covers_its_signal_and_marks_the_dose():
    stated = angio.responses(DOSED | {"responses": [TO_A_DOSE, TO_THE_DAY]})
    dose, day = stated.responses
    assert (dose.sentence, dose.signal_label) == (SENTENCE, "vegf (ng/ml)")
    assert (dose.signal[0], dose.signal[-1], dose.dose) == (0, 16, 12)
    assert dose.factor_at_dose == pytest.approx(0.8)
    assert dose.factor == pytest.approx(1 - 0.8 / (1 + dose.signal / 4))
    assert day.signal[[0, -1]] == pytest.approx([1, 5], abs=0.02)
    # Straight lines between its points follow even a threshold.
    days = np.linspace(1.1, 4.9, 2000)
    assert np.interp(days, day.signal, day.factor) == pytest.approx(
        1 / (1 + (days / 3) ** 100), abs=0.02
    )
    assert repr(stated).splitlines() == [dose.sentence, day.sentence]


@pytest.mark.parametrize(
    "changes",
    [
        {"doses": {"vegf": 1e300}},
        {"doses": {"vegf": 0}, "responses": [TO_A_DOSE | {"half": 1e308, "power": 1e-9}]},
        {"responses": [TO_THE_DAY | {"from_day": 99}]},
        {"doses": {"$a_$": 1}, "dose_units": {}, "responses": [TO_A_DOSE | {"to": "$a_$"}]},
    ],
)
def test_odd_responses_are_drawn(changes):
    stated = angio.responses(DOSED | changes)
    (curve,) = stated.responses
    assert np.isfinite([curve.signal, curve.factor]).all()
    words = " ".join(ElementTree.fromstring(stated.svg()).itertext()).split()
    assert curve.sentence in " ".join(words)


def test_over_http_before_and_after_the_run(embedded):
    path = embedded.completed(DOSED)
    assert embedded.get(f"{path}/tipcount").json() == treated(0.8).tipcount().to_dict()
    before = embedded.post("/responses", json=DOSED).json()
    assert before == angio.responses(DOSED).to_dict()
    assert before["responses"] == embedded.get(f"{path}/responses").json()["responses"]
    assert embedded.post("/responses.pdf", json=DOSED).content.startswith(b"%PDF")

    unread = embedded.post("/responses", json=DOSED | {"responses": []}).json()
    assert ["vegf" in text for text in unread["warnings"]] == [True]
    misspelt = DOSED | {"responses": [TO_A_DOSE, TO_A_DOSE | {"to": "vgef"}]}
    for route in ("/runs", "/responses", "/responses.png"):
        (error,) = embedded.post(route, json=misspelt).json()["errors"]
        assert error["pointer"] == "/responses/1/to"
        assert "did you mean 'vegf'?" in error["detail"]


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.json", json.dumps(DOSED)), ("a.yaml", yaml.safe_dump(DOSED)), ("a.toml", TOML)],
    ids=["json", "yaml", "toml"],
)
def test_in_a_specification_file(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    (curve,) = angio.responses(angio.read_spec(tmp_path / name)).responses
    assert (curve.sentence, curve.dose) == (SENTENCE, 12)


def test_the_shell_sets_them_and_says_what_they_are(shell, embedded, tmp_path):
    tumours = '[{"center": [0.3, 0.3], "radius": 0.1}, {"center": [0.9, 0.9], "radius": 0.05}]'
    settings = ["doses.vegf=2", "responses.0.half=2", "dose_units.vegf=nM", f"tumours={tumours}"]
    settings += ["tumours.1.secretion=0.5", "initial.growth_factor.decay_um=1500"]
    printed = shell("run", "run.json", *(f"--set={each}" for each in settings))
    said = f"Response 1: {SENTENCE.replace('4 ng/ml', '2 nM')}\n"
    id = printed.split("Run ")[1][:36]
    run = json.loads(shell("show", id, "--json"))
    assert run["responses"]["responses"][0]["factor_at_dose"] == pytest.approx(0.6)
    assert run["spec"]["tumours"][1]["secretion"] == 0.5
    near, far = run["summary"]["tumours"]
    assert near["tips"] > far["tips"]
    for text in (printed, shell("show", id)):
        assert said in text
        assert text.split()[-6:-3] == ["1", f"{near['tips']:.4g}", f"{near['reached']:.4g}"]
    assert shell("export", id, "--out", "out", "--format", "svg") == said
    assert "vegf (nM)" in (tmp_path / "out" / "responses.svg").read_text()


def test_the_shell_varies_them(shell):
    varied = "--vary", "doses.vegf=0,4", "--vary", "responses.0.without=0.2,0.5"
    rows = json.loads(shell("sweep", "run.json", *varied, "--json"))["rows"]
    births = [row["summary"]["network"]["births"]["mean"] for row in rows]
    assert births == [
        treated(factor).summary().network.births.mean for factor in (0.2, 0.5, 0.6, 0.75)
    ]


@pytest.mark.slow
def test_groups_and_priors_reach_them(embedded):
    slowing = {"of": "speed", "to": "drug", "half": 3}
    base = angio.assay("spheroid").replace(
        doses={"drug": 0}, responses=[slowing], days=1, snapshot_days=[1]
    )
    groups = {"control": {}, "treated": {"doses.drug": 6}}
    observations = [
        {"day": 1, "group": name, "vessel_length": length}
        for name, own in groups.items()
        for length in angio.simulate(base.replace(own, replicas=12, seed=1))
        .replicas()
        .vessel_length
    ]
    request = {
        "base": base.replace(seed=2).model_dump(mode="json"),
        "groups": groups,
        "observations": observations,
    }
    request |= {"priors": {"responses.0.half": {"log": [0.1, 100]}}, "draws": 400}
    found = embedded.get(embedded.completed(request, "calibrations")).json()["result"]
    half = found["posterior"]["responses.0.half"]
    assert 1 < half["q05"] < half["q95"] < 9
