"""The deformation of a rig's modifiers, computed in numpy, for the operators that apply, save or bake a pose."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ....core.arrays import Floats
from ....core.handles.deformation import deform
from ....core.handles.rigid.binding import RigidBinding
from . import basis as bases
from . import storage, table_checks
from .ownership import BEND, DEPTH, is_rigid


class Deformer:
    """Poses any shape of a rig's meshes, in the owner's space. It reads the weights once, and the Empties each call."""

    def __init__(self, obj: Object, rig_meshes: Sequence[Object] = ()) -> None:
        """`obj` is the owner. The vertices are those of the `rig_meshes`, one after another, or else its own."""
        rig_meshes = rig_meshes or [obj]
        self.obj = obj
        self.handles = storage.load(obj)
        table_checks.require_whole(obj)
        self.binding: RigidBinding | None = None
        """A rigid rig's arrays, or None for a linear rig."""
        self.weights: Floats = np.zeros((0, 0))
        """(vertices, handles) a linear rig's weights. A rigid rig has none."""
        basis = bases.load(obj)
        if basis and is_rigid(obj):
            self.binding = bases.load_binding(rig_meshes, basis)
            self.handles = table_checks.handles_in_tables(self.handles, self.binding)
        else:
            self.weights = np.concatenate([storage.weights(obj, self.handles, mesh) for mesh in rig_meshes])

    def motions(self) -> Floats:
        """(handles, 4, 4) the map from each handle's rest to its present pose, in the owner's space."""
        return storage.motions(self.obj, self.handles)

    def bends(self) -> Floats:
        """(handles,) the angle by which each handle turns its limb's way of bending."""
        return self._custom_values(BEND)

    def __call__(self, shapes: Sequence[Floats], with_depth: bool = True) -> list[Floats]:
        """The `shapes`, each (vertices, 3), in the present pose. A vertex moves by one affine map in all of them.

        Without `with_depth`, the parts of a flat rigid rig are not lifted in front of each other.
        """
        motions = self.motions()
        if self.binding is None:
            return [deform(shape, self.weights, motions) for shape in shapes]
        if not with_depth:
            return self.binding.deform(shapes, motions, bends=self.bends())
        depths = self._custom_values(DEPTH)
        return self.binding.deform(shapes, motions, depths, self.obj.hessian.overlap_gap, self.bends())

    def _custom_values(self, name: str) -> Floats:
        """(handles,) a custom property of the Empties, or 0 where it is missing."""
        return np.array([handle.object.get(name, 0.0) if handle.object else 0.0 for handle in self.handles])
