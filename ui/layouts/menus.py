"""The entries of the menus, which are also how operator search finds each action.

Each tuple of actions is a section of a menu.
"""

from typing import Any

import bpy
from bpy.types import Context, UILayout

from ...operators.common import actions
from ...operators.common.actions import Action
from .widgets import button

WEIGHTS = (actions.SMOOTH_GROUP, actions.SMOOTH_BONES, *actions.FILL_WEIGHTS, actions.FILL_UNASSIGNED)
SKIN = (actions.AUTO_WEIGHTS, actions.TRANSFER_WEIGHTS, actions.TRANSFER_KEYS)
OVERRIDES = (actions.CONFINE_BONES, actions.FREE_BONES, *actions.MARK_PIECES)
ATTRIBUTES = (actions.SMOOTH_ATTRIBUTE, *actions.FILL_ATTRIBUTE)
COLORS = (actions.SMOOTH_COLOR, *actions.FILL_COLOR)
SHAPE = (actions.SMOOTH_SHAPE, actions.CREASED_SHAPE, actions.FAIR)
SCANS = (actions.FILL_HOLES, actions.FILL_CREASED_HOLES, actions.DENOISE, actions.TERRAIN)
FIELDS = (actions.PREVIEW, actions.DENSITY, actions.MODES)
ADDING = (actions.HANDLE_TOOL, actions.ADD_HANDLE, *actions.FROM_SELECTION, actions.REMOVE_HANDLE)
PUPPETS = (actions.PUPPET, *actions.PUPPET_TOOLS)
MESHES = (actions.ADD_MESHES, actions.REMOVE_MESHES, actions.RESET_TIES)
LIMBS = (actions.HOLD_ROTATION, actions.FLIP_BEND, actions.FOLLOW, actions.UNFOLLOW)
POSING = (*actions.POSINGS, actions.BIND, actions.RESET_POSE)
FINISH = (*actions.FINISHES, actions.FREE_BAKE, actions.REMOVE_RIG)
IMAGE = (*actions.SMOOTH_IMAGE, *actions.FILL_IMAGE, actions.RESTORE_IMAGE)


def tools(layout: UILayout, context: Context) -> None:
    """The Hessian Tools menu. In Vertex Paint Mode colours come first, and the paint modes have no handles."""
    if context.mode == "PAINT_VERTEX":
        _sections(layout, (actions.BRUSH, *COLORS), WEIGHTS, (actions.AUTO_WEIGHTS,), SHAPE, FIELDS)
    else:
        _sections(layout, (actions.BRUSH, *WEIGHTS), SKIN, OVERRIDES, ATTRIBUTES, SHAPE, SCANS, FIELDS)
    if not context.mode.startswith("PAINT"):
        layout.separator()
        layout.menu("HESSIAN_MT_handles")


def handles(layout: UILayout, context: Context) -> None:
    """The Handles submenu."""
    _sections(layout, ADDING, PUPPETS, MESHES, LIMBS, POSING, FINISH)


def parent(layout: UILayout, context: Context) -> None:
    """Blender's Set Parent To popup for an armature, with our weights listed after its automatic ones."""
    layout.operator_context = "EXEC_DEFAULT"  # Invoked, Blender's operator would open its own popup.
    _builtin(layout, "object.parent_set", "Object", type="OBJECT", keep_transform=False)
    _builtin(layout, "object.parent_set", "Object (Keep Transform)", type="OBJECT", keep_transform=True)
    _builtin(layout, "object.parent_no_inverse_set", "Object (Without Inverse)", keep_transform=False)
    _builtin(layout, "object.parent_no_inverse_set", "Object (Keep Transform Without Inverse)", keep_transform=True)
    _parent_types(layout, "ARMATURE", "ARMATURE_NAME", "ARMATURE_ENVELOPE", "ARMATURE_AUTO")
    layout.operator_context = "INVOKE_DEFAULT"
    layout.operator(actions.AUTO_WEIGHTS.operator, text="   With Hessian Weights")  # Indented as Blender's are.
    layout.operator_context = "EXEC_DEFAULT"
    _parent_types(layout, "BONE", "BONE_RELATIVE")


def submenu(layout: UILayout, context: Context) -> None:
    """Our entry at the foot of each mode's own menu."""
    layout.separator()
    layout.menu("HESSIAN_MT_tools")


def skinning(layout: UILayout, context: Context) -> None:
    """Our entry in the Parent and Pose menus."""
    layout.separator()
    _sections(layout, (actions.AUTO_WEIGHTS._replace(label="Hessian Automatic Weights"),), OVERRIDES)


def adding(layout: UILayout, context: Context) -> None:
    """Our entries in Add > Mesh."""
    layout.separator()
    _sections(layout, (actions.PUPPET, actions.TERRAIN))


def image(layout: UILayout, context: Context) -> None:
    """Our entries in the Image menu."""
    layout.separator()
    _sections(layout, IMAGE)


def _sections(layout: UILayout, *sections: tuple[Action, ...]) -> None:
    """Draw actions with a line between the sections. They are invoked, so that long jobs show their progress."""
    layout.operator_context = "INVOKE_DEFAULT"
    for index, section in enumerate(sections):
        if index > 0:
            layout.separator()
        for action in section:
            button(layout, action)


def _parent_types(layout: UILayout, *kinds: str) -> None:
    """Draw an entry for each of these types of Blender's parenting, with Blender's own label."""
    items = bpy.ops.object.parent_set.get_rna_type().properties["type"].enum_items
    for kind in kinds:
        _builtin(layout, "object.parent_set", items[kind].name, type=kind)


def _builtin(layout: UILayout, operator: str, label: str, **properties: Any) -> None:
    """Draw an entry for one of Blender's own operators."""
    button(layout, Action(label, operator, properties, tooltip="", icon="NONE"))
