"""The deformation of a rig's modifier, computed in numpy, for the operators that apply, save or bake a pose."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ....core.arrays import Floats
from ....core.handles.deformation import deform
from . import storage, table_checks
from .ownership import DEPTH


class Deformer:
    """Poses any shape of a rigged mesh. It reads the weights once, and the Empties at each call."""

    def __init__(self, obj: Object) -> None:
        self.obj = obj
        self.handles = storage.load(obj)
        table_checks.require_whole(obj)
        basis = storage.load_basis(obj)
        self.binding = storage.load_binding(obj, basis) if basis else None
        """A rigid rig's arrays, or None for a linear rig."""
        self.weights: Floats = np.zeros((0, 0))
        """(vertices, handles) a linear rig's weights. A rigid rig has none."""
        if self.binding is None:
            self.weights = storage.weights(obj, self.handles)
        else:
            self.handles = table_checks.handles_in_tables(self.handles, self.binding)

    def motions(self) -> Floats:
        """(handles, 4, 4) the map from each handle's rest to its present pose, in the mesh's space."""
        return storage.motions(self.obj, self.handles)

    def __call__(self, shapes: Sequence[Floats], with_depth: bool = True) -> list[Floats]:
        """The `shapes`, each (vertices, 3), in the present pose. A vertex moves by one affine map in all of them.

        Without `with_depth`, the parts of a flat rigid rig are not lifted in front of each other.
        """
        motions = self.motions()
        if self.binding is None:
            return [deform(shape, self.weights, motions) for shape in shapes]
        if not with_depth:
            return self.binding.deform(shapes, motions)
        depths = np.array([handle.object.get(DEPTH, 0.0) if handle.object else 0.0 for handle in self.handles])
        return self.binding.deform(shapes, motions, depths, self.obj.hessian.overlap_gap)
