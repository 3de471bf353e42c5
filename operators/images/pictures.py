"""An image in the course of a job: its pixels as linear colours, and the way back."""

from collections.abc import Iterator

import bpy
import numpy as np
from bpy.types import Context, Image

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.tasks import Task, run
from ..common.patches import reserve_memory
from ..scene.journal import Journal, set_properties, transaction
from . import pixel_io

MAX_PIXELS = 8192**2
BYTES_A_PIXEL = 120
"""The pixels, the colours before and after, the copies for undo and Restore Original, and the transform's."""


class Picture:
    def __init__(self, context: Context, name: str) -> None:
        image = self.image = pixel_io.find(context, name)
        pixel_io.require_editable(image)
        count = image.size[0] * image.size[1]
        if count > MAX_PIXELS:
            raise HessianError(f"{count:,} pixels are more than the limit of 8192 × 8192. Work on a smaller copy")
        reserve_memory(0, BYTES_A_PIXEL * count, "pixels")
        self.pixels = pixel_io.raw(image)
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
            values[:, :, :3] = pixel_io.decode(self.image, values[:, :, :3], self.alpha[strip])
            colors[strip] = values
        return colors

    def write(self, colors: Array, mask: Array, as_float: bool = False) -> Task[None]:
        """Store the `colors` of the pixels in `mask`, after a last yield."""
        as_copy = as_float and not self.image.is_float
        if not as_copy:
            yield from self._encode(self.image, colors, mask)
        yield 1.0
        with transaction() as journal:
            if as_copy:
                self._write_float_copy(colors, mask, journal)
            else:
                pixel_io.write(self.image, self.pixels, journal)

    def _encode(self, image: Image, colors: Array, mask: Array) -> Task[None]:
        for strip in self._strips():
            yield 1.0
            pixels = self.pixels[strip]
            if not mask[strip].any():
                continue
            encoded = pixel_io.encode(image, colors[strip][:, :, :3], self.alpha[strip])
            for channel in range(3):  # Long rows copy far faster than triples do.
                np.copyto(pixels[:, :, channel], encoded[:, :, channel % encoded.shape[2]], where=mask[strip])
            if colors.shape[2] == 4:
                np.copyto(pixels[:, :, 3], colors[strip][:, :, 3], where=mask[strip])

    def _write_float_copy(self, colors: Array, mask: Array, journal: Journal) -> None:
        """Blender cannot change an image's depth, so a packed copy takes over its name and its users."""
        old, name = self.image, self.image.name
        is_data = old.colorspace_settings.is_data
        new = bpy.data.images.new(f"{name} Float", *old.size, alpha=True, float_buffer=True, is_data=is_data)
        journal.callback(bpy.data.images.remove, new)
        new.alpha_mode, new.use_fake_user = old.alpha_mode, True
        run(self._encode(new, colors, mask))
        new.pixels.foreach_set(self.pixels.ravel())
        new.pack()
        set_properties(old, journal, name=f"{name} 8-bit")
        new.name, self.image = name, new
        old.user_remap(new)
        old.use_fake_user = True
