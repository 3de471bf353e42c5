"""Read and write an image's pixels at the depth that it really has.

Up to Blender 5.2, Geometry Nodes gives an 8-bit image that it samples a *shadow*: a second buffer, of premultiplied
floats in linear light. Python then sees only that one, and the image reports itself as a float image.
"""

import bpy
import numpy as np
from bpy.types import Image
from numpy.typing import NDArray

from ...core.arrays import Floats, Mask
from . import color_spaces
from .scratch import loaded_afresh, pixels_of

FLOAT_SUFFIXES = (".exr", ".hdr")
"""The formats that hold only floats."""
EXR_MAGIC = b"v/1\x01"
"""The first bytes of every EXR file."""
SAME_LIGHT = 1e-4
"""Blender's conversions of one byte differ by less than this, and the two darkest sRGB bytes by three times as much."""

_written_bytes: dict[int, NDArray[np.uint8]] = {}
"""The bytes that were last written to each shadowed image, by its session UID."""


class Buffer:
    """An image's pixels as (height, width, channels), bottom row first. Bytes are given as floats from 0 to 1."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self.holds_bytes = not image.is_float or _loads_as_bytes(image)
        """Whether the image really has 8 bits a channel, whatever `is_float` says."""

    @property
    def is_shadowed(self) -> bool:
        """Whether the image has a shadow at this moment. Loading it again removes the shadow."""
        return self.holds_bytes and bool(self.image.is_float)

    def read(self) -> Floats:
        """A copy of the pixels. For a shadowed image, these are the bytes beneath the shadow."""
        pixels = pixels_of(self.image)
        return bytes_of_shadow(self.image, pixels) if self.is_shadowed else pixels

    def write(self, pixels: Floats, may_be_saved: bool = False) -> None:
        """Set the image's pixels, which are given as `read` returns them.

        With `may_be_saved` the image is first loaded from its file. If that holds these very pixels, nothing is
        written, so the image has no unsaved changes.
        """
        image = self.image
        if self.is_shadowed:
            _written_bytes[image.session_uid] = to_uint8(pixels)
        # Python can reach a shadowed image's bytes only once a reload has removed the shadow.
        saved = self._reload() if may_be_saved or self.is_shadowed else None
        if saved is None or not np.array_equal(saved, pixels, equal_nan=True):
            if self.is_shadowed:  # Its file is gone, so it could not be reloaded.
                pixels = shadow_of_bytes(image, pixels)
            image.pixels.foreach_set(pixels.ravel())
            image.update()
        image.update_tag()

    def _reload(self) -> Floats | None:
        """Load the image from its file and return its pixels. None if the file is gone or has another size or depth."""
        with loaded_afresh(self.image) as copy:
            if copy.size[:] != self.image.size[:]:
                return None
            file_holds_bytes = not copy.is_float
            if file_holds_bytes != self.holds_bytes:
                return None
        self.image.buffers_free()
        return pixels_of(self.image)


def _loads_as_bytes(image: Image) -> bool:
    """Whether an image that reports floats is really an 8-bit one with a shadow."""
    if bpy.app.version >= (5, 3):
        return False
    if image.source == "GENERATED":
        return not image.use_generated_float
    # These two tests save decoding the file. `file_format` cannot tell, since saving a copy changes it.
    if is_packed_as_exr(image):
        return False
    if not image.packed_file and image.filepath.lower().endswith(FLOAT_SUFFIXES):
        return False
    with loaded_afresh(image) as copy:  # The copy has no shadow.
        return bool(all(copy.size) and not copy.is_float)


def is_packed_as_exr(image: Image) -> bool:
    return bool(image.packed_file and image.packed_file.data.startswith(EXR_MAGIC))


def to_uint8(pixels: Floats) -> NDArray[np.uint8]:
    """The nearest bytes to `pixels` from 0 to 1."""
    scaled = pixels * 255
    scaled.clip(0, 255, out=scaled)
    scaled.round(out=scaled)
    return scaled.astype(np.uint8)


def from_uint8(values: NDArray[np.uint8]) -> Floats:
    """The very floats that Blender hands out for these bytes. It multiplies, and a division would round otherwise."""
    return np.multiply(values, np.float32(1 / 255), dtype=np.float32)


def premultiplies(image: Image) -> bool:
    """Whether a float buffer of this image holds its colours multiplied by alpha."""
    return not image.colorspace_settings.is_data and image.alpha_mode not in ("CHANNEL_PACKED", "NONE")


def shadow_of_bytes(image: Image, pixels: Floats) -> Floats:
    """(height, width, 4) the floats that Blender makes of these straight `pixels` in the image's colour space."""
    floats = pixels.copy()
    if not image.colorspace_settings.is_data:
        floats[:, :, :3] = color_spaces.to_scene_linear(pixels[:, :, :3], image.colorspace_settings.name)
    if premultiplies(image):
        floats[:, :, :3] *= floats[:, :, 3:]
    return floats


def straight_in_own_space(image: Image, floats: Floats) -> Floats:
    """(height, width, 4) the numbers that a file with straight alpha holds for these `floats` of the image."""
    pixels = floats.copy()
    if premultiplies(image):
        pixels[:, :, :3] /= np.where(floats[:, :, 3:] > 0, floats[:, :, 3:], 1)
    if not image.colorspace_settings.is_data:
        pixels[:, :, :3] = color_spaces.from_scene_linear(pixels[:, :, :3], image.colorspace_settings.name)
    return pixels


def bytes_of_shadow(image: Image, floats: Floats) -> Floats:
    """(height, width, 4) the 8-bit pixels whose shadow is `floats`: the inverse of `shadow_of_bytes`.

    A shadow has lost the colours under zero alpha, and some colour spaces have no true inverse. So the last known bytes
    are used wherever they still cast this shadow. Only the other pixels, such as those painted since, are converted.
    """
    known = _last_known_bytes(image, floats.shape)
    if known is None:
        return _convert_to_bytes(image, floats)
    is_unchanged = _casts_shadow(image, known, floats)
    if is_unchanged.all():
        return known
    return np.where(is_unchanged[:, :, None], known, _convert_to_bytes(image, floats))


def _convert_to_bytes(image: Image, floats: Floats) -> Floats:
    """(height, width, 4) the nearest 8-bit pixels to the image's `floats`, by Blender's colour management alone."""
    return from_uint8(to_uint8(straight_in_own_space(image, floats)))


def _casts_shadow(image: Image, pixels: Floats, floats: Floats) -> Mask:
    """(height, width) where the shadow of the 8-bit `pixels` is `floats`."""
    errors = np.abs(shadow_of_bytes(image, pixels) - floats)
    # Premultiplied colours shrink with alpha, and so must the tolerance.
    tolerances = SAME_LIGHT * floats[:, :, 3:].clip(1 / 255, 1)
    return (errors <= tolerances).all(axis=2)


def _last_known_bytes(image: Image, shape: tuple[int, ...]) -> Floats | None:
    """The 8-bit pixels of this `shape` that a shadowed image most likely has, or None if there is no record.

    With unsaved changes, they are those that the add-on last wrote, and otherwise the file's. Either stands in for
    the other if that is lacking.
    """
    written = _written_bytes.get(image.session_uid)
    if written is not None and written.shape != shape:
        written = None
    if written is None or not image.is_dirty:
        with loaded_afresh(image) as copy:
            if copy.size[:] == image.size[:] and not copy.is_float:
                return pixels_of(copy)
    return None if written is None else from_uint8(written)


def forget() -> None:
    """Drop the record of written bytes, as when another file is opened."""
    _written_bytes.clear()
