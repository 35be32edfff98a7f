"""GeoTIFF's coordinate reference system, and the metadata that GDAL adds."""

from preserve.describe.containers.ifd import TiffDirectory
from preserve.describe.embedded import xml_parsing
from preserve.describe.embedded.charsets import decode
from preserve.describe.embedded.collector import MetadataCollector
from preserve.describe.embedded.field_names import custom

_KEYS, _TEXTS, _GDAL = 34735, 34737, 42112
_GEOGRAPHIC, _PROJECTED = 2048, 3072
_MODEL, _PROJECTED_MODEL = 1024, 1
_CITATIONS = {3073: "ProjectedCitation", 1026: "Citation", 2049: "GeographicCitation"}
_USER_DEFINED = 32767


def read_directory(directory: TiffDirectory, collector: MetadataCollector) -> None:
    if _KEYS in directory.entries:
        with collector.part("GeoTIFF data"):
            _read_keys(directory, collector)
    if _GDAL in directory.entries:
        with collector.part("GDAL metadata"):
            data = directory.block(_GDAL).whole().rstrip(b"\0")
            for item in xml_parsing.parse(data, collector, "GDAL metadata").iter("Item"):
                if item.get("sample") is None:  # the others are statistics of one band
                    collector.add(custom("gdal", item.get("name", "")), item.text or "")


def _read_keys(directory: TiffDirectory, collector: MetadataCollector) -> None:
    numbers = [int(number) for number in directory.numbers(_KEYS, 1024)]
    texts = directory.data(_TEXTS)
    codes = {}
    for at in range(4, len(numbers) - 3, 4):
        key, place, count, value = numbers[at : at + 4]
        if place == 0:
            codes[key] = value
        elif place == _TEXTS and key in _CITATIONS:
            text = decode(texts[value : value + count]).rstrip("|")
            collector.add(f"geotiff:{_CITATIONS[key]}", text)
    # A projection of the user's own still names a geographic system, which is not the file's.
    projected = _PROJECTED in codes or codes.get(_MODEL) == _PROJECTED_MODEL
    code = codes.get(_PROJECTED if projected else _GEOGRAPHIC, 0)
    if 0 < code < _USER_DEFINED:
        collector.state(crs=f"EPSG:{code}")
    for name in _CITATIONS.values():
        if not (projected and name == "GeographicCitation"):
            collector.state(crs=collector.first(f"geotiff:{name}"))
    collector.state(crs="user-defined" if code == _USER_DEFINED else "")
