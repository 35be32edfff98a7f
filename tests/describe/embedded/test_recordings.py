import struct
import subprocess

import pytest

from tests.describe.embedded.samples import chunk, mp3, read_file, wave, xmp
from tests.support.outside import program

SOUND = ["-f", "lavfi", "-i", "sine=duration=1:sample_rate=48000"]
VIDEO = ["-f", "lavfi", "-i", "color=size=64x48:rate=25:duration=1"]


def record(path, *options):
    command = [program("ffmpeg"), "-v", "error", *options, "-metadata", "title=Città 🏺", path]
    subprocess.run(command, check=True)
    return read_file(path)


@pytest.mark.parametrize(
    ("name", "options", "field", "codec"),
    [
        ("a.mp3", ["-q:a", "5"], "id3:TIT2", "MP3"),
        ("a.mp3", ["-id3v2_version", "3", "-write_xing", "0"], "id3:TIT2", "MP3"),
        ("a.wav", ["-rf64", "always", "-c:a", "pcm_s24le"], "riff:INAM", "PCM"),
        ("a.m4a", [], "quicktime:title", "AAC"),
        ("a.m4a", ["-c:a", "alac"], "quicktime:title", "ALAC"),
        ("a.mov", ["-c:a", "pcm_s16le"], "quicktime:title", "PCM"),
    ],
)
def test_a_sound_gives_its_title_codec_and_length(tmp_path, name, options, field, codec):
    found = record(tmp_path / name, *SOUND, *options)
    t = found.technical
    assert (found.fields[field], found.problems) == (("Città 🏺",), ())
    assert (t.audio_codec, t.sample_rate, t.channels) == (codec, 48000, 1)
    assert t.duration == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("options", [[], ["-movflags", "use_metadata_tags"]])
def test_a_movie_gives_its_picture_date_and_position(tmp_path, options):
    tags = ["-metadata", "location=+40.3750-016.7500/"]
    tags += ["-metadata", "creation_time=2014-10-07T10:00:00Z"]
    found = record(tmp_path / "a.mov", *VIDEO, "-c:v", "mpeg4", *tags, *options)
    t = found.technical
    assert found.fields["quicktime:title"] == ("Città 🏺",)
    assert (t.width, t.height, t.frame_rate, t.video_codec) == (64, 48, 25, "MPEG-4 Visual")
    assert (t.latitude, t.longitude, t.digitised) == (40.375, -16.75, "2014-10-07T10:00:00Z")
    assert "40.375" not in str(found.fields)


def test_a_movie_cut_before_its_header_is_a_problem(tmp_path, read):
    record(tmp_path / "a.mp4", *VIDEO, "-c:v", "mpeg4")
    assert "cut off" in read((tmp_path / "a.mp4").read_bytes()[:200]).problems[0]


def test_broadcast_wave_gives_bext_ixml_and_xmp(read):
    bext = struct.pack("256s32s32x10s8s264x", b"Interview", b"ICA", b"1998-07-02", b"10.15.00")
    ixml = b"<BWFXML><PROJECT>PZ</PROJECT></BWFXML>\0"
    found = read(wave(chunk(b"bext", bext), chunk(b"iXML", ixml), chunk(b"_PMX", xmp())))
    assert found.fields["bext:Description"] == ("Interview",)
    assert (found.fields["ixml:PROJECT"], found.fields["xmp:dc:title"]) == (("PZ",), ("Kiln",))
    assert (found.technical.duration, found.technical.digitised) == (0.1, "1998-07-02T10:15:00")


def test_every_id3_version_gives_the_same_names(read):
    assert read(mp3(2, (b"TT2", b"\0Citt\xe0"))).fields == {"id3:TIT2": ("Città",)}
    assert read(mp3(3, (b"TIT2", b"\1" + "Città".encode("utf-16")))).fields == {
        "id3:TIT2": ("Città",)
    }
    frames = (b"APIC", bytes(300)), (b"TPE1", b"\3Ada\0Bo"), (b"COMM", b"\3ita\0Nota")
    assert read(mp3(4, *frames)).fields == {"id3:TPE1": ("Ada", "Bo"), "id3:COMM@ita": ("Nota",)}
    assert read(mp3(4) + b"TAGKiln".ljust(128, b"\0")).fields == {"id3v1:Title": ("Kiln",)}
