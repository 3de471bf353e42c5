"""What a .blend stores for an image, as docs/architecture.md describes it. Panels ask too, so this needs no numpy."""

from bpy.props import PointerProperty, StringProperty
from bpy.types import Image, PropertyGroup

from ..pixels.stored import State

ORIGINAL = "Original"
"""The `kind` of an original in `pixels/stored.py`, which becomes part of its name."""
WRITTEN = "written"
"""The ID property of `Image.hessian` that holds a fingerprint of the pixels that the add-on last wrote."""
WRITTEN_AS_BYTES = "written_as_bytes"
"""The ID property that tells whether those pixels had 8 bits."""

ORIGINAL_FAULTS = {
    State.MISSING: "The stored original's file is missing. Use File > External Data > Find Missing Files",
    State.FOREIGN: "The stored original's file holds another picture. Put the right file back, or use Image > Reload",
    State.UNSEALED: "The stored original was unpacked, so its file may be another's. Restore Original checks it first",
}
"""What the panel and the errors say of an original in each state but the sound one."""

written_images: set[int] = set()
"""The session UIDs of the images whose pixels the add-on has written since the file was opened."""
PACKED_TILES = "packed_tiles"
"""The ID property that names the tiles which the add-on last packed."""
tiled_revisions: dict[int, str] = {}
"""By session UID, the `PACKED_TILES` that each tiled image's loaded pixels come from."""


class HessianImage(PropertyGroup):
    """The type of `Image.hessian`."""

    original: PointerProperty(name="Original", description="Hold the pixels from before the first change", type=Image)
    tiled_original: PointerProperty(description="Hold the tiles from before the first change", type=Image)
    revision: StringProperty(description="Identify the pixels that belong to this undo step")


def original_of(image: Image) -> Image | None:
    """The image's stored original, if any. This avoids reading `image.hessian`, which would create that property."""
    return image.hessian.original if image.is_property_set("hessian") else None


def tiled_original_of(image: Image) -> Image | None:
    return image.hessian.tiled_original if image.is_property_set("hessian") else None
