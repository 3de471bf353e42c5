"""Declares the sidebar's panels.

The panel for the current mode should come first, and open. Blender fixes a panel's order and first state when it is
registered, so weights, attributes and shapes each have two panels, of which one shows at a time: a leading one in the
subject's own modes, and an ordinary one in all others.

The classes named HESSIAN_ are registered. They have no docstrings, which Blender would take for tooltips.
"""

from typing import Any

from bpy.types import Context, Panel, UILayout, UIList

from ..operators.common import status
from ..operators.handles.rig.ownership import handles_of, member_entries, rig_owner
from ..operators.puppets.properties import parts_of
from .lazy import drawn_by


class Sidebar(Panel):
    """A panel in the Hessian tab."""

    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Hessian"


class ManualPanel(Sidebar):
    """Has a button in its header that opens its `page` of the manual."""

    page = "index"

    def draw_header_preset(self, context: Context) -> None:
        arguments = self.layout.operator("wm.hessian_manual", text="", icon="QUESTION", emboss=False)
        arguments.page = self.page


class SubjectPanel(ManualPanel):
    """Shows in its subject's own `modes` if it `leads`, and otherwise in all the other modes."""

    modes: tuple[str, ...]
    leads = False

    @classmethod
    def poll(cls, context: Context) -> bool:
        is_own_mode = context.mode in cls.modes
        return is_own_mode if cls.leads else not is_own_mode


class Leading:
    """Makes a `SubjectPanel` the leading one: at the top, and open."""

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
    """What the two panels for vertex groups share."""

    bl_label = "Weights"
    page = "smoothing"
    draw = drawn_by("sidebar.weights")
    modes = ("PAINT_WEIGHT", "POSE")


class AttributesPanel(SubjectPanel):
    """What the two panels for attributes and colours share."""

    bl_label = "Attributes"
    page = "smoothing"
    draw = drawn_by("sidebar.attributes")
    modes = ("PAINT_VERTEX",)


class ShapePanel(SubjectPanel):
    """What the two panels for vertex positions share."""

    bl_label = "Shape"
    page = "shapes"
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
    """A subpanel of Handles, which shows once the mesh has some."""

    page = "handles"
    bl_parent_id = "HESSIAN_PT_handles"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        obj = rig_owner(context.object)
        return obj is not None and bool(handles_of(obj))


class HESSIAN_PT_puppet(ManualPanel):
    bl_label = "Puppet"
    page = "puppets"
    bl_parent_id = "HESSIAN_PT_handles"
    draw = drawn_by("rigs.puppet")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(parts_of(context.object))


class HESSIAN_PT_handle_meshes(RigPanel):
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


class HESSIAN_PT_handle_options(RigPanel):
    bl_label = "Options"
    draw = drawn_by("rigs.options")


class HESSIAN_PT_handle_output(RigPanel):
    bl_label = "Finish"
    draw = drawn_by("rigs.finish")


class HESSIAN_PT_weights(WeightsPanel):
    bl_order = 3


class HESSIAN_UL_offered_keys(UIList):
    def draw_item(
        self, context: Context, layout: UILayout, operator: Any, entry: Any, icon: int, owner: Any, name: str
    ) -> None:
        layout.prop(entry, "use", text=entry.name, translate=False)


class HESSIAN_PT_weight_overrides(ManualPanel):
    bl_label = "Weight Overrides"
    page = "skin-weights"
    bl_order = 3
    bl_options = {"DEFAULT_CLOSED"}
    draw = drawn_by("overrides.panel")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.mode in ("OBJECT", "POSE", "EDIT_MESH", "EDIT_ARMATURE", "PAINT_WEIGHT")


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


class HESSIAN_PT_scans(ManualPanel):
    bl_label = "Scans"
    page = "scans"
    bl_order = 7
    draw = drawn_by("sidebar.scans")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.mode in ("OBJECT", "EDIT_MESH", "SCULPT")


class HESSIAN_PT_terrain(ManualPanel):
    bl_label = "Terrain"
    page = "terrain"
    bl_order = 8
    bl_options = {"DEFAULT_CLOSED"}
    draw = drawn_by("sidebar.terrain")

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.mode == "OBJECT"


class HESSIAN_PT_fields(ManualPanel):
    bl_label = "Preview"
    page = "smoothing"
    bl_order = 9
    bl_options = {"DEFAULT_CLOSED"}
    draw = drawn_by("sidebar.preview")


class HESSIAN_PT_image(ManualPanel):
    bl_label = "Hessian Tools"
    page = "images"
    draw = drawn_by("sidebar.image")
    bl_space_type = "IMAGE_EDITOR"
