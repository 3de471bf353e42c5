"""What images need when a file is opened or saved, and after undo. It loads numpy only for images that we changed."""

import bpy

from ..pixels import stored
from .properties import ORIGINAL, WRITTEN, original_of, written_images


def note_file() -> None:
    """Upgrade the stored originals and mend wrongly packed images."""
    for image in [image for image in bpy.data.images if image.is_property_set("hessian")]:
        if original := original_of(image):
            stored.upgrade(original, ORIGINAL)
        if WRITTEN in image.hessian and image.packed_file:
            from . import packing

            packing.mend(image)


def note_save() -> None:
    note_file()
    if written_images:
        from . import saving

        saving.forget()  # The saved file may refer to any copy that was made.


def prepare_for_undo() -> None:
    if written_images:
        from . import pixel_history

        pixel_history.prepare_for_undo()


def note_undo() -> None:
    if written_images:
        from . import pixel_history

        pixel_history.sync_with_undo()


def forget() -> None:
    if written_images:
        from ..pixels import buffers
        from . import pixel_history, saving

        buffers.forget()
        pixel_history.forget()
        saving.forget()
    written_images.clear()
    stored.forget()
