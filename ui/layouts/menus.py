"""The entries of the menus, which are also how operator search finds each action."""

from typing import Any

import bpy
from bpy.types import Context, UILayout

from ...operators.common import actions
from ...operators.common.actions import Action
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


def tools(layout: UILayout, context: Context) -> None:
    if context.mode == "PAINT_VERTEX":
        _list(layout, (actions.BRUSH, *COLORS), WEIGHTS[1:], SKIN[:1], SHAPE, FIELDS)
    else:
        _list(layout, WEIGHTS, SKIN, ATTRIBUTES, SHAPE, FIELDS)
    if not context.mode.startswith("PAINT"):
        layout.separator()
        layout.menu("HESSIAN_MT_handles")


def handles(layout: UILayout, context: Context) -> None:
    _list(layout, ADDING, POSING, FINISH)


def parent(layout: UILayout, context: Context) -> None:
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


def submenu(layout: UILayout, context: Context) -> None:
    layout.separator()
    layout.menu("HESSIAN_MT_tools")


def skinning(layout: UILayout, context: Context) -> None:
    _list(layout, (), (actions.AUTO_WEIGHTS._replace(label="Hessian Automatic Weights"),))


def adding(layout: UILayout, context: Context) -> None:
    _list(layout, (), (actions.PUPPET,))


def image(layout: UILayout, context: Context) -> None:
    _list(layout, (), IMAGE)
