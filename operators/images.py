"""Smooth and fill images, and cut puppets out of them."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event

from . import options
from .base import JobOperator


def _image_name() -> Any:
    description = "Name the image, or leave this empty for the one in the Image Editor"
    return StringProperty(name="Image", description=description, options={"SKIP_SAVE"})


def _energy() -> Any:
    central = ("HESSIAN_MIXED", "Hessian (Central)", "Use the paper's differences, which leave out thin parts", 1)
    items = [central if item[0] == central[0] else item for item in options.ENERGIES]
    return EnumProperty(name="Energy", description="Choose what counts as smooth", items=items)


class ImageOperator(options.Form, JobOperator):
    @classmethod
    def poll(cls, context: Context) -> bool:
        in_editor = context.area is not None and context.area.type == "IMAGE_EDITOR"
        return cls.needs(not in_editor or context.edit_image, "Open an image first")


class IMAGE_OT_hessian_smooth(ImageOperator):
    """Smooth an image or a height map inside its alpha"""

    bl_idname = "image.hessian_smooth"
    bl_label = "Hessian Smooth Image"
    job = "images.smooth"
    fields = ("radius", "norm", "energy")

    image: _image_name()
    radius: FloatProperty(
        name="Radius", description="Smooth away detail up to about this size", default=2.0, min=0.0, subtype="PIXEL"
    )
    norm: options.norm()
    energy: _energy()


class IMAGE_OT_hessian_fill(ImageOperator):
    """Fill the transparent pixels in from their surroundings"""

    bl_idname = "image.hessian_fill"
    bl_label = "Hessian Fill Transparent"
    job = "images.fill"
    fields = ("bounded", "make_opaque", "energy")

    image: _image_name()
    bounded: BoolProperty(
        name="Keep in Range",
        description="Stay between the colors that border the transparent pixels, instead of carrying trends on",
    )
    make_opaque: BoolProperty(name="Make Opaque", description="Set all alpha to 1 afterward", default=True)
    energy: _energy()


class IMAGE_OT_hessian_restore(ImageOperator):
    """Bring back the pixels from before the first smoothing or filling"""

    bl_idname = "image.hessian_restore"
    bl_label = "Restore Original Image"
    job = "images.restore"

    image: _image_name()

    @classmethod
    def poll(cls, context: Context) -> bool:
        image = getattr(context, "edit_image", None)
        unchanged = image and not image.hessian.original
        return super().poll(context) and cls.needs(not unchanged, "This image has not been smoothed or filled")


class OBJECT_OT_hessian_puppet_from_image(options.Form, JobOperator):
    """Cut a textured mesh out of a picture with alpha, ready for handles"""

    bl_idname = "object.hessian_puppet_from_image"
    bl_label = "Puppet from Image"
    job = "puppet.from_image"
    fields = ("resolution", "size", "threshold", "upright")

    filepath: StringProperty(name="File Path", subtype="FILE_PATH", options={"SKIP_SAVE"})
    image: StringProperty(name="Image", description="Use this open image instead of a file", options={"SKIP_SAVE"})
    filter_image: BoolProperty(default=True, options={"HIDDEN"})
    filter_folder: BoolProperty(default=True, options={"HIDDEN"})
    resolution: IntProperty(
        name="Resolution", description="Fit this many triangles along the longer side", default=50, min=4, max=1000
    )
    size: FloatProperty(
        name="Size", description="Make the picture's longer side this long", default=2.0, min=1e-4, subtype="DISTANCE"
    )
    threshold: FloatProperty(
        name="Alpha Threshold", description="Cut away pixels that are this faint", default=0.05, min=0.0, max=0.99
    )
    upright: BoolProperty(name="Upright", description="Stand the puppet up to face the front view")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return cls.needs(context.mode == "OBJECT", "Switch to Object Mode first")

    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.filepath or self.image or bpy.app.background:
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}
