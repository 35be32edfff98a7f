"""Make a thumbnail or a preview. This runs in a worker, so a bad file costs only the worker."""

import contextlib
import functools
import os
from typing import TYPE_CHECKING

from msgspec import Struct

from preserve.system.process_limits import limit_memory, time_limit

if TYPE_CHECKING:
    import pyvips

MOST_BYTES = 1_000_000_000
MOST_SECONDS = 60


class ThumbnailRequest(Struct, frozen=True):
    """A file to make a thumbnail of. `side` is the most pixels either way."""

    file: str
    mime: str
    side: int


def make_thumbnail(request: ThumbnailRequest) -> bytes:
    """Return a JPEG that holds only pixels, or no bytes if the file cannot be decoded."""
    with time_limit(MOST_SECONDS):
        _prepare()

        try:
            image = _page(request) if request.mime == "application/pdf" else _picture(request)
            image = image.colourspace("srgb")
            if image.hasalpha():
                image = image.flatten(background=255)
            return bytes(image[:3].jpegsave_buffer(Q=84, keep="none", interlace=True))
        except Exception:  # noqa: BLE001 - around the decoders; the page shows a placeholder
            return b""


@functools.cache
def _prepare() -> None:
    os.environ["VIPS_CONCURRENCY"] = "1"
    limit_memory(MOST_BYTES)
    import pyvips

    pyvips.cache_set_max(0)
    pyvips.operation_block_set("VipsForeignLoad", True)
    for kind in ("Jpeg", "Png", "Tiff"):
        pyvips.operation_block_set(f"VipsForeignLoad{kind}", False)


def _picture(request: ThumbnailRequest) -> "pyvips.Image":
    import pyvips

    # Given a name, libvips would read options from any brackets in it.
    descriptor = os.open(request.file, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    try:
        source = pyvips.Source.new_from_descriptor(descriptor)
    finally:
        os.close(descriptor)
    return pyvips.Image.thumbnail_source(
        source, request.side, height=request.side, size="down", output_profile="srgb"
    )


def _page(request: ThumbnailRequest) -> "pyvips.Image":
    import pypdfium2  # type: ignore[import-untyped]
    import pyvips

    with (
        open(request.file, "rb") as file,
        contextlib.closing(pypdfium2.PdfDocument(file)) as document,
    ):
        page = document[0]
        picture = page.render(scale=request.side / max(page.get_size())).to_pil().convert("RGB")
    return pyvips.Image.new_from_memory(picture.tobytes(), *picture.size, 3, "uchar").copy(
        interpretation="srgb"
    )
