"""MIX 2.0 for still images. What a file states and the schema would refuse is left out."""

import re
from datetime import datetime
from functools import lru_cache

from preserve.model.changes import StoredFile
from preserve.model.files import Technical
from preserve.package.markup import container, element
from preserve.package.namespaces import MIX

_ORIENTATIONS: dict[int | None, str] = {
    1: "normal*",
    2: "normal, image flipped",
    3: "normal, rotated 180°",
    4: "normal, image flipped, rotated 180°",
    5: "normal, image flipped, rotated cw 90°",
    6: "normal, rotated ccw 90°",
    7: "normal, image flipped, rotated ccw 90°",
    8: "normal, rotated cw 90°",
}
_DATE = re.compile(
    r"\d{4}(?:-\d\d(?:-\d\d(?:T(?:[01]\d|2[0-3]):\d\d(?P<seconds>:\d\d(?:\.\d+)?)?"
    r"(?P<zone>Z|[+-](?:(?:0\d|1[0-3]):[0-5]\d|14:00))?)?)?)?",
    re.ASCII,
)
_LARGEST = 1e12  # beyond any true measure, and within what validators hold as an integer


def mix(file: StoredFile) -> str:
    """Return the `mix` element of a still image, or nothing for any other file."""
    image = file.technical
    if not (image.width and image.height) or image.video_codec or image.duration:
        return ""
    encoding = _encoding(image.byte_order, image.compression)
    colour = _colour(image.colour_space, image.colour_profile)
    size = _count("imageWidth", image.width) + _count("imageHeight", image.height)
    assessment = _assessment(
        image.x_resolution,
        image.y_resolution,
        image.bits_per_sample,
        image.sample_format,
        image.samples_per_pixel,
    )
    return (
        f'<mix xmlns="{MIX}">{encoding}<BasicImageInformation><BasicImageCharacteristics>'
        f"{size}{colour}</BasicImageCharacteristics></BasicImageInformation>\n"
        f"{_capture(image)}{assessment}</mix>"
    )


@lru_cache(maxsize=128)
def _encoding(byte_order: str, compression: str) -> str:
    scheme = container("Compression", element("compressionScheme", compression))
    return container("BasicDigitalObjectInformation", element("byteOrder", byte_order) + scheme)


@lru_cache(maxsize=128)
def _colour(space: str, profile: str) -> str:
    icc = container("ColorProfile", container("IccProfile", element("iccProfileName", profile)))
    return container("PhotometricInterpretation", element("colorSpace", space) + icc)


@lru_cache(maxsize=128)
def _assessment(
    x: float | None, y: float | None, bits: tuple[int, ...], unit: str, samples: int | None
) -> str:
    frequency = _rational("xSamplingFrequency", x) + _rational("ySamplingFrequency", y)
    metrics = frequency and "<samplingFrequencyUnit>in.</samplingFrequencyUnit>" + frequency
    depths = "".join(_count("bitsPerSampleValue", depth) for depth in bits)
    encoding = container("BitsPerSample", depths + element("bitsPerSampleUnit", unit))
    return container(
        "ImageAssessmentMetadata",
        container("SpatialMetrics", metrics)
        + container("ImageColorEncoding", encoding + _count("samplesPerPixel", samples)),
    )


def _capture(image: Technical) -> str:
    general = image.digitised and container("dateTimeCreated", _schema_date(image.digitised))
    scanner, camera = _device(image.device, image.make, image.model)
    if image.device == "camera":
        general += "<captureDevice>digital still camera</captureDevice>"
    if image.latitude is not None:
        camera += container("CameraCaptureSettings", container("GPSData", _position(image)))
    return container(
        "ImageCaptureMetadata",
        container("GeneralCaptureInformation", general)
        + scanner
        + container("DigitalCameraCapture", camera)
        + container("orientation", _ORIENTATIONS.get(image.orientation, "")),
    )


@lru_cache(maxsize=128)
def _device(device: str, make: str, model: str) -> tuple[str, str]:
    """Return a whole `ScannerCapture`, and the start of a `DigitalCameraCapture`'s content."""
    if device == "scanner":
        name = container("ScannerModel", element("scannerModelName", model))
        return container("ScannerCapture", element("scannerManufacturer", make) + name), ""
    if device == "camera":
        name = container("DigitalCameraModel", element("digitalCameraModelName", model))
        return "", element("digitalCameraManufacturer", make) + name
    return "", ""


def _schema_date(text: str) -> str:
    match = _DATE.fullmatch(text)
    if not match:
        return ""
    if "T" in text and not match["seconds"]:
        text = f"{text[:16]}:00{match['zone'] or ''}"
    try:
        datetime.fromisoformat(text if len(text) >= 10 else (text + "-01-01")[:10])
    except ValueError:
        return ""
    return text


def _position(image: Technical) -> str:
    north, east, up = image.latitude, image.longitude, image.altitude
    if north is None or east is None or not (abs(north) <= 90 and abs(east) <= 180):
        return ""
    position = (
        f"<gpsLatitudeRef>{'S' if north < 0 else 'N'}</gpsLatitudeRef>"
        f"<GPSLatitude>{_rational('degrees', abs(north))}</GPSLatitude>"
        f"<gpsLongitudeRef>{'W' if east < 0 else 'E'}</gpsLongitudeRef>"
        f"<GPSLongitude>{_rational('degrees', abs(east))}</GPSLongitude>"
    )
    if up is not None and (altitude := _rational("gpsAltitude", abs(up))):
        reference = "Sea level reference (negative value)" if up < 0 else "Sea level"
        position += f"<gpsAltitudeRef>{reference}</gpsAltitudeRef>{altitude}"
    return position


def _count(name: str, number: int | None) -> str:
    return f"<{name}>{number}</{name}>" if number and 0 < number < _LARGEST else ""


def _rational(name: str, number: float | None) -> str:
    if number is None or not 0 <= number < _LARGEST:
        return ""
    denominator = 1 if number == int(number) else 10_000_000
    return (
        f"<{name}><numerator>{round(number * denominator)}</numerator>"
        f"<denominator>{denominator}</denominator></{name}>"
    )
