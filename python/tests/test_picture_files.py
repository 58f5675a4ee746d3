"""Pictures, stacks and their metadata, against Pillow and tifffile."""

import io
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, IptcImagePlugin, PngImagePlugin

XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">credit</x:xmpmeta>'


@pytest.mark.parametrize(
    ("name", "mode", "options"),
    [
        ("in.webp", "RGB", {"lossless": True}),
        ("in.webp", "RGBA", {"lossless": True, "exact": True}),
        ("in.webp", "RGB", {"quality": 90}),
        ("in.bmp", "RGB", {}),
        ("in.bmp", "L", {}),
        ("in.bmp", "P", {}),
        ("in.bmp", "1", {}),
        ("in.ppm", "RGB", {}),
        ("in.pgm", "I;16", {}),
        ("in.pbm", "1", {}),
    ],
)
def test_pictures_are_those_of_pillow(command, numbers, name, mode, options):
    picture = Image.fromarray(2 * numbers("u1", 13, 17, 4) + 1)
    picture = picture if mode == "RGBA" else picture.convert("RGB")
    (picture.convert("L") if mode == "I;16" else picture).convert(mode).save(name, **options)
    with Image.open(name) as read:
        expected = np.asarray(read.convert({"P": "RGB", "1": "L"}.get(read.mode, read.mode)))
    assert_allclose(command.read(name), expected, atol=1e-6)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "f4"])
@pytest.mark.parametrize("shape", [(300, 1001), (3, 40, 51, 3)])
def test_compressed_tiff_loses_nothing(command, numbers, dtype, shape):
    data = numbers(dtype, *shape).cumsum(-1, dtype)
    tifffile.imwrite("in.tif", data, photometric="rgb" if data.ndim == 4 else None)
    command.copy("in.tif", "out.tif", "--compress")
    with tifffile.TiffFile("out.tif") as out:
        assert out.pages[0].compression == tifffile.COMPRESSION.ADOBE_DEFLATE
        assert_allclose(out.asarray(), data, atol=1e-6)
    assert_allclose(command.read("out.tif"), data, atol=1e-6)


@pytest.mark.parametrize("axes", ["YX", "YXS", "ZYXS", "TZCYX", "CZYX", "ZTYX"])
def test_an_ome_name_gets_ome_xml(command, numbers, axes):
    data = numbers("f4", *({"Y": 8, "X": 9, "S": 3, "Z": 5}.get(axis, 2) for axis in axes))
    np.save("in.npy", data)
    command.copy("in.npy", "out.ome.tif", f"--axes {axes.replace('S', 'C')}")
    with tifffile.TiffFile("out.ome.tif") as out:
        assert (out.is_ome, out.series[0].axes) == (True, axes)
        assert_allclose(out.asarray(), data, atol=1e-6)


@pytest.mark.parametrize(("ome", "piece"), [(False, (8, 9)), (False, (5, 8, 9)), (True, (8, 9))])
def test_a_stack_written_piece_by_piece_is_one(command, numbers, ome, piece):
    data = numbers("u2", 6, *piece)
    with tifffile.TiffWriter("in.tif", ome=ome) as writer:
        for part in data:
            writer.write(part)
    assert_allclose(command.read("in.tif"), data, atol=1e-6)
    command.copy("in.tif", "out.tif")
    assert_array_equal(tifffile.imread("out.tif"), data)


@pytest.mark.parametrize(
    ("settings", "micrometres"),
    [
        ("Image Pixel Size = 12.5 nm\r\nAP_PIXEL_SIZE\r\nPixel Size = 25 nm", "0.0125"),
        ("Pixel Size = 4.395 nm\r\nAP_WIDTH\r\nWidth = 4.5 µm", "0.5"),
    ],
)
def test_zeiss_gives_the_pixel_of_the_picture(command, numbers, settings, micrometres):
    field = (34118, "B", None, f"0\r\nAP_SIZE\r\n{settings}\r\n".encode("latin-1"), True)
    tifffile.imwrite("in.tif", numbers("u1", 8, 9), extratags=[field])
    command.copy("in.tif", "out.ome.tif")
    with tifffile.TiffFile("out.ome.tif") as out:
        assert f'PhysicalSizeX="{micrometres}"' in out.ome_metadata


@pytest.mark.parametrize(
    ("axes", "shape"),
    [("TYX", (4, 8, 9)), ("ZYX", (3, 8, 9)), ("CYX", (4, 8, 9)), ("CZYX", (2, 3, 8, 9))],
)
def test_planes_that_tifffile_stored_as_colours_are_what_it_calls_them(
    command, numbers, axes, shape
):
    data, as_colours = numbers("u2", *shape), {"photometric": "rgb", "planarconfig": "separate"}
    tifffile.imwrite("in.tif", data, metadata={"axes": axes}, **as_colours)
    np.save("in.npy", data)
    flags = "--model tv --alpha 5 --iterations 20 --units file"
    assert command.run(f"denoise in.tif -o out.tif {flags}") == ""
    command.run(f"denoise in.npy -o expected.tif --axes {axes.lower()} {flags}")
    with tifffile.TiffFile("out.tif") as out:
        assert out.series[0].axes == axes
        assert_array_equal(out.asarray(), tifffile.imread("expected.tif"))
    tifffile.imwrite("unnamed.tif", numbers("u2", 4, 8, 9), **as_colours)
    assert "taken as alpha" in command.copy("unnamed.tif", "out.tif")


@pytest.mark.parametrize("truncate", [False, True])
@pytest.mark.parametrize(
    ("axes", "shape"),
    [("TZYXC", (2, 5, 8, 9, 1)), ("QTZYXC", (1, 1, 5, 8, 9, 1)), ("ZSYX", (5, 3, 8, 9))],
)
def test_a_lone_channel_or_a_single_directory_hides_no_page(
    command, numbers, axes, shape, truncate
):
    data, colours = numbers("u2", *shape), {"photometric": "rgb", "planarconfig": "separate"}
    options = colours if "S" in axes else {}
    tifffile.imwrite("in.tif", data, truncate=truncate, metadata={"axes": axes}, **options)
    assert_allclose(command.read("in.tif"), data.squeeze(), atol=1e-6)
    assert command.said + command.copy("in.tif", "out.tif") == ""
    assert_array_equal(tifffile.imread("out.tif"), data)


def test_ome_images_of_one_size_follow_each_other_in_time(command, numbers):
    positions = numbers("u2", 3, 2, 5, 8, 9)
    with tifffile.TiffWriter("in.ome.tif") as writer:
        for number, position in enumerate(positions):
            writer.write(position, metadata={"axes": "TZYX", "Name": f"well {number}"})
    assert_allclose(command.read("in.ome.tif"), positions.reshape(6, 5, 8, 9), atol=1e-6)
    command.copy("in.ome.tif", "out.ome.tif", "--float --units file")
    with tifffile.TiffFile("out.ome.tif") as out:
        assert [series.name for series in out.series] == ["well 0", "well 1", "well 2"]
        assert_allclose([series.asarray() for series in out.series], positions, atol=1e-4)
    with tifffile.TiffWriter("unlike.ome.tif") as writer:
        for position in [positions[0], positions[1, :, :2]]:
            writer.write(position, metadata={"axes": "TZYX"})
    assert "bfconvert" in command.refusal("unlike.ome.tif")


def test_other_axes_and_floats_keep_imagejs_and_omes_metadata(command, numbers):
    data, table = numbers("u1", 5, 2, 8, 9), np.tile(np.arange(256, dtype="u1"), (3, 1))
    notes = {"LUTs": [table, table], "Labels": list("abcdefghij"), "finterval": 2.5, "Info": "63x"}
    tifffile.imwrite("in.tif", data, imagej=True, metadata={"axes": "ZCYX", **notes})
    channels = {"Name": ["DAPI", "GFP"]}
    tifffile.imwrite("in.ome.tif", data, metadata={"axes": "ZCYX", "Channel": channels})
    for name in ["in.tif", "in.ome.tif"]:
        assert command.copy(name, "out.tif", "--axes tcyx --float --units file") == ""
        with tifffile.TiffFile("out.tif") as out:
            assert (out.series[0].axes, out.series[0].dtype) == ("TCYX", "f8")
            assert_allclose(out.asarray(), data, atol=1e-6)
            assert (
                "DAPI" in out.ome_metadata
                if out.is_ome
                else notes.keys() < out.imagej_metadata.keys()
            )
    assert "ImageJ metadata" in command.copy("in.tif", "out.tif", "--axes ctyx")
    assert "OME-XML" in command.copy("in.ome.tif", "out.tif", "--axes czyx")


def test_georeferencing_is_kept_and_no_data_is_heeded(command, picture):
    heights = 1000 * picture(24, 32, noise=0.01)
    heights[4:9, 5:11] = -9999
    fields = [
        (33550, "d", 3, (30, 30, 0)),
        (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633)),
        (42113, "s", 0, "-9999"),
    ]
    tifffile.imwrite("in.tif", heights, extratags=[*fields, (65000, "I", 1, 7)], metadata=None)
    assert "private TIFF fields (65000)" in command.run("denoise in.tif -o out.tif --alpha 10")
    with tifffile.TiffFile("out.tif") as out:
        assert [out.pages[0].tags[code].value for code, *_ in fields] == [f[3] for f in fields]
        assert_array_equal(out.asarray() == -9999, heights == -9999)
        assert np.abs(out.asarray() - heights).max() < 60
    np.save("mask.npy", np.indices(heights.shape)[0] == 4)
    command.run("inpaint in.tif --mask mask.npy -o out.tif --alpha 10")
    assert_array_equal(
        tifffile.imread("out.tif") == -9999, (heights == -9999) & ~np.load("mask.npy")
    )
    assert "georeferencing, no-data value" in command.copy("in.tif", "out.npy")


def test_an_electron_microscopes_pixel_size_is_read_and_kept(command, numbers):
    settings = "[Scan]\r\nPixelWidth=3.4e-09\r\nPixelHeight=3.4e-09\r\n"
    tifffile.imwrite("in.tif", numbers("u2", 8, 9), extratags=[(34682, "s", 0, settings)])
    assert command.copy("in.tif", "out.ome.tif") == ""
    with tifffile.TiffFile("out.ome.tif") as out:
        assert out.fei_metadata["Scan"]["PixelWidth"] == 3.4e-9
        assert 'PhysicalSizeX="0.0034"' in out.ome_metadata


def test_captions_and_resolution_travel_and_previews_do_not(command, numbers):
    picture, preview, exif = Image.fromarray(numbers("u1", 16, 24, 3)), io.BytesIO(), Image.Exif()
    picture.save(preview, "JPEG")
    exif.update({282: 300, 283: 300, 296: 2, 274: 6, 34665: {37500: preview.getvalue()}})
    stale = b"<xmp:Thumbnails>old</xmp:Thumbnails><tiff:Orientation>6</tiff:Orientation>"
    iptc = b"Photoshop 3.0\x008BIM\x04\x04\0\0\0\0\0\x0b\x1c\x02\x78\0\x06a lake\0"
    segment = b"\xff\xed" + (len(iptc) + 2).to_bytes(2) + iptc
    xmp = XMP.replace(b"credit", b"credit" + stale)
    picture.save("in.jpg", exif=exif, xmp=xmp, extra=segment, comment="a comment")
    for name, lost in [("out.jpg", None), ("out.tif", "comments"), ("out.png", "IPTC, comments")]:
        said = command.copy("in.jpg", name)
        assert f"the input's {lost}\n" in said if lost else said == ""
        assert preview.getvalue()[-200:] not in Path(name).read_bytes()
        with Image.open(name) as out:
            assert out.info["xmp"] == XMP
            assert_allclose(np.array(out.info["dpi"], float), 300, rtol=1e-4)
            assert name == "out.png" or IptcImagePlugin.getiptcinfo(out)[2, 120] == b"a lake"

    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "a lake", zip=True)
    picture.save("in.png", pnginfo=text)
    assert command.copy("in.png", "out.png") == ""
    with Image.open("out.png") as out:
        assert out.text == {"Title": "a lake"}


def test_masks_as_people_save_them_mark_the_same_pixels(command, picture):
    hole = np.zeros((32, 40), "u1")
    hole[11:19, 13:22] = 255
    np.save("in.npy", picture(32, 40))
    Image.fromarray(hole).save("plain.png")
    Image.fromarray(hole).save("lossy.jpg", quality=60)
    Image.fromarray(np.dstack([0 * hole, hole])).save("strokes.png")
    tifffile.imwrite("booleans.tif", hole > 0)
    tifffile.imwrite(
        "imagej.tif", hole, photometric="miniswhite", description="ImageJ=1.54f\n", metadata=None
    )
    inverting = Image.fromarray(hole)
    inverting.putpalette(np.repeat(np.arange(256, dtype="u1")[::-1], 3).tobytes())
    inverting.save("inverting.png")
    inverting.save("inverting.bmp")

    def inpaint(mask):
        command.run(f"inpaint in.npy --mask {mask} --alpha 0.05 --iterations 20 -o out.npy")
        return np.load("out.npy")

    expected = inpaint("plain.png")
    for mask in [
        "lossy.jpg",
        "strokes.png",
        "booleans.tif",
        "imagej.tif",
        "inverting.png",
        "inverting.bmp",
    ]:
        assert_array_equal(inpaint(mask), expected, mask)
    Image.fromarray(~hole).save("negative.png")
    assert "other way round" in command.run("inpaint in.npy --mask negative.png -o out.npy")
