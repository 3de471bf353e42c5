"""What the application handlers do for images when a file is opened or saved, and around undo.

This runs for every file, so the modules that need numpy are imported only if the add-on has changed some image.
"""

import bpy

from ..pixels import stored
from .properties import ORIGINAL, PACKED_TILES, WRITTEN, original_of, tiled_revisions, written_images


def note_file() -> None:
    """After a file is opened or appended from, upgrade its stored originals and repair wrongly packed images."""
    # A list, because the loop adds and renames images.
    changed_images = [image for image in bpy.data.images if image.is_property_set("hessian")]
    for image in changed_images:
        if original := original_of(image):
            stored.upgrade(original, ORIGINAL)
        if WRITTEN in image.hessian and image.packed_file:
            from . import packing

            packing.repair(image)


def note_save() -> None:
    """Before the file is saved, repair any image that was packed wrongly since it was opened."""
    note_file()
    if written_images:
        from . import saving

        saving.forget()  # The saved file may refer to any copy that was made, so none may be overwritten.


def prepare_for_undo() -> None:
    """Before an undo or a redo, keep the pixels that Blender may drop."""
    if written_images:
        from . import pixel_history

        pixel_history.prepare_for_undo()


def note_undo() -> None:
    """After an undo or a redo, give each changed image the pixels that belong to the new step."""
    if written_images:
        from . import pixel_history

        pixel_history.sync_with_undo()
    for image in bpy.data.images:
        revision = image.hessian.get(PACKED_TILES, "") if image.is_property_set("hessian") else ""
        if tiled_revisions.get(image.session_uid, revision) != revision:
            tiled_revisions[image.session_uid] = revision
            image.buffers_free()


def forget() -> None:
    """Drop all that is remembered about the images of the file that was open."""
    if written_images:
        from ..pixels import buffers
        from . import pixel_history, saving

        buffers.forget()
        pixel_history.forget()
        saving.forget()
    written_images.clear()
    tiled_revisions.clear()
    stored.forget()
