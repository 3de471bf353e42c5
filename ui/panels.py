"""Declares the sidebar's panels.

A panel's place and its first state are fixed, so each subject has a second one that leads in its own modes.
"""

from typing import Any

from bpy.types import Context, Panel, UILayout, UIList

from ..operators.common import status
from ..operators.handles.rig.ownership import handles_of, rig_owner
from .lazy import drawn_by


class Sidebar(Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Hessian"


class ManualPanel(Sidebar):
    """Has a button in its header that opens its `page` of the manual."""

    page = "index"

    def draw_header_preset(self, context: Context) -> None:
        self.layout.operator("wm.hessian_manual", text="", icon="QUESTION", emboss=False).page = self.page


class SubjectPanel(ManualPanel):
    modes: tuple[str, ...]
    leads = False

    @classmethod
    def poll(cls, context: Context) -> bool:
        return (context.mode in cls.modes) == cls.leads


class Leading:
    bl_order = 1
    bl_options: set[str] = set()
    leads = True


class HESSIAN_PT_notices(Sidebar):
    bl_label = "Notices"
    draw = drawn_by("widgets.notices")
    bl_options = {"HIDE_HEADER"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(status.notices)


class WeightsPanel(SubjectPanel):
    bl_label = "Weights"
    page = "smoothing"
    draw = drawn_by("sidebar.weights")
    modes = ("PAINT_WEIGHT", "POSE")


class AttributesPanel(SubjectPanel):
    bl_label = "Attributes"
    page = "smoothing"
    draw = drawn_by("sidebar.attributes")
    modes = ("PAINT_VERTEX",)


class ShapePanel(SubjectPanel):
    bl_label = "Shape"
    page = "shapes-and-images"
    draw = drawn_by("sidebar.shape")
    modes = ("SCULPT", "EDIT_MESH")


class HESSIAN_PT_leading_weights(Leading, WeightsPanel):
    pass


class HESSIAN_PT_leading_colors(Leading, AttributesPanel):
    bl_label = "Colors"


class HESSIAN_PT_leading_shape(Leading, ShapePanel):
    pass


class HESSIAN_PT_handles(ManualPanel):
    bl_label = "Handles"
    page = "handles"
    bl_order = 2
    draw = drawn_by("rigs.handles")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return not context.mode.startswith("PAINT")


class HESSIAN_UL_handles(UIList):
    def draw_item(
        self, context: Context, layout: UILayout, rig: Any, handle: Any, icon: int, owner: Any, name: str, index: int
    ) -> None:
        from .layouts.rigs import list_row

        list_row(layout, rig, handle, index)


class RigPanel(ManualPanel):
    page = "handles"
    bl_parent_id = "HESSIAN_PT_handles"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        obj = rig_owner(context.object)
        return obj is not None and bool(handles_of(obj))


class HESSIAN_PT_handle_options(RigPanel):
    bl_label = "Options"
    draw = drawn_by("rigs.options")


class HESSIAN_PT_handle_output(RigPanel):
    bl_label = "Finish"
    draw = drawn_by("rigs.finish")


class HESSIAN_PT_weights(WeightsPanel):
    bl_order = 3


class HESSIAN_PT_transfer(ManualPanel):
    bl_label = "Transfer to Clothes"
    page = "transfer"
    bl_order = 4
    draw = drawn_by("sidebar.transfer")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.mode in ("OBJECT", "PAINT_WEIGHT")


class HESSIAN_PT_attributes(AttributesPanel):
    bl_order = 5
    bl_options = {"DEFAULT_CLOSED"}


class HESSIAN_PT_shape(ShapePanel):
    bl_order = 6


class HESSIAN_PT_fields(ManualPanel):
    bl_label = "Preview"
    page = "smoothing"
    bl_order = 7
    bl_options = {"DEFAULT_CLOSED"}
    draw = drawn_by("sidebar.preview")


class HESSIAN_PT_image(ManualPanel):
    bl_label = "Hessian Tools"
    page = "shapes-and-images"
    draw = drawn_by("sidebar.image")
    bl_space_type = "IMAGE_EDITOR"
