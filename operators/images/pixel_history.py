"""Undo for pixels, which Blender's own undo leaves out when Python writes them.

Each write gives the image a new revision. Undo takes the revision back, and the pixels then follow it.
"""

import os
from dataclasses import dataclass

import bpy
from bpy.types import Image

from ...core.arrays import Array
from ..pixels.buffers import Buffer, from_uint8, to_uint8
from ..scene.journal import Journal
from .properties import written_images

BUDGET = 1e9
"""Bytes of history. The oldest states go first, but never the last one."""


@dataclass(frozen=True)
class _State:
    pixels: Array
    """In bytes, if the image holds those."""
    was_saved: bool

    @classmethod
    def of(cls, buffer: Buffer, pixels: Array) -> "_State":
        return cls(to_uint8(pixels) if buffer.holds_bytes else pixels, not buffer.image.is_dirty)


_shown: dict[int, str] = {}
"""The revision that each image's pixels belong to, by its session UID."""
_states: dict[tuple[int, str], _State] = {}
_paths: dict[int, set[str]] = {}
"""Those that each image has had. Blender drops its pixels when undo changes its path, if only to a relative one."""
_before_undo: dict[int, tuple[_State, str]] = {}
"""The state and the absolute path of each image that has had several, for the length of an undo."""


def write(buffer: Buffer, pixels: Array, before: Array, journal: Journal, may_be_saved: bool = False) -> None:
    """Write pixels under a new revision, and remember those from `before` for undo. It must be the last write."""
    image = buffer.image
    revision = os.urandom(8).hex()
    _request_global_undo_step()
    written_images.add(image.session_uid)
    note_path(image)
    state = _State.of(buffer, before)
    journal.callback(buffer.write, before, state.was_saved)
    buffer.write(pixels, may_be_saved)
    _remember(image.session_uid, image.hessian.revision, state, revision)
    image.hessian.revision = revision


def _request_global_undo_step() -> None:
    """Make the coming undo step hold the revision.

    In the paint modes and in Edit Mode, a step holds only pixels or only the mesh. But if a data-block has come or
    gone since the last one, Blender stores the whole file with it.
    """
    bpy.data.texts.remove(bpy.data.texts.new("Hessian Undo"))


def _remember(uid: int, old: str, state: _State, new: str) -> None:
    """Keep the `state` of an image's `old` revision, now that it shows the `new` one."""
    _states.pop((uid, new), None)
    _states[uid, old] = state
    _shown[uid] = new
    while len(_states) > 1 and sum(each.pixels.nbytes for each in _states.values()) > BUDGET:
        del _states[next(iter(_states))]


def note_path(image: Image) -> None:
    _paths.setdefault(image.session_uid, set()).add(image.filepath)


def prepare_for_undo() -> None:
    for image in [image for image in bpy.data.images if image.session_uid in _shown and image.has_data]:
        note_path(image)
        if len(_paths[image.session_uid]) > 1:
            buffer = Buffer(image)
            _before_undo[image.session_uid] = _State.of(buffer, buffer.read()), image.filepath_from_user()


def sync_with_undo() -> None:
    """After an undo or a redo, give each image the pixels of its revision."""
    for image in [image for image in bpy.data.images if image.session_uid in _shown]:
        uid = image.session_uid
        last, last_path = _before_undo.get(uid, (None, ""))
        if image.hessian.revision != _shown[uid]:
            _turn_to_revision(image, last)
        elif last and not last.was_saved and not image.is_dirty and image.filepath_from_user() == last_path:
            _show(Buffer(image), last, may_be_saved=False)
    _before_undo.clear()


def _turn_to_revision(image: Image, last: _State | None) -> None:
    """`last` is the state from before the undo, for an image whose path may have changed."""
    uid = image.session_uid
    wanted = _states.get((uid, image.hessian.revision))
    if wanted is None or wanted.pixels.size != len(image.pixels):
        return
    buffer = Buffer(image)
    state = last or _State.of(buffer, buffer.read())
    _show(buffer, wanted, may_be_saved=wanted.was_saved or last is not None)
    _remember(uid, _shown[uid], state, image.hessian.revision)


def _show(buffer: Buffer, state: _State, may_be_saved: bool) -> None:
    if state.pixels.size == len(buffer.image.pixels):
        buffer.write(from_uint8(state.pixels) if state.pixels.itemsize == 1 else state.pixels, may_be_saved)


def forget() -> None:
    _shown.clear()
    _states.clear()
    _paths.clear()
