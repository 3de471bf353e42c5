"""Declares Automatic Weights, and the transfers from a body to its clothes. Their jobs load on first use."""

import math
from typing import TYPE_CHECKING, Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event, Object, PropertyGroup

from ..common import options
from ..common.base import AskingOperator, JobOperator

if TYPE_CHECKING:
    from ..common.jobs import Job

OFFERED_ROWS = 10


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
    fit: EnumProperty(
        name="Fitted To",
        description="Choose the shape of the body that the clothes were made for. Until you do, it is the better fit",
        items=[
            ("BASIS", "Basis", "Fit to the body with its shape keys off"),
            ("SHOWN", "Shown", "Fit to the body with its shape keys as they are, so that the clothes do not jump"),
        ],
        options={"SKIP_SAVE"},
    )
    hair: EnumProperty(
        name="Hair",
        description="Choose the pieces that follow only the head, whatever they lie on",
        items=[
            ("AUTO", "Automatic", "Take as hair what hangs from the head and wraps nothing else"),
            ("NONE", "None", "Treat every piece as clothing"),
            ("ALL", "All", "Treat every piece as hair"),
        ],
        options={"SKIP_SAVE"},
    )
    interactive: options.interactive()


class TransferOperator(JobOperator):
    """The base of both transfers. They need no active object, because a script may name the source."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        return cls.poll_needs_undo(context)


class OBJECT_OT_hessian_transfer_weights(Matching, TransferOperator):
    """Copy the active body's vertex groups to the selected clothes, and fill in where they hang free"""

    bl_idname = "object.hessian_transfer_weights"
    bl_label = "Hessian Transfer Weights"
    fields = ("groups", "limit", "mix", "fit", "hair", "max_distance", "max_angle", "only_selected", "select_unmatched")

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


class HessianKeyName(PropertyGroup):
    """Blender makes a script give every property of an element, so this must never have more than its `name`."""


class HessianOfferedKey(PropertyGroup):
    use: BoolProperty(name="Send", description="Give the clothes this shape key", default=True)


class OBJECT_OT_hessian_transfer_shape_keys(Matching, TransferOperator, AskingOperator):
    """Give the selected clothes the active body's shape keys, and keep them outside it"""

    bl_idname = "object.hessian_transfer_shape_keys"
    bl_label = "Hessian Transfer Shape Keys"
    fields = ("drive", "replace", "fit", "rigid_pieces", "hair", "max_distance", "max_angle", "select_unmatched")

    drive: BoolProperty(name="Drive from Source", description="Make each key's value follow that of the source's key")
    replace: BoolProperty(
        name="Replace", description="Overwrite the targets' keys of the same names", options={"SKIP_SAVE"}
    )
    rigid_pieces: EnumProperty(
        name="Rigid Pieces",
        description="Choose the pieces that move without stretching",
        items=[
            ("NONE", "None", "Let every piece stretch with the body"),
            ("AUTO", "Automatic", "Keep the shape of small solids, such as teeth, eyes and buckles"),
            ("ALL", "All", "Keep the shape of every piece"),
        ],
        options={"SKIP_SAVE"},
    )
    shape_keys: CollectionProperty(type=HessianKeyName, options=options.UNSEEN)
    offered: CollectionProperty(type=HessianOfferedKey, options={"HIDDEN"})
    offered_index: IntProperty(options=options.UNSEEN)

    def invoke(self, context: Context, event: Event) -> set[str]:
        """For a button, first ask which keys to send, if there is a choice and the caller has not made it."""
        has_choice = self.properties.is_property_set("offered") or self.shape_keys
        if bpy.app.background or not self.interactive or has_choice:
            return super().invoke(context, event)
        self._offer_keys(bpy.data.objects.get(self.source) if self.source else context.object)
        if len(self.offered) < 2:
            self.offered.clear()
            return super().invoke(context, event)
        return self.ask(context, "Transfer Shape Keys", "Transfer")

    def _offer_keys(self, body: Object | None) -> None:
        """List the body's keys. Those that were unticked the last time stay so."""
        unticked = {each.name for each in self.offered if not each.use}
        self.offered.clear()
        keys = body.data.shape_keys if body and body.type == "MESH" else None
        for key in keys.key_blocks[1:] if keys else ():
            entry = self.offered.add()
            entry.name = key.name
            entry.use = key.name not in unticked

    def shows(self, name: str) -> bool:
        return not self.is_asking or name in ("drive", "replace", "rigid_pieces")

    def draw(self, context: Context) -> None:
        if self.offered:
            rows = min(len(self.offered), OFFERED_ROWS)
            self.layout.template_list("HESSIAN_UL_offered_keys", "", self, "offered", self, "offered_index", rows=rows)
        super().draw(context)

    @staticmethod
    def job() -> "Job":
        from .key_transfer import transfer_shape_keys

        return transfer_shape_keys
