"""An image in the course of a job: its pixels as linear colours, and the way back."""

from collections.abc import Iterator

import bpy
import numpy as np
from bpy.types import Context

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.tasks import Task
from ..common.patches import reserve_memory
from ..pixels import color_spaces
from ..pixels.buffers import Buffer, from_uint8, premultiplies, to_uint8
from ..scene.journal import Journal, set_properties, transaction
from . import fingerprints, originals, packing, pixel_history, pixel_io, saving

MAX_PIXELS = 8192**2
BYTES_A_PIXEL = 120
"""The pixels, the colours before and after, the copies for undo and Restore Original, and the transform's."""

SHADOW_SAVE = (
    "Geometry Nodes has read this 8-bit image, so Blender's Save will alter its transparent pixels. "
    "Pack it instead, or undo, turn those modifiers off, and run this again"
)


class Picture:
    def __init__(self, context: Context, name: str) -> None:
        image = self.image = pixel_io.find(context, name)
        pixel_io.require_editable(image)
        count = image.size[0] * image.size[1]
        if count > MAX_PIXELS:
            raise HessianError(f"{count:,} pixels are more than the limit of 8192 × 8192. Work on a smaller copy")
        reserve_memory(0, BYTES_A_PIXEL * count, "pixels")
        packing.mend(image)
        self.buffer = Buffer(image)
        self.encoding = pixel_io.Encoding.of(self.buffer)
        self.pixels = self.buffer.read()
        self.channels = 4 if image.alpha_mode == "CHANNEL_PACKED" else 3
        self.alpha = pixel_io.alpha_of(image, self.pixels)
        if self.channels == 4:
            self.alpha[:] = 1
        if not self.alpha.any():
            raise HessianError(f'"{image.name}" has no opaque pixels. Paint some, or set its Alpha to None')

    def _strips(self) -> Iterator[slice]:
        """Small enough for the processor's cache."""
        rows = max(100_000 // self.alpha.shape[1], 1)
        return (slice(top, top + rows) for top in range(0, len(self.alpha), rows))

    def colors(self, mask: Array) -> Task[Array]:
        """(height, width, k) straight linear colours, with one channel if the picture is grey, and zero off `mask`."""
        raw = self.pixels[:, :, : self.channels]
        is_grey = self.channels == 3 and all(
            ((raw[strip] == raw[strip][:, :, :1]) | ~mask[strip][:, :, None]).all() for strip in self._strips()
        )
        colors = np.empty((*mask.shape, 1 if is_grey else raw.shape[2]), dtype=np.float32)
        for strip in self._strips():
            yield 0.0
            values = np.where(mask[strip][:, :, None], raw[strip][:, :, : colors.shape[2]], 0)
            if not np.isfinite(values).all():
                raise HessianError(f'"{self.image.name}" has NaN or infinite pixels. Use Fill Transparent on it first')
            values[:, :, :3] = self.encoding.decode(values[:, :, :3], self.alpha[strip])
            colors[strip] = values
        return colors

    def write(self, colors: Array, mask: Array) -> Task[list[str]]:
        """Store the `colors` of the pixels in `mask`, after a last yield. Returns any warnings."""
        for strip in self._strips():
            yield 1.0
            if mask[strip].any():
                self._put(strip, self.encoding.encode(colors[strip][:, :, :3], self.alpha[strip]), colors, mask)
        yield 1.0
        image = self.image
        if image.size[:] != self.pixels.shape[1::-1]:
            raise HessianError(f'"{image.name}" was resized during the solve, so nothing was written. Run it again')
        is_at_risk = self.buffer.is_shadowed and not image.packed_file and (self.pixels[:, :, 3] < 1).any()
        warnings = [SHADOW_SAVE] if is_at_risk else []
        samples = fingerprints.sample(self.pixels)
        if self.buffer.holds_bytes:
            samples = from_uint8(to_uint8(samples))
        with transaction() as journal:
            before = self.buffer.read()
            warnings += originals.keep(self.buffer, before, journal)
            pixel_history.note_path(image)
            warnings += saving.move_beside(self.buffer, before, journal)
            originals.stamp(image, samples, journal)
            packing.stamp(self.buffer, samples, journal)
            pixel_history.write(self.buffer, self.pixels, before, journal)
        return warnings

    def write_float_copy(self, colors: Array, mask: Array) -> Task[None]:
        """The same for an 8-bit image, into a float one that renders as it does."""
        old = self.image
        for strip in self._strips():
            yield 1.0
            self._put(strip, self.encoding.apply_curve(colors[strip][:, :, :3]), colors, mask)
        if not old.colorspace_settings.is_data:
            light = color_spaces.to_scene_linear(self.pixels[:, :, :3], old.colorspace_settings.name)
            self.pixels[:, :, :3] = light * self.alpha[:, :, None] if premultiplies(old) else light
        yield 1.0
        with transaction() as journal:
            self._replace_with_floats(journal)

    def _put(self, strip: slice, encoded: Array, colors: Array, mask: Array) -> None:
        """Copy a strip's `encoded` colours, and any fourth channel of `colors`, into the pixels in `mask`."""
        pixels = self.pixels[strip]
        for channel in range(3):  # Long rows copy far faster than triples do.
            np.copyto(pixels[:, :, channel], encoded[:, :, channel % encoded.shape[2]], where=mask[strip])
        if colors.shape[2] == 4:
            np.copyto(pixels[:, :, 3], colors[strip][:, :, 3], where=mask[strip])

    def _replace_with_floats(self, journal: Journal) -> None:
        """Blender cannot change an image's depth, so a packed copy takes over its name and its users."""
        old = self.image
        name = old.name
        is_data = old.colorspace_settings.is_data
        new = bpy.data.images.new(f"{name} Float", *old.size, alpha=True, float_buffer=True, is_data=is_data)
        journal.callback(bpy.data.images.remove, new)
        # It is packed as an EXR, which Blender would multiply by alpha again if it were called straight.
        new.alpha_mode = "PREMUL" if premultiplies(old) else old.alpha_mode
        new.use_fake_user = True
        new.pixels.foreach_set(self.pixels.ravel())
        new.pack()
        set_properties(old, journal, name=f"{name} 8-bit")
        new.name = name
        old.user_remap(new)
        old.use_fake_user = True
