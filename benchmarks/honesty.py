"""Whether a calibration's intervals, verdicts and predictions can be believed."""

from collections import Counter
from itertools import compress

import numpy as np

import angio
from angio.blas import one_blas_thread
from angio.spec.base import validated
from angio.spec.calibration import CalibrationSpec
from angio.studies.calibrations.draws import simulate_draws, simulate_repeats
from angio.studies.calibrations.inference import LEVELS, Inference, quantiles
from angio.studies.calibrations.prediction import bands_of, forecasts_of, ratios_of
from angio.studies.calibrations.run import conclude
from angio.studies.calibrations.table import with_noise
from angio.studies.calibrations.verdict import verdict_on
from benchmarks.measure import report
from tests import spheroids
from tests.specs import SMALL

CHI, RHO, DOSE = "parameters.chemotaxis", "parameters.haptotaxis", "treatments.0.branching"
MEASURES, SPECIMENS = ("tips", "front", "vessel_length"), 6
ONE_GROUP = {"base": {"coupling": "tips", "seed": 1}, "priors": {CHI: [0.2, 0.6], RHO: [0, 0.4]}}
TWO_GROUPS = {
    "base": SMALL | {"coupling": "tips"},
    "groups": {
        "control": {},
        "drug": {"treatments": [{"from_day": 2}]},
        "early": {"treatments": [{"from_day": 0.5}]},
    },
    "priors": {CHI: [0.3, 0.9], "parameters.branching": [0.4, 1.2], DOSE: [0.1, 1]},
    "predict_days": [4],
}
HALF, DOSES, WITHHELD = "responses.0.half", (0, 1, 10, 30, 100), 3
DOSE_SERIES = {
    "base": angio.assay("spheroid").replace(
        seed=1, doses={"drug": 0}, responses=[{"of": "speed", "to": "drug", "half": 10}]
    ),
    "priors": {
        HALF: {"log": [1, 100]},
        "responses.0.saturated": [0, 0.6],
        "persistent.speed_um_per_day": [80, 220],
        "sprouts_per_mm_per_day": [10, 40],
    },
}


def observed(run, days, group=None, specimens=SPECIMENS):
    """A synthetic experiment, measured exactly."""
    design = {"solvers": ["ensemble"], "days": days[-1], "snapshot_days": days, "networks": 0}
    columns = angio.simulate(run.replace(design, replicas=specimens)).replicas().columns()
    rows = zip(*(columns[name].tolist() for name in ("replica", "day", *MEASURES)), strict=True)
    return [
        dict(zip(("specimen", "day", *MEASURES), row, strict=True), group=group) for row in rows
    ]


def _plan(request, **changes):
    return validated(CalibrationSpec, request | changes).seeded()


def _exact_experiments(request, count):
    """Further draws, which stand for experiments of the same design."""
    return simulate_draws(_plan(request, noise=0), range(10**6, 10**6 + count), threads=2)


def _with_error(fresh, error):
    return with_noise(fresh.measured, error, np.random.default_rng(0))


class Trial:
    """One table of draws, for any experiments of its design."""

    def __init__(self, request):
        self.plan = _plan(request)
        self.table = simulate_draws(self.plan, range(self.plan.draws), threads=2)

    def posteriors(self, measured, draws=slice(None)):
        drawn, shares = self.table.measured[draws], self.table.shares[draws]
        with one_blas_thread():
            inference = Inference(self.plan.readings, measured, drawn, shares)
            return [inference.posterior(row) for row in range(len(measured))]

    def report_intervals(self, name, posteriors, truth):
        keys = len(self.plan.priors)
        low, high = np.stack([quantiles(own.samples)[:, :keys] for own in posteriors], axis=1)
        covered, widths = ((low <= truth) & (truth <= high)).mean(0), (high - low).mean(0) / 0.9
        print(f"  {name}: coverage {covered.round(3)}, width {widths.round(3)}", flush=True)
        _report_doubts(posteriors)

    def judged(self, measured, posterior):
        """The verdict on one of the experiments, and its repeats."""
        rows = [
            {"specimen": r.specimen, "group": r.group, "day": r.day, r.measure: float(value)}
            for r, value in zip(self.plan.readings, measured, strict=True)
        ]
        plan = _plan(self.plan.given(), observations=rows)
        repeats = simulate_repeats(plan, posterior.samples, threads=2)
        return verdict_on(plan, repeats.measured, posterior).fits, repeats


def _report_doubts(posteriors):
    report("  said to be unlike any draw", sum(not own.is_trusted for own in posteriors))
    print(f"    left out: {dict(Counter(name for own in posteriors for name in own.unmatched))}")


def _misfits(trial):
    run, days = angio.RunSpec(**ONE_GROUP["base"]).replace({CHI: 0.4}, seed=2), [2, 4, 6]
    right = observed(run, days)
    halved = observed(run.replace(treatments=[{"from_day": 0, "branching": 0.3}], seed=3), days)
    cases = {
        "right": right,
        "lengths in mm, taken as 2 mm": [
            row | {name: 2 * row[name] for name in MEASURES[1:]} for row in right
        ],
        "the front alone so": [row | {"front": 2 * row["front"]} for row in right],
        "the other walk": observed(run.replace(walk="anderson_chaplain"), days),
        "χ × 0.3 from day 3": observed(
            run.replace(treatments=[{"from_day": 3, "chemotaxis": 0.3}]), days
        ),
        "φ × 0.4 from day 3": observed(
            run.replace(treatments=[{"from_day": 3, "branching": 0.4}]), days
        ),
        "half of the specimens with φ × 0.3": right[:9] + halved[9:],
        "the days in reverse": [row | {"day": 8 - row["day"]} for row in right],
    }
    for name, rows in cases.items():
        found = conclude(_plan(trial.plan.given(), observations=rows), trial.table, threads=2)
        print(f"  {name}: {found.share_inside:.0%} inside. {found.verdict}", flush=True)


def one_group(repeats):
    request = ONE_GROUP | {"observations": observed(angio.RunSpec(**ONE_GROUP["base"]), [2, 4, 6])}
    trial, fresh = Trial(request), _exact_experiments(request, 1000)
    for error in (0, 0.1, 0.3):
        posteriors = trial.posteriors(measured := _with_error(fresh, error))
        trial.report_intervals(f"error {error:.0%}", posteriors, fresh.shares)
        fits = [trial.judged(*pair)[0] for pair in zip(measured[:20], posteriors, strict=False)]
        report(f"error {error:.0%}: said to fit, of {len(fits)}", sum(fits))
    _misfits(trial)


def _true_ratios(plan, shares):
    means = []
    for group in plan.each_group()[::2]:
        run = group.run_at(plan.values_at(shares), [4]).replace(replicas=2000, seed=99)
        replicas = angio.simulate(run).replicas()
        means.append([getattr(replicas, name).mean() for name in MEASURES])
    return np.divide(*means[::-1])


def two_groups(repeats):
    run = angio.RunSpec(**TWO_GROUPS["base"])
    design = [row for name in ("control", "drug") for row in observed(run, [1, 2, 3], name)]
    request = TWO_GROUPS | {"observations": design, "draws": 3000}
    trial, fresh = Trial(request), _exact_experiments(request, 1000)
    posteriors = trial.posteriors(measured := _with_error(fresh, 0.1))
    trial.report_intervals("error 10%", posteriors, fresh.shares)
    fits, covered = [], []
    for index in range(200):
        verdict, again = trial.judged(measured[index], posteriors[index])
        ratios, truth = (
            ratios_of(trial.plan, again, 2),
            _true_ratios(trial.plan, fresh.shares[index]),
        )
        ends = np.array([[ratios[name].q05[-1], ratios[name].q95[-1]] for name in MEASURES])
        fits.append(verdict)
        covered.append((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
    report(f"said to fit, of {len(fits)}", sum(fits))
    for name, share in zip(MEASURES, np.mean(covered, axis=0), strict=True):
        report(f"{name} under the unobserved schedule, over the control's: coverage", share)


def _series(withheld):
    """Only its design matters."""
    return [
        {"doses": {"drug": dose}, "specimen": specimen, "day": day}
        | {"withheld": withheld and dose == WITHHELD}
        | dict.fromkeys(MEASURES, 1)
        for dose in (*DOSES, WITHHELD)
        for specimen in range(SPECIMENS)
        for day in (1, 2)
    ]


def dose_series(repeats):
    """Specimens at a sixth dose are withheld."""
    trial, whole = Trial(DOSE_SERIES | {"observations": _series(True)}), _series(False)
    fresh = _exact_experiments(DOSE_SERIES | {"observations": whole}, 1000)
    readings, measured = _plan(DOSE_SERIES, observations=whole).readings, _with_error(fresh, 0.1)
    is_withheld = np.array([reading.group == f"drug={WITHHELD}" for reading in readings])
    posteriors = trial.posteriors(measured[:, ~is_withheld])
    trial.report_intervals("error 10%", posteriors, fresh.shares)
    plan, inside = trial.plan, {name: [] for name in MEASURES}
    for posterior, values in zip(posteriors[:40], measured[:, is_withheld], strict=False):
        again = simulate_repeats(plan, posterior.samples, threads=2)
        bands = {name: bands_of(plan, again, at) for at, name in enumerate(plan.group_names)}
        forecasts = {(own.day, own.measure): own for own in forecasts_of(plan, again, bands)}
        for reading, value in zip(compress(readings, is_withheld), values, strict=True):
            own = forecasts[reading.day, reading.measure]
            inside[reading.measure].append(own.q05 <= value <= own.q95)
    for name, own in inside.items():
        report(f"{name}: coverage of {len(own)} forecasts", np.mean(own))


def _foreign_experiments(count):
    """With a factor on the speed for each."""
    factors = np.resize([0.35, 0.6, 1], count)
    return factors, [spheroids.experiment(*pair) for pair in enumerate(factors)]


def _values(request, experiments):
    plans = (_plan(request, observations=rows) for rows in experiments)
    return np.array([[reading.value for reading in plan.readings] for plan in plans])


def foreign_data(repeats):
    """Spheroids from another process, which have almost no junctions."""
    factors, experiments = _foreign_experiments(30)
    fewer = [[row | {"junctions": None} for row in rows] for rows in experiments]
    for name, own in (("with junctions", experiments), ("without", fewer)):
        trial = Trial(spheroids.REQUEST | {"observations": own[0]})
        posteriors = trial.posteriors(_values(spheroids.REQUEST, own))
        at, prior = [*trial.plan.priors].index(spheroids.DRUG), trial.plan.ranges[spheroids.DRUG]
        low, high = prior.at(np.array([quantiles(one.samples[:, at]) for one in posteriors]).T)
        held = ((low <= factors) & (factors <= high)).sum()
        report(
            f"{name}: the drug's interval holds the truth in {held} of 30; span", high / low, "×"
        )
        _report_doubts(posteriors)


def stability(repeats):
    """How far medians move between seeds. Draws are independent, so parts of a table are seeds."""
    _, experiments = _foreign_experiments(30)
    request = spheroids.REQUEST | {"observations": experiments[0]}
    trial, keys = Trial(request | {"draws": 15_000}), len(request["priors"])
    own = _with_error(_exact_experiments(request, 30), 0.1)
    measured = np.vstack([own, _values(request, experiments)])
    for draws in (200, 1000, 5000):
        seeds = [trial.posteriors(measured, slice(at, at + draws)) for at in (0, 5000, 10_000)]
        levels = [[quantiles(one.samples[:, :keys], LEVELS) for one in seed] for seed in seeds]
        low, median, high = np.moveaxis(levels, 2, 0)
        squares = 2 * median.var(axis=0, ddof=1) / (high - low).mean(axis=0) ** 2
        for name, part in zip(("the model's", "foreign"), np.split(squares, 2), strict=True):
            report(f"{draws:,} draws, {name} data: each key's movement", part.mean(axis=0) ** 0.5)
