"""What the guided analysis works out before it runs."""

import json
import runpy

import pytest

import angio
from angio.inputs.folders import masks_in
from angio.studies.analyses.names import with_groups_from_names
from tests.manual import ROOT

SPEED, SPROUTING = "persistent.speed_um_per_day", "sprouts_per_mm_per_day"


def row(specimen=None, day=1, scale=1, **more):
    grown = {"front": 0.06 * day * scale, "vessel_length": 0.3 * day**2 * scale, "tips": 9 * day}
    return {"specimen": specimen, "day": day} | grown | more


def rows_of(*groups, days=(1, 2), **more):
    return [row(n, day, group=group, **more) for group in groups for n in "ab" for day in days]


def dosed(*doses, **more):
    return [row(scale=1 / (1 + dose / 10), doses={"drug": dose}, **more) for dose in doses]


def holds(prior, value):
    low, high = prior["log"]
    return low < value < high


def labelled(names):
    return with_groups_from_names([angio.Observation(**row(name)) for name in names.split("|")])


@pytest.mark.parametrize(
    ("names", "groups"),
    [
        ("ctrl_1|ctrl_2|drug_1", "ctrl|ctrl|drug"),
        ("HUVEC Ctrl s1|HUVEC ctrl s2|HUVEC siKDR s1", "Ctrl|Ctrl|siKDR"),
        ("control/a|control/b|treated/a", "control|control|treated"),
        ("ctrl1|ctrl2|drug1|drug12", "ctrl|ctrl|drug|drug"),
        ("ctrl|drug", "ctrl|drug"),
        ("drug_A_1|drug_A_2|drug_B_1", "A|A|B"),
        ("drug_A_s1|drug_B_s1|ctrl_s1", "drug A|drug B|ctrl"),
        ("drug1_1|drug1_2|drug2_1", "drug1|drug1|drug2"),
        ("ctrl_B2_1|ctrl_B3_1|SU5416_C2_1", "ctrl|ctrl|SU5416"),
        ("ctrl_1|E2_1|E2_2", "ctrl|E2|E2"),
        ("+VEGF_1|-VEGF_1", "+VEGF|-VEGF"),
        ("huvec_1|huvec_2|huvec_drug_1", "huvec|huvec|huvec drug"),
        ("wt (1)|wt (2)|ko (1)", "wt|wt|ko"),
    ],
)
def test_names_give_groups(names, groups):
    assert [own.group for own in labelled(names)] == groups.split("|")


@pytest.mark.parametrize("names", ["s1|s2|s7", "A1|A2|B1", "chip", "alpha|beta", "a|b", "x_1|x_2"])
def test_names_that_only_count_give_no_groups(names):
    assert {own.group for own in labelled(names)} == {None}


@pytest.mark.parametrize(
    ("name", "doses", "unit"),
    [
        ("drug_10nM_1", {"drug": 10}, "nM"),
        ("SU5416_0.5uM_rep2", {"su5416": 0.5}, "µM"),
        ("2p5µM sunitinib 3", {"sunitinib": 2.5}, "µM"),
        ("drug_0_5uM_1", {"drug": 0.5}, "µM"),
        ("plate2_VEGF25ngml_1", {"vegf": 25}, "ng/ml"),
        ("VEGF_25_ng-ml_b", {"vegf": 25}, "ng/ml"),
        ("drug_B_2_10nM", {"drug b": 10}, "nM"),
        ("vegf_3nM_drug_10nM_1", {"vegf": 3, "drug": 10}, "nM"),
    ],
)
def test_names_give_doses(name, doses, unit):
    control, treated = labelled(f"DMSO_1|{name}")
    assert (treated.doses, treated.dose_units) == (doses, dict.fromkeys(doses, unit))
    assert control.doses == dict.fromkeys(doses, 0)


def test_a_wavelength_is_no_dose_and_a_split_number_is_refused():
    assert not any(own.doses for own in labelled("ctrl_488nm_1|drug_488nm_1"))
    with pytest.raises(angio.InputError, match="write a fraction as"):
        labelled("ctrl_1|drug_2_5uM_1")


@pytest.mark.parametrize(
    ("groups", "control"),
    [
        (("drug", "DMSO"), "DMSO"),
        (("10", "0", "0.5"), "0"),
        (("positive control", "drug", "negative control"), "negative control"),
        (("siKDR", "siCtrl"), "siCtrl"),
        (("+VEGF", "-VEGF"), "-VEGF"),
        (("young", "old"), "young"),
    ],
)
def test_each_group_is_compared_with_the_control(groups, control):
    request = angio.suggest_calibration(rows_of(*groups))
    first, *others = request["groups"]
    assert (first, {*others}) == (control, {*groups} - {control})
    own = {f"{name}:treatments.0.{of}" for name in others for of in ("speed", "sprouting")}
    assert request["priors"].keys() == {SPEED, SPROUTING, "parameters.branching", *own}
    assert request["noise"] == "each"
    chosen = angio.suggest_calibration(rows_of(*groups), control=others[0])
    assert next(iter(chosen["groups"])) == others[0]


@pytest.mark.parametrize("scale", [0.2, 1, 6])
def test_ranges_and_the_square_follow_the_data(scale):
    rows = rows_of("ctrl", scale=scale, parent_radius=0.07) + rows_of("drug", scale=scale / 5)
    request = angio.suggest_calibration(rows)
    base, priors = request["base"], request["priors"]
    assert holds(priors[SPEED], 120 * scale)
    assert all(holds(priors["drug:treatments.0.speed"], factor) for factor in (0.2, 1))
    assert base["parent"] == {"center": [base["grid"]["size"] / 2] * 2, "radius": 0.07}
    fastest = angio.simulate(base | {SPROUTING: 20, "days": 2, "replicas": 50})
    assert not [text for text in fastest.warnings if "walls" in text]


def test_a_withheld_row_moves_no_default_but_the_square():
    requests = [
        angio.suggest_calibration([*rows_of("ctrl"), row("c", 6, s, group="ctrl", withheld=True)])
        for s in (0.1, 9)
    ]
    assert [requests[0][key] for key in ("base", "priors")] == [
        requests[1][key] for key in ("base", "priors")
    ]
    without = angio.suggest_calibration(rows_of("ctrl"))
    assert requests[0]["priors"] == without["priors"]
    assert requests[0]["base"]["grid"]["size"] > without["base"]["grid"]["size"]


@pytest.mark.parametrize(
    ("assay", "days", "responses"),
    [
        ("spheroid", (0, 1, 2), []),
        ("spheroid", (1, 2, 3), [("sprouting", "day"), ("sprouting", "day"), ("speed", "age")]),
        ("sprout", (3, 5, 7), [("speed", "day"), ("speed", "age")]),
    ],
)
def test_three_days_add_a_time_course(assay, days, responses):
    request = angio.suggest_calibration(rows_of(None, days=days), assay)
    assert [(own["of"], own["to"]) for own in request["base"].get("responses", [])] == responses
    assert all(f"responses.{at}.half" in request["priors"] for at in range(len(responses)))


def test_a_series_gets_responses_and_one_dose_a_group():
    series = angio.suggest_calibration(dosed(100, 0, 1, 10, dose_units={"drug": "nM"}))
    assert [own["of"] for own in series["base"]["responses"]] == ["speed", "sprouting"]
    assert ("groups" in series, series["base"]["dose_units"]) == (False, {"drug": "nM"})
    assert holds(series["priors"]["responses.0.half"], 10)
    assert holds(series["priors"]["responses.0.saturated"], 0.05)
    one = angio.suggest_calibration(dosed(10, 0, dose_units={"drug": "nM"}))
    assert [*one["groups"]] == ["drug 0 nM", "drug 10 nM"]


@pytest.mark.parametrize(
    "labels",
    [("DMSO", "low", "high"), ("ctrl", "treated", "treated"), ("0 nM", "1 nM", "drug 10 nM")],
)
def test_names_may_repeat_the_doses(labels):
    rows = [own | {"group": name} for own, name in zip(dosed(0, 1, 10), labels, strict=True)]
    assert "responses.0.half" in angio.suggest_calibration(rows)["priors"]


MASK = {"front": 0.1, "skeleton_length": 0.7, "image_height": 0.6, "measured_by": "0.4.0"}


@pytest.mark.parametrize(
    ("counts", "left_out"),
    [
        (
            {"sprouts": 9, "ends": 10, "junctions": 2, "meshes": 0},
            {"sprouts", "junctions", "meshes"},
        ),
        ({"sprouts": 9, "ends": 30, "junctions": 90, "meshes": 40}, {"sprouts"}),
        ({"sprouts": 9, "ends": 30, "junctions": 2, "meshes": 0}, {"ends", "junctions", "meshes"}),
        ({"area_covered": 0.2}, {"area_covered"}),
    ],
)
def test_what_the_model_cannot_match_is_left_out(counts, left_out):
    request = angio.suggest_calibration([MASK | counts | {"day": 2}], "chip")
    assert request["left_out"].keys() == left_out
    assert counts.keys() - request["observations"][0].keys() == left_out
    assert request["base"]["grid"]["size"] == 0.6


@pytest.mark.parametrize(
    ("assay", "rows", "cause"),
    [
        ("spheroid", dosed(0, 1, 10, group="wt") + dosed(0, 1, 10, group="ko"), "`calibrate`"),
        ("spheroid", dosed(0, 1, 10, group="wt") + dosed(3, 30, group="ko"), "`calibrate`"),
        ("spheroid", dosed(0, 1, 10) + dosed(0, group="suramin"), "more than their doses"),
        ("spheroid", [*dosed(0, 1, 10), row()], "row 4 has no dose of 'drug'"),
        ("spheroid", [row(group="a"), row()], "row 2 has no group"),
        ("spheroid", [{"day": 1, "junctions": 4}], "no front, total length or number"),
        ("spheroid", rows_of("DMSO", "drug", "dmso."), "only in their spelling"),
        ("spheroid", rows_of("ctrl", "Sütent 1", "Su\u0308tent1"), "only in their spelling"),
        ("spheroid", [row("x_1nM_1"), row("x_5ngml_1")], "does not convert"),
        (
            "spheroid",
            [*dosed(1, dose_units={"drug": "nM"}), *dosed(5, dose_units={"drug": "Gy"})],
            "does not convert",
        ),
        ("spheroid", [row(day=0)], "no growth"),
        ("spheroid", [row(group="ctrl", scale=0, tips=0), row(group="b")], "nothing grew"),
        ("spheroid", [row(scale=1000)], "check their unit"),
        ("spheroid", rows_of(*"abcdefghijklmnop"), "33 unknowns"),
        ("spheroid", [MASK | {"day": 1}], "measured from their left edge"),
        ("chip", [MASK | {"day": 1, "parent_radius": 0.04}], "measured from a disc"),
        ("chip", [MASK | {"day": 1, "front": 0.7}], "would leave"),
        ("sprout", [MASK | {"day": 1, "sprouts": 6}], "choose chip"),
        ("aorta", [row()], "choose from chip, spheroid, retina, sprout"),
    ],
)
def test_what_is_beyond_it_is_refused(assay, rows, cause):
    with pytest.raises(angio.InputError, match=cause):
        angio.suggest_calibration(rows, assay)


def test_a_folder_of_masks_gives_labelled_rows_with_their_record(tmp_path):
    runpy.run_path(ROOT / "examples/draw_masks.py")["draw_masks"](tmp_path)
    for file in [*tmp_path.glob("*_[23]_*"), *tmp_path.glob("*24h*")]:
        file.unlink(missing_ok=True)
    (tmp_path / "._ctrl_1_48h.tif").write_text("what macOS leaves on a stick")
    (tmp_path / "notes.txt").write_text("")
    rows = angio.measure_images(tmp_path, parent="find")
    assert [(own.specimen, own.day) for own in rows] == [("ctrl_1", 2), ("drug_1", 2)]
    saved = json.loads(json.dumps(angio.suggest_calibration(rows)))["observations"][1]
    record = saved["mask"]
    assert (saved["group"], record["file"], record["pixel_um"]) == ("drug", "drug_1_48h.tif", 2.5)
    options = {key: record[key] for key in ("pixel_um", "parent", "vessels", "detached")}
    again = angio.measure_image(tmp_path / record["file"], **options)
    assert (again.front, again.parent.radius_um) == (saved["front"], record["body"]["radius_um"])
    (tmp_path / "drug_1_48h.tif").rename(tmp_path / "drug_1.tif")
    with pytest.raises(angio.InputError, match=r"drug_1\.tif has no time"):
        angio.measure_images(tmp_path, parent="find")


def test_masks_beside_a_saved_request_are_not_passed_over(tmp_path):
    masks = ["ctrl/1_24h.png", "drug/1_24h.png"]
    ours = ["drug/request.json", "drug/answer.png", "drug/overlays/1_24h.png"]
    for name in masks + ours:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert [*masks_in([tmp_path])] == masks
