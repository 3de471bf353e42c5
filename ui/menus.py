"""Declares the add-on's menus, and adds its entries to Blender's menus and its Ctrl+P to the keymaps."""

import bpy
from bpy.types import Context, KeyMap, Menu

from ..operators.common import preferences
from .lazy import drawn_by


class HESSIAN_MT_tools(Menu):
    bl_label = "Hessian Tools"
    draw = drawn_by("menus.tools")


class HESSIAN_MT_handles(Menu):
    bl_label = "Handles"
    draw = drawn_by("menus.handles")


class HESSIAN_MT_leaders(Menu):
    bl_label = "Follows"
    bl_description = "Choose a handle that carries this one along when it moves or turns"
    draw = drawn_by("rigs.leaders")


class HESSIAN_MT_parent(Menu):
    """Blender builds its Ctrl+P popup in C, out of reach. For armatures this one stands in, with an entry more."""

    bl_label = "Set Parent To"
    draw = drawn_by("menus.parent")

    @classmethod
    def poll(cls, context: Context) -> bool:
        """Whether meshes are about to be parented to an armature. If not, Ctrl+P goes on to Blender's own popup."""
        is_armature = context.object is not None and context.object.type == "ARMATURE"
        return (
            is_armature
            and preferences.get("parent_menu")
            and any(obj.type == "MESH" for obj in context.selected_objects)
        )


MODES = ("object", "edit_mesh", "sculpt", "paint_weight", "paint_vertex")
ENTRIES = {
    **{f"VIEW3D_MT_{mode}": drawn_by("menus.submenu") for mode in MODES},
    "VIEW3D_MT_object_parent": drawn_by("menus.skinning"),
    "VIEW3D_MT_pose": drawn_by("menus.skinning"),
    "VIEW3D_MT_mesh_add": drawn_by("menus.adding"),
    "IMAGE_MT_image": drawn_by("menus.image"),
}
"""What is appended to each of Blender's menus."""


def _parenting_keymaps() -> list[KeyMap]:
    """The add-on's own keymaps, never the user's. There are none in the background."""
    config = bpy.context.window_manager.keyconfigs.addon
    if not config:
        return []
    return [config.keymaps.new(name=name) for name in ("Object Mode", "Pose")]


def register() -> None:
    for name, draw in ENTRIES.items():
        getattr(bpy.types, name).append(draw)
    for keymap in _parenting_keymaps():
        item = keymap.keymap_items.new("wm.call_menu", "P", "PRESS", ctrl=True)
        item.properties.name = "HESSIAN_MT_parent"


def unregister() -> None:
    for name, draw in ENTRIES.items():
        getattr(bpy.types, name).remove(draw)
    for keymap in _parenting_keymaps():
        for item in list(keymap.keymap_items):
            if item.idname == "wm.call_menu" and item.properties.name == "HESSIAN_MT_parent":
                keymap.keymap_items.remove(item)
