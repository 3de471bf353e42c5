"""What a .blend stores for an image, as docs/architecture.md describes it. Panels ask too, so this needs no numpy."""

from bpy.props import PointerProperty, StringProperty
from bpy.types import Image, PropertyGroup

from ..pixels.stored import State

ORIGINAL = "Original"
"""The kind of stored data that an original is."""
WRITTEN = "written"
WRITTEN_AS_BYTES = "written_as_bytes"
"""The ID properties of `Image.hessian` with the fingerprint of our last write, and with its depth."""

ORIGINAL_FAULTS = {
    State.MISSING: "The stored original's file is missing. Use File > External Data > Find Missing Files",
    State.FOREIGN: "The stored original's file holds another picture. Put the right file back, or use Image > Reload",
    State.UNSEALED: "The stored original was unpacked, so its file may be another's. Restore Original checks it first",
}
"""What the panel and the errors say."""

written_images: set[int] = set()
"""The session UIDs of those whose pixels we have written since the file was opened."""


class HessianImage(PropertyGroup):
    original: PointerProperty(name="Original", description="Hold the pixels from before the first change", type=Image)
    revision: StringProperty(description="Identify the pixels that belong to this undo step")


def original_of(image: Image) -> Image | None:
    """The image's stored original. Merely reading `image.hessian` would create it."""
    return image.hessian.original if image.is_property_set("hessian") else None
