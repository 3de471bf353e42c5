"""The handles that an edit of a rig has planned, and how their Empties are made or adjusted so that the pose stays.

`rig_edit.py` explains the terms. Each write adds to the `journal` a way to take it back.
"""

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats, lengths
from ...core.handles.anchors import Anchor
from ...core.handles.deformation import shear_free_frames
from ..scene import meshes
from ..scene.journal import Journal
from .present_pose import PresentPose
from .rig import duplicates, empties, keying, ownership, picking, storage
from .rig.members.joined import JoinedMeshes

EMPTY_SIZE = 0.012
"""How large a new Empty is drawn, as a share of the mesh's size."""
ROUNDING = 1e-6
"""A relative difference that may be no more than the rounding of Blender's 32-bit floats."""


@dataclass(eq=False)
class PlannedHandle:
    """A handle that the rig will have after the edit."""

    anchor: Anchor
    stored: storage.Handle | None = None
    """The handle as it was before the edit, or None for a new one."""
    suffix: str = ""
    """The end of a new Empty's name: ".L" or ".R" if it is one of a mirrored pair."""
    hold_rotation: bool = False


def existing_empties(handles: list[PlannedHandle]) -> list[Object]:
    """The Empties of those handles that are not new."""
    return [planned.stored.object for planned in handles if planned.stored]


@dataclass(frozen=True)
class EmptyWriter:
    """Gives each planned handle its Empty."""

    joined: JoinedMeshes
    world: Floats
    """(4, 4) the owner's matrix."""
    size_in_world: float
    planned: list[PlannedHandle]
    old_handles: list[storage.Handle]
    """The handles before the edit."""
    is_rigid: bool
    """Whether the rig is to be rigid."""
    modifier_was_applied: bool

    @property
    def owner(self) -> Object:
        return self.joined.owner

    def write(self, pose: PresentPose | None, journal: Journal) -> list[storage.Handle]:
        """The planned handles in the form that is stored, after making or adjusting the Empty of each.

        The `pose` is needed only if some are new.
        """
        # A new Empty goes where the user sees its anchor, which is with the shape keys mixed in.
        shown = self.joined.points
        if not all(planned.stored for planned in self.planned):
            shown = self.joined.in_owner_space(picking.mixed_positions(self.joined.objects))
        # If this mesh is a duplicate that shares its original's Empties, it gets copies of its own.
        copies = duplicates.copy_borrowed_empties(self.owner, existing_empties(self.planned), journal)

        kept = [planned for planned in self.planned if planned.stored]
        self._free_followers(journal)
        updated = self._update_rests(kept, copies, journal)

        handles = []
        for planned in self.planned:
            anchor = planned.anchor
            location = anchor.mean(self.joined.points)
            if planned.stored:
                handle = updated[planned]
            else:
                assert pose is not None
                handle = self._create_handle(planned, anchor.mean(shown), pose, journal)
            handle = replace(handle, location=location, hold_rotation=planned.hold_rotation)
            if anchor.is_region:
                handles.append(replace(handle, kind="REGION"))
            else:
                handles.append(replace(handle, kind="POINT", vertices=anchor.vertices, shares=anchor.shares))
        return handles

    def _free_followers(self, journal: Journal) -> None:
        """Pass the followers of each handle that goes to its own leader, or to the mesh, with their keys intact.

        A leader that is not animated offsets every frame alike. Deleting it keeps that offset, and needs nothing here.
        """
        kept = existing_empties(self.planned)
        rests = {handle.object: handle.rest for handle in self.old_handles}
        # None stands for an Empty that was removed from the file. That clears its children's parent, but unlike Clear
        # Parent it leaves their parent inverses.
        gone = {empty for empty in rests if empty is None or (empty not in kept and keying.keyed_frames([empty]))}
        for empty in kept:
            has_lost_parent = empty.parent is not None or not empty.matrix_parent_inverse.is_identity
            if empty.parent in gone and has_lost_parent and not ownership.is_borrowed(self.owner, empty):
                leader = empty.parent
                while leader and leader not in kept:
                    leader = leader.parent
                empties.reparent(self.owner, empty, leader or self.owner, rests, journal)

    def _update_rests(
        self, kept: list[PlannedHandle], copies: dict[Object, Object], journal: Journal
    ) -> dict[PlannedHandle, storage.Handle]:
        """The kept handles with rest matrices that suit the mesh as it is, and with any `copies` of their Empties.

        If the modifier was applied, an Empty is at rest where it stands, or the pose would count twice. If an edit of
        the mesh has moved an anchor, the Empty and its rest matrix move along.
        """
        updated = {}
        offsets = {}
        for planned in kept:
            assert planned.stored
            handle = replace(planned.stored, object=copies.get(planned.stored.object, planned.stored.object))
            offset = planned.anchor.mean(self.joined.points) - handle.location
            if self.modifier_was_applied:
                handle = replace(handle, rest=storage.motions(self.owner, [planned.stored])[0] @ handle.rest)
            elif lengths(offset) > ROUNDING * np.abs(self.joined.points).max():
                offsets[handle.object] = offset
            updated[planned] = handle
        rests = {handle.object: handle.rest for handle in updated.values()}
        shifted = empties.shift_all(self.owner, rests, offsets, journal)
        return {planned: replace(handle, rest=shifted[handle.object]) for planned, handle in updated.items()}

    def _create_handle(
        self, planned: PlannedHandle, position: Floats, pose: PresentPose, journal: Journal
    ) -> storage.Handle:
        """A handle with a new Empty that rests at `position` (3,). The caller fills in its anchor.

        The Empty starts with the motion that the `pose` already has there, so that adding it moves nothing.
        """
        motion = pose.motion_at(planned.anchor, planned.hold_rotation)
        world_position = meshes.transform(self.world, position)
        world_motion = self.world @ motion @ np.linalg.inv(self.world)
        # An Empty has only location, rotation and scale, so it needs axes along which the motion has no shear.
        world_rest, world_posed = shear_free_frames(world_position, world_motion)

        is_region = planned.anchor.is_region
        stem = "Region" if is_region else "Handle"
        empty, rest = empties.create(self.owner, (stem, planned.suffix), world_rest, world_posed, journal)
        empty.empty_display_type = "CUBE" if is_region else "SPHERE"
        empty.empty_display_size = EMPTY_SIZE * self.size_in_world
        if self.is_rigid and ownership.flat_normal(self.owner) is not None:
            empty[ownership.DEPTH] = self._depth_at(planned.anchor)
        return storage.Handle(empty, "POINT", rest, position)

    def _depth_at(self, anchor: Anchor) -> float:
        """The depth that the old handles of a flat rigid rig give to an anchor, to two decimals.

        A new handle starts with it, so that its part stays in its layer. On a rigid rig, a handle's attribute is
        its share in each vertex's depth.
        """
        shares = [anchor.mean(self.joined.read_attribute(handle.attribute)) for handle in self.old_handles]
        depth = float(np.dot(shares, [handle.depth for handle in self.owner.hessian.handles]))
        return round(depth, 2) + 0.0  # Adding zero turns −0.0 into 0.0.
