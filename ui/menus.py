"""Menu entries, which are also how operator search finds each operator."""

from collections.abc import Callable

import bpy
from bpy.types import Context, KeyMap, Menu, UILayout

from ..operators.common import preferences
from .panels import button

WEIGHTS = ("object.hessian_smooth_weights", "object.hessian_interpolate_weights")
ATTRIBUTES = ("object.hessian_smooth_attribute", "object.hessian_interpolate_attribute")
SHAPE = ("object.hessian_smooth_shape", "object.hessian_fair")
SKIN = ("object.hessian_auto_weights",)
TRANSFER = ("object.hessian_transfer_weights", "object.hessian_transfer_shape_keys")
PUPPET = ("object.hessian_puppet_from_image",)
RIG = tuple(
    f"object.hessian_{name}"
    for name in ("handle_add", "handles_from_selection", "handle_remove", "hold_rotation", "bind", "reset_pose")
)
FINISH = tuple(
    f"object.hessian_{name}"
    for name in ("apply", "pose_to_shape_key", "bake", "free_bake", "to_armature", "remove_rig")
)
FIELDS = ("object.hessian_preview", "object.hessian_energy_density", "object.hessian_modes")
IMAGE = ("image.hessian_smooth", "image.hessian_fill", "image.hessian_restore")


def _list(layout: UILayout, operators: tuple[str, ...]) -> None:
    layout.operator_context = "INVOKE_DEFAULT"
    for operator in operators:
        button(layout, operator)


class HESSIAN_MT_tools(Menu):
    bl_label = "Hessian Tools"

    def draw(self, context: Context) -> None:
        sections = (WEIGHTS + SKIN, TRANSFER, ATTRIBUTES, SHAPE, ("view3d.hessian_handle_tool", *RIG), FINISH, FIELDS)
        for index, section in enumerate(sections):
            if index:
                self.layout.separator()
            _list(self.layout, section)


class HESSIAN_MT_parent(Menu):
    """Blender builds its Ctrl+P popup in C, out of reach. For armatures this one stands in, with an entry more."""

    bl_label = "Set Parent To"

    @classmethod
    def poll(cls, context: Context) -> bool:
        is_armature = context.object is not None and context.object.type == "ARMATURE"
        return (
            is_armature
            and preferences.get("parent_menu")
            and any(obj.type == "MESH" for obj in context.selected_objects)
        )

    def draw(self, context: Context) -> None:
        layout = self.layout
        layout.operator_context = "EXEC_DEFAULT"
        button(layout, "object.parent_set", "Object", type="OBJECT", keep_transform=False)
        button(layout, "object.parent_set", "Object (Keep Transform)", type="OBJECT", keep_transform=True)
        for text, keep in (("Object (Without Inverse)", False), ("Object (Keep Transform Without Inverse)", True)):
            button(layout, "object.parent_no_inverse_set", text, keep_transform=keep)
        for kind in ("ARMATURE", "ARMATURE_NAME", "ARMATURE_ENVELOPE", "ARMATURE_AUTO", None, "BONE", "BONE_RELATIVE"):
            layout.operator_context = "EXEC_DEFAULT" if kind else "INVOKE_DEFAULT"
            if kind:
                names = bpy.ops.object.parent_set.get_rna_type().properties["type"].enum_items
                button(layout, "object.parent_set", names[kind].name, type=kind)
            else:
                layout.operator(*SKIN, text="   With Hessian Weights")


def _entries(operators: tuple[str, ...] = ()) -> Callable[[Menu, Context], None]:
    """The named operators, or without any the whole submenu."""

    def draw(menu: Menu, context: Context) -> None:
        menu.layout.separator()
        if operators:
            _list(menu.layout, operators)
        else:
            menu.layout.menu("HESSIAN_MT_tools")

    return draw


ENTRIES = {
    "VIEW3D_MT_object": _entries(),
    "VIEW3D_MT_edit_mesh": _entries(),
    "VIEW3D_MT_sculpt": _entries(SHAPE + ATTRIBUTES + WEIGHTS),
    "VIEW3D_MT_paint_weight": _entries(WEIGHTS + SKIN + TRANSFER + FIELDS[:1]),
    "VIEW3D_MT_paint_vertex": _entries(ATTRIBUTES + FIELDS[:1]),
    "VIEW3D_MT_object_parent": _entries(SKIN),
    "VIEW3D_MT_mesh_add": _entries(PUPPET),
    "IMAGE_MT_image": _entries(IMAGE),
}


def _parenting_keymaps() -> list[KeyMap]:
    """The add-on's own keymaps, never the user's. There are none in the background."""
    config = bpy.context.window_manager.keyconfigs.addon
    return [config.keymaps.new(name=name) for name in ("Object Mode", "Pose")] if config else []


def register() -> None:
    for name, draw in ENTRIES.items():
        getattr(bpy.types, name).append(draw)
    for keymap in _parenting_keymaps():
        keymap.keymap_items.new("wm.call_menu", "P", "PRESS", ctrl=True).properties.name = "HESSIAN_MT_parent"


def unregister() -> None:
    for name, draw in ENTRIES.items():
        getattr(bpy.types, name).remove(draw)
    for keymap in _parenting_keymaps():
        for item in list(keymap.keymap_items):
            if item.idname == "wm.call_menu" and item.properties.name == "HESSIAN_MT_parent":
                keymap.keymap_items.remove(item)
