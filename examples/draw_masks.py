"""Draws masks of control and treated spheroids, to try `angio analyse` on. It does not use angio.

Three spheroids of each group are seen after 24 and 48 hours. The drug slows the sprouts.
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

PIXEL_UM, SIDE_UM, WIDTH_UM = 2.5, 1500, 10
SPEED_UM_PER_DAY, SPROUTS_PER_DAY, HOURS = 130, 9, (24, 48)
STEP_UM, FORKS_PER_MM = 8, 0.7


def sprout(random, place, heading, day, speed):
    """Its points, as complex numbers, with the day on which each is reached; then its branches'."""
    pace, bend = speed * random.gamma(25, 1 / 25), random.normal(0, 0.01)
    points, branches = [(place, day)], []
    while day < max(HOURS) / 24:
        heading += bend + random.normal(0, 0.08)
        place, day = place + STEP_UM * np.exp(1j * heading), day + STEP_UM / pace
        points.append((place, day))
        if random.random() < FORKS_PER_MM * STEP_UM / 1000:
            branches += sprout(random, place, heading + random.choice([-0.8, 0.8]), day, speed)
    return [points, *branches]


def spheroid(random, factor):
    """Its mask at each time. Spheroids differ in place, size, shape and vigour."""
    centre = SIDE_UM / 2 * (1 + 1j) + complex(*random.uniform(-70, 70, 2))
    radius, lobes = random.normal(85, 5), random.uniform(0, 2 * np.pi, 2)

    def rim(angle):
        bumps = 0.03 * np.cos(2 * angle + lobes[0]) + 0.02 * np.cos(5 * angle + lobes[1])
        return centre + radius * (1 + bumps) * np.exp(1j * angle)

    speed, days = factor * SPEED_UM_PER_DAY * random.lognormal(0, 0.07), max(HOURS) / 24
    vessels = []
    for _ in range(random.poisson(SPROUTS_PER_DAY * days)):
        angle = random.uniform(0, 2 * np.pi)
        vessels += sprout(random, rim(angle), angle, random.uniform(0, days), speed)

    def pixels(places):
        return [(place.real / PIXEL_UM, place.imag / PIXEL_UM) for place in places]

    for hours in HOURS:
        pen = ImageDraw.Draw(mask := Image.new("L", (round(SIDE_UM / PIXEL_UM),) * 2))
        pen.polygon(pixels(rim(np.linspace(0, 2 * np.pi, 90))), fill=255)
        for points in vessels:
            grown = pixels(place for place, day in points if day <= hours / 24)
            pen.line(grown, fill=255, width=round(WIDTH_UM / PIXEL_UM), joint="curve")
        yield hours, mask


def draw_masks(folder, factor=0.6, seed=1):
    random = np.random.default_rng(seed)
    Path(folder).mkdir(parents=True, exist_ok=True)
    # The size of a pixel is stored as ImageJ does it.
    scale = {"description": "ImageJ=1.54\nunit=micron\n", "resolution": 1 / PIXEL_UM}
    for group, own in (("ctrl", 1), ("drug", factor)):
        for number in (1, 2, 3):
            for hours, mask in spheroid(random, own):
                file = Path(folder, f"{group}_{number}_{hours}h.tif")
                mask.save(file, resolution_unit=1, compression="tiff_lzw", **scale)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default="masks")
    parser.add_argument("--factor", type=float, default=0.6, help="on the drug's group's speed")
    parser.add_argument("--seed", type=int, default=1)
    draw_masks(**vars(options := parser.parse_args()))
    print(f"Wrote 12 masks to {options.folder}")
