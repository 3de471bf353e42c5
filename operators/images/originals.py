"""Keep an image's *original*, a packed copy of its pixels from before the add-on's first change, and bring it back.

An original must never be restored over another picture, which the user may have loaded into the same image since.
So it carries these ID properties:

- `source`: the path, colour space and alpha mode that the image had at the last change.
- `samples`: the fingerprint of the colours that the last change wrote.
- `space`: the colour space of a float colour image, or else an empty string.
- `light`: what `TEST_COLORS` in that space were in Blender's working space, when the original was made.

For an 8-bit image's *shadow* of floats, see `pixels/buffers.py`.
"""

import bpy
import numpy as np
from bpy.types import Image

from ...core.arrays import Floats
from ...core.errors import HessianError
from ..pixels import buffers, color_spaces, stored
from ..pixels.buffers import Buffer
from ..pixels.scratch import data_image, pixels_of
from ..pixels.stored import State
from ..scene.journal import Journal, set_id_properties, set_properties
from . import fingerprints, packing, pixel_history, pixel_io
from .properties import ORIGINAL, ORIGINAL_FAULTS, original_of

SAME_COLOR = 0.003
"""Relative. Colours this close count as equal. It is under one step of a byte."""
LEAST_SLOPE = 0.9
"""Smoothing only damps, so an original regressed on its result has a slope of at least 1. This allows for clipping."""
MEAN_DRIFT = 0.1
"""How far the mean may move, in standard deviations. Smoothing keeps it, but for clipping and Keep in Range."""
TEST_COLORS = 0.2 + 0.5 * np.eye(3, dtype=np.float32)
"""Three independent colours that every space can hold. The light that they stand for tells the working space."""
USABLE = (State.INTACT, State.UNSEALED)
"""The states, as `_judge_original` gives them, in which an original may be restored."""

STARTED_AFRESH = (
    "The stored original was missing or another picture's, so the pixels from before this change replace it"
)
UNPROVED = "Its original was unpacked before Hessian Tools checked such files. It fits the picture, but look it over"


def keep(buffer: Buffer, before: Floats, journal: Journal) -> list[str]:
    """Store the pixels from `before` a change as the original, unless there is a usable one. Returns any warning."""
    image = buffer.image
    state = _judge_original(buffer, before)
    if state in USABLE and not _was_exported_anew(buffer, before):
        return []

    original = data_image(before, as_bytes=buffer.holds_bytes)
    journal.callback(bpy.data.images.remove, original)
    stored.seal(original, ORIGINAL)
    holds_light = not buffer.holds_bytes and not image.colorspace_settings.is_data
    space = image.colorspace_settings.name if holds_light else ""
    original["space"] = space
    original["light"] = color_spaces.to_scene_linear(TEST_COLORS[None], space).ravel().tolist()
    set_properties(image.hessian, journal, original=original)
    return [STARTED_AFRESH] if state in (State.MISSING, State.FOREIGN) else []


def stamp(image: Image, fingerprint: Floats, journal: Journal) -> None:
    """Note on the original what the image is about to show, so that another picture in its place can be told apart."""
    source = _source(image, image.filepath)
    set_id_properties(image.hessian.original, journal, source=source, samples=fingerprint[:, :3].ravel().tolist())


def restore(image: Image) -> list[str]:
    """Write the original's pixels back into the image, and remove the original. Returns any warning."""
    buffer = Buffer(image)
    present = buffer.read()
    state = _judge_original(buffer, present)
    if state is None:
        raise HessianError(f'"{image.name}" has no stored original of this picture. Use Image > Reload for the file')
    if state not in USABLE:
        raise HessianError(ORIGINAL_FAULTS[state])

    original = image.hessian.original
    pixels = _original_pixels(buffer, original)
    with Journal() as journal:
        packing.stamp(buffer, fingerprints.sample(pixels), journal)
        pixel_history.write(buffer, pixels, present, journal, may_be_saved=True)
        journal.pop_all()
    image.hessian.original = None
    if not original.users:  # A copy of the image may share it.
        bpy.data.images.remove(original)
    return [UNPROVED] if state == State.UNSEALED else []


def _judge_original(buffer: Buffer, present: Floats) -> State | None:
    """The state of the image's original, or None if there is none for the picture whose pixels are `present`.

    An unsealed original has no digest to check, so it is tested against the picture. If it does not fit, it is foreign.
    """
    image = buffer.image
    original = original_of(image)
    if original is None:
        return None
    state = stored.check(original, ORIGINAL)
    is_same_size = state in USABLE and original.size[:] == image.size[:]
    if state == State.INTACT and not is_same_size:
        return None

    # Save As changes only the path, and painting only the pixels. If both differ, Replace has loaded another picture.
    is_same_picture = _has_same_source(original, image) or _shows_last_result(original, buffer, present)
    if not is_same_picture:
        return None
    if state == State.UNSEALED:
        fits = is_same_size and _could_come_from(buffer, present, _original_pixels(buffer, original))
        if not fits:
            return State.FOREIGN
    return state


def _source(image: Image, path: str) -> str:
    """The `path`, colour space and alpha mode that Blender reads the pixels with, as one string."""
    return f"{path} {image.colorspace_settings.name} {image.alpha_mode}"


def _has_same_source(original: Image, image: Image) -> bool:
    """Whether the image has the path, colour space and alpha mode that it had at the last change."""
    paths = [image.filepath]
    # The first save of a .blend makes paths relative, so the absolute one counts too. Not so for an original of
    # version 0.1, which has no `space`: its working space is unknown, so it needs the stricter test.
    if "space" in original:
        paths.append(image.filepath_from_user())
    return original.get("source") in [_source(image, path) for path in paths]


def _shows_last_result(original: Image, buffer: Buffer, present: Floats) -> bool:
    """Whether enough of the `present` pixels are those that the add-on last wrote."""
    written = np.array(original.get("samples", ()))
    shown = fingerprints.sample(present)[:, :3]
    if written.size != shown.size:
        return False
    written = written.reshape(shown.shape)

    # Blender saves an 8-bit image that has a shadow with more bits. It then holds the shadow of the bytes written.
    has_gained_bits = not buffer.holds_bytes and all(original.size) and not original.is_float
    if has_gained_bits:
        alpha = fingerprints.sample(pixel_io.alpha_of(buffer.image, present)[:, :, None])
        row_of_pixels = np.column_stack([written, alpha])[None].astype(np.float32)
        written = buffers.shadow_of_bytes(buffer.image, row_of_pixels)[0, :, :3]
    return fingerprints.match(written, shown, SAME_COLOR)


def _was_exported_anew(buffer: Buffer, present: Floats) -> bool:
    """Whether the image's file holds a new picture, which came neither from the last result nor from the original."""
    original = buffer.image.hessian.original
    if buffer.image.is_dirty or _shows_last_result(original, buffer, present):
        return False
    return not _could_come_from(buffer, present, _original_pixels(buffer, original))


def _original_pixels(buffer: Buffer, original: Image) -> Floats:
    """(height, width, channels) the original's pixels, at the image's present depth and working space."""
    image = buffer.image
    pixels = pixels_of(original)
    if buffer.holds_bytes and original.is_float:  # Version 0.1 stored the floats of an 8-bit image's shadow.
        pixels = buffers.bytes_of_shadow(image, pixels)
    elif not buffer.holds_bytes and not original.is_float:  # The image has been saved with more bits.
        pixels = buffers.shadow_of_bytes(image, pixels)
    elif color_spaces.exists(original.get("space", "")):
        _to_present_working_space(pixels, original)
    return np.ascontiguousarray(pixels[:, :, : image.channels])


def _to_present_working_space(pixels: Floats, original: Image) -> None:
    """Convert an original's float `pixels` in place, if the working space has changed since they were stored.

    Another OCIO configuration changes it, and so can a setting of Blender 5. Working spaces are linear, so the test
    colours' light in the two of them gives the matrix between them.
    """
    old_light = np.reshape(original["light"], (3, 3))
    new_light = color_spaces.to_scene_linear(TEST_COLORS[None], original["space"])[0]
    if not np.allclose(old_light, new_light, rtol=SAME_COLOR):
        pixels[:, :, :3] = pixels[:, :, :3] @ np.linalg.solve(old_light, new_light)


def _could_come_from(buffer: Buffer, present: Floats, first: Floats) -> bool:
    """Whether filling, padding or smoothing could have made the `present` pixels from the `first` ones.

    This is all that can be asked of an original with no digest, whose file may be that of another .blend.
    """
    if fingerprints.match(fingerprints.sample(first), fingerprints.sample(present), SAME_COLOR):
        return True  # Filling and padding leave the known pixels as they are.

    before, after = _comparable_colors(buffer, first, present)
    if not len(before):
        return False
    # Smoothing keeps the mean, and damps what varies about it.
    rounding = 1 / 255 if buffer.holds_bytes else 0.0
    drift = np.abs(before.mean(axis=0) - after.mean(axis=0))
    before -= before.mean(axis=0)
    after -= after.mean(axis=0)
    keeps_mean = (drift <= MEAN_DRIFT * before.std() + rounding).all()
    covariance = (before * after).mean()
    variance_after = (after * after).mean()
    is_damped = covariance >= LEAST_SLOPE * variance_after - rounding**2
    return bool(keeps_mean and is_damped)


def _comparable_colors(buffer: Buffer, first: Floats, present: Floats) -> tuple[Floats, Floats]:
    """Two arrays (n, 3): the linear colours of the `first` and the `present` pixels, but for any that may be voids."""
    encoding = pixel_io.Encoding.of(buffer)
    alpha = pixel_io.alpha_of(buffer.image, first)
    before = encoding.decode(first[:, :, :3], alpha)[alpha > 0].astype(np.float64)
    after = encoding.decode(present[:, :, :3], alpha)[alpha > 0].astype(np.float64)
    is_known = np.isfinite(before).all(axis=1) & np.isfinite(after).all(axis=1)
    if not buffer.holds_bytes and is_known.any():
        # A no-data value, which may have been filled since, lies at one end of the range.
        lowest = before[is_known].min()
        highest = before[is_known].max()
        is_known &= ((before > lowest) & (before < highest)).all(axis=1)
    return before[is_known], after[is_known]
