"""What the modifier does to a mesh, in numpy, for the operators that keep a pose."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ....core.arrays import Array
from ....core.handles.deformation import deform
from . import storage, table_checks
from .ownership import DEPTH


class Deformer:
    """Reads the weights once, and the Empties at each call."""

    def __init__(self, obj: Object) -> None:
        self.obj = obj
        self.handles = storage.load(obj)
        table_checks.require_whole(obj)
        basis = storage.load_basis(obj)
        self.binding = storage.load_binding(obj, basis) if basis else None
        if self.binding is None:
            self.weights = storage.weights(obj, self.handles)
        else:
            # Handles that came with a join have no part in the tables until the next bind.
            self.handles = self.handles[: len(self.binding.tables.handles)]

    def motions(self) -> Array:
        return storage.motions(self.obj, self.handles)

    def __call__(self, shapes: Sequence[Array], with_depth: bool = True) -> list[Array]:
        """The `shapes` (vertices, 3) in the present pose. Each vertex moves by an affine map, the same in all."""
        motions = self.motions()
        if self.binding is None:
            return [deform(shape, self.weights, motions) for shape in shapes]
        depths = np.array([handle.object.get(DEPTH, 0.0) if handle.object else 0.0 for handle in self.handles])
        return self.binding.deform(shapes, motions, depths * with_depth, self.obj.hessian.overlap_gap * with_depth)
