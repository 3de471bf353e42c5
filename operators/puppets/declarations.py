"""Declares the operators that make a puppet, change it, and set up its shot. Their work loads on first use."""

from typing import TYPE_CHECKING

import bpy
from bpy.props import BoolProperty, CollectionProperty, FloatProperty, FloatVectorProperty, IntProperty, StringProperty
from bpy.types import Context, Event, OperatorFileListElement, PropertyGroup

from ..common import options
from ..common.base import JobOperator
from ..handles.rig.ownership import rig_owner
from ..handles.tool.viewport import GestureOperator
from .properties import parts_of

if TYPE_CHECKING:
    from ..common.jobs import Job

LAYERED_FILES = "*.psd;*.psb;*.ora"
NO_PUPPET = "Select a puppet, or one of its handles. One from before version 0.3 must be made again for this"


class OBJECT_OT_hessian_puppet_from_image(options.Form, JobOperator):
    """Cut a puppet out of a drawing, a sprite, a layered file or several PNGs, ready for handles"""

    bl_idname = "object.hessian_puppet_from_image"
    bl_label = "Puppet from Image"
    fields = ("resolution", "size", "use_layers", "remove_background", "mask", "threshold", "min_area", "upright")

    filepath: StringProperty(name="File Path", subtype="FILE_PATH", options={"SKIP_SAVE"})
    image: StringProperty(name="Image", description="Use this open image instead of a file", options={"SKIP_SAVE"})
    files: CollectionProperty(type=OperatorFileListElement, options=options.UNSEEN)
    directory: StringProperty(subtype="DIR_PATH", options=options.UNSEEN)
    # The file browser looks for these three names, and then lists only pictures and folders.
    filter_glob: StringProperty(default=LAYERED_FILES, options={"HIDDEN"})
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
    use_layers: BoolProperty(name="Layers", description="Make a part of each layer or group", options={"SKIP_SAVE"})
    remove_background: BoolProperty(
        name="Remove Background", description="Cut away the paper around a drawing", options={"SKIP_SAVE"}
    )
    mask: StringProperty(
        name="Mask",
        description="Keep only what is white in this image. Name an open one, or give a file",
        options={"SKIP_SAVE"},
        search=lambda self, context, text: bpy.data.images.keys(),
    )
    min_area: IntProperty(
        name="Smallest Piece",
        description="Drop loose specks of fewer pixels. Until you set it, it goes by the figure's area",
        min=0,
        options={"SKIP_SAVE"},
    )
    upright: BoolProperty(name="Upright", description="Stand the puppet up to face the front view")
    interactive: options.interactive()

    @property
    def is_browsing(self) -> bool:
        return bool(bpy.context.area and bpy.context.area.type == "FILE_BROWSER")

    def shows(self, name: str) -> bool:
        """Whether the panel shows a field. Upright is hidden where the puppet is turned to the view instead."""
        if self.is_browsing and name in ("use_layers", "remove_background"):
            return False  # They are chosen to suit the file, and can be changed afterwards.
        faces_view = self.interactive and not self.properties.is_property_set("upright")
        return not (name == "upright" and faces_view)

    @classmethod
    def poll(cls, context: Context) -> bool:
        return cls.poll_needs(context.mode == "OBJECT", "Switch to Object Mode first")

    def invoke(self, context: Context, event: Event) -> set[str]:
        """Ask for a picture in the file browser, unless the caller has given one or there is no window."""
        self.interactive = not bpy.app.background
        if self.filepath or self.files or self.image or bpy.app.background:
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    @staticmethod
    def job() -> "Job":
        from .cutting import from_image

        return from_image


class PuppetOperator(JobOperator):
    """Acts on the puppet of the active mesh, or of the active handle."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        is_in_object_mode = cls.poll_needs(context.mode == "OBJECT", "Switch to Object Mode first")
        return is_in_object_mode and cls.poll_needs(parts_of(context.object), NO_PUPPET)


class OBJECT_OT_hessian_puppet_reload(PuppetOperator):
    """Read the puppet's artwork again, and keep its handles and keyframes. Shift+click to pick another file"""

    bl_idname = "object.hessian_puppet_reload"
    bl_label = "Reload Puppet Artwork"

    filepath: StringProperty(name="File Path", subtype="FILE_PATH", options=options.UNSEEN)
    filter_glob: StringProperty(default=LAYERED_FILES, options={"HIDDEN"})
    filter_image: BoolProperty(default=True, options={"HIDDEN"})
    filter_folder: BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.filepath or bpy.app.background or not event.shift:
            return super().invoke(context, event)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    @staticmethod
    def job() -> "Job":
        from .reloading import reload

        return reload


class HessianStrokePoint(PropertyGroup):
    """Blender makes a script give every property of an element, so this must never gain one."""

    location: FloatVectorProperty(name="Location", description="Lead the knife through here, in the world")


class OBJECT_OT_hessian_puppet_cut(PuppetOperator):
    """Cut a puppet open along a list of locations"""

    bl_idname = "object.hessian_puppet_cut"
    bl_label = "Cut Puppet"
    bl_options = {"UNDO", "INTERNAL"}

    stroke: CollectionProperty(type=HessianStrokePoint, options=options.UNSEEN)

    @staticmethod
    def job() -> "Job":
        from .knife import cut

        return cut


class VIEW3D_OT_hessian_puppet_knife(GestureOperator):
    """Drag a stroke to cut the puppet open, as between an arm and the body that it was drawn against"""

    bl_idname = "view3d.hessian_puppet_knife"
    bl_label = "Puppet Knife"
    bl_options = {"BLOCKING"}  # The operator that it calls makes the undo step.

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set(NO_PUPPET)
        is_in_viewport = context.area is not None and context.area.type == "VIEW_3D"
        return is_in_viewport and context.mode == "OBJECT" and bool(parts_of(context.object))

    def invoke(self, context: Context, event: Event) -> set[str]:
        from ...core.errors import HessianError
        from .knife_gesture import KnifeGesture

        try:
            self._gesture = KnifeGesture(context)
        except HessianError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}


class OBJECT_OT_hessian_puppet_stage(JobOperator):
    """Aim a camera at the puppet, and render it in the colors that it was drawn in"""

    bl_idname = "object.hessian_puppet_stage"
    bl_label = "Set Up Puppet Camera and Colors"

    @classmethod
    def poll(cls, context: Context) -> bool:
        has_mesh = cls.poll_needs(rig_owner(context.object), "Select a puppet, or one of its handles")
        return has_mesh and cls.poll_needs_undo(context)

    @staticmethod
    def job() -> "Job":
        from .staging import stage

        return stage
