import itertools
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from skimage.color import deltaE_ciede2000, rgb2lab

import angio
from angio.plots.style import COLOURS
from angio.spec.calibration import MOST_GROUPS


def test_every_group_has_a_colour_that_is_far_from_the_others():
    colours = rgb2lab(np.array([to_rgb(colour) for colour in COLOURS[:MOST_GROUPS]]))
    assert len(colours) == MOST_GROUPS
    assert min(deltaE_ciede2000(a, b) for a, b in itertools.combinations(colours, 2)) > 15


def test_the_page_has_the_same_colours():
    script = (Path(__file__).parents[2] / "service/web/chart.js").read_text("utf-8")
    assert re.findall(r"#\w{6}", re.search(r"COLOURS = \[[^]]+", script)[0]) == COLOURS


def test_any_number_of_compared_runs_differ_in_colour(lopsided):
    lines = angio.compare([lopsided] * 50).axes[0].get_lines()
    assert len({line.get_color() for line in lines}) == len(lines) == 50


@pytest.mark.parametrize(
    "part", ["density", "fields", "vessels", "network", "flow", "wave", "tipcount", "replicas"]
)
def test_a_figure_can_be_returned_from_another_process(lopsided, part):
    figure = getattr(lopsided, part)().figure()
    ticks = [
        [label.get_text() for axes in one.axes for label in axes.get_xticklabels()]
        for one in (pickle.loads(pickle.dumps(figure)), figure)
    ]
    assert ticks[0] == ticks[1] != []
