"""Declares Automatic Weights."""

from typing import TYPE_CHECKING

from bpy.props import BoolProperty, FloatProperty
from bpy.types import Context

from ..common import options
from ..common.base import JobOperator

if TYPE_CHECKING:
    from ..common.jobs import Job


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
        "only_selected_bones",
        "only_selected",
        "energy",
        "weld",
    )

    limit: options.limit(default=4)
    softness: FloatProperty(
        name="Softness", description="Widen or narrow the blend at each joint", default=1.0, min=0.05, soft_max=3.0
    )
    mix: FloatProperty(
        name="Mix",
        description="Take this much of the new weights, and the rest from those that exist",
        default=1.0,
        min=0.0,
        max=1.0,
        subtype="FACTOR",
        options={"SKIP_SAVE"},
    )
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
        return cls.poll_needs(context.object, "Select the meshes, then the armature last") and cls.poll_needs_undo(
            context
        )

    @staticmethod
    def job() -> "Job":
        from .weighting import auto_weights

        return auto_weights
