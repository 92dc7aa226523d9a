"""Responses, doses and tumours that secrete. The plain models' tests have more cases."""

import json
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import special

import angio
from angio.spec.responses import Response
from tests.specs import SMALL, response

REFERENCE = json.loads((Path(__file__).parents[1] / "data/reference/responses.json").read_text())
SPHEROID = angio.assay("spheroid").replace(seed=1, replicas=40)
SECRETING = SMALL | {"initial": {"growth_factor": {"decay_um": 900}}, "days": 4}
DISC = {"center": [0.6, 0.5], "radius": 0.1}


def numbers(result):
    return {name: array.tobytes() for name, array in result.arrays.items()}


def codes(spec):
    return [warning.code for warning in angio.simulate(spec).summary().coded_warnings]


@pytest.mark.parametrize("name", REFERENCE)
def test_it_agrees_with_the_reference(name):
    known, replicas = REFERENCE[name], 600
    rows = angio.simulate(known["spec"] | {"replicas": replicas, "seed": 0}).replicas()
    for measure in known.keys() - {"spec", "replicas"}:
        mean, sd = map(np.array, known[measure].values())
        ours = getattr(rows, measure).reshape(replicas, -1).mean(axis=0)
        error = sd * np.sqrt(1 / replicas + 1 / known["replicas"])
        assert (abs(ours - mean) <= 4 * error + 0.01 * mean).all(), measure


@pytest.mark.parametrize(
    ("base", "behaviour"),
    [(SPHEROID, name) for name in ("speed", "sprouting", "branching")]
    + [(angio.RunSpec(**SMALL), name) for name in ("chemotaxis", "haptotaxis", "branching")],
)
def test_a_response_to_a_dose_is_exactly_a_treatment(base, behaviour):
    days, other = {"from_day": 0.4, "until_day": 1.7}, {"from_day": 1, behaviour: 0.9}
    dosed = {
        "doses": {"drug": 6},
        "responses": [response(behaviour, "drug", 2, 1, 1.25, 0.25, **days)],
    }
    treated = angio.simulate(base.replace(treatments=[other, days | {behaviour: 0.5}]))
    assert numbers(angio.simulate(base.replace(dosed, treatments=[other]))) == numbers(treated)


def test_the_factor_has_exact_ends_and_never_overflows():
    steep = Response(**response("speed", "day", 1e-9, 100, 0.3, 0.1))
    assert steep.factor([0, 1e-9, 1e300]).tolist() == [0.3, pytest.approx(0.2), 0.1]


def test_a_tip_that_a_factor_of_0_holds_goes_on_when_its_signal_changes():
    lone = {
        "tips": [0],
        "sprouts_per_mm_per_day": 0,
        "persistent.speed_spread": 0,
        "phi.values": [0],
    }
    late = SPHEROID.replace(lone, responses=[response("speed", "day", 1.3, 100, 0, 1)])
    lengths = angio.simulate(late).replicas().vessel_length.reshape(-1, 2)
    # 0.7 days at 150 µm a day are 10 strides.
    assert np.median(lengths, axis=0).tolist() == [0, 0.05]


def test_other_responses_compile_nothing_and_threads_change_nothing():
    rules = [response("branching", "crowding", 0.1, 3), response("branching", "age", 0.5, 2, 1.2)]
    for base in (SPHEROID, angio.RunSpec(**SMALL), angio.RunSpec(**SMALL, coupling="tips")):
        angio.simulate(base.replace(responses=[response("branching", "day", 1)]))
        with numba.core.event.install_recorder("numba:compile") as compilations:
            one, three = (angio.simulate(base.replace(responses=rules), threads=n) for n in (1, 3))
        assert compilations.buffer == []
        assert numbers(one) == numbers(three)


@pytest.mark.parametrize(
    ("given", "sentence"),
    [
        (response("speed", "drug", 2, 2, 1, 0.2), "speed falls to 20% as drug rises, halfway at 2"),
        (
            response("sprouting", "vegf", 4, 1, 0.3, 1, from_day=1, until_day=2),
            "sprouting rises from 30% to 100% as vegf rises, halfway at 4 ng/ml, "
            "from day 1 until day 2",
        ),
        (response("speed", "Age", 0.8), "speed falls to 0% as a tip ages, halfway at 0.8 days"),
    ],
)
def test_each_has_a_sentence(given, sentence):
    assert Response(**given).sentence({"vegf": "ng/ml"}) == sentence


PERSISTENT = {"walk": "persistent"}
REFUSED = [
    ({}, response("branching", "crowdng", 1), "to", "did you mean 'crowding'"),
    ({"doses": {"VEGF": 1}}, response("branching", "vegf", 1), "to", "did you mean 'VEGF'"),
    ({}, response("branchin", "day", 1), "of", "did you mean 'branching'"),
    ({}, response("speed", "day", 1), "of", 'set walk to "persistent"'),
    ({"doses": {"a": 1}}, response("sprouting", "a", 1), "of", 'set walk to "persistent"'),
    ({}, response("chemotaxis", "age", 1), "to", 'set walk to "persistent"'),
    (PERSISTENT, response("speed", "crowding", 1), "to", "let branching or sprouting"),
    (PERSISTENT, response("sprouting", "age", 1), "to", "use day"),
    ({}, response("branching", "day", 0), "half", "greater than 0"),
    ({}, response("branching", "day", 1, 101), "power", "less than or equal to 100"),
    ({}, response("branching", "crowding", 0.2, 1, 1.3), "without", "at most 1.25 "),
    ({"doses": {"a": 9}}, response("branching", "a", 1, 1, 1, 2), "saturated", "at most 1.25 "),
    (PERSISTENT, response("speed", "age", 1, 4, 1, 30), "saturated", "set grid.dt to"),
]


@pytest.mark.parametrize(("base", "row", "key", "remedy"), REFUSED)
def test_a_bad_row_is_named_with_its_remedy(base, row, key, remedy):
    with pytest.raises(angio.InputError) as refusal:
        angio.simulate(base | {"responses": [response("branching", "day", 9), row]})
    ((pointer, detail),) = refusal.value.mistakes
    assert pointer == f"/responses/1/{key}"
    assert remedy in detail


def test_a_limit_counts_only_what_the_signal_can_reach():
    rising = {"responses": [response("branching", "day", 20, 4, 1, 3)]}
    angio.RunSpec(**rising, days=10)
    with pytest.raises(ValueError, match="exceed 1"):
        angio.RunSpec(**rising, days=15)


@pytest.mark.parametrize(
    "changes",
    [
        {"doses": {"Growth factor": 1}},
        {"doses": {"a.b": 1}},
        {"doses": {"a": -1}},
        {"responses": [response("branching", "day", 1)] * 17},
        {"initial": {"growth_factor": {"decay_um": 100, "slope": 1}}},
        {"initial": {"growth_factor": {"decay_um": 100, "values": [[0, 0], [1, 1]]}}},
        {"initial": {"growth_factor": {"decay_um": 100}}, "parent": DISC} | PERSISTENT,
    ],
)
def test_bad_doses_and_sources_are_refused(changes):
    with pytest.raises(angio.InputError, match=r"^/(doses|responses|initial/growth_factor/decay)"):
        angio.simulate(changes)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"doses": {"vegf": 1}}, "unread_dose"),
        ({"responses": [response("speed", "day", 48, 2)]}, "flat_response"),
        ({"responses": [response("speed", "age", 24, 4, 0, 1)]}, "flat_response"),
        ({"responses": [response("branching", "crowding", 20)]}, "flat_response"),
        ({"responses": [response("speed", "day", 1, from_day=3)]}, "idle_treatment"),
        ({"responses": [response("chemotaxis", "day", 1)]}, "nothing_to_multiply"),
        ({"tumours": [DISC | {"center": [0.9, 0.9], "secretion": 2}]}, "ignored_settings"),
        ({"responses": [response("speed", "day", 20, 1, 1, 20)]}, None),
        ({"responses": [response("speed", "day", 1, 1, 0.02, 0)]}, None),
    ],
)
def test_a_rule_that_does_nothing_is_warned_of(changes, code):
    assert codes(SPHEROID.replace(changes)) == [code] * bool(code)


def test_only_a_dose_reaches_the_equations_and_the_run_says_so():
    ruled = SMALL | {"responses": [response("branching", "age", 1)]}
    assert "responses_not_in_equations" in codes(ruled)
    assert "responses_not_in_equations" not in codes(ruled | {"solvers": ["ensemble"]})
    ours, theirs = (angio.simulate(spec).tipcount() for spec in (ruled, SMALL))
    assert ours.master.total.tolist() == theirs.master.total.tolist()


def test_the_secreted_field_is_that_of_the_formula():
    tumours = [DISC, {"center": [0.2, 0.9], "radius": 0.05, "secretion": 0.5}]
    spec = angio.RunSpec(**SECRETING, tumours=tumours, coupling="none", snapshot_days=[0])
    x, y = np.meshgrid(spec.grid.axis, spec.grid.axis, indexing="ij")
    expected = sum(
        one.secretion
        * special.k0(np.hypot(x - one.center[0], y - one.center[1]).clip(one.radius) / 0.45)
        / special.k0(one.radius / 0.45)
        for one in spec.tumours
    )
    np.testing.assert_allclose(angio.simulate(spec).fields().C, expected, rtol=1e-6)
    np.testing.assert_allclose(
        spec.replace(tumours=[]).initial_growth_factor(), np.exp((x - 1) / 0.45)
    )
    # K₀ of 800 decay lengths is below the smallest double.
    vast = spec.replace(
        {"initial.growth_factor.decay_um": 10}, tumours=[{"center": [4.5, 0.5], "radius": 4}]
    )
    assert vast.initial_growth_factor()[19:22, 20].tolist() == pytest.approx(
        [np.exp(-5), 1, 1], rel=0.01
    )


@pytest.mark.parametrize(
    "base",
    [
        {},
        {"coupling": "tips", "phi": {"over": "growth_factor", "edges": [0.3, 1], "values": [1, 3]}},
        PERSISTENT | {"responses": [response("speed", "growth_factor", 0.3, 2, 0.3, 1)]},
    ],
)
def test_a_sweep_over_a_tumour_moves_its_field(base):
    base = SECRETING | base | {"tumours": [DISC]}
    found = angio.sweep(base, {"tumours.0.center.1": [0.5, 0.2], "tumours.0.secretion": [1, 0.5]})
    assert [row.values["tumours.0.secretion"] for row in found.rows] == [1, 0.5, 1, 0.5]
    for row in found.rows:
        # Another tissue in between leaves nothing of this one remembered.
        angio.simulate(base | {"initial": {}, "days": 0.1})
        assert row.summary == angio.simulate(angio.RunSpec(**base).replace(row.values)).summary()
    assert len({row.summary.network.vessel_length.mean for row in found.rows}) == 4


@pytest.mark.parametrize("walk", ["plank_sleeman", "persistent"])
def test_each_tumour_has_its_own_arrivals_and_the_first_has_an_overlap(walk):
    tumours = [DISC, DISC | {"radius": 0.05}, {"center": [0.3, 0.8], "radius": 0.06}]
    spec = SECRETING | {"walk": walk, "tumours": tumours, "days": 9, "networks": 40}
    result = angio.simulate(spec)
    hits = np.zeros((40, 3))
    for replica, row in enumerate(hits):
        for vessel in result.network(replica).vessels:
            row[2 * (vessel.path[-1, 1] > 0.7)] += vessel.fate == "tumour"
    found = [(one.tips, one.reached) for one in result.summary().tumours]
    np.testing.assert_allclose(found, np.transpose([hits.mean(axis=0), (hits > 0).mean(axis=0)]))
    assert hits[:, ::2].sum(axis=0).all()


def test_a_field_that_ignores_its_tumours_or_is_steep_is_warned_of():
    short = SMALL | {"days": 0.02}
    assert "peak_away_from_tumours" in codes(short | {"tumours": [DISC]})
    assert "peak_away_from_tumours" not in codes(short | {"tumours": [DISC | {"radius": 0.2}]})
    line = {"growth_factor": {"scale": [0.45, None]}}
    near = {"tumours": [DISC | {"center": [0.9, 0.9]}], "initial": line}
    assert "peak_away_from_tumours" not in codes(short | near)
    steep = {"growth_factor": {"decay_um": 177, "center": [1, 1]}}
    found = codes({"days": 0.02, "replicas": 30, "tumours": [DISC], "initial": steep})
    assert found == ["ignored_settings", "steep_field"]


def test_new_keys_are_dotted_keys_and_stay_out_of_json_at_their_default():
    written = angio.RunSpec(tumours=[DISC]).model_dump_json()
    assert not any(key in written for key in ("dose", "responses", "secretion", "decay_um"))
    base = SPHEROID.replace(
        {"doses.vegf": 0}, responses=[response("sprouting", "vegf", 4, 1, 0, 1)]
    )
    found = angio.sweep(base, {"doses.vegf": [0, 4], "responses.0.half": [4, 400]})
    births = [row.summary.network.births.mean for row in found.rows]
    assert births[0] == births[1] == 0 < births[3] < births[2] / 10
    assert found.rows[2].describe() == "dose of vegf = 4, response 1: half = 4"
