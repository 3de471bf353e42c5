"""Declares the operators that build, pose and finish a rig of handles.

Each names the function that does its work in `job`, and imports it only there, so that enabling the add-on loads
neither numpy nor scipy. An operator's docstring is its tooltip.
"""

from typing import TYPE_CHECKING, Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatVectorProperty, IntProperty, StringProperty
from bpy.types import Context, Event, OperatorProperties

from ..common import options
from ..common.base import JobOperator
from . import gathering
from .rig.ownership import (
    active_rig,
    drop_unused_settings,
    handles_of,
    is_baked,
    is_rigid,
    member_entries,
    rig_owner,
    select_handle,
)
from .rig.ties import is_jointed

if TYPE_CHECKING:
    from ..common.jobs import Job


def _index_or_selected(role: str = "handle") -> Any:
    description = f"Number the {role} from 0, or give -1 for the selected ones, or else the active one"
    return IntProperty(name="Index", description=description, default=-1, options=options.UNSEEN)


class RigOperator(JobOperator):
    """Acts on the rig of the active mesh, or of the active handle."""

    needs_handles = True
    """False for the operators that can begin a rig."""
    takes_joints = False
    """True for those that work on a jointed rig before it has handles."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        if not cls.poll_needs(rig_owner(context.object), "Select a mesh object or one of its handles first"):
            return False
        obj = active_rig(context)
        lacks_handles = cls.needs_handles and not handles_of(obj) and not (cls.takes_joints and is_jointed(obj))
        if not cls.poll_needs(not lacks_handles, "This mesh has no handles. Add one first"):
            return False
        return cls.poll_needs_undo(context)

    def ended(self, result: set[str]) -> set[str]:
        """Leave no trace of a failure: merely reading `obj.hessian` has created it on a mesh that had no rig."""
        if result == {"CANCELLED"}:
            obj = rig_owner(bpy.context.object)
            if obj is not None:
                drop_unused_settings(obj)
        return result


class OBJECT_OT_hessian_handle_add(RigOperator):
    """Add a handle on the surface, at the point nearest to a location"""

    bl_idname = "object.hessian_handle_add"
    bl_label = "Add Hessian Handle"
    needs_handles = False

    location: FloatVectorProperty(
        name="Location",
        description="Give a point in world space. If not given, it is the 3D cursor",
        subtype="TRANSLATION",
        options={"SKIP_SAVE"},
    )
    select: BoolProperty(name="Select", description="Make the new handle the active object", options={"SKIP_SAVE"})
    interactive: options.interactive()

    @staticmethod
    def job() -> "Job":
        from .editing import add

        return add


class OBJECT_OT_hessian_handles_from_selection(RigOperator):
    """Add handles at the selected vertices"""

    bl_idname = "object.hessian_handles_from_selection"
    bl_label = "Hessian Handles from Selection"
    needs_handles = False

    kind: EnumProperty(
        name="Kind",
        description="Choose what the selection turns into",
        items=[
            ("POINTS", "Points", "Add a handle at each selected vertex"),
            ("REGIONS", "Regions", "Add a handle that holds each selected patch rigid"),
        ],
    )
    interactive: options.interactive()

    @staticmethod
    def job() -> "Job":
        from .editing import from_selection

        return from_selection


class OBJECT_OT_hessian_handle_remove(RigOperator):
    """Remove a handle and its Empty"""

    bl_idname = "object.hessian_handle_remove"
    bl_label = "Remove Hessian Handle"

    index: IntProperty(
        name="Index",
        description="Number the handle from 0, or give -1 for the active one",
        default=-1,
        options={"SKIP_SAVE"},
    )

    @staticmethod
    def job() -> "Job":
        from .editing import remove

        return remove


class OBJECT_OT_hessian_bind(RigOperator):
    """Compute the handles' weights again, for the mesh and the settings as they are now"""

    bl_idname = "object.hessian_bind"
    bl_label = "Bind Hessian Handles"

    # Each of these changes the rig's own setting if it is given.
    posing: options.posing(options=options.UNSEEN)
    stiffness_group: StringProperty(name="Stiffness", options=options.UNSEEN)
    bounded: BoolProperty(name="Bounded", options=options.UNSEEN)
    loose_follow: BoolProperty(name="Loose Parts Follow", default=True, options=options.UNSEEN)
    energy: EnumProperty(name="Energy", items=options.ENERGIES, options=options.UNSEEN)
    weld: BoolProperty(name="Weld Seams", default=True, options=options.UNSEEN)
    hold_together: BoolProperty(name="Hold Together", options=options.UNSEEN)

    @classmethod
    def description(cls, context: Context, properties: OperatorProperties) -> str:
        """The tooltip. A button that switches to rigid or linear posing describes that posing."""
        if not properties.is_property_set("posing"):
            return str(cls.__doc__)
        choices = properties.bl_rna.properties["posing"].enum_items
        return str(choices[properties.posing].description)

    @staticmethod
    def job() -> "Job":
        from .editing import bind

        return bind


class OBJECT_OT_hessian_hold_rotation(RigOperator):
    """Make handles follow their Empties' rotation and scale, or let them find their own rotation. The pose stays"""

    bl_idname = "object.hessian_hold_rotation"
    bl_label = "Hold Hessian Handle Rotation"

    index: _index_or_selected()
    hold: BoolProperty(name="Hold", description="Follow the Empty", default=True, options={"SKIP_SAVE"})

    @staticmethod
    def job() -> "Job":
        from .editing import hold_rotation

        return hold_rotation


class OBJECT_OT_hessian_add_meshes(JobOperator):
    """Put the other selected meshes under the active one's rig, so that they pose as one body"""

    bl_idname = "object.hessian_add_meshes"
    bl_label = "Add Meshes to Hessian Rig"

    interactive: options.interactive()

    @classmethod
    def poll(cls, context: Context) -> bool:
        has_meshes = gathering.chosen_meshes(context)
        return cls.poll_needs(has_meshes, "Select the meshes to pose together first") and cls.poll_needs_undo(context)

    def ended(self, result: set[str]) -> set[str]:
        """Leave no trace of a failure, as `RigOperator` does, on any of the meshes."""
        if result == {"CANCELLED"}:
            for obj in gathering.chosen_meshes(bpy.context):
                drop_unused_settings(obj)
        return result

    @staticmethod
    def job() -> "Job":
        from .membership import add_meshes

        return add_meshes


class OBJECT_OT_hessian_remove_meshes(RigOperator):
    """Take the other selected meshes out of the active one's rig, or else the active mesh itself"""

    bl_idname = "object.hessian_remove_meshes"
    bl_label = "Remove Meshes from Hessian Rig"
    needs_handles = False

    @classmethod
    def poll(cls, context: Context) -> bool:
        return super().poll(context) and cls.poll_needs(member_entries(active_rig(context)), "This rig has one mesh")

    @staticmethod
    def job() -> "Job":
        from .membership import remove_meshes

        return remove_meshes


class OBJECT_OT_hessian_tie(RigOperator):
    """Tie two shells together, or cut their ties. Binding again keeps that choice"""

    bl_idname = "object.hessian_tie"
    bl_label = "Edit Hessian Ties"
    takes_joints = True

    action: EnumProperty(
        name="Action",
        description="Choose what happens to the ties",
        items=[
            ("TIE", "Tie", "Make the two shells move together"),
            ("CUT", "Cut", "Let the two shells part"),
            ("RESET", "Reset", "Forget every tie that was added or cut. A puppet's joints are found afresh"),
            ("MOVE", "Move", "Take the joint at the start to the end"),
        ],
        options=options.UNSEEN,
    )
    start: FloatVectorProperty(
        name="Start", description="Give a point on one shell, in world space", options=options.UNSEEN
    )
    end: FloatVectorProperty(
        name="End", description="Give a point on the other shell, in world space", options=options.UNSEEN
    )
    contacts: StringProperty(
        name="Contacts", description="Number the contacts that the tool has picked", options=options.UNSEEN
    )

    @staticmethod
    def job() -> "Job":
        from .tying import edit_ties

        return edit_ties


class OBJECT_OT_hessian_handle_follow(RigOperator):
    """Make the selected handles follow the active one, as a hand follows an elbow"""

    bl_idname = "object.hessian_handle_follow"
    bl_label = "Follow Hessian Handle"

    index: _index_or_selected("follower")
    leader: IntProperty(
        name="Leader",
        description="Number the handle to follow from 0, or give -1 for the active one",
        default=-1,
        options=options.UNSEEN,
    )
    follow: BoolProperty(
        name="Follow",
        description="Follow the leader, instead of no handle",
        default=True,
        options=options.UNSEEN,
    )

    @staticmethod
    def job() -> "Job":
        from .limbs import follow

        return follow


class OBJECT_OT_hessian_flip_bend(RigOperator):
    """Make the limb that ends at a handle bend to its other side"""

    bl_idname = "object.hessian_flip_bend"
    bl_label = "Flip Hessian Bend"

    index: _index_or_selected()

    @staticmethod
    def job() -> "Job":
        from .limbs import flip_bend

        return flip_bend


class OBJECT_OT_hessian_handle_select(bpy.types.Operator):
    """Select this handle's Empty, to move, turn, scale or key it"""

    bl_idname = "object.hessian_handle_select"
    bl_label = "Select Hessian Handle"
    bl_options = {"UNDO", "INTERNAL"}

    index: IntProperty(min=0)

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("Handles are selected in Object Mode")
        return context.mode == "OBJECT" and rig_owner(context.object) is not None

    def execute(self, context: Context) -> set[str]:
        obj = active_rig(context)
        if self.index >= len(handles_of(obj)) or not select_handle(obj, self.index):
            self.report({"ERROR"}, "That handle is deleted or hidden. Press Bind, or show its Empty")
            return {"CANCELLED"}
        return {"FINISHED"}


class OBJECT_OT_hessian_reset_pose(RigOperator):
    """Put every handle back at rest. Keyframes stay, and auto keying adds one"""

    bl_idname = "object.hessian_reset_pose"
    bl_label = "Reset Hessian Pose"

    only_selected: BoolProperty(name="Only Selected", description="Leave the other handles", options={"SKIP_SAVE"})

    @staticmethod
    def job() -> "Job":
        from .poses import reset

        return reset


class OBJECT_OT_hessian_apply(RigOperator):
    """Make the pose the mesh's own shape, and remove the rig"""

    bl_idname = "object.hessian_apply"
    bl_label = "Apply Hessian Deformation"

    @staticmethod
    def job() -> "Job":
        from .poses import apply

        return apply


class OBJECT_OT_hessian_pose_to_shape_key(RigOperator):
    """Save the pose as a new shape key"""

    bl_idname = "object.hessian_pose_to_shape_key"
    bl_label = "Hessian Pose to Shape Key"

    name: StringProperty(name="Name", description="Name the new shape key", default="Pose")

    @staticmethod
    def job() -> "Job":
        from .poses import to_shape_key

        return to_shape_key


class OBJECT_OT_hessian_bake(RigOperator):
    """Bake a range of frames to animated shape keys, which exporters understand"""

    bl_idname = "object.hessian_bake"
    bl_label = "Bake Hessian Handles to Shape Keys"

    frame_start: IntProperty(
        name="Start", description="Begin at this frame. If not given, it is the scene's first", options={"SKIP_SAVE"}
    )
    frame_end: IntProperty(
        name="End", description="Stop at this frame. If not given, it is the scene's last", options={"SKIP_SAVE"}
    )
    step: IntProperty(name="Step", description="Make a shape key every this many frames", default=1, min=1)

    def invoke(self, context: Context, event: Event) -> set[str]:
        """Ask for the frames in a dialog, unless the caller has given them or there is no window."""
        if self.properties.is_property_set("frame_end") or bpy.app.background:
            return super().invoke(context, event)
        self.frame_start = context.scene.frame_start
        self.frame_end = context.scene.frame_end
        return set(context.window_manager.invoke_props_dialog(self, confirm_text="Bake"))

    @staticmethod
    def job() -> "Job":
        from .finish.baking import bake

        return bake


class OBJECT_OT_hessian_free_bake(RigOperator):
    """Remove the baked shape keys, so that the handles deform the mesh again"""

    bl_idname = "object.hessian_free_bake"
    bl_label = "Free Hessian Bake"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return super().poll(context) and cls.poll_needs(is_baked(active_rig(context)), "This rig is not baked")

    @staticmethod
    def job() -> "Job":
        from .finish.baking import free_bake

        return free_bake


class OBJECT_OT_hessian_to_armature(RigOperator):
    """Turn a rigid or a bounded rig and its animation into bones and vertex groups, as game engines need"""

    bl_idname = "object.hessian_to_armature"
    bl_label = "Convert Hessian Handles to Armature"

    limit: options.limit()

    @classmethod
    def poll(cls, context: Context) -> bool:
        if not super().poll(context):
            return False
        obj = active_rig(context)
        reason = "Vertex groups hold only weights from 0 to 1. Turn on Bounded and press Bind first"
        return cls.poll_needs(is_rigid(obj) or obj.hessian.bounded, reason)

    @staticmethod
    def job() -> "Job":
        from .finish.conversion import to_armature

        return to_armature


class OBJECT_OT_hessian_remove_rig(RigOperator):
    """Remove the handles, their weights and their modifier"""

    bl_idname = "object.hessian_remove_rig"
    bl_label = "Remove Hessian Rig"
    needs_handles = False

    @classmethod
    def poll(cls, context: Context) -> bool:
        if not super().poll(context):
            return False
        obj = active_rig(context)
        return cls.poll_needs(handles_of(obj) or member_entries(obj), "This mesh has no handles. Add one first")

    @staticmethod
    def job() -> "Job":
        from .poses import remove_rig

        return remove_rig
