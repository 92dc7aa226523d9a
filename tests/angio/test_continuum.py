import numpy as np
import pytest

import angio
from angio.results.wave import fit_lump, sech_squared
from angio.solvers.continuum import FiniteVolumes, Reaction, Transport


def solve_along_x(density, *, drift, diffusion=0.0, birth=0.0, killing=0.0, memory=None, time):
    """Nothing varies in y. The side walls are far enough not to reach the middle line."""
    nodes, width = len(density), 3 if diffusion == 0 else len(density)
    h, ones = 1 / (nodes - 1), np.ones((nodes, width))
    across = np.ones(width)
    volumes = FiniteVolumes(
        np.outer(density, across),
        Reaction(birth * ones, killing * ones, ones),
        None if memory is None else np.outer(memory, across),
    )
    drifts = np.full((nodes - 1, width), drift / h), np.zeros((nodes, width - 1))
    transport = Transport(*drifts, ones, diffusion / h**2 * ones, False)
    volumes.advance(
        transport, time, volumes.transport_rate(transport) + volumes.reaction_rate(time)
    )
    return volumes.density[:, width // 2], volumes.memory[:, width // 2]


def test_it_converges_at_second_order_and_conserves_tips():
    def exact(x, t):
        variance = 0.002 + 2 * 0.002 * t
        return np.exp(-((x - 0.35 - 0.3 * t) ** 2) / (2 * variance)) / np.sqrt(variance)

    errors = []
    for nodes in (51, 101, 201):
        x = np.linspace(0, 1, nodes)
        density, _ = solve_along_x(exact(x, 0), drift=0.3, diffusion=0.002, time=0.5)
        errors.append(abs(density - exact(x, 0.5)).mean())
        assert density.sum() == pytest.approx(exact(x, 0).sum(), rel=1e-9)
    assert (np.log2(errors[:-1]) - np.log2(errors[1:]) > 1.9).all()


def test_it_carries_the_exact_travelling_wave():
    drift, speed, birth, killing = 0.2, 0.25, 3.0, 0.02
    x, width = np.linspace(0, 1, 801), 2 * (speed - drift) / birth
    height = birth**2 * speed / (2 * killing * (speed - drift))
    memory = birth / killing * (1 - np.tanh((x - 0.3) / width))
    start = sech_squared(x, 0.3, height, width)
    density, memory = solve_along_x(
        start, drift=drift, birth=birth, killing=killing, memory=memory, time=1
    )
    np.testing.assert_allclose(density, sech_squared(x, 0.55, height, width), atol=0.005 * height)
    assert memory[300] == pytest.approx(2 * birth / killing, rel=0.005)
    lump = fit_lump(x, density)
    assert [lump.position, lump.height, lump.width] == pytest.approx(
        [0.55, height, width], rel=0.01
    )


def test_a_step_stays_within_its_bounds():
    x = np.linspace(0, 1, 101)
    step = 1.0 * (abs(x - 0.3) < 0.1)
    density, _ = solve_along_x(step, drift=0.5, time=0.6)
    assert density.max() <= 1 + 1e-12
    # Clipping a negative value would add tips.
    assert density.sum() == pytest.approx(step.sum(), rel=1e-12)


def test_the_master_equation_approaches_it_as_the_grid_is_refined():
    gaps = []
    for nodes in (41, 81, 161):
        result = angio.simulate(
            {
                "solvers": ["master", "continuum"],
                "grid": {"nodes": nodes, "dt": 0.016 * (40 / (nodes - 1)) ** 2},
                "parameters": {"diffusion": 0.004},
                "master": {"primary_vessel": "blocks", "mobility": {"edges": [1], "values": [1.2]}},
                "smoothing": {"x": 0.08, "y": 0.08},
                "days": 4,
            }
        )
        master, limit = (result.density(solver).values for solver in ("master", "continuum"))
        gaps.append(abs(master - limit).sum() / limit.sum())
    assert gaps[0] > 2.5 * gaps[1] > 2.5**2 * gaps[2]
