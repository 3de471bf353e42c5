"""Decode PNG files by Pillow, into sRGB."""

import io
import struct
from typing import IO

import numpy as np
from PIL import Image, ImageCms, PngImagePlugin

from .layers import Bytes

SIGNATURE = b"\x89PNG\r\n\x1a\n"
HEADER = struct.Struct(">8s8xII")
"""The signature, and after the first chunk's length and name, the width and the height."""
LARGEST_16_BIT = 65535


def read_size(file: IO[bytes]) -> tuple[int, int]:
    """The width and height in the file's header."""
    signature, width, height = HEADER.unpack(file.read(HEADER.size))
    if signature != SIGNATURE:
        raise ValueError("a layer is no PNG")
    return width, height


def read_pixels(file: IO[bytes]) -> Bytes:
    """(height, width, 4) the pixels. The caller has checked their number, so Pillow's own lower limit is not used."""
    image: Image.Image = PngImagePlugin.PngImageFile(file)
    image.load()
    profile = image.info.get("icc_profile")
    if image.mode.startswith("I"):
        image = _grey_of_16_bits(image)
    pixels = np.array(image.convert("RGBA"))
    if profile:
        pixels[:, :, :3] = to_srgb(image.convert("L" if image.mode in ("L", "LA") else "RGB"), profile)
    return pixels


def _grey_of_16_bits(image: Image.Image) -> Image.Image:
    """The picture in 8 bits, with alpha. Pillow's own conversion would clip it, and not scale it."""
    values = np.asarray(image)
    grey = np.round(values * (255 / LARGEST_16_BIT))
    alpha = 255 * (values != image.info.get("transparency", -1))
    return Image.fromarray(np.dstack([grey, alpha]).astype(np.uint8))


def to_srgb(image: Image.Image, profile: bytes | None) -> Bytes:
    """(height, width, 3) the colours of an opaque grey, RGB or CMYK image, by its ICC `profile` if that is usable."""
    if profile:
        try:
            source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            # This intent and flag are how painting programs show a document on screen.
            converted = ImageCms.profileToProfile(
                image,
                source,
                ImageCms.createProfile("sRGB"),
                renderingIntent=ImageCms.Intent.RELATIVE_COLORIMETRIC,
                outputMode="RGB",
                flags=ImageCms.Flags.BLACKPOINTCOMPENSATION,
            )
            return np.asarray(converted)
        except (ImageCms.PyCMSError, OSError):
            pass
    return np.asarray(image.convert("RGB"))
