"""Where a Mirror modifier joins a mesh to its image."""

import numpy as np
from bpy.types import Object

from ...core.arrays import Array


def seams(obj: Object, positions: Array) -> Array:
    """(vertices, 3) whether each vertex lies on the mirror plane across each local axis."""
    flags = np.zeros(positions.shape, dtype=bool)
    for modifier in obj.modifiers:
        if (
            modifier.type == "MIRROR"
            and not modifier.mirror_object
            and (modifier.use_clip or modifier.use_mirror_merge)
        ):
            flags |= (np.abs(positions) <= modifier.merge_threshold) & modifier.use_axis[:]
    # A sheet that lies in the plane has no seam.
    return np.asarray(flags & ~flags.all(axis=0))
