"""ExifTool judges our readers on real files."""

import pytest

from benchmarks.quality import ask_exiftool, compare
from tests.describe.embedded.samples import read_file
from tests.support.outside import program, shared

# For each attribute, ExifTool's tags for it, best first.
TAGS = {
    "make": "IFD0:Make XMP-tiff:Make RIFF:Make",
    "model": "IFD0:Model XMP-tiff:Model RIFF:Model",
    "orientation": "IFD0:Orientation",
    "latitude": "Composite:GPSLatitude",
    "longitude": "Composite:GPSLongitude",
    "altitude": "Composite:GPSAltitude",
    "colour_profile": "ICC_Profile:ProfileDescription",
    "samples_per_pixel": "File:ColorComponents SubIFD:SamplesPerPixel IFD0:SamplesPerPixel "
    "Jpeg2000:NumberOfComponents",
    "pages": "PDF:PageCount XML:Pages FlashPix:Pages XMP-meta:Document-statisticPage-count",
    "duration": "QuickTime:Duration Composite:Duration",
    "sample_rate": "RIFF:SampleRate Track1:AudioSampleRate",
    "channels": "RIFF:NumChannels Track1:AudioChannels",
    "frame_rate": "Track1:VideoFrameRate",
    "x_resolution": "x",
    "width": "Track1:SourceImageWidth width",
    "height": "Track1:SourceImageHeight height",
}
# Here ExifTool reports a preview, a nominal track or a printing intent, and not the file.
NOT_THE_FILES = {
    "RAF": {"samples_per_pixel"},
    "RW2": {"samples_per_pixel", "x_resolution"},
    "CR3": {"duration", "frame_rate", "width", "height"},
    "PDF": {"colour_profile"},
}


def test_we_find_what_exiftool_finds_and_nothing_against_it():
    score = compare(shared("corpus/formats"), program("exiftool"))
    assert score.values.total() > 200
    assert score.read.total() >= 0.95 * score.values.total(), score.missed
    assert score.visible.total() >= 0.95 * score.values.total(), score.unmapped
    assert score.answered.total() >= 0.95 * score.meanings.total(), score.unmapped
    assert score.contradictions == []


def test_technical_metadata_agrees_with_exiftool(monkeypatch):
    judged = ask_exiftool(program("exiftool"), shared("corpus/formats"), "-n", "-a")
    monkeypatch.setenv("PATH", "")
    compared, differences = 0, []
    for path, tags in judged.items():
        found = read_file(path)
        if found.problems and not tags.get("ExifTool:Warning"):
            differences.append((path, found.problems))
        if tags.get("File:FileType") == "XMP":
            continue  # its figures are those of another file
        if "Composite:ImageSize" in tags:
            tags["width"], tags["height"] = tags["Composite:ImageSize"].split()
        if tags.get("IFD0:ResolutionUnit") == "2" and float(tags.get("IFD0:XResolution", 0)):
            tags["x"] = tags["IFD0:XResolution"]
        for attribute, names in TAGS.items():
            theirs = next((tags[name] for name in names.split() if name in tags), None)
            if theirs in (None, "0") or attribute in NOT_THE_FILES.get(
                tags.get("File:FileType"), ()
            ):
                continue
            ours = getattr(found.technical, attribute)
            compared += 1
            if not _agree(attribute, ours, theirs):
                differences.append((path, attribute, ours, theirs))
    assert differences == []
    assert compared > 250


def _agree(attribute, ours, theirs):
    if isinstance(ours, str):
        return ours == theirs.strip()
    # ExifTool times a WAV by the length of the whole file, metadata included.
    return (ours or 0) == pytest.approx(
        float(theirs), abs=0.03 if attribute == "duration" else 1e-4
    )
