"""Find where the canvas lies in a part's own space. The UV map tells, whatever transforms have been applied."""

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats, lengths, unit
from ...core.errors import HessianError
from ..scene import meshes

RESHAPED = 2e-3
"""In canvas units. A mesh whose vertices lie further than this from where its UVs put them has been reshaped."""


def canvas_places(part: Object) -> Floats:
    """(vertices, 2) where each vertex lies in the artwork, in canvas units."""
    mesh = part.data
    if not (mesh.uv_layers and len(mesh.polygons)):
        raise HessianError(f'"{part.name}" has lost its faces or its UV map. Make the puppet again')
    uvs = np.zeros((len(mesh.vertices), 2))
    uvs[meshes.corner_vertices(mesh)] = meshes.read_field(mesh.uv_layers[0].uv, "vector", np.float32, 2)
    record = part.hessian_puppet
    return np.asarray(record.corner[:] + uvs * record.extent[:])


def fitted(part: Object) -> tuple[Floats, float]:
    """The (3, 3) placement that `objects.new_mesh` takes, and how far the mesh strays from it, in canvas units."""
    used = np.unique(meshes.corner_vertices(part.data))
    terms = np.pad(canvas_places(part)[used], ((0, 0), (0, 1)), constant_values=1)
    positions = meshes.positions(part.data)[used].astype(np.float64)
    placement = np.linalg.lstsq(terms, positions, rcond=None)[0]
    return placement, float(lengths(terms @ placement - positions).max() / lengths(placement[0]))


def exact(part: Object) -> Floats:
    """The placement of a part that is to be cut again. It refuses one that has been reshaped, since that would go."""
    placement, stray = fitted(part)
    if stray > RESHAPED:
        raise HessianError(f'"{part.name}" was reshaped after it was cut out, which would be lost. Make a new puppet')
    return placement


def toward_viewer(placement: Floats) -> Floats:
    """(3,) one canvas unit of depth."""
    return np.asarray(unit(np.cross(placement[0], placement[1])) * lengths(placement[0]))
