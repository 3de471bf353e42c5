"""Tell whether the user has applied a rig's modifier by hand. The next bind must not count that pose twice."""

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats, lengths
from ...core.errors import HessianError
from ...core.handles.anchors import Anchor
from ..scene import meshes
from .rig import ownership, storage
from .rig.members.joined import JoinedMeshes

AT_REST = 1e-4
"""A handle rests if its motion is this near the identity, with lengths as shares of the mesh's size."""


def is_pose_applied(obj: Object, points: Floats, handles: list[storage.Handle], anchors: list[Anchor]) -> bool:
    """Whether the user has applied the rig's modifier, so that the mesh's own `points` (vertices, 3) hold the pose.

    Applying a modifier removes it, but so does deleting it. The anchors tell the two apart. After applying, they lie
    where their handles would move them, and after deleting, where they were bound. The first must be twice as near.
    """
    if not handles or ownership.find_modifier(obj) is not None:
        return False
    present = np.array([anchor.mean(points) for anchor in anchors])
    at_rest = [handle.location for handle in handles]
    motions = storage.motions(obj, handles)
    posed = [meshes.transform(motion, location) for motion, location in zip(motions, at_rest, strict=True)]
    return bool(lengths(present - posed).sum() < 0.5 * lengths(present - at_rest).sum())


def refuse_half_applied(joined: JoinedMeshes, handles: list[storage.Handle]) -> None:
    """Refuse a posed rig whose modifier was applied on some of its meshes. No one rest pose would suit them all."""
    owner = joined.owner
    bound_shapes = {entry.object: entry.bound_shape for entry in owner.hessian.meshes}
    bound_shapes[owner] = owner.hessian.bound_shape
    bare = [part for part in joined.parts if bound_shapes.get(part.obj) and not ownership.find_modifier(part.obj)]
    applied = [part.obj for part in bare if meshes.digest(part.geometry.positions) != bound_shapes[part.obj]]
    if not applied or not any(ownership.find_modifier(mesh) for mesh in joined.objects):
        return
    size = lengths(np.ptp(joined.points, axis=0))
    changes = storage.motions(owner, handles) - np.eye(4)
    if np.abs(changes / [1, 1, 1, size]).max(initial=0) > AT_REST:
        raise HessianError(
            f'The modifier was applied on "{applied[0].name}" alone, so its pose would count twice. '
            "Undo that and use Apply Pose, or press Reset Pose first"
        )
