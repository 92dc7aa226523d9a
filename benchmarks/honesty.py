"""Whether a calibration's intervals, verdicts and predictions can be believed."""

import numpy as np

import angio
from angio.spec.base import validated
from angio.spec.calibration import CalibrationSpec
from angio.studies.calibrations.draws import simulate_draws, simulate_repeats
from angio.studies.calibrations.inference import Reference, features_of, quantiles
from angio.studies.calibrations.prediction import ratios_of
from angio.studies.calibrations.run import conclude
from angio.studies.calibrations.table import with_noise
from angio.studies.calibrations.verdict import verdict_on
from benchmarks.measure import report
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


def observed(run, days, group=None, specimens=SPECIMENS):
    """A synthetic experiment, measured exactly."""
    design = {"solvers": ["ensemble"], "days": days[-1], "snapshot_days": days, "networks": 0}
    columns = angio.simulate(run.replace(design, replicas=specimens)).replicas().columns()
    rows = zip(*(columns[name].tolist() for name in ("replica", "day", *MEASURES)), strict=True)
    return [
        dict(zip(("specimen", "day", *MEASURES), row, strict=True), group=group) for row in rows
    ]


class Trial:
    """One table of draws, and further draws that stand for experiments of the same design."""

    def __init__(self, request, count):
        self.plan = plan = validated(CalibrationSpec, request).seeded()
        self.table = simulate_draws(plan, range(plan.draws), threads=2)
        exact = validated(CalibrationSpec, request | {"noise": 0}).seeded()
        self.fresh = simulate_draws(exact, range(10**6, 10**6 + count), threads=2)

    def posteriors(self, error):
        measured = with_noise(self.fresh.measured, error, np.random.default_rng(0))
        features = features_of(self.plan.readings, np.vstack([self.table.measured, measured]))
        reference = Reference(features.rows(slice(self.plan.draws)), self.table.shares)
        rows = range(self.plan.draws, len(features.means))
        return measured, [reference.posterior(features.rows(row)) for row in rows]

    def report_intervals(self, name, posteriors):
        keys, truth = len(self.plan.priors), self.fresh.shares
        low, high = np.stack([quantiles(own)[:, :keys] for own, _ in posteriors], axis=1)
        covered, widths = ((low <= truth) & (truth <= high)).mean(0), (high - low).mean(0) / 0.9
        print(f"  {name}: coverage {covered.round(3)}, width {widths.round(3)}", flush=True)
        report("  said to be unlike any draw", sum(not is_trusted for _, is_trusted in posteriors))

    def judged(self, measured, posterior):
        """The verdict on one of the experiments, and its repeats."""
        rows = [
            {"specimen": r.specimen, "group": r.group, "day": r.day, r.measure: float(value)}
            for r, value in zip(self.plan.readings, measured, strict=True)
        ]
        plan = validated(CalibrationSpec, self.plan.given() | {"observations": rows})
        samples, is_trusted = posterior
        repeats = simulate_repeats(plan, samples, threads=2)
        return verdict_on(plan, repeats.measured, is_suspect=not is_trusted).fits, repeats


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
        plan = validated(CalibrationSpec, trial.plan.given() | {"observations": rows})
        found = conclude(plan, trial.table, threads=2)
        print(f"  {name}: {found.share_inside:.0%} inside. {found.verdict}", flush=True)


def one_group(repeats):
    design = observed(angio.RunSpec(**ONE_GROUP["base"]), [2, 4, 6])
    trial = Trial(ONE_GROUP | {"observations": design}, 1000)
    for error in (0, 0.1, 0.3):
        measured, posteriors = trial.posteriors(error)
        trial.report_intervals(f"error {error:.0%}", posteriors)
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
    trial = Trial(TWO_GROUPS | {"observations": design, "draws": 3000}, 1000)
    measured, posteriors = trial.posteriors(0.1)
    trial.report_intervals("error 10%", posteriors)
    fits, covered = [], []
    for index in range(200):
        verdict, again = trial.judged(measured[index], posteriors[index])
        ratios, truth = (
            ratios_of(trial.plan, again, 2),
            _true_ratios(trial.plan, trial.fresh.shares[index]),
        )
        ends = np.array([[ratios[name].q05[-1], ratios[name].q95[-1]] for name in MEASURES])
        fits.append(verdict)
        covered.append((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
    report(f"said to fit, of {len(fits)}", sum(fits))
    for name, share in zip(MEASURES, np.mean(covered, axis=0), strict=True):
        report(f"{name} under the unobserved schedule, over the control's: coverage", share)
