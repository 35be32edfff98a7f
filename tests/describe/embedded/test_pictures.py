import hashlib
import random
import struct
import subprocess

import pytest
from PIL import Image, ImageCms, PngImagePlugin

from tests.describe.embedded import samples
from tests.describe.embedded.samples import exif, iptc, jpeg, picture, read_file, resource, xmp
from tests.support.outside import program

TIFF_HEADER = b"II*\0\x08\0\0\0"


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "TIFF"])
def test_exif_gives_fields_the_camera_and_the_position(read, kind):
    block = exif(
        {315: "Ada Rossi", 271: "Nikon", 272: "D70", 274: 6},
        {36867: "2008:05:30 15:56:01", 33437: 2.8},
        {1: "S", 2: (40.0, 22.0, 30.0), 3: "E", 4: (16.0, 45.0, 0.0), 5: b"\1", 6: 12.5},
    )
    found = read(picture(kind, exif=block))
    assert found.fields["exif:Artist"] == ("Ada Rossi",)
    assert not any("GPS" in name for name in found.fields)
    t = found.technical
    assert (t.width, t.height, t.orientation) == (40, 30, 6)
    assert (t.device, t.make, t.model) == ("camera", "Nikon", "D70")
    assert (t.latitude, t.longitude, t.altitude) == (-40.375, 16.75, -12.5)
    assert (t.digitised, found.problems) == ("2008-05-30T15:56:01", ())


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "JPEG2000", "GIF", "PSD"])
def test_what_exiftool_writes_is_read_back(tmp_path, kind):
    path = tmp_path / "picture"
    path.write_bytes(samples.psd(b"") + bytes(9) if kind == "PSD" else picture(kind))
    tags = ["-XMP-dc:Title=Fornace è 🏺", "-IPTC:Keywords=kiln", "-EXIF:Artist=Ada"]
    subprocess.run([program("exiftool"), "-q", "-m", *tags, path], check=True)
    found = read_file(path)
    assert found.fields["xmp:dc:title"] == ("Fornace è 🏺",)
    if kind != "GIF":
        assert (found.fields["iptc:Keywords"], found.fields["exif:Artist"]) == (("kiln",), ("Ada",))
    assert (found.technical.width, found.technical.height, found.problems) == (40, 30, ())


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
def test_resolution_depth_and_colour_profile_are_read(read, kind):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB"))
    t = read(picture(kind, dpi=(300, 600), icc_profile=profile.tobytes())).technical
    assert (t.x_resolution, t.y_resolution, t.bits_per_sample) == (300, 600, (8, 8, 8))
    assert t.colour_profile == ImageCms.getProfileDescription(profile).strip()


@pytest.mark.parametrize(
    ("written", "text"),
    [
        ("Città 🏺".encode(), "Città 🏺"),
        (b"Citt\xe0 \x93vecchia\x94", "Città “vecchia”"),
        (b"Citt\xe0", "Città"),
        (b"bell\x07 and\0more\0\xff\x01\xff", "bell and more"),
        ("Kiln".encode("utf-16"), "Kiln"),
    ],
)
def test_text_in_any_encoding_comes_out_readable(read, written, text):
    block = b"Photoshop 3.0\0" + resource(0x404, iptc((120, written)))
    assert read(jpeg((0xED, block))).fields["iptc:Caption-Abstract"] == (text,)


def test_declared_utf8_that_was_cut_in_mid_letter_keeps_the_rest(read):
    datasets = b"\x1c\x01\x5a\0\x03\x1b%G" + iptc((120, "è così".encode()[:-1]))
    block = b"Photoshop 3.0\0" + resource(0x404, datasets)
    assert read(jpeg((0xED, block))).fields["iptc:Caption-Abstract"] == ("è cos",)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_a_unicode_comment_is_read_in_either_byte_order(read, encoding):
    block = exif(photo={37510: b"UNICODE\0" + "Tomba è".encode(encoding)})
    assert read(jpeg(exif=block)).fields["exif:UserComment"] == ("Tomba è",)


def test_both_iptc_digests_are_recorded(read):
    block = iptc((25, b"kiln"), (25, b"tile"))
    resources = b"Photoshop 3.0\0" + resource(0x404, block) + resource(0x425, bytes(range(16)))
    assert read(jpeg((0xED, resources))).fields == {
        "iptc:Keywords": ("kiln", "tile"),
        "iptc:Digest": (hashlib.md5(block).hexdigest(),),
        "iptc:StoredDigest": (bytes(range(16)).hex(),),
    }


def test_a_receiver_with_no_fix_gives_no_position(read):
    block = exif(gps={1: "N", 2: (0.0, 0.0, 0.0), 3: "E", 4: (0.0, 0.0, 0.0)})
    assert read(jpeg(exif=block)).technical.latitude is None


def test_a_film_scanner_is_told_from_a_camera(read):
    assert read(jpeg(exif=exif(photo={41728: b"\1"}))).technical.device == "scanner"


def test_megabytes_of_exif_over_many_segments_are_read(read):
    filling = 3_000_000
    tag = struct.pack("<HHHII4x", 1, 315, 2, 10, 26 + filling)
    block = TIFF_HEADER + tag + bytes(filling) + b"Ada Rossi\0"
    parts = [(0xE1, b"Exif\0\0" + block[at : at + 65000]) for at in range(0, len(block), 65000)]
    assert read(jpeg(*parts)).fields == {"exif:Artist": ("Ada Rossi",)}


def test_corrupt_exif_costs_only_the_exif(read):
    found = read(jpeg((0xE1, b"Exif\0\0nonsense"), xmp=xmp()))
    assert (found.fields, found.technical.width) == ({"xmp:dc:title": ("Kiln",)}, 40)
    assert found.problems == ("The EXIF is corrupt, so some metadata may be missing.",)


def test_data_after_the_end_of_a_jpeg_is_no_fault(read):
    assert read(jpeg() + bytes(5000)).problems == ()


@pytest.mark.parametrize("big", [False, True])
def test_a_tiff_gives_its_pages_and_sample_format(read, big):
    more = [Image.new("F", (4, 4))] * 2
    t = read(picture("TIFF", "F", big_tiff=big, save_all=True, append_images=more)).technical
    assert (t.pages, t.width, t.sample_format) == (3, 40, "floating point")


def test_a_raw_file_is_measured_by_its_main_image_and_not_its_preview(read):
    preview = samples.directory({254: 1, 256: 160, 257: 120, 330: 62})
    t = read(
        TIFF_HEADER + preview + samples.directory({256: 6000, 257: 4000, 262: 32803})
    ).technical
    assert (t.width, t.height, t.colour_space) == (6000, 4000, "CFA")


def test_a_circle_of_directories_is_a_problem(read):
    found = read(TIFF_HEADER + samples.directory({256: 4, 257: 4}, following=8))
    assert (found.technical.width, found.technical.pages) == (4, None)
    assert "circle" in found.problems[0]


@pytest.mark.parametrize(("code", "crs"), [(32633, "EPSG:32633"), (32767, "Site grid")])
def test_a_geotiff_gives_its_projected_system(read, code, crs):
    keys = (1, 1, 0, 3, 1026, 34737, 10, 0, 2048, 0, 1, 4326, 3072, 0, 1, code)
    assert read(picture("TIFF", tiffinfo={34735: keys, 34737: "Site grid|"})).technical.crs == crs


def test_png_text_is_read_in_all_three_forms(read):
    info = PngImagePlugin.PngInfo()
    info.add_text("Author", "Adà")
    info.add_text("Description", "A kiln", zip=True)
    info.add_itxt("Title", "Ofen", lang="de", zip=True)
    assert read(picture("PNG", pnginfo=info)).fields == {
        "png:Author": ("Adà",),
        "png:Description": ("A kiln",),
        "png:Title@de": ("Ofen",),
    }


def test_png_text_after_many_pixels_is_read(read):
    def chunk(kind, data):
        return struct.pack(">I4s", len(data), kind) + data + bytes(4)

    plain = picture("PNG")
    pixels = chunk(b"IDAT", random.Random(1).randbytes(8192)) * 50
    found = read(plain[:-12] + pixels + chunk(b"tEXt", b"Title\0Kiln") + plain[-12:])
    assert (found.fields, found.problems) == ({"png:Title": ("Kiln",)}, ())


def test_photoshop_jpeg_2000_and_gif_give_their_own_metadata(read):
    found = read(samples.psd(resource(0x424, xmp())))
    assert (found.fields["xmp:dc:title"], found.technical.bits_per_sample) == (("Kiln",), (16,) * 3)
    found = read(picture("JPEG2000", "L", comment="Kiln", no_jp2=True))
    assert (found.fields["jp2:Comment"], found.technical.bits_per_sample) == (("Kiln",), (8,))
    assert read(picture("GIF", comment="kiln " * 99)).fields["gif:Comment"] == (
        ("kiln " * 99).strip(),
    )
