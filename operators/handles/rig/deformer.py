"""What the modifier does to a mesh, in numpy, for the operators that keep a pose."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ....core.arrays import Array
from ....core.handles.deformation import deform
from ....core.handles.rigid_binding import RigidBinding
from . import storage
from .ownership import DEPTH
from .trees import tables


class Deformer:
    """Reads the weights once, and the Empties at each call."""

    def __init__(self, obj: Object) -> None:
        self.obj, self.handles, self.binding = obj, storage.load(obj), None
        basis = storage.load_basis(obj)
        if basis is None:
            self.weights = storage.weights(obj, self.handles)
            return
        stored, fields = tables.read(basis.tables), np.array([storage.read_points(obj, n) for n in basis.names]).T
        # Handles that came with a join have no part in the tables until the next bind.
        self.handles = self.handles[: len(stored.handles)]
        self.binding = RigidBinding(
            stored, basis.space, *np.split(fields, np.cumsum([len(stored.carriers), len(self.handles)]), 1)
        )

    def motions(self) -> Array:
        return storage.motions(self.obj, self.handles)

    def __call__(self, shapes: Sequence[Array], with_depth: bool = True) -> list[Array]:
        """The `shapes` (vertices, 3) in the present pose. Each vertex moves by an affine map, the same in all."""
        motions = self.motions()
        if self.binding is None:
            return [deform(shape, self.weights, motions) for shape in shapes]
        depths = np.array([handle.object.get(DEPTH, 0.0) if handle.object else 0.0 for handle in self.handles])
        return self.binding.deform(shapes, motions, depths * with_depth, self.obj.hessian.overlap_gap * with_depth)
