"""Menu entries, which are also how operator search finds each operator."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.types import Context, KeyMap, Menu, UILayout

from ..operators.common import actions, preferences
from ..operators.common.actions import Action
from .widgets import button

WEIGHTS = (actions.BRUSH, actions.SMOOTH_GROUP, actions.SMOOTH_BONES, *actions.FILL_WEIGHTS, actions.FILL_UNASSIGNED)
SKIN = (actions.AUTO_WEIGHTS, actions.TRANSFER_WEIGHTS, actions.TRANSFER_KEYS)
ATTRIBUTES = (actions.SMOOTH_ATTRIBUTE, *actions.FILL_ATTRIBUTE)
COLORS = (actions.SMOOTH_COLOR, *actions.FILL_COLOR)
SHAPE = (actions.SMOOTH_SHAPE, actions.CREASED_SHAPE, actions.FAIR)
FIELDS = (actions.PREVIEW, actions.DENSITY, actions.MODES)
ADDING = (actions.HANDLE_TOOL, actions.PUPPET, actions.ADD_HANDLE, *actions.FROM_SELECTION, actions.REMOVE_HANDLE)
POSING = (*actions.POSINGS, actions.HOLD_ROTATION, actions.BIND, actions.RESET_POSE)
FINISH = (*actions.FINISHES, actions.FREE_BAKE, actions.REMOVE_RIG)
IMAGE = (*actions.SMOOTH_IMAGE, *actions.FILL_IMAGE, actions.RESTORE_IMAGE)


def _list(layout: UILayout, *sections: tuple[Action, ...]) -> None:
    layout.operator_context = "INVOKE_DEFAULT"
    for index, section in enumerate(sections):
        if index:
            layout.separator()
        for action in section:
            button(layout, action)


class HESSIAN_MT_tools(Menu):
    bl_label = "Hessian Tools"

    def draw(self, context: Context) -> None:
        if context.mode == "PAINT_VERTEX":
            _list(self.layout, (actions.BRUSH, *COLORS), WEIGHTS[1:], SKIN[:1], SHAPE, FIELDS)
        else:
            _list(self.layout, WEIGHTS, SKIN, ATTRIBUTES, SHAPE, FIELDS)
        if not context.mode.startswith("PAINT"):
            self.layout.separator()
            self.layout.menu("HESSIAN_MT_handles")


class HESSIAN_MT_handles(Menu):
    bl_label = "Handles"

    def draw(self, context: Context) -> None:
        _list(self.layout, ADDING, POSING, FINISH)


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
        _builtin(layout, "object.parent_set", "Object", type="OBJECT", keep_transform=False)
        _builtin(layout, "object.parent_set", "Object (Keep Transform)", type="OBJECT", keep_transform=True)
        for text, keep in (("Object (Without Inverse)", False), ("Object (Keep Transform Without Inverse)", True)):
            _builtin(layout, "object.parent_no_inverse_set", text, keep_transform=keep)
        for kind in ("ARMATURE", "ARMATURE_NAME", "ARMATURE_ENVELOPE", "ARMATURE_AUTO", None, "BONE", "BONE_RELATIVE"):
            layout.operator_context = "EXEC_DEFAULT" if kind else "INVOKE_DEFAULT"
            if kind:
                names = bpy.ops.object.parent_set.get_rna_type().properties["type"].enum_items
                _builtin(layout, "object.parent_set", names[kind].name, type=kind)
            else:
                layout.operator(actions.AUTO_WEIGHTS.operator, text="   With Hessian Weights")


def _builtin(layout: UILayout, operator: str, text: str, **properties: Any) -> None:
    button(layout, Action(text, operator, properties, "", "NONE"))


def _entries(*listed: Action) -> Callable[[Menu, Context], None]:
    """Those actions, or without any the whole submenu."""

    def draw(menu: Menu, context: Context) -> None:
        menu.layout.separator()
        if listed:
            _list(menu.layout, listed)
        else:
            menu.layout.menu("HESSIAN_MT_tools")

    return draw


ENTRIES = {
    **{f"VIEW3D_MT_{name}": _entries() for name in ("object", "edit_mesh", "sculpt", "paint_weight", "paint_vertex")},
    "VIEW3D_MT_object_parent": _entries(actions.AUTO_WEIGHTS._replace(label="With Hessian Weights")),
    "VIEW3D_MT_pose": _entries(actions.AUTO_WEIGHTS._replace(label="Hessian Automatic Weights")),
    "VIEW3D_MT_mesh_add": _entries(actions.PUPPET),
    "IMAGE_MT_image": _entries(*IMAGE),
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
