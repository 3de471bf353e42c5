"""Move arrays into and out of Blender's images, and make temporary images, to use its codecs and colour management."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import bpy
import numpy as np
from bpy.types import Image

from ...core.arrays import Floats


def pixels_of(image: Image) -> Floats:
    """(height, width, channels) the float32 pixels as Blender hands them out, bottom row first."""
    pixels = np.empty(len(image.pixels), dtype=np.float32)
    image.pixels.foreach_get(pixels)
    return pixels.reshape(image.size[1], image.size[0], -1)


def set_pixels(image: Image, pixels: Floats) -> None:
    """Set an RGBA image's pixels to `pixels` (height, width, up to 4). The channels that those lack become 1."""
    missing_channels = 4 - pixels.shape[2]
    if missing_channels > 0:
        pixels = np.pad(pixels, ((0, 0), (0, 0), (0, missing_channels)), constant_values=1)
    image.pixels.foreach_set(np.ascontiguousarray(pixels, dtype=np.float32).ravel())


def data_image(pixels: Floats, as_bytes: bool = False) -> Image:
    """A new image that holds `pixels` (height, width, up to 4) as plain numbers, and packs them without loss."""
    height, width, _ = pixels.shape
    image = bpy.data.images.new(".Hessian", width, height, alpha=True, float_buffer=not as_bytes, is_data=True)
    try:
        image.alpha_mode = "CHANNEL_PACKED"  # So that alpha never multiplies the other channels.
        set_pixels(image, pixels)
        image.pack()
    except BaseException:
        bpy.data.images.remove(image)
        raise
    return image


@contextmanager
def temporary(make: Callable[..., Image], *arguments: Any, **options: Any) -> Iterator[Image]:
    """The image that `make` returns for these arguments, which is removed after the block."""
    image = make(*arguments, **options)
    try:
        yield image
    finally:
        bpy.data.images.remove(image)


def loaded_afresh(image: Image) -> AbstractContextManager[Image]:
    """A temporary copy that reads the image's file anew, and so has none of its unsaved changes."""
    return temporary(image.copy)
