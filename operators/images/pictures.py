"""An image in the course of a job: read its pixels as straight linear colours, and write new colours back."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import bpy
import numpy as np
from bpy.types import Image

from ...core.arrays import Floats, Mask
from ...core.errors import HessianError
from ...core.images.contents import Contents, contents_of
from ...core.tasks import Task
from ..common.patches import reserve_memory
from ..pixels import color_spaces
from ..pixels.buffers import Buffer, from_uint8, premultiplies, to_uint8
from ..scene.errors import NothingToDo
from ..scene.journal import Journal, set_properties, transaction
from . import fingerprints, originals, packing, pixel_history, pixel_io, saving

Treatment = Literal["STORED", "AUTO", "COLOR", "HEIGHT", "NORMAL"]

CONTENTS_WORDS = {"COLOR": "colors", "HEIGHT": "heights", "NORMAL": "normals"}
JUDGED_PIXELS = 10_000
"""About so many pixels tell what a picture holds."""
MAX_PIXELS = 8192**2
BYTES_PER_PIXEL = 120
"""A job's memory: the pixels, the colours before and after, the copies for undo and restoring, and the transform's."""
STRIP_PIXELS = 100_000
"""About this many pixels are converted at once, so that the temporaries stay in the processor's cache."""

SHADOW_SAVE = (
    "Geometry Nodes has read this 8-bit image, so Blender's Save will alter its transparent pixels. "
    "Pack it instead, or undo, turn those modifiers off, and run this again"
)


class Picture:
    """A working copy of the pixels of an image, which messages call by a `name`.

    The image's own pixels change only at the end of `write` or `write_float_copy`.
    """

    def __init__(self, image: Image, name: str) -> None:
        pixel_io.require_editable(image)
        count = image.size[0] * image.size[1]
        if count > MAX_PIXELS:
            raise HessianError(f"{count:,} pixels are more than the limit of 8192 × 8192. Work on a smaller copy")
        reserve_memory(0, BYTES_PER_PIXEL * count, "pixels")
        packing.repair(image)

        self.image = image
        self.name = name
        self.buffer = Buffer(image)
        self.encoding = pixel_io.Encoding.of(self.buffer)
        self.pixels = self.buffer.read()
        self.is_channel_packed: bool = image.alpha_mode == "CHANNEL_PACKED"
        """Whether the fourth channel is data like the other three, and not coverage."""
        self.alpha = pixel_io.alpha_of(image, self.pixels)
        """(height, width) the coverage, from 0 to 1."""
        if self.is_channel_packed:
            self.alpha[:] = 1
        self.contents: Contents | None = None
        """What `treat_as` has taken the picture for, if anything."""
        self._file_space = ""
        """The colour space in whose numbers a float image is worked on, or an empty string for linear light."""

        height, width = self.alpha.shape
        rows = max(STRIP_PIXELS // width, 1)
        self._strips = [slice(top, top + rows) for top in range(0, height, rows)]

    def require_opaque_pixels(self) -> None:
        if not self.alpha.any():
            raise NothingToDo(f'"{self.name}" has no opaque pixels. Paint some, or set its Alpha to None')

    def treat_as(self, choice: Treatment, is_known: Mask) -> None:
        """Settle what the `is_known` pixels stand for. Heights and normals are worked on as their file has them."""
        if choice == "STORED":
            return
        space = pixel_io.converted_space(self.buffer)
        self.contents = self._seen_contents(is_known, space) if choice == "AUTO" else choice
        if self.contents == "NORMAL" and self._is_grey(is_known, channels=3):
            raise HessianError(f'"{self.name}" is grey, so it holds no normals. Treat it as heights')
        if self.contents != "COLOR":
            self.encoding = replace(self.encoding, space="")
            self._file_space = space

    def _seen_contents(self, is_known: Mask, space: str) -> Contents:
        places = np.flatnonzero(is_known)
        places = places[:: len(places) // JUDGED_PIXELS + 1]
        sample = np.nan_to_num(self.pixels.reshape(-1, self.pixels.shape[2])[places, :3], posinf=0, neginf=0)
        is_grey = self._is_grey(is_known, channels=3)
        if not is_grey:
            straight = replace(self.encoding, space="").decode(sample, self.alpha.ravel()[places])
            sample = color_spaces.from_scene_linear(straight[None], space)[0]
        numbers = sample[:, [0, 0, 0]] if is_grey else sample
        return contents_of(numbers, self.image.colorspace_settings.is_data, self.encoding.holds_bytes)

    @property
    def is_color(self) -> bool:
        """Whether the values are light, and not data such as heights."""
        return self.contents == "COLOR" if self.contents else not self.image.colorspace_settings.is_data

    @property
    def described(self) -> str:
        """Its name for a report, with what it was taken for."""
        return f'"{self.name}" as {CONTENTS_WORDS[self.contents]}' if self.contents else f'"{self.name}"'

    @property
    def stored_colors(self) -> Floats:
        """(height, width, channels) a view of the pixels as the image stores them, without any channel of coverage."""
        channels = 4 if self.is_channel_packed else 3
        return self.pixels[:, :, :channels]

    def read_colors(self, mask: Mask) -> Task[Floats]:
        """(height, width, k) the straight linear colours in single precision, and zero outside `mask`.

        A grey picture gives one channel, which saves two thirds of the work.
        """
        stored = self.stored_colors
        channels = 1 if self._is_grey(mask) else stored.shape[2]
        colors = np.empty((*mask.shape, channels), dtype=np.float32)
        for strip in self._strips:
            yield 0.0
            values = np.where(mask[strip][:, :, None], stored[strip][:, :, :channels], 0)
            if not np.isfinite(values).all():
                raise HessianError(f'"{self.name}" has NaN or infinite pixels. Use Fill Transparent on it first')
            values[:, :, :3] = self.encoding.decode(values[:, :, :3], self.alpha[strip])
            colors[strip] = values
        self._convert(colors, color_spaces.from_scene_linear)
        return colors

    def _convert(self, colors: Floats, convert: Callable[[Floats, str], Floats]) -> None:
        """Take `colors` in place between linear light and the file's numbers, if the job works on those."""
        if self._file_space:
            triples = np.broadcast_to(colors[:, :, :3], (*self.alpha.shape, 3))
            colors[:, :, :3] = convert(triples, self._file_space)[:, :, : colors.shape[2]]

    def make_opaque(self) -> None:
        """Set the coverage to 1 everywhere. A packed fourth channel is no coverage, and stays."""
        if not self.is_channel_packed:
            self.pixels[:, :, 3:] = 1
            self.alpha[:] = 1

    def write(self, colors: Floats, mask: Mask) -> Task[list[str]]:
        """Write the `colors` of the pixels in `mask` to the image, after a last yield. Returns any warnings."""
        self._convert(colors, color_spaces.to_scene_linear)
        for strip in self._strips:
            yield 1.0
            if mask[strip].any():
                encoded = self.encoding.encode(colors[strip][:, :, :3], self.alpha[strip])
                self._put_strip(strip, encoded, colors, mask)
        yield 1.0
        return self.commit()

    def write_float_copy(self, colors: Floats, mask: Mask) -> Task[None]:
        """Replace an 8-bit image with a float one that renders alike, and has the `colors` of the pixels in `mask`."""
        # The colours return to the image's colour space, unrounded. Only Blender can take them from there to its own.
        for strip in self._strips:
            yield 1.0
            encoded = self.encoding.apply_curve(colors[strip][:, :, :3])
            self._put_strip(strip, encoded, colors, mask)
        if self.is_color and not self.image.colorspace_settings.is_data:
            light = color_spaces.to_scene_linear(self.pixels[:, :, :3], self.image.colorspace_settings.name)
            self.pixels[:, :, :3] = light * self.alpha[:, :, None] if premultiplies(self.image) else light
        yield 1.0
        with transaction() as journal:
            self._replace_with_floats(journal)

    def _is_grey(self, mask: Mask, channels: int = 4) -> bool:
        """Whether red, green and blue are equal at every pixel of `mask`, with no packed one among the `channels`."""
        if self.is_channel_packed and channels == 4:
            return False
        for strip in self._strips:
            stored = self.stored_colors[strip][:, :, :3]
            equals_red = stored == stored[:, :, :1]
            if not (equals_red | ~mask[strip][:, :, None]).all():
                return False
        return True

    def _put_strip(self, strip: slice, encoded: Floats, colors: Floats, mask: Mask) -> None:
        """Copy a strip's `encoded` colours, and any fourth channel of `colors`, into the working pixels in `mask`."""
        pixels = self.pixels[strip]
        for channel in range(3):  # Long rows copy far faster than triples do.
            source = channel % encoded.shape[2]  # Grey has one channel for all three.
            np.copyto(pixels[:, :, channel], encoded[:, :, source], where=mask[strip])
        if colors.shape[2] == 4:
            np.copyto(pixels[:, :, 3], colors[strip][:, :, 3], where=mask[strip])

    def commit(self) -> list[str]:
        """Write the working pixels to the image, with what restoring, saving and undo need. Returns any warnings."""
        image = self.image
        buffer = self.buffer
        height, width = self.alpha.shape
        if image.size[:] != (width, height):
            raise HessianError(f'"{image.name}" was resized during the solve, so nothing was written. Run it again')

        warnings = []
        if buffer.is_shadowed and not image.packed_file and (self.pixels[:, :, 3] < 1).any():
            warnings.append(SHADOW_SAVE)
        fingerprint = fingerprints.sample(self.pixels)
        if buffer.holds_bytes:
            fingerprint = from_uint8(to_uint8(fingerprint))  # Blender will round the pixels so.

        with transaction() as journal:
            before = buffer.read()
            warnings += originals.keep(buffer, before, journal)
            pixel_history.note_path(image)  # The next line may change it.
            warnings += saving.protect_file(buffer, before, journal)
            originals.stamp(image, fingerprint, journal)
            packing.stamp(buffer, fingerprint, journal)
            pixel_history.write(buffer, self.pixels, before, journal)
        return warnings

    def _replace_with_floats(self, journal: Journal) -> None:
        """Give the image's name and users to a packed float image of the working pixels, and keep the old one.

        Blender cannot change the depth of an image.
        """
        old = self.image
        name = old.name
        new = bpy.data.images.new(f"{name} Float", *old.size, alpha=True, float_buffer=True, is_data=not self.is_color)
        journal.callback(bpy.data.images.remove, new)
        # It is packed as an EXR, which Blender would multiply by alpha again if it were called straight.
        new.alpha_mode = "PREMUL" if premultiplies(old) and self.is_color else old.alpha_mode
        new.use_fake_user = True
        new.pixels.foreach_set(self.pixels.ravel())
        new.pack()

        set_properties(old, journal, name=f"{name} 8-bit")
        new.name = name
        old.user_remap(new)
        old.use_fake_user = True
