"""Turn a picture with alpha into a cut-out."""

from typing import Any

import numpy as np
from bpy.types import Context

from ...core.cutout import cut_out
from ...core.errors import HessianError
from ..base import Outcome
from ..scene import images, puppets
from ..scene.journal import transaction


def from_image(op: Any, context: Context) -> Outcome:
    if not (op.filepath or op.image):
        raise HessianError("No picture was given. Pass a file path, or the name of an open image")
    with transaction() as journal:
        image = images.find(context, op.image or puppets.load_image(op.filepath, journal).name)
        mask = images.alpha_of(image, images.raw(image)) > op.threshold
        points, triangles = cut_out(mask, op.resolution, puppets.triangulate)
        size = np.array(image.size, dtype=np.float64)
        obj = puppets.create(
            context, image, (points - size / 2) * op.size / size.max(), triangles, points / size, journal
        )
        obj.rotation_euler.x = np.pi / 2 if op.upright else 0
    return Outcome(f'Made "{obj.name}" with {len(points)} vertices')
