"""Spheroids that angio did not make: evenly spaced, nearly straight sprouts that never branch."""

import io

import numpy as np
from PIL import Image, ImageDraw

import angio
from angio.inputs.masks import parse_mask
from angio.spec.images import ImageOptions

PIXEL_UM, SIDE_UM, RADIUS_UM, WIDTH_UM = 5, 1400, 80, 10
SPEED_UM_PER_DAY, DAYS = 150, (1, 2)
MEASURES = ("front", "skeleton_length", "ends", "junctions")
DRUG = "treatments.0.speed"
REQUEST = {
    "base": angio.assay("spheroid").replace(seed=1),
    "groups": {"control": {}, "drug": {"treatments": [{"from_day": 0}]}},
    "priors": {
        "persistent.speed_um_per_day": [50, 300],
        "sprouts_per_mm_per_day": {"log": [5, 80]},
        DRUG: {"log": [0.15, 1.5]},
    },
}


def _masks(random, factor):
    """One spheroid on each day. Its sprouts start in the first day, and each has its own pace."""
    count = random.integers(11, 18)
    angles = 2 * np.pi * (np.arange(count) + random.normal(0, 0.1, count) + random.random()) / count
    starts, bends = random.uniform(0, 0.6, count), random.normal(0, 1 / 2000, count)
    paces = factor * SPEED_UM_PER_DAY * random.lognormal(0, 0.08) * random.lognormal(0, 0.2, count)
    for day in DAYS:
        picture = Image.new("1", (SIDE_UM // PIXEL_UM,) * 2)
        for angle, start, bend, pace in zip(angles, starts, bends, paces, strict=True):
            along = np.linspace(0, pace * (day - start), 12)
            path = RADIUS_UM * np.exp(1j * angle) + along * np.exp(1j * (angle + bend * along))
            points = (np.column_stack([path.real, path.imag]) + SIDE_UM / 2) / PIXEL_UM
            ImageDraw.Draw(picture).line(points.ravel().tolist(), 1, WIDTH_UM // PIXEL_UM)
        picture.save(file := io.BytesIO(), "png")
        yield day, file.getvalue()


def experiment(seed, factor, measures=MEASURES):
    """Three control spheroids, and three whose sprouts grow `factor` times as fast."""
    random = np.random.default_rng(seed)
    parent = {"center_um": [SIDE_UM / 2] * 2, "radius_um": RADIUS_UM}
    options, rows = ImageOptions(pixel_um=PIXEL_UM, parent=parent), []
    for group, own in (("control", 1), ("drug", factor)):
        for specimen in "abc":
            for day, mask in _masks(random, own):
                seen = parse_mask(mask, options).observation(day)
                labels = {"group": group, "specimen": specimen, "day": day}
                rows.append(labels | {name: getattr(seen, name) for name in measures})
    return rows
