"""Solving half of a symmetric lattice must give what solving all of it gives."""

import numpy as np
import pytest

import angio
from angio.solvers.fields import FieldSolver
from angio.solvers.lattice import Lattice
from angio.solvers.master import MasterEquation
from angio.solvers.moves import moves_in
from angio.spec.schedule import periods
from tests.specs import SMALL

DETERMINISTIC = SMALL | {"solvers": ["master"], "tips": [0.4, 0.6], "snapshot_days": [0, 3, 6]}


@pytest.mark.parametrize("nodes", [20, 40, 41])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"walk": "anderson_chaplain"},
        # The drift is to the left, so that negative weights make the walk's own moves lopsided.
        {
            "walk": "anderson_chaplain",
            "master": {"weights": "walk", "primary_vessel": "blocks"},
            "parameters": {"diffusion": 0.0005, "chemotaxis": 0.1},
            "initial": {"growth_factor": {"center": [-0.3, 0.5]}, "cells": {"y": []}},
        },
    ],
)
def test_half_the_lattice_gives_the_whole(nodes, settings, monkeypatch):
    spec = DETERMINISTIC | settings | {"grid": {"nodes": nodes, "dt": 0.01}}
    halved, of = angio.simulate(spec).arrays, Lattice.of
    monkeypatch.setattr(Lattice, "of", lambda nodes, halved: of(nodes, halved=False))
    for name, whole in angio.simulate(spec).arrays.items():
        np.testing.assert_allclose(halved[name], whole, atol=5e-5 * abs(whole).max(), err_msg=name)


def test_the_master_equation_unfolds_when_the_moves_stop_being_symmetric():
    spec = angio.RunSpec(**DETERMINISTIC)
    moves, densities = moves_in(spec, FieldSolver(spec).current(), spec.parameters), []
    assert moves.is_symmetric
    lopsided = moves._replace(is_symmetric=False)
    for first in (moves, lopsided):
        equation = MasterEquation(spec)
        for period in periods(spec):
            equation.advance(period, None, first if period.end < spec.step_of(4) else lopsided)
        densities.append(equation.densities[spec.step_of(6)])
    np.testing.assert_allclose(*densities, atol=1e-5 * densities[1].max())
