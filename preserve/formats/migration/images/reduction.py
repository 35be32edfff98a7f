"""Reduce pixels to what PNG or JPEG can hold, and say what that costs. TIFF holds them all."""

import pyvips

from preserve.formats.migration.converter import ConversionError

_LONGEST_JPEG_SIDE = 65_500
_GREY_OR_RGB = ("b-w", "grey16", "srgb", "rgb", "rgb16", "scrgb", "multiband")


def reduce_for_target(image: pyvips.Image, target: str) -> tuple[pyvips.Image, list[str]]:
    """Return the pixels to write and the losses. With no losses, they are the source's own."""
    losses: list[str] = []
    if target == "tiff":
        return image, losses
    if target == "jpeg" and max(image.width, image.height) > _LONGEST_JPEG_SIDE:
        raise ConversionError(f"JPEG cannot hold a side of over {_LONGEST_JPEG_SIDE:,} pixels.")
    stays_cmyk = target == "jpeg" and image.interpretation == "cmyk"
    if image.interpretation not in _GREY_OR_RGB and not stays_cmyk:
        space = "CMYK" if image.interpretation == "cmyk" else "CIELAB"
        losses.append(f"The {space} colours are converted to sRGB.")
        image = _in_srgb(image)
    colours = 4 if stays_cmyk else 3 if image.bands > 2 else 1
    if image.bands > colours + 1:
        losses.append(f"Only the first {colours} of {image.bands} channels are kept.")
        image = image[:colours]
    if image.format not in ("uchar", "ushort"):
        losses.append("The signed, 32-bit or floating-point values are scaled to whole numbers.")
        image = _scaled(image)
    if target == "jpeg" and image.format == "ushort":
        losses.append("The depth is reduced to 8 bits.")
        image = (image / 257 + 0.5).cast("uchar")
    if not stays_cmyk:
        meanings = ("b-w", "srgb") if image.format == "uchar" else ("grey16", "rgb16")
        image = image.copy(interpretation=meanings[colours == 3])
    if target == "jpeg" and image.bands > colours:
        losses.append("The transparency is replaced by white.")
        image = image.flatten(background=[0 if stays_cmyk else 255] * colours)
    return image, losses


def _in_srgb(image: pyvips.Image) -> pyvips.Image:
    depth = 16 if image.format in ("ushort", "short") else 8
    if image.interpretation == "cmyk":
        return image.icc_transform("srgb", embedded=True, input_profile="cmyk", depth=depth)
    # Through a profile, which takes TIFF's white point (D50); `colourspace` would assume D65.
    return image.colourspace("lab").icc_export(output_profile="srgb", depth=depth)


def _scaled(image: pyvips.Image) -> pyvips.Image:
    """Scale the least value to black and the greatest to white, unless all lie from 0 to 1."""
    kept = pyvips.Image.new_temp_file("%s.v")  # its pixels are needed twice
    image.write(kept)
    finite = ((kept - kept) == 0).ifthenelse(kept, 0)
    least, greatest = finite.min(), finite.max()
    if least >= 0 and greatest <= 1:
        least, greatest = 0, 1
    return ((finite - least) * (65535 / (greatest - least or 1)) + 0.5).cast("ushort")
