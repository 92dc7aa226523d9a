"""Masks and replicas under one measuring rule."""

import io
import math
from pathlib import Path

import numpy as np
import pytest
import tifffile
from imagecodecs import png_encode
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.spatial import Voronoi
from skimage import measure
from skimage.morphology import skeletonize

import angio
from angio.inputs.folders import doubts_about_the_day, labels_in
from angio.inputs.masks import FOR_A_SERVICE, parse_mask
from angio.results import tally
from angio.results.skeleton import OLD_THINNING
from angio.simulation import walk_table
from angio.solvers.skeleton import skeleton_of
from angio.solvers.walk import walker
from angio.solvers.walk.ensemble import run_replicas
from angio.spec.images import ImageOptions
from tests.angio.test_thinning import random_masks
from tests.files import drawn, with_tags
from tests.specs import SMALL

KEYS = ("front", "skeleton_length", "junctions", "ends")
FORK = [[(0, 300), (200, 300), (400, 500)], [(200, 300), (400, 100)]]
MASK = drawn(FORK, pixel_um=4, width_um=12)
GREY = MASK.astype(np.uint8) * 255


def saved(picture, kind="PNG", **options):
    picture = picture if isinstance(picture, Image.Image) else Image.fromarray(picture)
    picture.save(buffer := io.BytesIO(), kind, **options)
    return buffer.getvalue()


def tiff(pixels, **options):
    tifffile.imwrite(buffer := io.BytesIO(), pixels, **options)
    return buffer.getvalue()


def measured(data, **options):
    return parse_mask(data, ImageOptions(**options))


def numbers(found):
    return [getattr(found, key) for key in KEYS]


@pytest.mark.parametrize("degrees", [0, 20, 45, -60])
@pytest.mark.parametrize(("pixel_um", "width_um"), [(0.8, 6), (2.254, 20), (5, 5), (13, 13)])
def test_a_straight_sprout(degrees, pixel_um, width_um):
    """A lattice line takes its shorter extent in diagonal links, and the rest in side ones."""
    x, y = 400 * math.cos(math.radians(degrees)), 400 * math.sin(math.radians(degrees))
    mask = drawn([[(0, 420), (x, 420 + y)]], pixel_um, width_um, side_um=840)
    found = measured(saved(mask), pixel_um=pixel_um)
    length = (max(x, abs(y)) + (math.sqrt(2) - 1) * min(x, abs(y))) * (1 - 15 / x)
    # A centre line stops half a width short of the end.
    length -= width_um / 2
    assert 2000 * found.front == pytest.approx(x, abs=10 + width_um / 2)
    assert 2000 * found.skeleton_length == pytest.approx(length, rel=0.06)
    assert (found.junctions, found.ends) == (0, 1)


@pytest.mark.parametrize(("pixel_um", "width_um"), [(1, 8), (3, 24), (10, 10)])
def test_a_fork_and_a_loop(pixel_um, width_um):
    fork = measured(saved(drawn(FORK, pixel_um, width_um)), pixel_um=pixel_um)
    length = 180 + 400 * math.sqrt(2) - width_um
    assert 2000 * fork.skeleton_length == pytest.approx(length, rel=0.05)
    assert (fork.junctions, fork.ends, fork.warnings) == (1, 2, [])
    ring = [(300 + 150 * math.cos(turn), 300 + 150 * math.sin(turn)) for turn in np.linspace(0, 7)]
    closed = [ring, [(0, 300), (150, 300)], [(450, 300), (550, 300)]]
    loop = measured(saved(drawn(closed, pixel_um, width_um)), pixel_um=pixel_um)
    assert (loop.junctions, loop.ends) == (2, 1)


def test_a_spheroid_is_measured_from_its_rim_with_y_up():
    spokes = [[(250, 200), end] for end in ((250, 500), (450, 200), (110, 60))]
    picture = Image.fromarray(drawn(spokes, 2, 10))
    ImageDraw.Draw(picture).ellipse([(85, 160), (165, 240)], fill=1)
    parent = {"center_um": [250, 200], "radius_um": 80}
    found = measured(saved(picture), pixel_um=2, parent=parent)
    assert 2000 * found.front == pytest.approx(220, abs=10)
    assert 2000 * found.skeleton_length == pytest.approx(698 - 3 * 100, rel=0.05)
    assert (found.junctions, found.ends, found.warnings) == (0, 3, [])
    assert Image.open(io.BytesIO(found.png())).width > 500


def turned(paths, degrees, centre, mirror=1):
    """`paths` hold complex numbers."""
    turn = np.exp(1j * math.radians(degrees))
    moved = [(np.real(path) + 1j * mirror * np.imag(path)) * turn + centre for path in paths]
    return [np.column_stack([path.real, path.imag]).tolist() for path in moved]


@pytest.mark.parametrize(("pixel_um", "width_um"), [(2, 14), (3, 6), (4, 24)])
def test_a_straight_vessel_has_its_length_at_every_angle_and_offset(pixel_um, width_um):
    rng = np.random.default_rng(0)
    for degrees in [45, 135] * 4 + [*range(0, 180, 10)]:
        line = turned([[-250, 250]], degrees, complex(*rng.uniform(290, 310, 2)))
        found = measured(saved(drawn(line, pixel_um, width_um)), pixel_um=pixel_um)
        assert 2000 * found.skeleton_length == pytest.approx(500, rel=0.1)
        assert found.junctions == 0


def lengths_when_turned(paths):
    poses = [(degrees, mirror) for degrees in (0, 17, 45, 90, 200) for mirror in (1, -1)]
    masks = (drawn(turned(paths, turn, 420 + 400j, mirror), 3, 12, 840) for turn, mirror in poses)
    return np.array([2000 * measured(saved(mask), pixel_um=3).skeleton_length for mask in masks])


@pytest.mark.parametrize("seed", range(3))
def test_a_network_keeps_its_length_when_it_is_turned_or_mirrored(seed):
    cells = Voronoi(np.random.default_rng(seed).uniform(-450, 450, (60, 2)))
    edges = [cells.vertices[ends] @ [1, 1j] for ends in cells.ridge_vertices if -1 not in ends]
    edges = [edge for edge in edges if abs(edge).max() < 370]
    lengths = lengths_when_turned(edges)
    assert lengths == pytest.approx(abs(np.diff(edges)).sum(), rel=0.1)
    assert lengths.max() < 1.05 * lengths.min()


def test_vessels_side_by_side_keep_it_less_well():
    """Most of these run within 20 µm of another, and the nodes may or may not tell them apart."""
    bends = np.random.default_rng(0).normal(0, 0.15, (12, 9)).cumsum(axis=1)
    strides = 40 * np.exp(1j * (np.arange(12)[:, None] * math.pi / 6 + bends))
    lengths = lengths_when_turned(np.pad(strides.cumsum(axis=1), ((0, 0), (1, 0))))
    assert lengths == pytest.approx(12 * 360, rel=0.1)


@pytest.mark.parametrize("degrees", [0, 11, 45])
def test_a_honeycomb_has_its_junctions_or_is_too_fine(degrees):
    def honeycomb(across):
        corners = across / math.sqrt(3) * np.exp(1j * math.pi * (np.arange(7) / 3 + 1 / 6))
        cells = [(i, j) for i in range(-3, 4) for j in range(-3, 4) if abs(i + j) <= 3]
        rings = [corners + across * (i + j * np.exp(1j * math.pi / 3)) for i, j in cells]
        return measured(saved(drawn(turned(rings, degrees, 300 + 300j), 2, 10)), pixel_um=2)

    coarse, fine = honeycomb(70), honeycomb(45)
    # By Euler's formula, 37 cells meet in 2 × 36 junctions.
    assert coarse.junctions == pytest.approx(72, rel=0.1)
    assert (coarse.meshes, fine.meshes) == (37, 37)
    assert ["too fine" in " ".join(found.warnings) for found in (coarse, fine)] == [False, True]


SPROUT = drawn([[(0, 300), (400, 300)]], 2, 16)


def test_specks_and_pinholes_are_cleaned_away():
    dirty = SPROUT.copy()
    dirty[40, 280] = dirty[250:254, 230:233] = True
    for column in range(20, 180, 30):
        dirty[149:151, column : column + 2] = False
    found = measured(saved(dirty), pixel_um=2)
    assert (numbers(found), found.warnings) == (numbers(measured(saved(SPROUT), pixel_um=2)), [])
    assert found.left_out.sum() == 13
    # This is 8 µm wide and high, but 10.5 µm long.
    dirty[range(60, 64), range(270, 274)] = True
    assert "1 piece of the mask" in measured(saved(dirty), pixel_um=2).warnings[0]


def framed(mask, width, inset=0):
    inner = mask[width + inset : -width - inset, width + inset : -width - inset]
    return np.pad(np.pad(inner, width, constant_values=True), inset)


@pytest.mark.parametrize(
    ("mask", "named"),
    [
        (SPROUT | drawn([[(450, 60), (550, 60)], [(50, 500), (90, 500)]], 2, 8), "2 pieces"),
        (framed(SPROUT, 1), "A line along the picture's edge"),
        (framed(SPROUT, 12), "A line along the picture's edge"),
        (framed(SPROUT, 2, inset=3), "A line along the picture's edge"),
        (SPROUT | (np.arange(300) == 299)[:, None], "A line along the picture's edge"),
    ],
    ids=["pieces", "frame", "thick frame", "inset frame", "one edge"],
)
def test_what_is_not_joined_is_named_and_can_be_left_out(mask, named):
    kept, dropped = (measured(saved(mask), pixel_um=2, detached=how) for how in ("keep", "drop"))
    alone = measured(saved(SPROUT), pixel_um=2)
    assert numbers(dropped) == pytest.approx(numbers(alone), abs=0.0051)
    assert kept.front > 1.3 * dropped.front
    for found in (kept, dropped):
        (note,) = found.warnings
        assert note.startswith(named)
        assert all(f"{2000 * one.front:.0f} µm" in note for one in (kept, dropped))
    assert np.array_equal(kept.detached, dropped.left_out)
    for found, label in ((kept, "not joined"), (dropped, "left out")):
        assert found.figure().axes[0].get_legend().get_texts()[-1].get_text() == label


def spheroid(rng, kind):
    """At 3 µm a pixel, with sprouts that end 120 µm from its rim; and its centre and radius."""
    centre, radius = 350 + rng.uniform(-70, 70, 2), rng.uniform(60, 130)
    x, y = 3 * np.array(np.meshgrid(range(240), range(239, -1, -1))) - centre[:, None, None]
    at = x + 1j * y
    waves = sum(rng.normal(0, 0.02) * np.cos(k * np.angle(at) + k**2) for k in range(5, 25, 2))
    mask = abs(at) <= radius * (1 + waves * (kind == "ragged"))
    if kind == "holes":
        for hole in radius * rng.uniform(0, 0.9, 10) * np.exp(7j * rng.uniform(size=10)):
            mask &= abs(at - hole) > radius * rng.uniform(0.06, 0.15)
    if kind == "hollow":
        mask &= abs(at) > 0.65 * radius
    if kind == "loops":
        mask |= abs(abs(at) - radius - 60) < 5
    for turn in np.linspace(0, 2 * math.pi, 24 if kind == "crowded" else 7, endpoint=False):
        own = at * np.exp(1j * (turn + radius))
        mask |= (abs(own.imag) < 6) & (own.real > 0.8 * radius) & (own.real < radius + 126)
    return mask, centre, radius


def test_a_spheroids_sprouts_are_counted():
    rng = np.random.default_rng(1)
    masks = [spheroid(rng, "ragged")[0] for _ in range(6)]
    found = [measured(saved(mask), pixel_um=3, parent="find") for mask in masks]
    assert 0.9 * 42 <= sum(one.sprouts for one in found) <= 42
    assert {one.meshes for one in found} == {0}
    assert found[0].observation(1).sprouts == found[0].sprouts


def test_a_run_from_before_sprouts_were_counted_lacks_only_those():
    old = angio.Result.load(Path(__file__).parents[1] / "data/released/0.3.0.npz")
    new, names = angio.simulate(old.spec), {"sprouts", "meshes"}
    assert new.replicas().measures().keys() - old.replicas().measures().keys() == names
    assert old.replicas().sprouts is None
    assert not names & old.summary().headline().keys()
    assert "Only one run has meshes, sprouts" in " ".join(angio.contrast(old, new).warnings)
    assert old.figure(observations=[{"day": 4, "sprouts": 3}]).axes[1].get_title().endswith("0.3.0")


@pytest.mark.slow
def test_counts_of_sprouts_give_back_the_rate_of_sprouting():
    base = angio.assay("spheroid").replace(seed=3, skeleton=True)
    rows = angio.simulate(base.replace(sprouts_per_mm_per_day=10, replicas=8)).replicas()
    seen = [{"day": 2, "sprouts": count} for count in rows.sprouts[rows.day == 2]]
    found = angio.calibrate(base, {"sprouts_per_mm_per_day": [2, 40]}, seen, draws=150, noise=0)
    rate = found.posterior["sprouts_per_mm_per_day"]
    assert 5 < rate.q05 < 10 < rate.q95 < 20


@pytest.mark.parametrize("kind", ["ragged", "holes", "hollow", "loops", "crowded"])
def test_a_body_is_found(kind):
    rng = np.random.default_rng(0)
    for _ in range(3):
        mask, centre, radius = spheroid(rng, kind)
        found = measured(saved(mask), pixel_um=3, parent="find")
        assert [*found.parent.center_um, found.parent.radius_um] == pytest.approx(
            [*centre, radius], abs=4
        )
        assert 2000 * found.front == pytest.approx(120, abs=12)
        assert not any("body" in note for note in found.warnings)
    row = found.observation(1)
    assert (2000 * row.parent_radius, row.measured_by) == (
        pytest.approx(found.parent.radius_um),
        angio.__version__,
    )


def test_a_disc_that_misses_the_body_and_a_body_that_is_no_disc_are_noted():
    mask, centre, radius = spheroid(np.random.default_rng(1), "ragged")
    for shift, more, is_noted in ((5, 5, False), (40, 0, True), (0, -30, True), (0, 40, True)):
        disc = {"center_um": centre + np.array([shift, 0]), "radius_um": radius + more}
        notes = " ".join(measured(saved(mask), pixel_um=3, parent=disc).warnings)
        assert ("misses the mask's solid body" in notes) == is_noted
    sheet = saved(drawn([[(100, 300), (500, 300)]], 3, 90))
    assert "not plainly a solid disc" in measured(sheet, pixel_um=3, parent="find").warnings[0]


def palette_picture(indices, colours):
    picture = Image.fromarray(indices).convert("P")
    picture.putpalette(np.repeat(colours, 3).tolist())
    return picture


def with_a_palette(bits):
    """tifffile will not write one, so the next tag is written and renumbered."""
    data = tiff(bits, photometric="minisblack", extratags=[(321, "H", 6, [0, 65535] * 3)])
    data = data.replace(b"\x41\x01\x03\x00\x06", b"\x40\x01\x03\x00\x06")
    return with_tags(data, PhotometricInterpretation=3)


def ome(size, unit, is_thumbnail_first=False, **of_thumbnail):
    def sized(size):
        sizes = {f"PhysicalSize{axis}": size for axis in "XY"}
        return {"metadata": sizes | {f"{key}Unit": unit for key in sizes}}

    pictures = [(GREY, sized(size)), (GREY[::4, ::4], sized(4 * size) | of_thumbnail)]
    with tifffile.TiffWriter(buffer := io.BytesIO(), ome=True) as writer:
        for pixels, options in pictures[:: -1 if is_thumbnail_first else 1]:
            writer.write(pixels, **options)
    return buffer.getvalue()


INVERTING = np.tile(np.arange(255, -1, -1, dtype=np.uint16) * 256, (3, 1))
COPIES = {
    "1 bit": saved(MASK),
    "1-bit TIFF": saved(MASK, "TIFF", compression="group4"),
    "0 and 1": saved(MASK.astype(np.uint8)),
    "16 bits": saved(MASK.astype(np.uint16) * 4095),
    "16-bit TIFF": tiff(MASK.astype(np.uint16) * 65535, compression="lzw"),
    "float": tiff(MASK * np.float32(255)),
    "black on white": saved(255 - GREY),
    "RGB": saved(Image.fromarray(GREY).convert("RGB")),
    "RGBA TIFF": saved(Image.fromarray(GREY).convert("RGBA"), "TIFF"),
    "16-bit RGB": png_encode(np.dstack([MASK] * 3).astype(np.uint16)),
    "an inverting palette": saved(palette_picture(GREY, np.arange(255, -1, -1))),
    "ImageJ's inverting table": tiff(GREY, photometric="palette", colormap=INVERTING),
    "white is 0": tiff(GREY, photometric="miniswhite"),
    "int32": tiff(MASK.astype(np.int32)),
    "-1 and 1": tiff(2 * MASK.astype(np.int8) - 1),
    "on NaN": tiff(np.where(MASK, np.float32(1), np.nan)),
    "a 1-bit palette": with_a_palette(MASK),
    "red on black": saved(np.dstack([GREY, 0 * GREY, 0 * GREY])),
    "blue on yellow": tiff(np.dstack([~GREY, ~GREY, GREY])),
    "on transparent": saved(np.dstack([0 * GREY] * 3 + [GREY])),
}


@pytest.mark.parametrize("copy", COPIES)
def test_a_mask_is_the_same_however_it_is_saved(copy):
    assert numbers(measured(COPIES[copy], pixel_um=4)) == numbers(measured(saved(GREY), pixel_um=4))


@pytest.mark.parametrize(
    ("data", "pixel_um"),
    [
        (tiff(GREY, imagej=True, resolution=(0.4, 0.4), metadata={"unit": "micron"}), 2.5),
        (tiff(GREY, imagej=True, resolution=(2, 2), metadata={"unit": "\\u00B5m"}), 0.5),
        (tiff(GREY, resolution=(2500, 2500), resolutionunit="centimeter"), 4),
        (tiff(GREY, ome=True, metadata={"PhysicalSizeX": 1.5, "PhysicalSizeY": 1.5}), 1.5),
        (ome(2, "µm", subfiletype=1), 2),
        (ome(2e-6, "m"), 2),
        (ome(2e-4, "cm", is_thumbnail_first=True), 2),
        (ome(25_000, "Å"), 2.5),
        (ome(0.1, "thou"), 2.54),
        (ome(2, "pixel"), None),
        (tiff(GREY, imagej=True, resolution=(5000, 5000), metadata={"unit": "cm"}), 2),
        (saved(GREY, dpi=(12_700, 12_700)), 2),
        (saved(GREY), None),
        (tiff(GREY), None),
        (tiff(GREY, imagej=True, resolution=(300, 300), metadata={"unit": "inch"}), None),
        *(
            (saved(GREY, kind, dpi=(dpi, dpi)), None)
            for kind in ("PNG", "TIFF")
            for dpi in (72, 600)
        ),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else None,
)
def test_a_pixel_size_is_read_only_if_it_is_real(data, pixel_um):
    if pixel_um is None:
        with pytest.raises(angio.InputError, match="give `pixel_um`"):
            measured(data)
    else:
        assert measured(data).pixel_um == pytest.approx(pixel_um)
        assert "but 3 µm is used" in measured(data, pixel_um=3).warnings[0]


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (saved(ndimage.gaussian_filter(GREY, 1)), {}, "Threshold it"),
        (saved(np.dstack([GREY, GREY.T, GREY])), {}, "Threshold it"),
        (saved(GREY), {"parent": "find"}, "no solid body"),
        (saved(GREY, "JPEG"), {}, "PNG or TIFF"),
        (saved(GREY)[:100], {}, "cannot be read"),
        (saved(GREY, dpi=(12_700, 9000)), {}, "square"),
        (saved(GREY), {"pixel_um": 150}, "side of one pixel"),
        (saved(GREY), {"pixel_um": 0.04}, "side of one pixel"),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else None,
)
def test_what_is_no_mask_is_refused(data, options, cause):
    with pytest.raises(angio.InputError, match=cause):
        measured(data, **{"pixel_um": 4} | options)


def test_a_service_refuses_what_would_take_it_long():
    with pytest.raises(angio.InputError, match="pixels"):
        parse_mask(saved(np.zeros((4097, 4097), bool)), ImageOptions(pixel_um=1), FOR_A_SERVICE)


def lines_apart(um):
    return [[(0, y), (500, y)] for y in range(100, 500, um)]


@pytest.mark.parametrize(
    ("mask", "note"),
    [
        (drawn([[(0, 300), (700, 300)]], 4, 8), "leave the picture at the right"),
        (MASK[:, ::-1], "No vessel comes near the parent"),
        (drawn(lines_apart(16), 4, 4), "too fine"),
        (drawn([[(0, 300), (400, 300)]], 4, 150), "µm wide"),
        (~MASK, "taken to be black"),
        (np.indices((150, 150)).prod(axis=0) % 2 == 1, "100% of the mask is in specks"),
        (MASK & False, "every measure is 0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_may_mislead_is_noted(mask, note, tmp_path):
    (tmp_path / "mask.png").write_bytes(saved(mask))
    with pytest.warns(angio.FileNote) as caught:
        found = angio.measure_image(tmp_path / "mask.png", pixel_um=4)
    assert len(caught) == len(found.warnings)
    assert any(note in text for text in found.warnings)
    assert found.png()


def by_the_rule(nodes, distance):
    """Node by node, on the whole lattice. `distance` is in spacings."""
    mask = np.zeros(distance.shape, bool)
    mask[tuple(nodes.T)] = True
    lines = skeletonize(mask & (distance > 1.5 + 1e-9), method="lee")
    held, length = set(map(tuple, np.argwhere(lines).tolist())), 0
    for l, m in held:
        length += ((l + 1, m) in held) + ((l, m + 1) in held)
        for j in (m - 1, m + 1):
            length += math.sqrt(2) * ((l + 1, j) in held and not {(l + 1, m), (l, j)} & held)
    neighbours = lines * (ndimage.convolve(1 * lines, np.ones((3, 3), int), mode="constant") - 1)
    junctions = ndimage.label(neighbours >= 3, np.ones((3, 3)))[1]
    ends = ((neighbours == 1) & (distance > 3.5 + 1e-9)).sum()
    sprouts = measure.label(lines & (distance <= 3.5 + 1e-9), connectivity=2).max()
    # Euler's number is the pieces less their holes.
    meshes = measure.label(lines, connectivity=2).max() - measure.euler_number(
        lines, connectivity=2
    )
    return length, junctions, ends, sprouts, meshes


@pytest.mark.parametrize(
    "spec",
    [
        angio.RunSpec(**SMALL, snapshot_days=[0, 3, 10]),
        angio.RunSpec(walk="anderson_chaplain", coupling="tips", days=6, snapshot_days=[3, 6]),
        angio.assay("chip"),
        angio.assay("retina"),
    ],
    ids=["small", "tips", "chip", "retina"],
)
def test_each_replica_is_measured_by_the_rule(spec):
    spec = spec.replace(replicas=3, solvers=["ensemble"], seed=2)
    result, h = angio.simulate(spec.replace(skeleton=True)), spec.grid.spacing
    rows, distance = result.replicas(), spec.square.distance(spec.grid.axis, spec.grid.axis) / h
    for row, (replica, day) in enumerate(zip(rows.replica, rows.day, strict=True)):
        nodes = np.rint(result.network(replica, day).points() / h).astype(int)
        counts = rows.junctions, rows.ends, rows.sprouts, rows.meshes
        ours = rows.skeleton_length[row] / h, *(column[row] for column in counts)
        assert ours == pytest.approx(by_the_rule(nodes, distance))
    for name in (*KEYS[1:], "sprouts", "meshes"):
        last, estimate = getattr(rows, name)[rows.day == spec.days], result.summary().headline()
        expected = last.mean(), last.std(ddof=1) / math.sqrt(3)
        assert (estimate[name], estimate[f"{name}_sem"]) == pytest.approx(expected, abs=1e-4)
    plain = angio.simulate(spec)
    assert all(np.array_equal(values, result.arrays[name]) for name, values in plain.arrays.items())
    for name in ("replicas.csv", "replicas", "summary"):
        assert [b"junctions" in run.export(name) for run in (result, plain)] == [True, False]
    assert (
        type(summary := result.summary()).model_validate_json(result.export("summary")) == summary
    )


def test_any_nodes_are_measured_by_the_rule():
    for mask in random_masks(150):
        distance = np.hypot(*np.indices(mask.shape) - 20) - 8
        found = skeleton_of(mask, distance, 1).measures
        assert [*found.values()] == pytest.approx(by_the_rule(np.argwhere(mask), distance))


def test_shards_and_batches_do_not_change_the_skeletons(monkeypatch):
    spec = angio.assay("spheroid").replace(seed=5, replicas=60, skeleton=True)
    whole, table = angio.simulate(spec).arrays, walk_table(spec)
    monkeypatch.setattr(walker, "NODES_AT_ONCE", 1000)
    merged = tally.merge(
        run_replicas(spec, table, range(23, 60)), run_replicas(spec, table, range(23))
    )
    assert {"ensemble/listed/ends", "ensemble/sums/skeleton_length"} <= merged.keys()
    assert all(np.array_equal(whole[name], merged[name]) for name in merged)


@pytest.mark.parametrize(
    ("name", "parent"), [("chip", None), ("spheroid", {"center_um": [1000, 1000], "radius_um": 80})]
)
def test_a_sparse_runs_own_mask_measures_as_its_row(name, parent):
    spec = angio.assay(name).replace(replicas=8, networks=8, skeleton=True, seed=0)
    result = angio.simulate(spec.replace(snapshot_days=spec.snapshot_days[:1]))
    rows = result.replicas()
    for replica in range(8):
        mask = result.export("network.tif", replica=replica, day=rows.day[0])
        found = measured(mask, parent=parent)
        assert found.front == pytest.approx(rows.front[replica], abs=0.00501)
        assert found.skeleton_length == pytest.approx(rows.skeleton_length[replica], rel=0.05)
        assert abs(found.junctions - rows.junctions[replica]) <= 1
        assert abs(found.ends - rows.ends[replica]) <= 1
        assert not any("too fine" in text for text in found.warnings)


def test_a_dense_runs_own_mask_is_warned_of():
    result = angio.simulate({"coupling": "tips", "solvers": ["ensemble"], "replicas": 1, "seed": 0})
    assert any("too fine" in text for text in measured(result.export("network.tif")).warnings)


@pytest.mark.slow
def test_images_of_a_run_give_back_its_speed():
    base = angio.assay("chip").replace({"grid.size": 0.5}, sprouts_per_mm_per_day=0, tips=[0.25])
    result = angio.simulate(base.replace(replicas=4, seed=11))
    rows = []
    for replica in range(4):
        for day in (5, 10):
            paths = [2000 * vessel.path for vessel in result.network(replica, day).vessels]
            found = measured(saved(drawn(paths, 2, 8, side_um=1000)), pixel_um=2)
            rows.append(found.observation(day, specimen=f"chip {replica}"))
    priors = {"persistent.speed_um_per_day": [10, 120]}
    found = angio.calibrate(base.replace(seed=0), priors, rows, draws=500)
    speed = found.posterior["persistent.speed_um_per_day"]
    assert found.fits_the_data
    assert 25 < speed.q05 < 45 < speed.q95 < 70
    assert found.spec.skeleton
    assert found.predictive.keys() == {*KEYS, "sprouts", "meshes"}

    longer = angio.calibrate(angio.assay("chip").replace(seed=0), priors, rows[:1], draws=50)
    assert any("set grid.size to it: 0.5" in text for text in longer.warnings)
    mixed = [rows[0].given() | {"measured_by": None}, rows[1].given() | {"parent_radius": 0.04}]
    unlike = angio.calibrate(base.replace(seed=0), priors, mixed, draws=50)
    codes = [{own.code for own in one.coded_warnings} for one in (found, unlike)]
    assert {"old_masks", "no_disc"} <= codes[1] - codes[0]


def test_a_run_of_the_old_thinning_keeps_its_numbers_and_warns():
    new = angio.simulate(angio.assay("spheroid").replace(replicas=3, skeleton=True, seed=0))
    entries = dict(np.load(io.BytesIO(new.to_npz())))
    np.savez(file := io.BytesIO(), **entries | {"format_version": 3})
    old = angio.Result.load(io.BytesIO(file.getvalue()))
    saved_again = angio.Result.load(io.BytesIO(old.to_npz()))
    assert [OLD_THINNING in run.warnings for run in (new, old, saved_again)] == [False, True, True]
    assert old.summary().network == new.summary().network
    assert any(text.endswith(f": {OLD_THINNING}") for text in angio.contrast(old, new).warnings)


@pytest.mark.parametrize(
    ("keys", "is_old"),
    [
        ({"image_height": 0.3}, True),
        ({"measured_by": "0.3.0"}, True),
        ({"image_height": 0.3, "measured_by": angio.__version__}, False),
        ({"image_height": 0.3, "measured_by": "0.10.1"}, False),
        ({}, False),
    ],
)
def test_an_observation_of_the_old_thinning_is_known(keys, is_old):
    assert angio.Observation(day=1, junctions=2, **keys).has_old_thinning == is_old


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("chip-day5.png", ("chip", 5)),
        ("drug/Day 2.5_left.tif", ("drug-left", 2.5)),
        ("well D3 36h.tif", ("well D3", 1.5)),
        ("day7.png", ("specimen", 7)),
        ("monday2.png", ("monday2", None)),
        ("day1-day2.png", ("day1-day2", None)),
        ("A2_2d12h.png", ("A2", 2.5)),
        ("VID7_B3_1_01d06h00m.tif", ("VID7_B3_1", 1.25)),
        ("a 1 day 18 hours.png", ("a", 1.75)),
        ("a_4h48min.png", ("a", 0.2)),
        ("a_3D_48h.png", ("a_3D", 2)),
        ("a-day1,5.png", ("a", 1.5)),
    ],
)
def test_a_name_gives_the_specimen_and_the_day(name, labels):
    assert labels_in(name) == pytest.approx(labels)


def test_a_day_that_may_be_something_else_is_noted():
    for name in ("plate1_well_12H", "a_d2_12h", "1w_12h", "a_3D_12h", "2024y03m15d_12h30m", "3,6h"):
        assert "is taken from" in doubts_about_the_day(f"{name}.png")[0]
    for name in ("A2_2d12h", "well D3 36h", "a_48H", "chip-day5", "chip"):
        assert not doubts_about_the_day(f"{name}.png")


def test_an_image_tools_headings_mean_the_skeletons_measures(tmp_path):
    headings = "Total Number of Junctions,Total Vessels Length,Total Number of End Points"
    (file := tmp_path / "tool.csv").write_text(f"{headings},total vessel length\n119,14,16,20")
    with pytest.warns(angio.FileNote, match="Another tool's rule may differ"):
        (row,) = angio.read_observations(file, day=3, unit="mm")
    found = {"junctions": 119, "skeleton_length": 7, "ends": 16, "vessel_length": 10}
    assert row.model_dump(exclude_none=True) == {"day": 3} | found
