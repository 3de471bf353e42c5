"""Undo for pixels, which Blender's own undo leaves out when Python writes them.

Each write gives the image a new *revision*, a random string in `Image.hessian`, and keeps the old revision's pixels
in memory. Blender's undo takes the string back, and a handler then gives the image the pixels that belong to it.

Blender also drops an image's unsaved pixels when undo changes its path, if only from a relative to an absolute one.
So the pixels of an image that has had several paths are copied before each undo.

Images are known here by their session UID, which undo does not change.
"""

import os
from dataclasses import dataclass
from typing import NamedTuple

import bpy
from bpy.types import Image

from ...core.arrays import Array, Floats
from ..pixels.buffers import Buffer, from_uint8, to_uint8
from ..scene.journal import Journal
from .properties import written_images

MAX_HISTORY_BYTES = 1e9
"""Past this, the oldest snapshots are dropped, but never the newest."""


@dataclass(frozen=True)
class _Snapshot:
    """An image's pixels at one time."""

    pixels: Array
    """(height, width, channels) as float32, or for an 8-bit image as uint8, in a quarter of the memory."""
    was_saved: bool
    """Whether the image had no unsaved changes."""

    @classmethod
    def of(cls, buffer: Buffer, pixels: Floats) -> "_Snapshot":
        compact = to_uint8(pixels) if buffer.holds_bytes else pixels
        return cls(compact, was_saved=not buffer.image.is_dirty)

    def show(self, buffer: Buffer, may_be_saved: bool) -> None:
        """Write these pixels to the image, unless it has been resized since."""
        if self.pixels.size != len(buffer.image.pixels):
            return
        pixels = from_uint8(self.pixels) if self.pixels.itemsize == 1 else self.pixels
        buffer.write(pixels, may_be_saved)


class _BeforeUndo(NamedTuple):
    """What an image was just before an undo that may change its path."""

    snapshot: _Snapshot
    absolute_path: str


_shown_revisions: dict[int, str] = {}
"""The revision that each image's present pixels belong to."""
_snapshots: dict[tuple[int, str], _Snapshot] = {}
"""The pixels of the other revisions, by image and revision, oldest first."""
_paths: dict[int, set[str]] = {}
"""The paths that each image has had."""
_before_undo: dict[int, _BeforeUndo] = {}
"""For the length of one undo, each image that has had several paths."""


def write(buffer: Buffer, pixels: Floats, before: Floats, journal: Journal, may_be_saved: bool = False) -> None:
    """Write `pixels` under a new revision, and keep those from `before` for undo.

    This must be a transaction's last write, because the journal takes back only the pixels, and not the history.
    `may_be_saved` is as in `Buffer.write`.
    """
    image = buffer.image
    revision = os.urandom(8).hex()
    request_global_undo_step()
    written_images.add(image.session_uid)
    note_path(image)
    snapshot = _Snapshot.of(buffer, before)
    journal.callback(buffer.write, before, snapshot.was_saved)
    buffer.write(pixels, may_be_saved)
    _record_change(image.session_uid, image.hessian.revision, snapshot, revision)
    image.hessian.revision = revision


def request_global_undo_step() -> None:
    """Make the coming undo step hold the revision.

    In the paint modes and in Edit Mode, a step holds only pixels or only the mesh. But if a data-block has come or
    gone since the last one, Blender stores the whole file with it.
    """
    bpy.data.texts.remove(bpy.data.texts.new("Hessian Undo"))


def _record_change(uid: int, old_revision: str, old_snapshot: _Snapshot, new_revision: str) -> None:
    """Note that an image has gone from one revision to another, and keep the old one's pixels as memory allows."""
    _snapshots.pop((uid, new_revision), None)  # The image itself holds these.
    _snapshots[uid, old_revision] = old_snapshot
    _shown_revisions[uid] = new_revision
    while len(_snapshots) > 1 and sum(each.pixels.nbytes for each in _snapshots.values()) > MAX_HISTORY_BYTES:
        oldest = next(iter(_snapshots))
        del _snapshots[oldest]


def note_path(image: Image) -> None:
    """Add the image's present path to those that undo may return to."""
    _paths.setdefault(image.session_uid, set()).add(image.filepath)


def prepare_for_undo() -> None:
    """Before an undo or a redo, copy the pixels of each image whose path it may change."""
    loaded_images = [image for image in _tracked_images() if image.has_data]
    for image in loaded_images:
        note_path(image)
        if len(_paths[image.session_uid]) > 1:
            buffer = Buffer(image)
            snapshot = _Snapshot.of(buffer, buffer.read())
            _before_undo[image.session_uid] = _BeforeUndo(snapshot, image.filepath_from_user())


def sync_with_undo() -> None:
    """After an undo or a redo, give each image the pixels of its revision."""
    for image in _tracked_images():
        before = _before_undo.get(image.session_uid)
        if image.hessian.revision != _shown_revisions[image.session_uid]:
            _show_revision(image, before)
        elif before is not None and _lost_unsaved_pixels(image, before):
            before.snapshot.show(Buffer(image), may_be_saved=False)
    _before_undo.clear()


def _tracked_images() -> list[Image]:
    """The images that have a history."""
    return [image for image in bpy.data.images if image.session_uid in _shown_revisions]


def _lost_unsaved_pixels(image: Image, before: _BeforeUndo) -> bool:
    """Whether the undo dropped the image's unsaved changes, although its path still leads to the same file."""
    return not before.snapshot.was_saved and not image.is_dirty and image.filepath_from_user() == before.absolute_path


def _show_revision(image: Image, before: _BeforeUndo | None) -> None:
    """Give the image the pixels of the revision that undo has set, if they were kept. Its last are kept for redo."""
    uid = image.session_uid
    wanted = _snapshots.get((uid, image.hessian.revision))
    if wanted is None or wanted.pixels.size != len(image.pixels):
        return
    buffer = Buffer(image)
    if before is None:
        outgoing = _Snapshot.of(buffer, buffer.read())
        wanted.show(buffer, may_be_saved=wanted.was_saved)
    else:
        # The path may have changed. Blender has then dropped the last pixels, and the other file may hold the wanted.
        outgoing = before.snapshot
        wanted.show(buffer, may_be_saved=True)
    _record_change(uid, _shown_revisions[uid], outgoing, image.hessian.revision)


def forget() -> None:
    """Drop every image's history, as when another file is opened."""
    _shown_revisions.clear()
    _snapshots.clear()
    _paths.clear()
