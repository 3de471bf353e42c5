"""Declares Automatic Weights, and the transfers from a body to its clothes. Their jobs load on first use."""

import math
from typing import TYPE_CHECKING, Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty
from bpy.types import Context

from ..common import options
from ..common.base import JobOperator

if TYPE_CHECKING:
    from ..common.jobs import Job


def _mix() -> Any:
    """The Mix property of both operators that write weights."""
    return FloatProperty(
        name="Mix",
        description="Take this much of the new weights, and the rest from those that exist",
        default=1.0,
        min=0.0,
        max=1.0,
        subtype="FACTOR",
        options={"SKIP_SAVE"},
    )


class OBJECT_OT_hessian_auto_weights(options.OnSurface, JobOperator):
    """Parent the selected meshes to the active armature, with smooth weights that leave no vertex out"""

    bl_idname = "object.hessian_auto_weights"
    bl_label = "Hessian Automatic Weights"
    fields = (
        "limit",
        "softness",
        "mix",
        "loose_follow",
        "skip_helpers",
        "symmetric",
        "only_selected_bones",
        "only_selected",
        "energy",
        "weld",
    )

    limit: options.limit(default=4)
    softness: FloatProperty(
        name="Softness", description="Widen or narrow the blend at each joint", default=1.0, min=0.05, soft_max=3.0
    )
    mix: _mix()
    loose_follow: BoolProperty(
        name="Loose Parts Follow",
        description="Give pieces with no bone inside the weights of what they sit on, instead of keeping them apart",
        default=True,
    )
    skip_helpers: BoolProperty(
        name="Skip Helpers",
        description="Give no weight to root, IK, pole and end bones, which an import marks as deforming",
        default=True,
    )
    symmetric: EnumProperty(
        name="Symmetric",
        description="Choose when the two sides get the same weights",
        items=[
            ("AUTO", "Auto", "Where the meshes and bones are mirror images in the armature's X axis"),
            ("ON", "On", "Also where they are only nearly so"),
            ("OFF", "Off", "Weight each side by itself"),
        ],
    )
    only_selected_bones: BoolProperty(
        name="Only Selected Bones", description="Redo the selected bones. The others make room", options={"SKIP_SAVE"}
    )
    only_selected: BoolProperty(
        name="Only Selected Vertices",
        description="Redo the selected vertices. If not given, this follows the mode and its paint mask",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def poll(cls, context: Context) -> bool:
        if not cls.poll_needs(context.object, "Select the meshes, then the armature last"):
            return False
        return cls.poll_needs_undo(context)

    @staticmethod
    def job() -> "Job":
        from .weighting import auto_weights

        return auto_weights


class Matching(options.Form):
    """The properties that both transfers share: which mesh is the body, and what counts as a match on it."""

    source: StringProperty(
        name="Source", description="Name the body, or leave this empty for the active object", options={"SKIP_SAVE"}
    )
    max_distance: FloatProperty(
        name="Max Distance",
        description="Copy only from this near. With 0, it suits each piece's size",
        min=0.0,
        precision=3,
        step=1,
        subtype="DISTANCE",
        options={"SKIP_SAVE"},
    )
    max_angle: FloatProperty(
        name="Max Angle",
        description="Copy only where the two surfaces face the same way within this angle",
        default=math.radians(30),
        min=0.0,
        max=math.pi,
        subtype="ANGLE",
    )
    select_unmatched: BoolProperty(
        name="Select Unmatched",
        description="Select the targets' vertices that were filled in, to see them in Edit Mode",
        options={"SKIP_SAVE"},
    )


class TransferOperator(JobOperator):
    """The base of both transfers. They need no active object, because a script may name the source."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        return cls.poll_needs_undo(context)


class OBJECT_OT_hessian_transfer_weights(Matching, TransferOperator):
    """Copy the active body's vertex groups to the selected clothes, and fill in where they hang free"""

    bl_idname = "object.hessian_transfer_weights"
    bl_label = "Hessian Transfer Weights"
    fields = ("groups", "limit", "mix", "max_distance", "max_angle", "only_selected", "select_unmatched")

    groups: EnumProperty(
        name="Groups",
        description="Choose the source's vertex groups to transfer",
        items=[
            ("ALL", "All Groups", "Transfer every group. Those of deform bones sum to 1"),
            ("DEFORM", "Deform Bones", "Transfer the groups of the deform bones"),
            ("ACTIVE", "Active Group", "Transfer the source's active group. Other bones make room"),
        ],
    )
    limit: options.limit(default=4)
    mix: _mix()
    only_selected: BoolProperty(
        name="Only Selected", description="Change only the targets' selected vertices", options={"SKIP_SAVE"}
    )

    @staticmethod
    def job() -> "Job":
        from .weight_transfer import transfer_weights

        return transfer_weights


class OBJECT_OT_hessian_transfer_shape_keys(Matching, TransferOperator):
    """Give the selected clothes the active body's shape keys, and keep them outside it"""

    bl_idname = "object.hessian_transfer_shape_keys"
    bl_label = "Hessian Transfer Shape Keys"
    fields = ("drive", "replace", "max_distance", "max_angle", "select_unmatched")

    drive: BoolProperty(name="Drive from Source", description="Make each key's value follow that of the source's key")
    replace: BoolProperty(
        name="Replace", description="Overwrite the targets' keys of the same names", options={"SKIP_SAVE"}
    )

    @staticmethod
    def job() -> "Job":
        from .key_transfer import transfer_shape_keys

        return transfer_shape_keys
