"""Keep a packed copy of an image's pixels from before our first change, and bring it back."""

import bpy
import numpy as np
from bpy.types import Image

from ...core.arrays import Array
from ...core.errors import HessianError
from ..pixels import buffers, color_spaces, stored
from ..pixels.buffers import Buffer
from ..pixels.scratch import data_image, pixels_of
from ..pixels.stored import State
from ..scene.journal import Journal, set_id_properties, set_properties
from . import fingerprints, packing, pixel_history, pixel_io
from .properties import ORIGINAL, ORIGINAL_FAULTS, original_of

SAME_COLOR = 0.003
"""Under one step of a byte."""
LEAST_SLOPE = 0.9
"""Smoothing only damps, so an original regressed on its result has a slope of at least 1. This allows for clipping."""
MEAN_DRIFT = 0.1
"""In standard deviations. Smoothing keeps the mean, but for clipping and Keep in Range."""
TEST_COLORS = 0.2 + 0.5 * np.eye(3, dtype=np.float32)
"""Three independent colours that every space can hold. The light that they stand for tells the working space."""
USABLE = (State.WHOLE, State.UNSEALED)

STARTED_AFRESH = (
    "The stored original was missing or another picture's, so the pixels from before this change replace it"
)
UNPROVED = "Its original was unpacked before Hessian Tools checked such files. It fits the picture, but look it over"


def keep(buffer: Buffer, before: Array, journal: Journal) -> list[str]:
    """Store the pixels from `before` as the original, unless the image has a sound one. Returns any warning."""
    image = buffer.image
    state = _judge(buffer, before)
    if state in USABLE and not _was_exported_anew(buffer, before):
        return []
    copy = data_image(before, as_bytes=buffer.holds_bytes)
    journal.callback(bpy.data.images.remove, copy)
    stored.seal(copy, ORIGINAL)
    space = "" if buffer.holds_bytes or image.colorspace_settings.is_data else image.colorspace_settings.name
    copy["space"] = space
    copy["light"] = color_spaces.to_scene_linear(TEST_COLORS[None], space).ravel().tolist()
    set_properties(image.hessian, journal, original=copy)
    return [STARTED_AFRESH] if state in (State.MISSING, State.FOREIGN) else []


def stamp(image: Image, samples: Array, journal: Journal) -> None:
    """Note on the original what the image is about to show, so that another picture in its place is told apart."""
    source = _source(image, image.filepath)
    set_id_properties(image.hessian.original, journal, source=source, samples=samples[:, :3].ravel().tolist())


def restore(image: Image) -> list[str]:
    """Write the stored original back, and remove it. Returns any warning."""
    buffer = Buffer(image)
    present = buffer.read()
    state = _judge(buffer, present)
    if state is None:
        raise HessianError(f'"{image.name}" has no stored original of this picture. Use Image > Reload for the file')
    if state not in USABLE:
        raise HessianError(ORIGINAL_FAULTS[state])
    original = image.hessian.original
    warnings = [UNPROVED] if state == State.UNSEALED else []
    pixels = _pixels_for(buffer, original)
    with Journal() as journal:
        packing.stamp(buffer, fingerprints.sample(pixels), journal)
        pixel_history.write(buffer, pixels, present, journal, may_be_saved=True)
        journal.pop_all()
    image.hessian.original = None
    if not original.users:
        bpy.data.images.remove(original)
    return warnings


def _source(image: Image, path: str) -> str:
    """The `path`, colour space and alpha mode that Blender reads the pixels with."""
    return f"{path} {image.colorspace_settings.name} {image.alpha_mode}"


def _judge(buffer: Buffer, present: Array) -> State | None:
    """The state of the image's original, or None if it has none of this picture. One that does not fit is foreign."""
    image = buffer.image
    original = original_of(image)
    if original is None:
        return None
    state = stored.check(original, ORIGINAL)
    is_same_size = state in USABLE and original.size[:] == image.size[:]
    if state == State.WHOLE and not is_same_size:
        return None
    if not (_has_same_source(original, image) or _shows_last_result(original, buffer, present)):
        return None  # Replace has loaded another picture. Save As changes only the path.
    if state == State.UNSEALED and not (is_same_size and _could_give(buffer, _pixels_for(buffer, original), present)):
        return State.FOREIGN
    return state


def _has_same_source(original: Image, image: Image) -> bool:
    paths = [image.filepath]
    # The first save of a .blend makes paths relative. Version 0.1 noted no working space, and must show more.
    if "space" in original:
        paths.append(image.filepath_from_user())
    return original.get("source") in [_source(image, path) for path in paths]


def _shows_last_result(original: Image, buffer: Buffer, present: Array) -> bool:
    """Whether the image has enough of the pixels that we last wrote."""
    then = np.array(original.get("samples", ()))
    now = fingerprints.sample(present)[:, :3]
    if then.size != now.size:
        return False
    then = then.reshape(now.shape)
    if not buffer.holds_bytes and all(original.size) and not original.is_float:
        # It has been saved with more bits, as Blender saves any image that has a shadow.
        alpha = fingerprints.sample(pixel_io.alpha_of(buffer.image, present)[:, :, None])
        then = buffers.shadow_of_bytes(buffer.image, np.column_stack([then, alpha])[None].astype(np.float32))[0, :, :3]
    return fingerprints.match(then, now, SAME_COLOR)


def _was_exported_anew(buffer: Buffer, present: Array) -> bool:
    """Whether the image's file now holds a picture that came neither from our last result nor from its original."""
    original = buffer.image.hessian.original
    if buffer.image.is_dirty or _shows_last_result(original, buffer, present):
        return False
    return not _could_give(buffer, _pixels_for(buffer, original), present)


def _pixels_for(buffer: Buffer, original: Image) -> Array:
    """The original's pixels at the image's depth. Version 0.1 stored the floats of an 8-bit image's shadow."""
    image = buffer.image
    pixels = pixels_of(original)
    if buffer.holds_bytes and original.is_float:
        pixels = buffers.bytes_of_shadow(image, pixels)
    elif not buffer.holds_bytes and not original.is_float:
        pixels = buffers.shadow_of_bytes(image, pixels)
    elif color_spaces.exists(original.get("space", "")):
        _to_present_working_space(pixels, original)
    return np.ascontiguousarray(pixels[:, :, : image.channels])


def _to_present_working_space(pixels: Array, original: Image) -> None:
    """Floats are light in the working space, which another OCIO configuration or Blender 5 may have changed since."""
    then = np.reshape(original["light"], (3, 3))
    now = color_spaces.to_scene_linear(TEST_COLORS[None], original["space"])[0]
    if not np.allclose(then, now, rtol=SAME_COLOR):
        pixels[:, :, :3] = pixels[:, :, :3] @ np.linalg.solve(then, now)


def _could_give(buffer: Buffer, first: Array, present: Array) -> bool:
    """Whether filling, padding or smoothing could have made the `present` pixels from the `first` ones.

    This is all that can be asked of an original with no digest, whose file may be that of another .blend.
    """
    if fingerprints.match(fingerprints.sample(first), fingerprints.sample(present), SAME_COLOR):
        return True  # Filling and padding leave the known pixels as they are.
    encoding = pixel_io.Encoding.of(buffer)
    alpha = pixel_io.alpha_of(buffer.image, first)
    before = encoding.decode(first[:, :, :3], alpha)[alpha > 0].astype(np.float64)
    after = encoding.decode(present[:, :, :3], alpha)[alpha > 0].astype(np.float64)
    is_known = np.isfinite(before).all(axis=1) & np.isfinite(after).all(axis=1)
    if not buffer.holds_bytes and is_known.any():
        # A no-data value, which may have been filled since, lies at one end of the range.
        is_known &= ((before > before[is_known].min()) & (before < before[is_known].max())).all(axis=1)
    if not is_known.any():
        return False
    before, after = before[is_known], after[is_known]
    rounding = 1 / 255 if buffer.holds_bytes else 0.0
    drift = np.abs(before.mean(axis=0) - after.mean(axis=0))
    before -= before.mean(axis=0)
    after -= after.mean(axis=0)
    keeps_mean = (drift <= MEAN_DRIFT * before.std() + rounding).all()
    is_damped = (before * after).mean() >= LEAST_SLOPE * (after * after).mean() - rounding**2
    return bool(keeps_mean and is_damped)
