import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest

import angio
from angio.progress import silent
from angio.spec.fit import FitOptions, FitSpec
from angio.studies.fits import search
from angio.studies.fits.equation import Equation
from tests.specs import SMALL

FITTED = Path(__file__).parents[2] / "examples" / "fitted"
STORED = Path(__file__).parents[1] / "data" / "stored"
ALL = ["gamma", "mobility", "spread", "growth"]
SHORT = SMALL | {"days": 6, "replicas": 1000}
NO_BRANCHING = SHORT | {"phi": {"edges": [1], "values": [0]}}


def assert_stands_in_for_the_ensemble(difference):
    assert difference.max_count_difference <= 2
    assert [snapshot.day for snapshot in difference.snapshots] == [5, 6, 7, 8]
    assert all(abs(snapshot.peak_ratio - 1) <= 0.12 for snapshot in difference.snapshots)
    assert all(snapshot.l1_distance <= 0.15 for snapshot in difference.snapshots)


def warned(fitted, words):
    return [warning for warning in fitted.warnings if words in warning]


def time_step_named_in(text):
    return float(re.search(r"repeat the run with grid\.dt = ([\d.]*\d)", text)[1])


@pytest.mark.slow
def test_a_fit_of_gamma_reaches_the_papers_two_tips_and_says_what_that_costs():
    fitted = angio.fit(angio.simulate({"replicas": 4000, "seed": 0}))
    assert fitted.before.max_count_difference > 10
    assert fitted.max_count_difference <= 2
    assert (fitted.gamma.values[0], fitted.growth) == (0, None)
    assert fitted.fresh.seed != 0
    assert fitted.fresh.max_count_difference != fitted.max_count_difference
    assert fitted.warnings[0].startswith("This fit makes the densities worse")
    assert "makes the densities worse" in fitted.figure().get_supxlabel()


@pytest.mark.slow
def test_the_fit_of_all_tables_stands_in_for_the_harder_walk():
    result = angio.simulate({"walk": "anderson_chaplain", "replicas": 4000, "seed": 0})
    fitted = angio.fit(result, "all")
    assert_stands_in_for_the_ensemble(fitted.fresh)
    assert (fitted.spec.master.weights, fitted.spec.master.primary_vessel) == ("walk", "blocks")
    assert fitted.warnings == warned(fitted, "do not pin down")[:1]
    assert len(fitted.model_dump_json()) < 80_000
    along_x, along_y = fitted.profiles[-2:]
    peak = result.density("ensemble", 8).values.max()
    assert max(along_x.ensemble) == pytest.approx(peak, rel=0.02)
    assert max(along_y.after) == pytest.approx(peak, rel=0.12)
    assert np.argmax(along_x.ensemble) / 100 == pytest.approx(along_y.at, abs=0.01)


@pytest.mark.parametrize("walk", ["plank_sleeman", "anderson_chaplain"])
@pytest.mark.slow
def test_the_shipped_fits_hold(walk):
    result = angio.simulate(angio.read_spec(FITTED / f"{walk}.json").replace(seed=0, replicas=4000))
    assert_stands_in_for_the_ensemble(result.summary().differences["master"])


def test_a_fit_in_a_tissue_of_ones_own_improves_everything_and_its_spec_repeats_it():
    tissue = {
        "coupling": "tips",
        "tumours": [{"center": [0.8, 0.6], "radius": 0.1}],
        "treatments": [{"from_day": 3, "until_day": 4, "chemotaxis": 0.7, "branching": 0.5}],
        "parameters": {"diffusion": 0.003, "branching": 0.8},
        "phi": {"over": "growth_factor", "edges": [0.2, 0.5, 1], "values": [0, 2, 4]},
        "solvers": ["ensemble"],
    }
    fitted = angio.fit(angio.simulate(SHORT | tissue), ["all"])
    assert {getattr(fitted, name).over for name in ALL} == {"growth_factor"}
    assert fitted.fresh.max_count_difference < fitted.before.max_count_difference / 3
    for before, fresh in zip(fitted.before.snapshots, fitted.fresh.snapshots, strict=True):
        assert fresh.l1_distance < before.l1_distance / 2
    assert angio.simulate(fitted.spec).summary().differences["master"] == fitted.after
    assert "growth factor C" in [axes.get_xlabel() for axes in fitted.figure().axes]


def test_the_coarse_lattice_follows_the_fine_one_through_a_treatment():
    treatment = {"from_day": 2, "until_day": 5, "chemotaxis": 1.3, "branching": 0.5}
    spec = angio.read_spec(FITTED / "plank_sleeman.json").replace(treatments=[treatment], days=8)
    fine = Equation.of(spec, 1, silent)
    coarse = fine.coarse()
    rough = spec.model_copy(update={"grid": coarse.grid})
    counts = fine.solve(spec, lambda: None).totals()
    rough_counts = np.interp(
        spec.days_of(spec.sample_steps),
        rough.days_of(rough.sample_steps),
        coarse.solve(rough, lambda: None).totals(),
    )
    assert np.abs(rough_counts - counts).max() < 0.1 * counts.max()


@pytest.mark.parametrize("free", ["all", ["all"], ("growth", " All "), ALL[::-1]])
def test_all_means_the_four_tables(free):
    assert FitSpec(run="a", free=free).free == ALL


def test_a_misspelt_table_is_refused_with_the_one_that_was_meant():
    with pytest.raises(ValueError, match="did you mean 'growth'"):
        FitOptions(free=["all", "grwth"])


def test_a_given_table_sets_the_bands_and_one_that_no_tip_reaches_follows_its_neighbour():
    result = angio.simulate(SHORT | {"days": 2.5})
    fitted = angio.fit(
        result, gamma={"edges": [0.1, 0.9, 0.95, 1], "values": [0.3, 0.01, 1, 0.001]}
    )
    assert fitted.gamma.edges == [0.1, 0.9, 0.95, 1]
    assert fitted.gamma.values[0] == 0.3
    assert fitted.gamma.values[2:] == pytest.approx([fitted.gamma.values[1]] * 2, abs=1e-3)
    assert warned(fitted, "pin down gamma for 0.9 < x ≤ 1")

    fitted = angio.fit(result, "growth", growth={"edges": [0.3, 1], "values": [-1, 1]})
    assert fitted.growth.edges == [0.3, 1]
    assert fitted.growth.values[0] > -0.5
    assert (fitted.gamma, fitted.mobility) == (result.spec.gamma, None)


def test_a_run_that_counts_only_at_its_snapshots_is_fitted_there():
    fitted = angio.fit(angio.simulate(SHORT | {"sample_every": 10**6}))
    assert fitted.curves.day == [0, 5, 6]
    assert fitted.max_count_difference < 0.5 < fitted.before.max_count_difference


def test_with_no_branching_only_a_fit_with_growth_changes_anything():
    result = angio.simulate(NO_BRANCHING)
    held = angio.fit(result, ["gamma", "spread"])
    assert held.gamma == result.spec.gamma
    assert warned(held, 'every value is held as given. Set free to "all"')
    fitted = angio.fit(result, "all")
    assert fitted.max_count_difference < held.max_count_difference / 2
    assert not warned(fitted, "every value is held")


def test_a_time_step_that_leaves_no_room_is_named_with_one_that_does():
    # 4DΔt/h² is 1.
    spec = angio.RunSpec(**SHORT).replace({"parameters.diffusion": 0.015625, "days": 2})
    fitted = angio.fit(angio.simulate(spec), ["spread"])
    (warning,) = warned(fitted, "leaves no more room for spread")
    assert not warned(fitted, "φ is 0")
    assert max(fitted.spread.values) == 0
    spec = spec.replace({"grid.dt": time_step_named_in(warning)})
    fitted = angio.fit(angio.simulate(spec), ["spread"])
    assert not warned(fitted, "leaves no more room")
    assert max(fitted.spread.values) > 0


def test_tables_too_fast_for_the_time_step_are_refused_with_one_that_works():
    spec, options = angio.RunSpec(**SHORT), FitOptions(mobility={"edges": [1], "values": [8]})
    with pytest.raises(angio.InputError, match="mobility") as refusal:
        options.starting_spec(spec)
    spec = spec.replace({"grid.dt": time_step_named_in(str(refusal.value))})
    assert options.starting_spec(spec).master.mobility.values == [8]


def test_a_search_that_was_cut_short_goes_on_from_its_spec(monkeypatch):
    monkeypatch.setattr(search, "ROUNDS", 1)
    first = angio.fit(angio.simulate(SHORT), "all")
    assert warned(first, "still improving")
    second = angio.fit(angio.simulate(first.spec), "all")
    assert second.before == first.after
    assert second.max_count_difference < first.max_count_difference


def test_a_fit_that_the_first_release_stored_loads_and_draws():
    replies = json.loads(gzip.decompress((STORED / "format-1.json.gz").read_bytes()))
    (stored,) = (job["result"] for route, job in replies.items() if route.startswith("/fits/"))
    counts, *tables = angio.Fit(**stored).figure().axes
    assert counts.lines[-1].get_ydata().tolist() == stored["curves"]["after"]
    assert len(tables) == len(stored["free"])
