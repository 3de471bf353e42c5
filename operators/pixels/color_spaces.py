"""Convert colours with Blender's own colour management, so that any space of any OCIO configuration is served.

Python has no call for that. But Blender converts a float image as it loads it, and converts it back as it saves it.
"""

import tempfile
from pathlib import Path

import bpy

from ...core.arrays import Floats
from .scratch import data_image, pixels_of, set_pixels, temporary


def scene_linear_name() -> str:
    """The name that this configuration gives to the space that Blender renders in."""
    with temporary(bpy.data.images.new, ".Hessian", 1, 1, float_buffer=True) as image:
        return str(image.colorspace_settings.name)


def exists(space: str) -> bool:
    """Whether this configuration has a colour space of that name."""
    return space in bpy.types.ColorManagedInputColorspaceSettings.bl_rna.properties["name"].enum_items


def to_scene_linear(colors: Floats, space: str) -> Floats:
    """(height, width, 3) the linear light that straight `colors` in the named space stand for.

    An empty name converts nothing. Blender gives that name to a space that this configuration lacks.
    """
    if not space:
        return colors
    with temporary(data_image, colors) as image:
        image.colorspace_settings.name = space
        return pixels_of(image)[:, :, :3]


def from_scene_linear(light: Floats, space: str) -> Floats:
    """(height, width, 3) the inverse of `to_scene_linear`, as far as the space has one."""
    if not space:
        return light
    with tempfile.TemporaryDirectory() as folder, temporary(data_image, light) as image:
        path = str(Path(folder, "converted.exr"))
        image.colorspace_settings.name = space
        # The new colour space would convert the packed numbers on loading, so the light is set again.
        set_pixels(image, light)
        image.file_format = "OPEN_EXR"
        image.save(filepath=path)
        with temporary(bpy.data.images.load, path) as converted:
            converted.colorspace_settings.is_data = True
            return pixels_of(converted)[:, :, :3]
