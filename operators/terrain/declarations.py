"""Declares Terrain from Contours. Its work is done in `building`, which loads on first use."""

from typing import TYPE_CHECKING

from bpy.props import FloatProperty, IntProperty
from bpy.types import Context

from ..common import options
from ..common.base import JobOperator
from ..scene.active import height_sources

if TYPE_CHECKING:
    from ..common.jobs import Job


class OBJECT_OT_hessian_terrain(options.Form, JobOperator):
    """Make a grid of ground through the selected contour lines and survey points"""

    bl_idname = "object.hessian_terrain"
    bl_label = "Hessian Terrain from Contours"
    fields = ("resolution", "radius")

    resolution: IntProperty(
        name="Resolution",
        description="Put this many vertices along the longer side",
        default=256,
        min=2,
        soft_min=16,
        soft_max=1024,
    )
    radius: FloatProperty(
        name="Radius",
        description="Smooth away bumps up to about this size, to pass near noisy points. With 0, pass through them",
        min=0.0,
        subtype="DISTANCE",
    )

    @classmethod
    def poll(cls, context: Context) -> bool:
        has_sources = cls.poll_needs(height_sources(context), "Select contour lines or survey points first")
        return has_sources and cls.poll_needs(context.mode == "OBJECT", "Switch to Object Mode first")

    @staticmethod
    def job() -> "Job":
        from .building import build

        return build
