"""Find the pixels that hold a no-data value, which the user gives as the map software shows it.

Blender scales a file's integers to lie within ±1, and then converts every number from the image's colour space.
"""

import numpy as np
from bpy.types import Context, Image

from ...core.arrays import Floats, Mask
from ...core.images.contents import likely_marker
from ..pixels import color_spaces
from ..pixels.buffers import FLOAT_SUFFIXES, Buffer, is_packed_as_exr
from . import pixel_io, saving

SAME_FLOAT = 1e-5
"""Relative. It allows for rounding to single precision, and for Blender's conversion of colours."""
HUGE = 1e30
SAME_HUGE = 1e-2
"""The limit of floats is typed with few digits, as −3.4e38, and no height is anywhere near it."""
SIGNED_16 = 2**15 - 1
SUGGESTED_DIGITS = 6
"""Single precision has seven, and a converted colour loses one."""


def pixels_marked(buffer: Buffer, stored: Floats, marker: float) -> Mask:
    """(height, width) where the `stored` colours (height, width, 3 or more) hold the marker.

    It is tried as Blender shows it, and then as a number of the file.
    """
    slack = abs(marker) * (SAME_HUGE if abs(marker) > HUGE else SAME_FLOAT)
    half_step = 0.5 / 255 if buffer.holds_bytes else slack
    is_marked = _between(stored, np.array([[marker - half_step], [marker + half_step]]))
    if is_marked.any():
        return is_marked
    largest = _largest_number(buffer)
    if largest is None and marker in (-SIGNED_16 - 1, -SIGNED_16):
        largest = SIGNED_16  # The first change turns a TIFF of signed integers into floats.
    ends = marker + np.array([-1, 1]) * (0.5 if largest else slack)
    if largest:
        ends = ends / largest
        if marker == -largest - 1:
            ends[1] = -1 + 0.5 / largest  # The lowest integer may be clamped to −1.
    limit = np.finfo(np.float32).max
    in_file = np.tile(np.clip(ends, -limit, limit).astype(np.float32)[None, :, None], 3)
    bounds = color_spaces.to_scene_linear(in_file, pixel_io.converted_space(buffer))[0]
    return _between(stored, np.sort(bounds.astype(np.float64), axis=0))


def _between(stored: Floats, bounds: Floats) -> Mask:
    lower, upper = bounds
    return np.asarray(((stored[:, :, :3] >= lower) & (stored[:, :, :3] <= upper)).all(axis=2))


def suggestion(context: Context, name: str) -> float:
    """The likeliest no-data value of the image of that name, or else of the editor's, as a number of its file."""
    buffer = Buffer(pixel_io.find(context, name, may_be_tiled=True))
    reds = buffer.read()[:, :, 0]
    finite = reds[np.isfinite(reds)]
    if not len(finite):
        return 0.0
    light = np.full((1, 1, 3), likely_marker(finite), dtype=np.float32)
    number = float(color_spaces.from_scene_linear(light, pixel_io.converted_space(buffer))[0, 0, 0])
    largest = _largest_number(buffer)
    if largest is None:
        return float(f"{number:.{SUGGESTED_DIGITS}g}") if abs(number) < HUGE else number
    if number <= -1:
        return float(-largest - 1)
    # Converting a colour back can be off by one step.
    candidates = [round(number * largest) + step for step in (0, -1, 1)]
    return float(next((each for each in candidates if pixels_marked(buffer, light, each).any()), candidates[0]))


def _largest_number(buffer: Buffer) -> int | None:
    """The integer of the image's file that Blender reads as 1, or None if the file holds floats."""
    image: Image = buffer.image
    if buffer.holds_bytes:
        return 255
    samples = saving.tiff_samples(image)
    if samples:
        return None if samples.is_float else int(2 ** (samples.bits - (not samples.is_unsigned)) - 1)
    holds_floats = is_packed_as_exr(image) or image.filepath.lower().endswith(FLOAT_SUFFIXES)
    return None if holds_floats or image.source == "GENERATED" else 2**16 - 1
