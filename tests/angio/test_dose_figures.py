import numpy as np
import pytest

import angio
from tests.specs import SMALL

RESPONSE = {"of": "branching", "to": "$drug$", "half": 2}
TIPS = {0: 12, 1: 10, 3: 8, 30: 5}


@pytest.fixture(scope="module")
def found():
    """Given in nM to a base in µM, with the dose of 3 µM withheld."""
    base = SMALL | {"coupling": "tips", "responses": [RESPONSE], "dose_units": {"$drug$": "µM"}}
    rows = [
        {"day": 3, "tips": tips, "n": 4, "withheld": dose == 3}
        | {"doses": {"$drug$": 1000 * dose}, "dose_units": {"$drug$": "nM"}}
        for dose, tips in TIPS.items()
    ]
    priors = {"responses.0.half": {"log": [0.1, 100]}}
    return angio.calibrate(base, priors, rows, draws=100, noise="each", predict_days=[2, 4])


def points(axes, label):
    return [p for own in axes.collections if own.get_label() == label for p in own.get_offsets()]


def test_the_data_lie_over_their_doses_on_a_logarithmic_axis_with_a_0(found):
    (axes,) = found.figure(only_curves=True).axes
    assert np.array_equal(points(axes, "observed mean"), [(0, 12), (1, 10), (30, 5)])
    assert np.array_equal(points(axes, "withheld mean"), [(3, 8)])
    none, one, three, ten, thirty = axes.transData.transform([(x, 0) for x in (0, 1, 3, 10, 30)])
    assert axes.bbox.x0 < none[0] < one[0]
    assert ten - one == pytest.approx(thirty - three)
    assert axes.get_xlabel() == r"\$drug\$ (µM)"


def test_the_ic50_and_half_are_marked_apart(found):
    axes = found.figure().axes[0]
    marks = {(line.get_marker(), *line.get_xdata()) for line in axes.lines}
    halfway, half = found.curves[1].halfway, found.posterior["responses.0.half"]
    for marker, own in (("D", halfway), ("v", half)):
        assert {(marker, own.median), ("|", own.q05, own.q95)} <= marks


def test_a_time_course_shows_what_is_withheld_and_each_error_has_a_panel(found):
    panels = {axes.get_xlabel(): axes for axes in reversed(found.figure().axes)}
    assert np.array_equal(points(panels["time (days)"], "withheld mean"), [(3, 8)])
    assert {"error of active tips", "response 1: half (µM)"} <= panels.keys()


def test_curves_that_are_not_there_are_not_drawn(found):
    with pytest.raises(angio.NotInResultError, match="has no curve"):
        found.model_copy(update={"curves": []}).figure(only_curves=True)
