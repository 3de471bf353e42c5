"""Declares the operators by which a rigger overrules Automatic Weights. Their jobs load on first use."""

from typing import TYPE_CHECKING

from bpy.props import BoolProperty, CollectionProperty, EnumProperty
from bpy.types import Context, OperatorFileListElement

from ..common import options
from ..common.base import JobOperator

if TYPE_CHECKING:
    from ..common.jobs import Job


class OverrideOperator(options.Form, JobOperator):
    """The base of both. They work on what is selected, whether a mesh or the armature is active."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        return cls.poll_needs(context.object, "Select the meshes first") and cls.poll_needs_undo(context)


class OBJECT_OT_hessian_confine_bones(OverrideOperator):
    """Let Automatic Weights use the selected bones on the selected meshes alone"""

    bl_idname = "object.hessian_confine_bones"
    bl_label = "Hessian Confine Bones"
    fields = ("confine",)

    bones: CollectionProperty(
        type=OperatorFileListElement,
        name="Bones",
        description="Name the bones, or leave this empty for the selected ones",
        options=options.UNSEEN,
    )
    confine: BoolProperty(
        name="Confine",
        description="Keep the bones to the selected meshes, instead of freeing them for all",
        default=True,
        options={"SKIP_SAVE"},
    )

    @staticmethod
    def job() -> "Job":
        from .overrides import confine_bones

        return confine_bones


class OBJECT_OT_hessian_mark_pieces(OverrideOperator):
    """Tell Automatic Weights whether the selected meshes or pieces are rigid"""

    bl_idname = "object.hessian_mark_pieces"
    bl_label = "Hessian Mark Pieces"
    fields = ("kind", "only_selected")

    kind: EnumProperty(
        name="Kind",
        description="Choose how the pieces move",
        items=[
            ("RIGID", "Rigid", "Each follows the one bone that has most of it"),
            ("BENDING", "Bending", "Each bends with its bones, or with what it lies on"),
            ("AUTO", "Auto", "Automatic Weights decides"),
        ],
    )
    only_selected: BoolProperty(
        name="Only Selected",
        description="Mark the pieces that have a selected vertex. If not given, this follows the mode",
        options={"SKIP_SAVE"},
    )

    @staticmethod
    def job() -> "Job":
        from .overrides import mark_pieces

        return mark_pieces
