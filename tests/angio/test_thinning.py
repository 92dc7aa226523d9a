"""The thinning against scikit-image."""

import itertools

import numpy as np
from scipy import ndimage
from skimage.morphology import skeletonize

from angio.solvers.thinning import thinned


def random_masks(count):
    """From pixel noise to thick blobs, sparse to nearly full, and up to the picture's edges."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        noise = rng.normal(size=rng.integers(1, 70, 2))
        field = ndimage.gaussian_filter(noise, rng.choice([0, 0.6, 1.5, 5]))
        yield field >= np.quantile(field, rng.uniform())


def test_random_masks_are_thinned_as_by_scikit_image():
    for mask in random_masks(400):
        assert np.array_equal(thinned(mask), skeletonize(mask, method="lee"))


def test_so_is_every_mask_of_three_by_four_pixels():
    tiles = np.array([*itertools.product([False, True], repeat=12)]).reshape(64, 64, 3, 4)
    sheet = np.pad(tiles, [(0, 0), (0, 0), (0, 1), (0, 1)]).swapaxes(1, 2).reshape(256, 320)
    for mask in (sheet, sheet.T):
        assert np.array_equal(thinned(mask), skeletonize(mask, method="lee"))
