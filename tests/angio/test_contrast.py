import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import angio
from angio.studies.contrasts import run as intervals
from tests.specs import SMALL

BASE = SMALL | {"grid": {"nodes": 101, "dt": 0.004}, "parameters": {"diffusion": 0.0007}}
BASE |= {"solvers": ["ensemble"], "replicas": 200, "snapshot_days": [4, 6], "networks": 0}
DRUG = BASE | {"treatments": [{"from_day": 2, "branching": 0.8}], "days": 8.5}
EARLY = {"days": 4, "snapshot_days": [4]}


@pytest.fixture(scope="module")
def runs():
    return angio.simulate(BASE), angio.simulate(DRUG | {"seed": 8, "replicas": 150})


def test_effects_are_welchs(runs):
    found = angio.contrast(*runs)
    tables = [pd.DataFrame(run.replicas().columns()) for run in runs]
    assert len(found.effects) == 5 * 2
    for effect in found.effects:
        a, b = (table[effect.measure][table.day == effect.day] for table in tables)
        low, high = stats.ttest_ind(b, a, equal_var=False).confidence_interval()
        assert [*dict(effect.difference).values()] == pytest.approx([(low + high) / 2, low, high])
        assert effect.sds == pytest.approx((a.std(), b.std()))
        assert effect.ratio.low < effect.ratio.value == pytest.approx(b.mean() / a.mean())
    table = pd.read_csv(io.BytesIO(found.to_csv()))
    ends = [*(effect.difference.low for effect in found.effects), found.arrival.median_delay.low]
    assert table.difference_low.tolist() == pytest.approx(ends)


def test_replicas_that_have_not_arrived_are_censored(runs):
    control, cut_off = runs
    whole = angio.simulate(cut_off.spec.replace(days=40))
    assert 0.55 < cut_off.summary().network.reached_tumour.mean < 0.9
    assert [any("too early" in text for text in run.warnings) for run in (cut_off, whole)] == [1, 0]
    days = [np.nan_to_num(run.replicas().arrives_on[::2], nan=np.inf) for run in (control, whole)]
    arrival = angio.contrast(control, cut_off).arrival
    assert arrival.median_delay.value == pytest.approx(np.median(days[1]) - np.median(days[0]))
    for shares, own in zip(arrival.shares, days, strict=True):
        last_step = cut_off.spec.days_per_step / 2
        assert shares[-1] == np.mean(own <= 8.5 + last_step)
    too_short = angio.contrast(control, angio.simulate(DRUG | {"days": 7}))
    assert (too_short.arrival.median_delay, too_short.arrival.median_days[1]) == (None, None)
    bounds = too_short.arrival.median_delay_bounds
    assert (bounds.low < arrival.median_delay.low, bounds.high) == (True, None)
    assert f"at least {bounds.low:+.2f}".encode() in too_short.svg()
    row = pd.read_csv(io.BytesIO(too_short.to_csv())).iloc[-1]
    assert row.difference_low == pytest.approx(bounds.low)
    assert np.isnan([row.difference, row.difference_high]).all()
    assert dict(arrival.median_delay_bounds).items() < dict(arrival.median_delay).items()
    assert (
        "too few for a median" in angio.contrast(*[angio.simulate(BASE | EARLY)] * 2).delay_text()
    )


def test_every_arrival_is_listed_whatever_the_snapshots(runs):
    replicas, arrival = runs[1].replicas(), runs[1].summary().arrival
    days = replicas.arrives_on[replicas.day == 4]
    assert np.isfinite(replicas.arrival_day).sum() < np.isfinite(days).sum() == arrival.replicas
    assert np.nanmean(days) == pytest.approx(arrival.mean)


@pytest.mark.parametrize(
    ("size", "share_arriving"), [(40, 0.9), (200, 0.7), (800, 0.56), (100, 0.55), (100, 0.3)]
)
@pytest.mark.slow
def test_intervals_cover_skewed_and_censored_samples(size, share_arriving):
    random, first, second = np.random.default_rng(0), stats.gamma(3), stats.gamma(2, 1, 2)
    days = np.linspace(0, second.ppf(share_arriving), 2000)
    truths = second.mean() - first.mean(), second.mean() / first.mean()
    delay, held, closed = second.median() - first.median(), [], []
    for samples in zip(*(own.rvs((2000, size), random) for own in (first, second)), strict=True):
        a, b = map(intervals.Sample.of, samples)
        found = intervals.difference(a, b), intervals.ratio(a, b)
        counts = (np.histogram(own, [-1, *days])[0] for own in samples)
        medians = [intervals.censored_median(days, own, size) for own in counts]
        interval, (low, high) = (shifted := intervals.shift(*medians))[0], dict(shifted[1]).values()
        mirrored = intervals.shift(*medians[::-1])[1]
        assert (mirrored.high, mirrored.low) == (low and -low, high and -high)
        closed.append(interval is not None)
        held.append([i.low <= truth <= i.high for i, truth in zip(found, truths, strict=True)])
        held[-1].append((low is None or low <= delay) and (high is None or delay <= high))
    *means, median = np.mean(held, axis=0)
    assert means == pytest.approx([0.95] * 2, abs=0.02)
    # An open end cannot miss.
    assert 0.93 < median <= (0.97 if np.mean(closed) > 0.9 else 1)


@pytest.mark.parametrize(("arrived", "is_known", "is_closed"), [(50, 0, 0), (60, 1, 0), (61, 1, 1)])
def test_an_end_is_closed_only_by_a_replica_that_arrived(arrived, is_known, is_closed):
    days = np.arange(101.0)
    median = intervals.censored_median(days, (days > 0) & (days <= arrived), 100)
    assert (median.is_known, median.is_closed) == (is_known, is_closed)
    assert median.low == pytest.approx(40.7, abs=0.01)


@pytest.mark.slow
def test_what_cannot_be_compared_is_named(runs):
    control = runs[0]

    def against(**changes):
        found = angio.contrast(control, angio.simulate(BASE | changes))
        assert found.png().startswith(b"\x89PNG")
        return found

    assert "no snapshot day in common" in against(snapshot_days=[5]).warnings[0]
    assert "no list of its replicas" in against(snapshot_days=[]).warnings[0]
    assert "Only one run has ends" in against(skeleton=True).warnings[0]
    unbranched = against(parameters=BASE["parameters"] | {"branching": 0}, name="$x^{")
    assert any("same branch points on day 4" in text for text in unbranched.warnings)
    never = angio.simulate(BASE | {"parameters": {"branching": 0}})
    effects = angio.contrast(never, control).effects
    assert {effect.measure for effect in effects if effect.ratio is None} == {"branch_points"}
    for changes in ({"replicas": 1}, {"solvers": ["master"]}):
        with pytest.raises(angio.InputError, match="second run needs an ensemble of at least 2"):
            against(**changes)
