"""Pose shapes of each of a rig's meshes exactly as its modifiers would, for the operators that keep a pose."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ....core.arrays import Floats
from ...scene import meshes
from . import bakes, ownership, picking
from .deformer import Deformer

MAX_ROUNDING = 0.01
"""A modifier that differs from `Deformer` by this share of the rig's size has been edited. That is no rounding."""


class ShownPose:
    """The present pose of a rig. It reads the weights once, and the Empties and the meshes' places at each call.

    Every shape is (vertices, 3), in its own mesh's space.
    """

    def __init__(self, owner: Object) -> None:
        self._owner = owner
        self.meshes = ownership.rig_meshes(owner)
        self._deformers = {mesh: Deformer(owner, [mesh]) for mesh in self.meshes}

    def offsets(self) -> list[Floats]:
        """For each mesh, in float32, how far the handles move it, on top of its shape keys other than baked ones."""
        with bakes.muted(self.meshes):
            shapes = picking.mixed_positions(self.meshes)
        posed = self([[shape] for shape in shapes])
        return [(each[0] - shape).astype(np.float32) for each, shape in zip(posed, shapes, strict=True)]

    def __call__(self, shapes_by_mesh: Sequence[Sequence[Floats]]) -> list[list[Floats]]:
        """Some shapes of each mesh, in the pose."""
        posed = [self._deform(mesh, shapes) for mesh, shapes in zip(self.meshes, shapes_by_mesh, strict=True)]
        if not ownership.is_rigid(self._owner):
            return posed
        roundings = self._roundings([shapes[0] for shapes in shapes_by_mesh], [shapes[0] for shapes in posed])
        return [[shape + rounding for shape in shapes] for shapes, rounding in zip(posed, roundings, strict=True)]

    def _to_owner(self, mesh: Object) -> Floats:
        """(4, 4) from a mesh's space to the owner's. An animation may scale either to zero, so nothing is refused."""
        if mesh == self._owner:
            return np.eye(4)
        return np.linalg.pinv(meshes.as_array(self._owner.matrix_world)) @ meshes.as_array(mesh.matrix_world)

    def _deform(self, mesh: Object, shapes: Sequence[Floats]) -> list[Floats]:
        """The shapes of one mesh as `Deformer` poses them. That is done in the owner's space."""
        if mesh == self._owner:
            return self._deformers[mesh](shapes)
        to_owner = self._to_owner(mesh)
        back = np.linalg.pinv(to_owner[:3, :3])
        in_owner = [meshes.transform(to_owner, shape) for shape in shapes]
        posed = self._deformers[mesh](in_owner)
        return [shape + (after - before) @ back.T for shape, before, after in zip(shapes, in_owner, posed, strict=True)]

    def _roundings(self, shapes: Sequence[Floats], posed: Sequence[Floats]) -> list[Floats | float]:
        """For each mesh, its modifier's result minus the deformer's, or 0 where that is unknown.

        A modifier computes in 32 bits, and a rigid pose near buckling magnifies its rounding. `posed` is what the
        deformer has made of `shapes`. Those are usually the modifiers' inputs too, and it need not run again.
        """
        played = picking.played_positions(self.meshes)
        if all(each is None for each in played):
            return [0.0] * len(self.meshes)
        inputs = picking.mixed_positions(self.meshes)
        in_owner = [meshes.transform(self._to_owner(mesh), each) for mesh, each in zip(self.meshes, posed, strict=True)]
        size = np.ptp(np.concatenate(in_owner), axis=0).max()

        roundings: list[Floats | float] = []
        for index, mesh in enumerate(self.meshes):
            shown = played[index]
            if shown is None or shown.shape != posed[index].shape:
                roundings.append(0.0)
                continue
            is_same_input = np.array_equal(inputs[index], shapes[index])
            difference = shown - (posed[index] if is_same_input else self._deform(mesh, [inputs[index]])[0])
            largest = np.abs(difference @ self._to_owner(mesh)[:3, :3].T).max(initial=0)
            roundings.append(difference if largest < MAX_ROUNDING * size else 0.0)
        return roundings
