"""Undo for pixels, which Blender's own undo leaves out when Python writes them.

Each write gives the image a new revision. Undo takes the revision back, and the pixels then follow it.
"""

import os
from typing import Any

import bpy
from bpy.types import Image

BUDGET = 1e9
"""Bytes of history. The oldest states go first, but never the last one."""

_shown: dict[int, str] = {}
_states: dict[tuple[int, str], Any] = {}


def read(image: Image) -> Any:
    import numpy as np

    pixels = np.empty(len(image.pixels), dtype=np.float32)
    image.pixels.foreach_get(pixels)
    return pixels


def write(image: Image, pixels: Any, before: Any = None) -> None:
    """Write pixels under a new revision, and remember the old ones for undo. It uses up `before`, their copy."""
    _request_global_undo_step()
    _swap(image, image.hessian.revision, os.urandom(8).hex(), pixels, before)
    image.hessian.revision = _shown[image.session_uid]


def _request_global_undo_step() -> None:
    """Make the coming undo step hold the revision.

    In the paint modes and in Edit Mode, a step holds only pixels or only the mesh. But if a data-block has come or
    gone since the last one, Blender stores the whole file with it.
    """
    bpy.data.texts.remove(bpy.data.texts.new("Hessian Undo"))


def _swap(image: Image, old: str, new: str, pixels: Any, before: Any = None) -> None:
    before = read(image) if before is None else before
    if not image.is_float:
        before *= 255
        before = before.round(out=before).astype("uint8")
    image.pixels.foreach_set(pixels)
    image.update()
    image.update_tag()
    _states.pop((image.session_uid, new), None)
    _states[image.session_uid, old], _shown[image.session_uid] = before, new
    while len(_states) > 1 and sum(state.nbytes for state in _states.values()) > BUDGET:
        del _states[next(iter(_states))]


def sync_with_undo() -> None:
    """After an undo or a redo, give each image the pixels of its revision."""
    for image in (image for image in bpy.data.images if image.session_uid in _shown):
        pixels = _states.get((image.session_uid, image.hessian.revision))
        if pixels is not None and len(pixels) == len(image.pixels):
            floats = pixels.astype("float32") / 255 if pixels.itemsize == 1 else pixels
            _swap(image, _shown[image.session_uid], image.hessian.revision, floats)


def forget() -> None:
    _shown.clear()
    _states.clear()
