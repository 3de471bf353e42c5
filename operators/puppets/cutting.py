"""Turn a picture with alpha into a cut-out."""

from dataclasses import dataclass

import numpy as np

from ...core.errors import HessianError
from ...core.geometry.cutout import cut_out
from ..common.jobs import Invocation, Outcome
from ..handles.rig.ownership import INTERACTIVE_SETTINGS
from ..images import pixel_io
from ..pixels.scratch import pixels_of
from ..scene.journal import transaction
from . import objects, presenting


@dataclass
class PuppetSettings:
    filepath: str
    image: str
    resolution: int
    size: float
    threshold: float
    upright: bool | None
    interactive: bool


def from_image(call: Invocation, settings: PuppetSettings) -> Outcome:
    if not (settings.filepath or settings.image):
        raise HessianError("No picture was given. Pass a file path, or the name of an open image")
    with transaction() as journal:
        image = pixel_io.find(call.context, settings.image or objects.load_image(settings.filepath, journal).name)
        mask = pixel_io.alpha_of(image, pixels_of(image)) > settings.threshold
        points, triangles = cut_out(mask, settings.resolution, objects.triangulate)
        size = np.array(image.size, dtype=np.float64)
        obj = objects.create(
            call.context, image, (points - size / 2) * settings.size / size.max(), triangles, points / size, journal
        )
        obj.rotation_euler.x = np.pi / 2 if settings.upright else 0
        obj.hessian.overlap_gap = INTERACTIVE_SETTINGS["overlap_gap"]
    if settings.interactive:
        obj.hessian.posing = INTERACTIVE_SETTINGS["posing"]
        presenting.present(call.context, obj, face_view=settings.upright is None)
    return Outcome(f'Made "{obj.name}" with {len(points)} vertices')
