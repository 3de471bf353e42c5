"""What a .blend stores for an image, as docs/architecture.md describes it."""

from bpy.props import (
    PointerProperty,
    StringProperty,
)
from bpy.types import Image, PropertyGroup


class HessianImage(PropertyGroup):
    original: PointerProperty(name="Original", description="Hold the pixels from before the first change", type=Image)
    revision: StringProperty(description="Identify the pixels that belong to this undo step")
