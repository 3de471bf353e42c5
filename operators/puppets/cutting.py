"""The job that makes a puppet: a flat mesh in the shape of a picture's opaque part, with the picture as its texture."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Context, Image

from ...core.errors import HessianError
from ...core.geometry.cutout import cut_out
from ..common.jobs import Invocation, Outcome
from ..handles.rig.ownership import INTERACTIVE_SETTINGS
from ..images import pixel_io
from ..pixels.scratch import pixels_of
from ..scene.journal import Journal, transaction
from . import objects, presenting


@dataclass
class PuppetSettings:
    """The properties of Puppet from Image."""

    filepath: str
    image: str
    resolution: int
    size: float
    threshold: float
    upright: bool | None
    """None if it was not given. The puppet then lies flat, or with `interactive` faces the view."""
    interactive: bool


def from_image(call: Invocation, settings: PuppetSettings) -> Outcome:
    """Make a puppet at the 3D cursor. From a button, also show it and start the handle tool."""
    if not (settings.filepath or settings.image):
        raise HessianError("No picture was given. Pass a file path, or the name of an open image")
    with transaction() as journal:
        image = _open_image(call.context, settings, journal)
        is_opaque = pixel_io.alpha_of(image, pixels_of(image)) > settings.threshold
        pixel_points, triangles = cut_out(is_opaque, settings.resolution, objects.triangulate)

        image_size = np.array(image.size, dtype=np.float64)
        from_centre = pixel_points - image_size / 2
        points = from_centre * settings.size / image_size.max()
        uvs = pixel_points / image_size
        obj = objects.create(call.context, image, points, triangles, uvs, journal)
        obj.rotation_euler.x = np.pi / 2 if settings.upright else 0
        # A puppet is made to be looked at, so even a script's gets the gap at which overlapping parts do not flicker.
        obj.hessian.overlap_gap = INTERACTIVE_SETTINGS["overlap_gap"]
    if settings.interactive:
        obj.hessian.posing = INTERACTIVE_SETTINGS["posing"]
        presenting.present(call.context, obj, face_view=settings.upright is None)
    return Outcome(f'Made "{obj.name}" with {len(points)} vertices')


def _open_image(context: Context, settings: PuppetSettings, journal: Journal) -> Image:
    """The open image that the settings name, or else their file, newly loaded. Either is checked for being usable."""
    name = settings.image
    if not name:
        name = objects.load_image(settings.filepath, journal).name
    return pixel_io.find(context, name)
