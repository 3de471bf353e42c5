"""Repair an image that Blender has packed wrongly after the add-on changed it.

Blender packs unsaved floats as an EXR of premultiplied linear light, but leaves the image's colour space and alpha
mode as they were. On the next load it converts them a second time. That befalls 16-bit files, and 8-bit images that
have a shadow of floats (see `pixels/buffers.py`).

An image is repaired only on proof: its EXR must hold the very numbers that the add-on last wrote. The repair packs it
again and leaves its settings alone where it can, so that they still suit the file on disk too.
"""

import bpy
import numpy as np
from bpy.types import Image

from ...core.arrays import Floats
from ..pixels import buffers, color_spaces
from ..pixels.buffers import Buffer
from ..pixels.scratch import data_image, loaded_afresh, pixels_of, temporary
from ..scene.journal import Journal, set_id_properties
from . import fingerprints
from .properties import WRITTEN, WRITTEN_AS_BYTES

SAME_FLOAT = 1e-4
"""A relative tolerance. Two of Blender's conversions of one colour agree this well."""
LARGEST_LOSS = 1e-3
"""The error allowed in light that goes into a colour space and back.

That is under one step of a byte, except in the darkest tones.
"""


def stamp(buffer: Buffer, fingerprint: Floats, journal: Journal) -> None:
    """Note on the image the fingerprint of the pixels that are written to it, as the proof that `repair` needs."""
    if bpy.app.version >= (5, 0) and buffer.image.source == "GENERATED" and not buffer.holds_bytes:
        return  # These floats are in the image's own colour space, so they are packed rightly.
    written = {WRITTEN: fingerprint.ravel().tolist(), WRITTEN_AS_BYTES: buffer.holds_bytes}
    set_id_properties(buffer.image.hessian, journal, **written)


def repair(image: Image) -> None:
    """If the image was packed wrongly, make it load with the pixels that it had when it was packed."""
    written = image.hessian.get(WRITTEN) if image.is_property_set("hessian") else None
    if not written or image.is_dirty or not buffers.is_packed_as_exr(image):
        return
    was_bytes = image.hessian[WRITTEN_AS_BYTES]
    # The fingerprint, as an image of one row, becomes what a wrongly packed EXR would hold.
    expected: Floats = np.array(written, dtype=np.float32).reshape(1, fingerprints.SAMPLES, -1)
    if expected.shape[2] != 4:
        return
    if was_bytes:
        expected = buffers.shadow_of_bytes(image, expected)
    elif not _would_be_converted(image, expected):
        return

    packed = _packed_numbers(image)
    if not fingerprints.match(expected[0], fingerprints.sample(packed), SAME_FLOAT):
        return
    if was_bytes:
        _pack(image, buffers.bytes_of_shadow(image, packed), as_bytes=True)
    else:
        _pack_in_own_space(image, packed)


def _would_be_converted(image: Image, pixels: Floats) -> bool:
    """Whether loading an EXR of these `pixels` (height, width, 4) under the image's settings would change them."""
    if image.colorspace_settings.is_data:
        return False
    if image.alpha_mode == "STRAIGHT" and (pixels[:, :, 3] < 1).any():
        return True  # They would be multiplied by alpha again.
    light = color_spaces.to_scene_linear(pixels[:, :, :3], image.colorspace_settings.name)
    return not np.allclose(light, pixels[:, :, :3], rtol=SAME_FLOAT)


def _packed_numbers(image: Image) -> Floats:
    """(height, width, 4) the numbers in the image's packed file, with no conversion of colour or alpha."""
    with loaded_afresh(image) as copy:
        copy.colorspace_settings.is_data = True
        copy.alpha_mode = "CHANNEL_PACKED"
        return pixels_of(copy)


def _pack(image: Image, pixels: Floats, as_bytes: bool = False) -> None:
    """Replace the image's packed file with one that holds exactly these `pixels`, and have Blender load it."""
    if as_bytes and image.alpha_mode == "PREMUL":
        image.alpha_mode = "STRAIGHT"  # Blender's bytes are always straight.
    with temporary(data_image, pixels, as_bytes) as file:
        image.pack(data=file.packed_file.data, data_len=file.packed_file.size)
    image.buffers_free()
    image.update_tag()


def _pack_in_own_space(image: Image, light: Floats) -> None:
    """Pack the numbers that load as `light` (height, width, 4) under the image's colour space and alpha mode.

    A space such as AgX cannot hold all light. The image then keeps its EXR, and its settings are changed to suit that.
    """
    numbers = buffers.straight_in_own_space(image, light)
    space_holds_light = np.allclose(
        buffers.shadow_of_bytes(image, numbers), light, rtol=LARGEST_LOSS, atol=LARGEST_LOSS
    )
    if not space_holds_light:
        if image.alpha_mode == "STRAIGHT":
            image.alpha_mode = "PREMUL"
        image.colorspace_settings.name = color_spaces.scene_linear_name()
        return
    if image.alpha_mode == "PREMUL":
        numbers[:, :, :3] *= numbers[:, :, 3:]
    _pack(image, numbers)
