"""Read the pose that a rig shows, and find the motion with which a handle can join that pose without changing it.

A motion is the 4×4 map from a handle's rest matrix to its present one, in the mesh's space.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, lengths
from ...core.handles.anchors import Anchor
from ...core.handles.rigid.binding import RigidBinding
from ...core.task_solver import TaskSolver
from .rig import ownership
from .rig.deformer import Deformer
from .rig.members.joined import JoinedMeshes

MAX_SILENT_JUMP = 0.01
"""New handles may move a rigid pose by this share of the mesh's size before the user is warned."""


class NewHandle(NamedTuple):
    """A handle that is about to be added."""

    anchor: Anchor
    holds_rotation: bool


class PresentPose:
    """The pose of a rig on the current frame, by its stored weights. It is read before an edit replaces them."""

    def __init__(
        self,
        joined: JoinedMeshes,
        body: Ints,
        rigid_solver: TaskSolver | None,
        metric: Floats,
        kept_anchors: Sequence[Anchor],
        is_at_rest: bool,
    ) -> None:
        """Read the pose, unless the rig `is_at_rest` whatever its Empties say, or has no handles yet.

        `rigid_solver` is that of the edit if it binds rigidly. It has the mesh under the linear map `metric` (3, 3).
        `kept_anchors` are those of the handles that the edit keeps. `body` (vertices,) labels the parts that are
        connected, by faces or by ties.
        """
        self._body = body
        self._rigid_solver = rigid_solver
        self._metric = metric
        self._kept_anchors = kept_anchors
        self._deformer: Deformer | None = None
        """None if there is no pose to keep. The arrays below are then empty."""
        self._motions: Floats = np.zeros((0, 4, 4))
        """(handles, 4, 4) those of the stored handles."""
        self._points: Floats = np.zeros((0, 3))
        """(vertices, 3) at rest."""
        self._posed: Floats = np.zeros((0, 3))
        """(vertices, 3) in the pose, without the depths of a flat rig. Only a rigid rig needs and has them."""
        if is_at_rest or not ownership.handles_of(joined.owner):
            return

        self._deformer = Deformer(joined.owner, joined.objects)
        self._motions = self._deformer.motions()
        self._points = joined.points
        if self._deformer.binding:
            self._posed = self._deformer([self._points], with_depth=False)[0]

    def motion_at(self, anchor: Anchor, holds_rotation: bool) -> Floats:
        """(4, 4) the motion that a handle at `anchor` must have to leave the pose as it is."""
        identity = np.eye(4)
        if self._deformer is None:
            return identity
        if self._deformer.binding is None:
            # Linear blend skinning: the blend of the handles' motions that moves the surface there.
            weights = anchor.mean(self._deformer.weights)
            return identity + np.tensordot(weights, self._motions - identity, 1)

        motion = np.eye(4)
        motion[:3, :3] = self._rotation_at(anchor, holds_rotation, self._deformer.binding)
        motion[:3, 3] = anchor.mean(self._posed) - motion[:3, :3] @ anchor.mean(self._points)
        return motion

    def _rotation_at(self, anchor: Anchor, holds_rotation: bool, binding: RigidBinding) -> Floats:
        """(3, 3) the linear part of that motion, in a rigid pose.

        If the surface will follow the Empty's rotation, it is the rotation that the surface has there. Otherwise it is
        that of the free handles nearby. Together they settle what positions leave open, such as the turn about a row
        of handles, so one that disagreed could change the pose.
        """
        solver = self._rigid_solver
        if solver and (holds_rotation or self._is_first_on_body(anchor)):
            rotation = solver.local_rotation(anchor, self._posed @ self._metric.T)
            # From the solver's space back to the mesh's.
            return np.linalg.solve(self._metric, rotation @ self._metric)
        nearest_handle = int(anchor.mean(binding.shares).argmax())
        return binding.free_rotation(self._motions, nearest_handle)

    def _is_first_on_body(self, anchor: Anchor) -> bool:
        """Whether no kept handle is on the anchor's body. A body turns with its only handle."""
        bodies_with_handles = {self._body[kept.vertices[0]] for kept in self._kept_anchors}
        return self._body[anchor.vertices[0]] not in bodies_with_handles

    def jump_warnings(self, next_binding: RigidBinding, new: Sequence[NewHandle]) -> list[str]:
        """A warning if a rigid pose moves visibly under the binding that includes the `new` handles.

        A part that is pushed together can buckle in several ways, and the next binding may find another.
        """
        if self._deformer is None or self._deformer.binding is None:
            return []
        handle_count = next_binding.shares.shape[1]
        if len(self._motions) + len(new) != handle_count:
            return []  # Handles were also deleted or joined, so the old motions do not match the new binding.

        new_motions = [self.motion_at(handle.anchor, handle.holds_rotation) for handle in new]
        motions = np.concatenate([self._motions, np.reshape(new_motions, (-1, 4, 4))])
        bends = np.pad(self._deformer.bends(), (0, len(new)))
        moves = next_binding.deform([self._points], motions, bends=bends)[0] - self._posed
        # In the binding's space the mesh has size 1.
        jump = float(lengths(moves @ next_binding.space[:3, :3].T).max())
        if jump > MAX_SILENT_JUMP:
            return [
                f"The pose moved by {jump:.0%} of its size, as a buckled one can. Add handles at rest to avoid that"
            ]
        return []
