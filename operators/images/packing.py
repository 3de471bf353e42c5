"""Mend an image that Blender has packed wrongly after we changed it.

Blender packs unsaved floats as an EXR of premultiplied linear light, but leaves the image's colour space and alpha
mode as they were. On the next load it converts them a second time. That befalls 16-bit files, and 8-bit images that
have a shadow. The proof is that the EXR holds the very numbers that we last wrote. The repair packs it again,
so that its settings still suit the file on disk too.
"""

import bpy
import numpy as np
from bpy.types import Image

from ...core.arrays import Array
from ..pixels import buffers, color_spaces
from ..pixels.buffers import Buffer
from ..pixels.scratch import data_image, loaded_afresh, pixels_of, temporary
from ..scene.journal import Journal, set_id_properties
from . import fingerprints
from .properties import WRITTEN, WRITTEN_AS_BYTES

SAME_FLOAT = 1e-4
"""Relative. Two of Blender's conversions of one colour agree this well."""
LARGEST_LOSS = 1e-3
"""Of light, on the way into a colour space and back. That is under one step of a byte, but in the darkest tones."""


def stamp(buffer: Buffer, samples: Array, journal: Journal) -> None:
    """Note on the image the fingerprint of what was written to it."""
    if bpy.app.version >= (5, 0) and buffer.image.source == "GENERATED" and not buffer.holds_bytes:
        return  # These floats are in the image's own colour space, so they are packed rightly.
    written = {WRITTEN: samples.ravel().tolist(), WRITTEN_AS_BYTES: buffer.holds_bytes}
    set_id_properties(buffer.image.hessian, journal, **written)


def mend(image: Image) -> None:
    """If the image was packed wrongly, make it load as it was when it was packed."""
    written = image.hessian.get(WRITTEN) if image.is_property_set("hessian") else None
    if not written or image.is_dirty or not buffers.is_packed_as_exr(image):
        return
    was_bytes = image.hessian[WRITTEN_AS_BYTES]
    samples = np.array(written, dtype=np.float32).reshape(1, fingerprints.SAMPLES, -1)
    if samples.shape[2] != 4:
        return
    if was_bytes:
        samples = buffers.shadow_of_bytes(image, samples)
    elif not _would_be_converted(image, samples):
        return
    packed = _packed_numbers(image)
    if not fingerprints.match(samples[0], fingerprints.sample(packed), SAME_FLOAT):
        return
    if was_bytes:
        _pack(image, buffers.bytes_of_shadow(image, packed), as_bytes=True)
    else:
        _pack_in_own_space(image, packed)


def _would_be_converted(image: Image, samples: Array) -> bool:
    """Whether loading an EXR of these `samples` (1, count, 4) under the image's settings would change them."""
    if image.colorspace_settings.is_data:
        return False
    if image.alpha_mode == "STRAIGHT" and (samples[:, :, 3] < 1).any():
        return True
    light = color_spaces.to_scene_linear(samples[:, :, :3], image.colorspace_settings.name)
    return not np.allclose(light, samples[:, :, :3], rtol=SAME_FLOAT)


def _packed_numbers(image: Image) -> Array:
    with loaded_afresh(image) as copy:
        copy.colorspace_settings.is_data = True
        copy.alpha_mode = "CHANNEL_PACKED"
        return pixels_of(copy)


def _pack(image: Image, pixels: Array, as_bytes: bool = False) -> None:
    if as_bytes and image.alpha_mode == "PREMUL":
        image.alpha_mode = "STRAIGHT"  # As the bytes are.
    with temporary(data_image, pixels, as_bytes) as file:
        image.pack(data=file.packed_file.data, data_len=file.packed_file.size)
    image.buffers_free()
    image.update_tag()


def _pack_in_own_space(image: Image, light: Array) -> None:
    """A space such as AgX cannot hold all `light`. The image then keeps its EXR, and is told that it is linear."""
    numbers = buffers.straight_in_own_space(image, light)
    if not np.allclose(buffers.shadow_of_bytes(image, numbers), light, rtol=LARGEST_LOSS, atol=LARGEST_LOSS):
        if image.alpha_mode == "STRAIGHT":
            image.alpha_mode = "PREMUL"
        image.colorspace_settings.name = color_spaces.scene_linear_name()
        return
    if image.alpha_mode == "PREMUL":
        numbers[:, :, :3] *= numbers[:, :, 3:]
    _pack(image, numbers)
