import io
import struct
import zlib

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageOps

import angio
from angio.inputs.fields import parse_array
from tests.files import tiff, with_tags, workbook, written

# Three nodes in x and two in y. As a picture, its white corner is at the top right.
FIELD = np.array([[0, 0.2], [0.4, 0.6], [0.8, 1]])
SEEN = np.array([[51, 153, 255], [0, 102, 204]], np.uint8)
GREY, RAMP = Image.fromarray(SEEN), np.arange(256, dtype=np.uint16)


def picture(pixels, kind="PNG", **options):
    image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
    return written(image.save, kind, **options)


def png(width, height, bits, colour_type, rows=b""):
    header = b"IHDR" + struct.pack(">IIBB3x", width, height, bits, colour_type)
    chunks = header, b"IDAT" + zlib.compress(rows), b"IEND"
    framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def big_endian_tiff(pixels, deflated=False, photometric=1):
    """ImageJ's byte order, which Pillow does not write for every type."""
    data = pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()
    data = zlib.compress(data) if deflated else data
    tags = {256: pixels.shape[1], 257: len(pixels), 258: 8 * pixels.itemsize}
    tags |= {259: 8 if deflated else 1, 262: photometric, 273: 110, 279: len(data)}
    tags |= {339: " uif".index(pixels.dtype.kind)}
    entries = b"".join(struct.pack(">HHIH2x", tag, 3, 1, value) for tag, value in tags.items())
    return b"MM\0*" + struct.pack(">IH", 8, len(tags)) + entries + bytes(4) + data


def with_palette(greys):
    (image := GREY.convert("P")).putpalette(greys.repeat(3).tolist())
    return image


def on_its_side(kind):
    (exif := Image.Exif())[0x0112] = 6
    return picture(GREY.transpose(Image.Transpose.ROTATE_90), kind, exif=exif)


DEEP, REAL = SEEN.astype(np.uint16) * 257, (SEEN / 255).astype(np.float32)
SLICES = {"photometric": "minisblack"}
SAME = {
    "numpy.savetxt": written(np.savetxt, FIELD, header="3 by 2"),
    "numpy.save": written(np.save, FIELD),
    "numpy.save, by columns": written(np.save, np.asfortranarray(FIELD, ">f4")),
    "pandas": written(pd.DataFrame(FIELD).to_csv),
    "pandas, to a workbook": written(pd.DataFrame(FIELD).to_excel),
    "R's write.csv": b'"","V1","V2"\n"1",0,0.2\n"2",0.4,0.6\n"3",0.8,1\n',
    "R's write.table": b'"V1" "V2"\n"1" 0 0.2\n"2" 0.4 0.6\n"3" 0.8 1\n',
    "MATLAB's writetable": b"C1,C2\n0,0.2\n0.4,0.6\n0.8,1\n",
    "a title and margins": b"VEGF;;;\n;;;\n;0;0,2;\n;0,4;0,6;\n;0,8;1;\n;;;\n",
    "a workbook": workbook(FIELD.tolist()),
    "8-bit PNG": picture(SEEN),
    "16-bit PNG": picture(DEEP),
    "grey as RGB": picture(GREY.convert("RGB")),
    "opaque alpha": picture(GREY.convert("LA")),
    "a grey palette": picture(GREY.convert("RGB").quantize(6)),
    "a PNG on its side": on_its_side("PNG"),
    "a TIFF on its side": on_its_side("TIFF"),
    "8-bit TIFF": picture(SEEN, "TIFF", compression="tiff_lzw"),
    "16-bit TIFF": picture(DEEP, "TIFF"),
    "float TIFF": picture(REAL, "TIFF", compression="tiff_lzw"),
    "big-endian 16-bit TIFF": big_endian_tiff(DEEP),
    "big-endian float TIFF": big_endian_tiff(REAL),
    "big-endian float TIFF, deflated": big_endian_tiff(REAL, deflated=True),
    "double TIFF": tiff(SEEN / 255, compression="lzw", predictor=True),
    "TIFF in tiles": tiff(DEEP, tile=(16, 16)),
    "TIFF in planes": tiff(np.stack([DEEP] * 3), photometric="rgb", planarconfig="separate"),
    "a TIFF's palette": picture(with_palette(RAMP), "TIFF"),
}
REFUSED = {
    "line 2: it has 2 values, but line 1 has 3": b"1,2,4\n4,5\n6,7,8",
    "line 2: it has 2 values, but line 1 has 1": b"1\n4,5\n6,7",
    "line 2: it has 0 values": b"1,3\n,\n6,7",
    "line 1, column 1: 'nan' is not": b"nan nan\n1 2\n3 4",
    "line 1, column 1: the cell is empty": b",0.5,0.7\n0,1,2\n1,3,4",
    "line 2, column 2: -2 is not": b"1,3\n3,-2",
    "line 1, column 2: inf is not": b"1,1e999\n3,2",
    "line 1: this is a list of points": b"x,y,C\n0,0,1\n0,1,2\n1,0,3\n1,1,4",
    "line 1: these look like headings": b"near,far\n0,1\n1,3",
    "line 2: this is a list of points": b"VEGF\nX (mm);Y (mm);Value\n0;0;1\n3;1;2\n1;7;3",
    "a list of points .x, y, value.; give": b"# x y C\n0 0 1\n0 1 2\n1 0 3\n1 1 4",
    "line 1: this may be values or column numbers": b"0,1\n0.5,0.2\n0.1,0.3",
    "line 2: the columns are numbered, but the rows": b",0,1\n0.0,5,6\n0.5,7,8",
    "give a bare 2 × 2 grid": b"# measured\n0,0,1\n0,1,2\n1,0,3\n1,1,4",
    "give a bare 2 × 3 grid": b"0 0 1\n5 0 2\n0 5 3\n5 5 4\n0 9 5\n5 9 6",
    "its shape is 1 × 3": b"1,2,4",
    "line 1: it has 2049 values": (b"1," * 2049 + b"\n") * 2,
    "its shape is 2 × 2 × 2": written(np.save, np.ones((2, 2, 2))),
    "its shape is 3 × 99999999": written(np.save, FIELD).replace(b"2), }       ", b"99999999), }"),
    r"\[1\]\[0\]: nan is not": written(np.save, np.array([[1, 2], [np.nan, 3]])),
    "it holds object": written(np.save, FIELD.astype(object)),
    "it holds complex": written(np.save, FIELD * 1j),
    "NumPy file is damaged": written(np.save, FIELD)[:-1],
    "not an .xlsx workbook": written(np.savez, FIELD),
    "its shape is 90000 × 80000": png(90_000, 80_000, 8, 0),
    "picture cannot be read": picture(SEEN)[:45],
    r"pixel at \(1, 1\) from the top left is coloured": png(2, 2, 16, 2, bytes(25) + b"\1"),
    r"pixel at \(0, 0\) from the top left is coloured": picture(np.dstack([SEEN, SEEN, SEEN * 0])),
    r"pixel at \(0, 1\) from the top left is transparent": picture(SEEN, transparency=0),
    r"pixel at \(0, 1\) from the top left is negative": picture(REAL - 0.1, "TIFF"),
    "is NaN or infinite": picture(REAL * np.nan, "TIFF"),
    "a stack": picture(SEEN, "TIFF", save_all=True, append_images=[GREY]),
    "a stack of pictures": tiff(np.stack([SEEN, SEEN]), imagej=True, truncate=True, **SLICES),
    "is a stack": tiff(np.stack([SEEN, SEEN]), truncate=True, **SLICES),
    "inverting look-up": tiff(SEEN, colormap=np.tile(257 * RAMP[::-1], (3, 1))),
    "without the inverting": picture(with_palette(RAMP[::-1])),
    "tiles are far larger": with_tags(tiff(SEEN, tile=(16, 16)), TileWidth=2**15, TileLength=2**15),
    "signed integers": big_endian_tiff(SEEN.astype(np.int8)),
    "shows 0 as white": big_endian_tiff(SEEN, photometric=0),
    "save it as PNG or TIFF": picture(SEEN, "JPEG"),
}


@pytest.mark.filterwarnings("ignore::angio.FileNote")
@pytest.mark.parametrize("kind", SAME)
def test_every_format_gives_the_field_the_same_way_up(kind, tmp_path):
    (path := tmp_path / "field").write_bytes(SAME[kind])
    np.testing.assert_allclose(angio.read_array(path), FIELD, rtol=1e-7, strict=True)


@pytest.mark.parametrize(
    "write",
    [
        picture,
        lambda pixels: picture(pixels, "TIFF"),
        lambda pixels: big_endian_tiff(pixels, deflated=True),
    ],
)
def test_all_16_bits_count(write):
    values = parse_array(write(np.array([[1, 256], [4095, 65534]], np.uint16)))
    assert (values * 65535).round().tolist() == [[4095, 1], [65534, 256]]


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_a_field_is_refused_with_the_place(message):
    with pytest.raises(angio.InputError, match=message):
        parse_array(REFUSED[message])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_picture_is_turned_as_viewers_turn_it(orientation):
    (exif := Image.Exif())[0x0112] = orientation
    seen = ImageOps.exif_transpose(Image.open(io.BytesIO(picture(GREY, exif=exif))))
    for kind in ("PNG", "TIFF"):
        values = parse_array(picture(GREY, kind, exif=exif))
        np.testing.assert_array_equal(values, parse_array(picture(np.array(seen))))


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"# VEGF\n1,3\n3,4", r"Line 1 \('# VEGF'\) is left out"),
        (b"".join(b"%d,%d,1\n" % (n, n * n) for n in range(9)), "9 × 3 grid, none as coordinates"),
        (b"0,10,20,30\n5,1,1,2\n10,1,2,2\n15,3,1,1", "4 × 4 grid, none as coordinates"),
        (b"0,1,2\n10,10,10\n50,50,50", "labels are in its first row"),
        (b"1,2,3\n10,10,10\n50,50,50\n90,90,90", "labels are in its first row"),
        (b"0,0.5,1\n3,3,3\n4,5,9", "labels are in its first row"),
        (b"0,5,5\n1,6,6\n2,7,9", "labels are in its first column"),
        (b"# x y grid\n1 3\n4 2", "Line 1 .* is left out"),
    ],
)
def test_what_is_assumed_or_left_out_is_a_warning(data, said, tmp_path):
    (path := tmp_path / "field").write_bytes(data)
    with pytest.warns(angio.FileNote, match=said):
        angio.read_array(path)


def test_the_column_numbers_of_pandas_are_not_values(tmp_path):
    values = [[10, 10, 10], [50, 50, 50], [90, 90, 90]]
    pd.DataFrame(values).to_csv(path := tmp_path / "field", index=False)
    with pytest.warns(angio.FileNote, match="Line 1 .* as the columns' numbers"):
        assert angio.read_array(path).tolist() == values
    # A ramp in y, whose first line is like the rest.
    path.write_text("0,1,2\n" * 4)
    assert angio.read_array(path).tolist() == [[0, 1, 2]] * 4
