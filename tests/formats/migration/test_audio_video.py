import json
import os
import subprocess

import pytest

from preserve.formats.diagnostics import check_converters
from tests.support.outside import program
from tests.support.trees import only

TONE = ("-f", "lavfi", "-i", "sine=d=1:r=48000")
FILM = ("-f", "lavfi", "-i", "testsrc=d=1:s=65x49:r=10")


def ffmpeg(*arguments):
    command = [program("ffmpeg"), "-v", "error", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, check=True).stdout


def probe(file):
    command = [program("ffprobe"), "-of", "json", "-show_streams", "-show_format", file]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


@pytest.mark.parametrize(("source", "to"), [("wav", "flac"), ("flac", "wav")])
def test_lossless_sound_keeps_its_depth_samples_and_title(
    staging, migrated, derivative, source, to
):
    depth = ("-c:a", "pcm_s24le") if source == "wav" else ("-sample_fmt", "s32")
    ffmpeg(*TONE, "-af", "volume=0.7", *depth, "-metadata", "title=Talk", staging / f"a.{source}")
    result = migrated(to)
    assert result.findings == [] and "decoded samples" in result.files[0].check
    made = derivative(f"a.{source}.{to}")
    assert probe(made)["format"]["tags"]["title"] == "Talk"
    samples = [ffmpeg("-i", path, "-f", "s32le", "-") for path in (staging / f"a.{source}", made)]
    assert samples[0] == samples[1]


def test_mp3_says_what_it_reduces_and_leaves_films_alone(staging, migrated):
    ffmpeg(*TONE, "-ar", 96000, "-ac", 6, staging / "a.wav")
    ffmpeg(*FILM, *TONE, "-c:v", "mjpeg", staging / "b.avi")
    result = migrated("mp3")
    assert (result.converted, result.skipped) == (1, 1)
    message = only(result, "not-carried-over").message
    assert "6 channels are mixed down to 2" in message and "96,000 to 48,000 Hz" in message


@pytest.mark.parametrize("codec", ["mjpeg", "png"])
def test_ffv1_keeps_every_frame(staging, migrated, derivative, codec):
    ffmpeg(*FILM, *TONE, "-c:v", codec, staging / "a.mov")
    result = migrated("mkv")
    assert result.findings == [] and "decoded samples" in result.files[0].check
    streams = probe(derivative("a.mov.mkv"))["streams"]
    assert [stream["codec_name"] for stream in streams] == ["ffv1", "pcm_s16le"]


def test_mp4_takes_a_film_with_odd_sides(staging, migrated, derivative):
    ffmpeg(*FILM, *TONE, "-c:v", "ffv1", staging / "a.mkv")
    assert migrated("mp4").files[0].check == "The same as in the source: duration."
    assert probe(derivative("a.mkv.mp4"))["streams"][0]["codec_name"] == "h264"


def test_a_playlist_named_like_a_recording_opens_no_other_file(staging, migrated, tmp_path):
    ffmpeg(*TONE, tmp_path / "other.mp3")
    lines = ("#EXTM3U", "#EXT-X-TARGETDURATION:1", "#EXTINF:1,", tmp_path / "other.mp3")
    staging.put("list.mp3", "\n".join(map(str, lines)) + "\n#EXT-X-ENDLIST\n")
    staging.put("joined.mp3", "ffconcat version 1.0\nfile other.mp3\n")
    result = migrated("wav")
    assert result.converted == 0 and result.failed
    assert all("whitelist" in finding.message for finding in result.findings)


def test_a_cut_off_recording_fails_on_its_duration(staging, migrated, tmp_path):
    ffmpeg("-f", "lavfi", "-i", "anoisesrc=d=3", tmp_path / "whole.flac")
    whole = (tmp_path / "whole.flac").read_bytes()
    staging.put("cut.flac", whole[: len(whole) // 2])
    assert "but its source 3.00 s" in only(migrated("wav"), "not-converted").message


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
def test_a_missing_codec_is_named_and_not_blamed_on_the_file(
    staging, migrated, recorded, tmp_path, monkeypatch
):
    """The stand-in lists its codecs as a build without patented ones does."""
    ffmpeg(*FILM, "-c:v", "mpeg4", staging / "a.avi")
    (script := tmp_path / "free/ffmpeg").parent.mkdir()
    without = r"/ libx264 /d; s/^ D\(..... mpeg4 \)/ .\1/"
    script.write_text(f'#!/bin/sh\n"{program("ffmpeg")}" "$@" | sed \'{without}\'\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(script.parent), prepend=os.pathsep)
    (check,) = (check for check in check_converters() if check.name == "FFmpeg")
    assert "lacks the encoder libx264 (for mp4), the decoder for mpeg4." in check.detail
    for to, words in (("mp4", "no encoder libx264"), ("mkv", "no decoder for mpeg4")):
        assert words in only(migrated(to), "converter-incomplete").message
    assert {event["outcome"] for event in recorded("event", type="mig")} == {"not checked"}
