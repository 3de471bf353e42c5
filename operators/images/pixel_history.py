"""Undo for pixels, which Blender's own undo leaves out when Python writes them.

Each write gives the image a new revision. Undo takes the revision back, and the pixels then follow it.
"""

import os

import bpy
from bpy.types import Image

from ...core.arrays import Array
from ..pixels.buffers import Buffer, from_uint8, to_uint8
from ..scene.journal import Journal
from .properties import written_images

BUDGET = 1e9
"""Bytes of history. The oldest states go first, but never the last one."""

_shown: dict[int, str] = {}
_states: dict[tuple[int, str], Array] = {}
_moved: set[int] = set()
"""The images that we have pointed at another file. Blender drops their pixels when undo changes the path."""
_before_undo: dict[int, Array] = {}
"""The states of those, for the length of an undo."""


def write(buffer: Buffer, pixels: Array, before: Array, journal: Journal, may_be_saved: bool = False) -> None:
    """Write pixels under a new revision, and remember those from `before` for undo. It must be the last write."""
    image = buffer.image
    revision = os.urandom(8).hex()
    _request_global_undo_step()
    written_images.add(image.session_uid)
    state = _compact(buffer, before)
    journal.callback(buffer.write, before, may_be_saved=True)
    buffer.write(pixels, may_be_saved)
    _remember(image.session_uid, image.hessian.revision, state, revision)
    image.hessian.revision = revision


def _request_global_undo_step() -> None:
    """Make the coming undo step hold the revision.

    In the paint modes and in Edit Mode, a step holds only pixels or only the mesh. But if a data-block has come or
    gone since the last one, Blender stores the whole file with it.
    """
    bpy.data.texts.remove(bpy.data.texts.new("Hessian Undo"))


def _compact(buffer: Buffer, pixels: Array) -> Array:
    return to_uint8(pixels) if buffer.holds_bytes else pixels


def _remember(uid: int, old: str, state: Array, new: str) -> None:
    """Keep the `state` of an image's `old` revision, now that it shows the `new` one."""
    _states.pop((uid, new), None)
    _states[uid, old] = state
    _shown[uid] = new
    while len(_states) > 1 and sum(each.nbytes for each in _states.values()) > BUDGET:
        del _states[next(iter(_states))]


def note_moved(image: Image) -> None:
    _moved.add(image.session_uid)


def prepare_for_undo() -> None:
    for image in [image for image in bpy.data.images if image.session_uid in _moved and image.has_data]:
        buffer = Buffer(image)
        _before_undo[image.session_uid] = _compact(buffer, buffer.read())


def sync_with_undo() -> None:
    """After an undo or a redo, give each image the pixels of its revision."""
    for image in [image for image in bpy.data.images if image.session_uid in _shown]:
        uid = image.session_uid
        wanted = _states.get((uid, image.hessian.revision))
        if wanted is None or wanted.size != len(image.pixels):
            continue
        buffer = Buffer(image)
        state = _before_undo[uid] if uid in _before_undo else _compact(buffer, buffer.read())
        buffer.write(from_uint8(wanted) if wanted.itemsize == 1 else wanted, may_be_saved=True)
        _remember(uid, _shown[uid], state, image.hessian.revision)
    _before_undo.clear()


def forget() -> None:
    _shown.clear()
    _states.clear()
    _moved.clear()
