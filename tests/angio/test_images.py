"""Masks and replicas under one measuring rule."""

import io
import math

import numpy as np
import pytest
import tifffile
from imagecodecs import png_encode
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage.morphology import skeletonize

import angio
from angio.inputs.masks import FOR_A_SERVICE, labels_in, parse_mask
from angio.results import tally
from angio.simulation import walk_table
from angio.solvers.walk.ensemble import run_replicas
from angio.spec.images import ImageOptions
from tests.files import drawn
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


def palette_picture(indices, colours):
    picture = Image.fromarray(indices).convert("P")
    picture.putpalette(np.repeat(colours, 3).tolist())
    return picture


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
    solid = np.zeros((3000, 3000), bool)
    solid[:1400] = True
    for mask, cause in ((solid, "solid area"), (np.zeros((4097, 4097), bool), "pixels")):
        with pytest.raises(angio.InputError, match=cause):
            parse_mask(saved(mask), ImageOptions(pixel_um=1), FOR_A_SERVICE)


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
    return length, junctions, ((neighbours == 1) & (distance > 3.5 + 1e-9)).sum()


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
        ours = rows.skeleton_length[row] / h, rows.junctions[row], rows.ends[row]
        assert ours == pytest.approx(by_the_rule(nodes, distance))
    for name in KEYS[1:]:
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


def test_shards_do_not_change_the_skeletons():
    spec = angio.assay("spheroid").replace(seed=5, replicas=60, skeleton=True)
    whole, table = angio.simulate(spec).arrays, walk_table(spec)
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
    assert found.predictive.keys() == {*KEYS}

    longer = angio.calibrate(angio.assay("chip").replace(seed=0), priors, rows[:1], draws=50)
    assert any("set grid.size to it: 0.5" in text for text in longer.warnings)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("chip-day5.png", ("chip", 5)),
        ("drug/Day 2.5_left.tif", ("drug-left", 2.5)),
        ("well D3 36h.tif", ("well D3", 1.5)),
        ("day7.png", ("specimen", 7)),
        ("monday2.png", ("monday2", None)),
        ("day1-day2.png", ("day1-day2", None)),
    ],
)
def test_a_name_gives_the_specimen_and_the_day(name, labels):
    assert labels_in(name) == labels


def test_an_image_tools_headings_mean_the_skeletons_measures(tmp_path):
    headings = "Total Number of Junctions,Total Vessels Length,Total Number of End Points"
    (file := tmp_path / "tool.csv").write_text(f"{headings},total vessel length\n119,14,16,20")
    with pytest.warns(angio.FileNote, match="Another tool's rule may differ"):
        (row,) = angio.read_observations(file, day=3, unit="mm")
    found = {"junctions": 119, "skeleton_length": 7, "ends": 16, "vessel_length": 10}
    assert row.model_dump(exclude_none=True) == {"day": 3} | found
