"""The pose that a rig shows now, and the motions with which new or newly held handles leave it as it is."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ...core.arrays import Array, lengths
from ...core.handles.anchors import Anchor
from ...core.handles.rigid_binding import RigidBinding
from ...core.task_solver import TaskSolver
from ..scene import meshes
from .rig import ownership
from .rig.deformer import Deformer


class PresentPose:
    def __init__(
        self, obj: Object, rigid: TaskSolver | None, metric: Array, held: Sequence[Anchor], is_rest: bool
    ) -> None:
        """`rigid` is the solver of the next bind if that is a rigid one, on the mesh under the linear map `metric`."""
        self._rigid, self._metric, self._held = rigid, metric, held
        self._deformer = None if is_rest or not ownership.handles_of(obj) else Deformer(obj)
        if self._deformer:
            self._motions, self._points = self._deformer.motions(), meshes.positions(obj.data).astype(np.float64)
            self._posed = (
                self._deformer([self._points], with_depth=False)[0] if self._deformer.binding else self._points
            )

    def motion(self, anchor: Anchor, holds_rotation: bool) -> Array:
        """(4, 4) in the mesh's space, for a handle at `anchor`."""
        motion = np.eye(4)
        if self._deformer is None:
            return motion
        bound = self._deformer.binding
        if bound is None:
            return np.asarray(motion + np.tensordot(anchor.mean(self._deformer.weights), self._motions - motion, 1))
        if self._rigid and (holds_rotation or self._is_alone(anchor, self._rigid)):
            turn = self._rigid.local_rotation(anchor, self._posed @ self._metric.T)
            motion[:3, :3] = np.linalg.solve(self._metric, turn @ self._metric)
        else:
            motion[:3, :3] = bound.free_rotation(self._motions, int(anchor.mean(bound.shares).argmax()))
        motion[:3, 3] = anchor.mean(self._posed) - motion[:3, :3] @ anchor.mean(self._points)
        return motion

    def _is_alone(self, anchor: Anchor, solver: TaskSolver) -> bool:
        """Whether it is the first on its piece, which then turns with it."""
        piece = solver.domain.piece[solver.domain.node_of]
        return piece[anchor.vertices[0]] not in {piece[each.vertices[0]] for each in self._held}

    def jump_warning(self, binding: RigidBinding, new: Sequence[tuple[Anchor, bool]]) -> list[str]:
        """A warning if the next binding, with its `new` anchors, moves a rigid pose by over 1% of the mesh's size."""
        if not (self._deformer and self._deformer.binding) or len(self._motions) + len(new) != binding.shares.shape[1]:
            return []
        motions = np.concatenate([self._motions, np.reshape([self.motion(*each) for each in new], (-1, 4, 4))])
        moves = (binding.deform([self._points], motions)[0] - self._posed) @ binding.space[:3, :3].T
        jump = float(lengths(moves).max())
        return [
            f"The pose moved by {jump:.0%} of its size, as a buckled one can. Add handles at rest to avoid that"
        ] * (jump > 0.01)
