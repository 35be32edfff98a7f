"""TIFF and BigTIFF, and the raw formats built on them: DNG, NEF, CR2, ARW, PEF, ORF, RW2."""

from preserve.describe.containers.ifd import TiffDirectory
from preserve.describe.containers.span import Span
from preserve.describe.embedded import exif, geotiff, icc, iptc, jpeg, photoshop, xmp
from preserve.describe.embedded.collector import MetadataCollector

_COMPRESSIONS = {
    1: "Uncompressed", 2: "CCITT 1D", 3: "CCITT Group 3", 4: "CCITT Group 4", 5: "LZW",
    6: "JPEG (old-style)", 7: "JPEG", 8: "Deflate", 32767: "Sony ARW", 32773: "PackBits",
    32946: "Deflate", 34661: "JBIG", 34712: "JPEG 2000", 34713: "Nikon NEF", 34887: "LERC",
    34892: "JPEG", 34925: "LZMA", 50000: "Zstandard", 50001: "WebP", 52546: "JPEG XL",
    65535: "Pentax PEF",
}  # fmt: skip
_COLOUR_SPACES = {
    0: "WhiteIsZero", 1: "BlackIsZero", 2: "RGB", 3: "PaletteColor", 4: "TransparencyMask",
    5: "CMYK", 6: "YCbCr", 8: "CIELab", 9: "ICCLab", 10: "ITULab", 32803: "CFA",
    34892: "LinearRaw",
}  # fmt: skip
_SUBFILE_TYPE, _WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 254, 256, 257, 258, 259, 262
_SAMPLES, _SUBDIRECTORIES, _SAMPLE_FORMAT = 277, 330, 339
_XMP, _IPTC, _PHOTOSHOP, _ICC = 700, 33723, 34377, 34675
_OFFSETS_AND_SIZES = ((273, 279), (324, 325))  # strips, tiles
_THUMBNAIL_OR_MASK = 0b101
_PANASONIC_PREVIEW, _PANASONIC_NOT_RESOLUTION = 46, 282
_MOST_PAGES = 100_000


def read(span: Span, collector: MetadataCollector) -> None:
    """Read a TIFF. Its main image gives the technical metadata, not a preview that comes first."""
    first = TiffDirectory.first(span)
    header = span.peek(0, 10)
    collector.state(byte_order="little endian" if first.order == "<" else "big endian")
    is_panasonic = header.startswith(b"IIU")
    if is_panasonic:
        first.entries.pop(_PANASONIC_NOT_RESOLUTION, None)
    exif.read_directory(first, collector)
    for tag, read_block in ((_XMP, xmp.read), (_IPTC, iptc.read), (_ICC, icc.read)):
        if tag in first.entries:
            with collector.part("file's metadata"):
                read_block(first.block(tag), collector)
    if _PHOTOSHOP in first.entries:
        with collector.part("Photoshop data"):
            photoshop.read_resources(
                first.block(_PHOTOSHOP), collector, with_iptc=_IPTC not in first.entries
            )
    geotiff.read_directory(first, collector)
    if is_panasonic:
        _read_panasonic(first, collector)
        return
    image = _main_image(first, collector)
    _read_image(image, collector)
    if _is_cut_off(image):
        collector.cut_off()
    elif image is first and header[8:] != b"CR":  # a CR2's further directories are not pages
        with collector.part("list of pages"):
            collector.state(pages=_count_pages(first, collector))


def _main_image(first: TiffDirectory, collector: MetadataCollector) -> TiffDirectory:
    if first.integer(_SUBFILE_TYPE) & 1 or _WIDTH not in first.entries:
        with collector.part("main image's directory"):
            for offset in first.numbers(_SUBDIRECTORIES, 16):
                image = first.at(int(offset))
                if not image.integer(_SUBFILE_TYPE) and _WIDTH in image.entries:
                    return image
    return first


def _read_image(image: TiffDirectory, collector: MetadataCollector) -> None:
    samples = image.integer(_SAMPLES, 1)
    compression = image.integer(_COMPRESSION, 1)
    collector.state(
        width=image.integer(_WIDTH),
        height=image.integer(_HEIGHT),
        samples_per_pixel=samples,
        sample_format="floating point" if image.integer(_SAMPLE_FORMAT) == 3 else "integer",
        colour_space=_COLOUR_SPACES.get(image.integer(_PHOTOMETRIC, -1)),
        compression=_COMPRESSIONS.get(compression) or f"TIFF compression {compression}",
    )
    bits = tuple(map(int, image.numbers(_BITS))) or (1,)
    collector.state(bits_per_sample=bits * min(samples, 64) if len(bits) == 1 else bits)


def _read_panasonic(first: TiffDirectory, collector: MetadataCollector) -> None:
    """Read an RW2, which gives its size as sensor borders and keeps most EXIF in its preview."""
    top, left, bottom, right = (first.integer(tag) for tag in (4, 5, 6, 7))
    collector.state(width=right - left, height=bottom - top, bits_per_sample=(first.integer(10),))
    if _PANASONIC_PREVIEW in first.entries:
        jpeg.read_segments(first.block(_PANASONIC_PREVIEW), collector, is_preview=True)


def _is_cut_off(image: TiffDirectory) -> bool:
    for offsets, sizes in _OFFSETS_AND_SIZES:
        if offsets in image.entries:
            end = sum(image.numbers(offsets, 1, last=True) + image.numbers(sizes, 1, last=True))
            return end > image.span.size
    return False


def _count_pages(page: TiffDirectory, collector: MetadataCollector) -> int | None:
    pages = 1
    seen: set[int] = set()
    while offset := page.next_offset():
        if offset in seen:
            collector.problem("The list of pages runs in a circle, so they were not counted.")
            return None
        if len(seen) >= _MOST_PAGES:
            collector.problem(f"The file has over {_MOST_PAGES:,} pages, so they were not counted.")
            return None
        seen.add(offset)
        page = page.at(offset)
        pages += _WIDTH in page.entries and not page.integer(_SUBFILE_TYPE) & _THUMBNAIL_OR_MASK
    if seen and _is_cut_off(page):
        collector.cut_off()
    return pages
