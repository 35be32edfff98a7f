"""What is known of a file's content: its format, its technical metadata, its embedded fields."""

from typing import Literal, TypeAlias

from msgspec import Struct

from preserve.model.software import Software

Basis = Literal["signature", "text", "extension", "none", "not checked"]

# Embedded fields as they were read, by qualified name: `exif:Artist`, `xmp:dc:title`.
# A value in a stated language has it after the name: `xmp:dc:title@de`.
Fields: TypeAlias = dict[str, tuple[str, ...]]


class Format(Struct, frozen=True, gc=False):
    """A PRONOM identification, with its doubts. `puid` is empty where nothing matched."""

    puid: str = ""
    name: str = ""
    version: str = ""
    mime: str = ""
    basis: Basis = "none"
    alternatives: tuple[str, ...] = ()
    extension_mismatch: bool = False
    tool: Software | None = None


class Technical(Struct, frozen=True, omit_defaults=True, gc=False):
    """Technical metadata. Whatever the file does not state is left empty."""

    width: int | None = None
    height: int | None = None
    bits_per_sample: tuple[int, ...] = ()
    samples_per_pixel: int | None = None
    sample_format: Literal["", "integer", "floating point"] = ""
    colour_space: str = ""
    colour_profile: str = ""
    compression: str = ""
    byte_order: Literal["", "big endian", "little endian"] = ""
    orientation: int | None = None  # as in TIFF, 1 to 8
    x_resolution: float | None = None  # pixels per inch
    y_resolution: float | None = None
    device: Literal["", "camera", "scanner"] = ""
    make: str = ""
    model: str = ""
    software: str = ""
    digitised: str = ""  # ISO 8601: when the file, and not what it shows, was made
    latitude: float | None = None  # degrees, north and east positive
    longitude: float | None = None
    altitude: float | None = None  # metres
    crs: str = ""
    pages: int | None = None
    encrypted: bool = False
    duration: float | None = None  # seconds
    video_codec: str = ""
    audio_codec: str = ""
    frame_rate: float | None = None
    sample_rate: int | None = None
    channels: int | None = None


def is_other_capture(old: Technical, new: Technical) -> bool:
    """Whether two files name different devices or moments, which an edit would have kept."""
    facts = ((file.make, file.model, file.digitised[:19]) for file in (old, new))
    return any(was and now and was != now for was, now in zip(*facts, strict=True))
