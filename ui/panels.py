"""Declares the sidebar's panels: one for each job, each with its own page of the manual.

A panel hides in the modes where its job cannot be done, so that the mode's own job comes first. Those that start open
show one main button each, and the rest is in closed subpanels.

The classes named HESSIAN_ are registered. They have no docstrings, which Blender would take for tooltips.
"""

from typing import Any

from bpy.types import Context, Panel, UILayout, UIList

from ..operators.common import status
from ..operators.handles.rig.ownership import handles_of, member_entries, rig_owner
from .lazy import drawn_by

MODE_SUBJECTS = {
    "OBJECT": "weights",
    "PAINT_WEIGHT": "weights",
    "PAINT_VERTEX": "attributes",
    "EDIT_MESH": "shape",
    "SCULPT": "shape",
}
"""What the Smooth panel puts first in each mode. The other subjects get subpanels."""


class Sidebar(Panel):
    """A panel in the Hessian tab."""

    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Hessian"


class ManualPanel(Sidebar):
    """Has a button in its header that opens its `page` of the manual."""

    page: str

    def draw_header_preset(self, context: Context) -> None:
        arguments = self.layout.operator("wm.hessian_manual", text="", icon="QUESTION", emboss=False)
        arguments.page = self.page


class JobPanel(ManualPanel):
    """A top-level panel, which shows in its `modes`."""

    modes: tuple[str, ...]

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.mode in cls.modes


class HESSIAN_PT_notices(Sidebar):
    bl_label = "Notices"
    bl_options = {"HIDE_HEADER"}
    draw = drawn_by("widgets.notices")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(status.notices)


class HESSIAN_PT_handles(JobPanel):
    bl_label = "Pose with Handles"
    bl_order = 1
    page = "handles"
    modes = ("OBJECT",)
    draw = drawn_by("rigs.handles")


class HESSIAN_UL_handles(UIList):
    def draw_item(
        self, context: Context, layout: UILayout, rig: Any, handle: Any, icon: int, owner: Any, name: str, index: int
    ) -> None:
        from .layouts.rigs import list_row

        list_row(layout, rig, handle, index)


class RigSubpanel(Sidebar):
    """A subpanel of Pose with Handles, which shows once the mesh has some."""

    bl_parent_id = "HESSIAN_PT_handles"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        obj = rig_owner(context.object)
        return obj is not None and bool(handles_of(obj))


class HESSIAN_PT_handle_meshes(RigSubpanel, ManualPanel):
    bl_label = "Meshes and Ties"
    page = "characters"
    draw = drawn_by("rigs.meshes")

    @classmethod
    def poll(cls, context: Context) -> bool:
        obj = rig_owner(context.object)
        return obj is not None and bool(handles_of(obj) or member_entries(obj))


class HESSIAN_UL_meshes(UIList):
    def draw_item(
        self, context: Context, layout: UILayout, rig: Any, entry: Any, icon: int, owner: Any, name: str
    ) -> None:
        from .layouts.rigs import mesh_row

        mesh_row(layout, entry.object)


class HESSIAN_PT_handle_options(RigSubpanel):
    bl_label = "Options"
    draw = drawn_by("rigs.options")


class HESSIAN_PT_handle_output(RigSubpanel):
    bl_label = "Finish"
    draw = drawn_by("rigs.finish")


class HESSIAN_PT_puppet(JobPanel):
    bl_label = "Puppets"
    bl_order = 2
    page = "puppets"
    modes = ("OBJECT",)
    draw = drawn_by("rigs.puppet")


class HESSIAN_PT_smooth(JobPanel):
    bl_label = "Smooth"
    bl_order = 3
    page = "smoothing"
    modes = tuple(MODE_SUBJECTS)

    def draw(self, context: Context) -> None:
        from .layouts import smoothing

        smoothing.panel(self.layout, context, MODE_SUBJECTS[context.mode])


class SmoothSubpanel(Sidebar):
    """A subpanel of Smooth, which shows while a mesh is active."""

    bl_parent_id = "HESSIAN_PT_smooth"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.object is not None and context.object.type == "MESH"


class HESSIAN_PT_fill(SmoothSubpanel):
    bl_label = "Fill In"

    def draw(self, context: Context) -> None:
        from .layouts import smoothing

        smoothing.SUBJECTS[MODE_SUBJECTS[context.mode]].filling(self.layout, context)


class OtherSubjectPanel(SmoothSubpanel):
    """Smooths and fills in a `subject`, in the modes that put another first."""

    subject: str

    @classmethod
    def poll(cls, context: Context) -> bool:
        return super().poll(context) and MODE_SUBJECTS.get(context.mode) != cls.subject

    def draw(self, context: Context) -> None:
        from .layouts import smoothing

        smoothing.SUBJECTS[self.subject].smoothing(self.layout, context)
        smoothing.SUBJECTS[self.subject].filling(self.layout, context)


class HESSIAN_PT_weights(OtherSubjectPanel):
    bl_label = "Weights"
    subject = "weights"


class HESSIAN_PT_attributes(OtherSubjectPanel):
    bl_label = "Attributes and Colors"
    subject = "attributes"


class HESSIAN_PT_shape(OtherSubjectPanel):
    bl_label = "Shape"
    subject = "shape"


class HESSIAN_PT_fields(SmoothSubpanel):
    bl_label = "Preview"
    draw = drawn_by("smoothing.preview")


class HESSIAN_PT_handles_while_editing(JobPanel):
    # Blender fixes a panel's order when it is registered, and in these modes Smooth should come first.
    bl_label = HESSIAN_PT_handles.bl_label
    bl_order = 4
    page = HESSIAN_PT_handles.page
    modes = ("EDIT_MESH", "SCULPT")
    draw = drawn_by("rigs.handles")


class HESSIAN_PT_skin(JobPanel):
    bl_label = "Skin Weights"
    bl_order = 5
    page = "skin-weights"
    modes = ("OBJECT", "POSE", "EDIT_MESH", "EDIT_ARMATURE", "PAINT_WEIGHT")
    draw = drawn_by("sidebar.skin")


class HESSIAN_PT_weight_overrides(Sidebar):
    bl_label = "Overrides"
    bl_parent_id = "HESSIAN_PT_skin"
    bl_options = {"DEFAULT_CLOSED"}
    draw = drawn_by("overrides.panel")


class HESSIAN_PT_transfer(JobPanel):
    bl_label = "Transfer to Clothes"
    bl_order = 6
    bl_options = {"DEFAULT_CLOSED"}
    page = "transfer"
    modes = ("OBJECT", "PAINT_WEIGHT")
    draw = drawn_by("sidebar.transfer")


class HESSIAN_UL_offered_keys(UIList):
    def draw_item(
        self, context: Context, layout: UILayout, operator: Any, entry: Any, icon: int, owner: Any, name: str
    ) -> None:
        layout.prop(entry, "use", text=entry.name, translate=False)


class HESSIAN_PT_scans(JobPanel):
    bl_label = "Repair Scans"
    bl_order = 7
    bl_options = {"DEFAULT_CLOSED"}
    page = "scans"
    modes = ("OBJECT", "EDIT_MESH", "SCULPT")
    draw = drawn_by("sidebar.scans")


class HESSIAN_PT_terrain(JobPanel):
    bl_label = "Terrain"
    bl_order = 8
    bl_options = {"DEFAULT_CLOSED"}
    page = "terrain"
    modes = ("OBJECT",)
    draw = drawn_by("sidebar.terrain")


class HESSIAN_PT_image(ManualPanel):
    bl_label = "Hessian Tools"
    bl_space_type = "IMAGE_EDITOR"
    page = "images"
    draw = drawn_by("sidebar.image")
