"""The guided analysis: how long it takes, and whether it holds on data that angio did not make."""

import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import angio
from benchmarks.measure import interleaved, report, seconds
from examples.draw_masks import draw_masks

DOSES = Path(__file__).parents[1] / "examples" / "doses.csv"
EXPERIMENTS = 30
warnings.simplefilter("ignore", angio.FileNote)


def _from_masks(folder):
    return angio.analyse(angio.measure_images(folder, parent="find"))


def _from_doses():
    return angio.analyse(angio.read_observations(DOSES))


def waits(repeats):
    """From the files to the answer's figure, on all cores."""
    with tempfile.TemporaryDirectory() as folder:
        draw_masks(folder)
        cases = {"12 masks": lambda: _from_masks(folder), "28 spheroids at 7 doses": _from_doses}
        timers = [
            lambda own=own: seconds(lambda: own().export("answer.png")) for own in cases.values()
        ]
        # The first turn may compile.
        for name, times in zip(cases, interleaved(1 + repeats, *timers), strict=True):
            report(name, times[1:], " s")


def _report_intervals(name, intervals, truths):
    low, high = np.array([(own.q05, own.q95) for own in intervals]).T
    held = ((low <= truths) & (truths <= high)).sum()
    report(f"{name} holds the truth in {held} of {len(low)}; its span", high / low, "×")


def _report_verdicts(found):
    kinds = Counter((own.fits_the_data, own.is_doubtful) for own in found)
    print(
        f"  {kinds[True, False]} fit, {kinds[True, True]} with a doubt, {kinds[False, False]} not"
    )


def of_masks(repeats):
    """Three control spheroids and three treated ones, on two days."""
    factors, found = np.resize([0.35, 0.6, 1], EXPERIMENTS), []
    for seed, factor in enumerate(factors):
        with tempfile.TemporaryDirectory() as folder:
            draw_masks(folder, factor, seed)
            found.append(_from_masks(folder))
    for behaviour, truths in (("speed", factors), ("sprouting", 1)):
        intervals = [own.posterior[f"drug:treatments.0.{behaviour}"] for own in found]
        _report_intervals(f"the effect on {behaviour}", intervals, truths)
    _report_verdicts(found)


def of_doses(repeats):
    """Total lengths of four spheroids at each dose: a Hill curve, times 25% of scatter."""
    random, found = np.random.default_rng(0), []
    halves = 10 ** random.uniform(0.7, 2, EXPERIMENTS)
    for half in halves:
        power, left = 2 ** random.uniform(-0.3, 1), random.uniform(0.05, 0.4)
        doses = np.repeat([0, 3, 10, 30, 100, 300, 1000], 4)
        means = 0.5 * (left + (1 - left) / (1 + (doses / half) ** power))
        lengths = means * random.gamma(16, 1 / 16, len(doses))
        pairs = zip(doses, lengths, strict=True)
        rows = [{"day": 1, "doses": {"drug": dose}, "vessel_length": own} for dose, own in pairs]
        found.append(angio.analyse(rows))
    halfways = [own.curves[0].halfway for own in found]
    is_given = np.array([own is not None for own in halfways])
    _report_intervals("the IC50's interval", [*filter(None, halfways)], halves[is_given])
    _report_verdicts(found)
