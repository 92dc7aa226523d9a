import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import angio
from angio.results import names
from angio.solvers import fields
from angio.solvers.fields import Fields, FieldSolver
from angio.solvers.history import stages
from angio.spec import schedule
from tests import plain_model
from tests.specs import DIVERGING, SMALL

FROZEN = {"growth_factor_uptake": 0, "fibronectin_production": 0, "fibronectin_uptake": 0}


def mass(cells):
    return np.trapezoid(np.trapezoid(cells.astype(float)))


def solved(spec):
    *_, last = stages(spec)
    return last.arrays


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.fixed_dictionaries(
        {
            "chemotaxis": st.floats(0, 1),
            "haptotaxis": st.floats(0, 1),
            "diffusion": st.floats(5e-5, 0.003),
            "growth_factor_uptake": st.floats(0, 1),
            "fibronectin_production": st.floats(0, 0.5),
            "fibronectin_uptake": st.floats(0, 1),
        }
    ),
    st.integers(30, 35),
    st.sampled_from([{}, {"walk": "anderson_chaplain", "master": {"weights": "walk"}}]),
)
def test_any_reasonable_parameters_run_for_thirty_days(parameters, nodes, walk):
    days, grid = [0, 3, 10, 30], {"nodes": nodes}
    spec = {"parameters": parameters, "days": 30, "snapshot_days": days, "grid": grid}
    result = angio.simulate(spec | walk | {"replicas": 2}, threads=1)
    assert result.summary().master_minimum >= 0
    for snapshot in map(result.fields, days):
        assert min(snapshot.n.min(), snapshot.C.min(), snapshot.f.min()) >= 0
        assert mass(snapshot.n) == pytest.approx(mass(result.fields(0).n), rel=0.01)


@pytest.mark.parametrize("centre", [0.5, 0.3])
@pytest.mark.parametrize(("nodes", "haptotaxis"), [(60, 0), (61, 0), (60, 0.5), (61, 0.5)])
def test_the_positive_scheme_keeps_the_mass_through_sub_steps(centre, nodes, haptotaxis):
    piling = {"haptotaxis": haptotaxis, "fibronectin_production": 0.5, "fibronectin_uptake": 0}
    spec = angio.RunSpec(
        grid={"nodes": nodes, "dt": 0.05, "scheme": "positive"},
        parameters={"chemotaxis": 1, "diffusion": 5e-5} | piling,
        initial={"growth_factor": {"center": [1.1, centre]}},
        days=30,
    )
    solver, start = FieldSolver(spec), mass(fields.initial_fields(spec).n)
    for period in schedule.periods(spec):
        ((cells, *_),) = solver.advance_to(period.end, period, [period.end])
        assert cells.min() >= 0
        assert mass(cells) == pytest.approx(start, rel=1e-12)


@pytest.mark.parametrize(("diffusion", "order"), [(0.004, 2), (1e-7, 1)])
def test_the_positive_scheme_converges_to_a_drifting_gaussian(diffusion, order, monkeypatch):
    def exact(x, t):
        variance = 0.004 + 2 * diffusion * t
        along, across = (np.exp(-((x - at) ** 2) / (2 * variance)) for at in (0.4 + 0.3 * t, 0.5))
        return np.outer(along, across) / variance

    errors = []
    for nodes in (101, 201, 401):
        x, dt = np.linspace(0, 1, nodes), 0.004 * (50 / (nodes - 1)) ** 2
        start = Fields(exact(x, 0), np.outer(x, np.ones(nodes)), np.zeros((nodes, nodes)))
        monkeypatch.setattr(fields, "initial_fields", lambda spec, start=start: start)
        spec = angio.RunSpec(
            grid={"nodes": nodes, "dt": dt, "scheme": "positive"},
            parameters=FROZEN | {"diffusion": diffusion, "chemotaxis": 0.3, "saturation": 0},
            days=0.2 / 0.6264,
        )
        errors.append(abs(solved(spec)[names.fields(spec.steps)][0] - exact(x, 0.2)).mean())
    assert np.log2(errors[:-1]) - np.log2(errors[1:]) == pytest.approx([order] * 2, abs=0.15)


def test_auto_is_the_papers_scheme_until_just_before_that_goes_wrong():
    settings = SMALL | {"parameters": {"diffusion": 0.003, "haptotaxis": 0}, "solvers": ["master"]}
    auto = angio.simulate(settings)
    change = int(auto.arrays[names.POSITIVE_FROM])
    days = np.arange(change + 5) * auto.spec.days_per_step
    centred = plain_model.run(auto.spec.replace(snapshot_days=days)).fields
    is_wrong = [
        n.min() < -1e-6 * n.max() or abs(mass(n) / mass(centred[0][0]) - 1) > 0.01
        for n, _, _ in centred.values()
    ]
    assert change > 20
    assert change < is_wrong.index(True) <= change + 3


def test_the_papers_run_keeps_the_papers_scheme():
    auto, centred = (solved(angio.RunSpec(grid={"scheme": name})) for name in ("auto", "centred"))
    assert auto.keys() == centred.keys()
    for name in auto:
        np.testing.assert_allclose(auto[name], centred[name], rtol=0, atol=1e-20)


@pytest.mark.parametrize("days", [2.013, 5.27])
def test_a_runs_first_days_do_not_depend_on_how_long_it_goes_on(days):
    spec = SMALL | {"parameters": {"diffusion": 0.003, "haptotaxis": 0}, "snapshot_days": [days]}
    short, long = (angio.simulate(spec | {"days": end}) for end in (days, 20))
    np.testing.assert_array_equal(short.fields().n, long.fields().n)
    for solver in short.spec.solvers:
        np.testing.assert_array_equal(short.density(solver).values, long.density(solver).values)


def test_the_remedy_for_the_centred_scheme_works():
    with pytest.raises(angio.SolverError, match=r'Set grid\.scheme to "auto"'):
        angio.simulate(DIVERGING)
    assert angio.simulate(DIVERGING | {"grid": {"scheme": "auto"}}).fields().n.min() >= 0


@pytest.mark.parametrize("coupling", [1, 10])
def test_holding_the_fields_for_a_block_moves_n_by_under_a_thousandth(coupling, monkeypatch):
    rates = {"growth_factor_uptake": 0.1, "fibronectin_production": 0.05, "fibronectin_uptake": 0.1}
    spec = angio.RunSpec(days=4, parameters={name: coupling * rate for name, rate in rates.items()})
    assert schedule.periods(spec)[0].block_steps > 1
    held = solved(spec)[names.fields(spec.steps)]
    monkeypatch.setattr(schedule, "BLOCKS", 1000)
    for ours, exact in zip(held, solved(spec)[names.fields(spec.steps)], strict=True):
        np.testing.assert_allclose(ours, exact, atol=1e-3 * exact.max())
