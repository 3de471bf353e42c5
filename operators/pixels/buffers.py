"""Read and write an image's pixels at the depth that it really has.

Up to Blender 5.2, Geometry Nodes gives an 8-bit image that it samples a *shadow*: a second buffer, of premultiplied
floats in linear light. Python then sees only that one, and the image reports itself as a float image.
"""

import bpy
import numpy as np
from bpy.types import Image

from ...core.arrays import Array
from . import color_spaces
from .scratch import loaded_afresh, pixels_of

FLOAT_SUFFIXES = (".exr", ".hdr")
EXR_MAGIC = b"v/1\x01"
SAME_LIGHT = 1e-4
"""Blender's conversions of one byte differ by less than this, and the two darkest sRGB bytes by three times as much."""

_under_shadow: dict[int, Array] = {}
"""The bytes that were last written to each shadowed image, by its session UID."""


class Buffer:
    """An image's pixels as (height, width, channels), bottom row first. Bytes are given as floats from 0 to 1."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self.holds_bytes = not image.is_float or _loads_as_bytes(image)

    @property
    def is_shadowed(self) -> bool:
        return self.holds_bytes and bool(self.image.is_float)

    def read(self) -> Array:
        pixels = pixels_of(self.image)
        return bytes_of_shadow(self.image, pixels) if self.is_shadowed else pixels

    def write(self, pixels: Array, may_be_saved: bool = False) -> None:
        """With `may_be_saved`, pixels that the image's file already holds are loaded from it, so it needs no saving."""
        image = self.image
        if self.is_shadowed:
            _under_shadow[image.session_uid] = to_uint8(pixels)
        saved = self._reload() if may_be_saved or self.is_shadowed else None
        if saved is None or not np.array_equal(saved, pixels, equal_nan=True):
            # A shadow stays only if the file is gone.
            image.pixels.foreach_set((shadow_of_bytes(image, pixels) if self.is_shadowed else pixels).ravel())
            image.update()
        image.update_tag()

    def _reload(self) -> Array | None:
        """Load the image afresh and return its pixels, unless its file is gone or has another size or depth."""
        with loaded_afresh(self.image) as copy:
            if copy.size[:] != self.image.size[:] or copy.is_float == self.holds_bytes:
                return None
        self.image.buffers_free()
        return pixels_of(self.image)


def _loads_as_bytes(image: Image) -> bool:
    """Whether an image that reports floats has only a shadow of them. A copy is loaded afresh, and has none."""
    if bpy.app.version >= (5, 3):
        return False
    if image.source == "GENERATED":
        return not image.use_generated_float
    # This saves decoding the file. `file_format` cannot tell, since saving a copy changes it.
    if is_packed_as_exr(image) or (not image.packed_file and image.filepath.lower().endswith(FLOAT_SUFFIXES)):
        return False
    with loaded_afresh(image) as copy:
        return bool(all(copy.size) and not copy.is_float)


def is_packed_as_exr(image: Image) -> bool:
    return bool(image.packed_file and image.packed_file.data.startswith(EXR_MAGIC))


def to_uint8(pixels: Array) -> Array:
    scaled = pixels * 255
    return np.asarray(scaled.clip(0, 255, out=scaled).round(out=scaled).astype(np.uint8))


def from_uint8(values: Array) -> Array:
    """The very floats that Blender hands out for these bytes. It multiplies, and a division would round otherwise."""
    return np.asarray(values * np.float32(1 / 255), dtype=np.float32)


def premultiplies(image: Image) -> bool:
    """Whether a float buffer of this image holds its colours multiplied by alpha."""
    return not image.colorspace_settings.is_data and image.alpha_mode not in ("CHANNEL_PACKED", "NONE")


def shadow_of_bytes(image: Image, pixels: Array) -> Array:
    """(height, width, 4) the floats that Blender makes of these 8-bit `pixels` of the image."""
    floats = pixels.copy()
    if not image.colorspace_settings.is_data:
        floats[:, :, :3] = color_spaces.to_scene_linear(pixels[:, :, :3], image.colorspace_settings.name)
    if premultiplies(image):
        floats[:, :, :3] *= floats[:, :, 3:]
    return floats


def straight_in_own_space(image: Image, floats: Array) -> Array:
    """(height, width, 4) the numbers that a file with straight alpha holds for these `floats` of the image."""
    pixels = floats.copy()
    if premultiplies(image):
        pixels[:, :, :3] /= np.where(floats[:, :, 3:] > 0, floats[:, :, 3:], 1)
    if not image.colorspace_settings.is_data:
        pixels[:, :, :3] = color_spaces.from_scene_linear(pixels[:, :, :3], image.colorspace_settings.name)
    return pixels


def bytes_of_shadow(image: Image, floats: Array) -> Array:
    """The inverse of `shadow_of_bytes`.

    A shadow has lost the colours under zero alpha, and some colour spaces have no true inverse. So a pixel is
    converted back only if it is not the shadow of the last known bytes, as where it was painted since.
    """
    known = _last_known_bytes(image, floats.shape)
    is_known = np.zeros(floats.shape[:2], dtype=bool)
    if known is not None:
        is_known = (
            np.abs(shadow_of_bytes(image, known) - floats) <= SAME_LIGHT * floats[:, :, 3:].clip(1 / 255, 1)
        ).all(axis=2)
        if is_known.all():
            return known
    pixels = from_uint8(to_uint8(straight_in_own_space(image, floats)))
    return pixels if known is None else np.where(is_known[:, :, None], known, pixels)


def _last_known_bytes(image: Image, shape: tuple[int, ...]) -> Array | None:
    """The pixels of the image's file if it has no unsaved changes, or else those that we last wrote."""
    written = _under_shadow.get(image.session_uid)
    known = from_uint8(written) if written is not None and written.shape == shape else None
    if known is None or not image.is_dirty:
        with loaded_afresh(image) as copy:
            if copy.size[:] == image.size[:] and not copy.is_float:
                return pixels_of(copy)
    return known


def forget() -> None:
    _under_shadow.clear()
