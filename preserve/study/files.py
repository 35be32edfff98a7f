"""An item's file and its previews, laid out as ARK keeps them."""

import os
import tempfile
from urllib.parse import quote

from preserve.actions.keeping.fallback import sources_for
from preserve.actions.migrate.converter import ConversionError
from preserve.actions.migrate.images import Images
from preserve.actions.restore.deliver import deliver
from preserve.index.catalogue import Catalogue
from preserve.index.inheritance import Inheritance
from preserve.model import clock, paths
from preserve.model.access import in_effect
from preserve.model.errors import UsageError
from preserve.model.findings import Finding
from preserve.storage.native import lies_in

_SIDES = {"webthumb": 1000, "arkthumb": 240}  # the longest, as ARK makes them
_SPELT_SHORT = {"jpeg": "jpg", "tiff": "tif"}


def extension_of(name: str) -> str:
    """The extension under which ARK keeps a file of this name."""
    extension = paths.split_extension(name)[1].lower().removeprefix(".")
    return _SPELT_SHORT.get(extension, extension) if extension.isalnum() else ""


def address_of(pattern: str, item: str, path: str) -> str | None:
    """Where a browser finds an item's file, if that is known."""
    filled = pattern.replace("{id}", item).replace("{path}", quote(paths.to_bytes(path)))
    return filled or None


def prepare_folder(catalogue: Catalogue, folder: str) -> None:
    """Make a folder to write to. Raises UsageError for one in the archive."""
    archive = catalogue.log.storage.local_folder
    if archive and lies_in(os.path.realpath(folder), archive):
        raise UsageError(f"{folder} is inside the archive. Give a folder outside it.")
    os.makedirs(folder, exist_ok=True)


def withheld(inheritance: Inheritance, item: str, path: str) -> Finding | None:
    """Why an item's file must not be laid out, if so: ARK serves its folder to anyone."""
    if not in_effect(inheritance.restrictions_on(item, path), clock.now()[:10]):
        return None
    message = "It is restricted, so its file and previews stay out of ARK's folder."
    return Finding("study-restricted", path, message, "note")


def lay_out(
    catalogue: Catalogue, item: str, path: str, folder: str, file_id: str, with_original: bool
) -> int | Finding:
    """Write what is missing of `<id>.<extension>` and the previews, and count those files."""
    stored = catalogue.current(item)
    if stored is None or not file_id.isdecimal():
        return 0
    original = os.path.join(folder, f"{file_id}.{extension_of(paths.name(path))}")
    previews = {os.path.join(folder, f"{kind}_{file_id}.jpg"): n for kind, n in _SIDES.items()}
    is_image = Images("jpeg").takes(path, stored.file)
    missing = {
        file: side for file, side in previews.items() if is_image and not os.path.exists(file)
    }
    needs_original = with_original and not os.path.exists(original)
    if not (missing or needs_original):
        return 0
    with tempfile.TemporaryDirectory(dir=folder, prefix=".preserve-") as scratch:
        source = original if with_original else os.path.join(scratch, "original")
        outcome = deliver(sources_for(catalogue), path, stored, source, False, False)
        if isinstance(outcome, Finding):
            return outcome
        try:
            _write_previews(source, missing, os.path.join(scratch, "preview"))
        except ConversionError as error:
            return Finding("study-no-preview", path, f"{error} ARK will show no preview of it.")
    return len(missing) + needs_original


def _write_previews(source: str, sides: dict[str, int], temporary: str) -> None:
    """libvips streams the pixels, so only the preview is ever whole in memory."""
    if not sides:
        return
    import pyvips

    from preserve.actions.migrate.images.fitting import fit
    from preserve.actions.migrate.images.pages import Pages
    from preserve.describe.containers.span import UnreadableError

    try:
        with open(source, "rb") as opened:
            image = next(iter(Pages(opened))).image
            image = image.thumbnail_image(max(sides.values()), size="down").copy_memory()
        image = fit(image, "jpeg")[0].copy_memory()
        for file, side in sides.items():
            image.thumbnail_image(side, size="down").jpegsave(temporary, Q=85, keep="icc")
            os.replace(temporary, file)
    except (pyvips.Error, UnreadableError, ArithmeticError, ValueError, LookupError):
        raise ConversionError("The image cannot be read.") from None
