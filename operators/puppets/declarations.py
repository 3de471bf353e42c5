"""Declares Puppet from Image. Its work is in `cutting`, which loads on first use."""

from typing import TYPE_CHECKING

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event

from ..common import options
from ..common.base import JobOperator

if TYPE_CHECKING:
    from ..common.jobs import Job


class OBJECT_OT_hessian_puppet_from_image(options.Form, JobOperator):
    """Cut a textured mesh out of a picture with alpha, ready for handles"""

    bl_idname = "object.hessian_puppet_from_image"
    bl_label = "Puppet from Image"
    fields = ("resolution", "size", "threshold", "upright")

    filepath: StringProperty(name="File Path", subtype="FILE_PATH", options={"SKIP_SAVE"})
    image: StringProperty(name="Image", description="Use this open image instead of a file", options={"SKIP_SAVE"})
    # The file browser looks for these two names, and then lists only pictures and folders.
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
    interactive: options.interactive()

    def shows(self, name: str) -> bool:
        """Whether the panel shows a field. Upright is hidden where the puppet is turned to the view instead."""
        faces_view = self.interactive and not self.properties.is_property_set("upright")
        return not (name == "upright" and faces_view)

    @classmethod
    def poll(cls, context: Context) -> bool:
        return cls.poll_needs(context.mode == "OBJECT", "Switch to Object Mode first")

    def invoke(self, context: Context, event: Event) -> set[str]:
        """Ask for a picture in the file browser, unless the caller has given one or there is no window."""
        self.interactive = not bpy.app.background
        if self.filepath or self.image or bpy.app.background:
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    @staticmethod
    def job() -> "Job":
        from .cutting import from_image

        return from_image
