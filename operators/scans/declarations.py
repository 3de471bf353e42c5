"""Declares Fill Holes and Denoise Scan. Their work is done in `holes` and `denoising`, which load on first use."""

from typing import TYPE_CHECKING

from bpy.props import BoolProperty, FloatProperty

from ..common import options
from ..common.base import MeshOperator

if TYPE_CHECKING:
    from ..common.jobs import Job


class OBJECT_OT_hessian_fill_holes(options.Form, MeshOperator):
    """Close holes with faces that carry the surface on. In Edit Mode, close those with a selected edge"""

    bl_idname = "object.hessian_fill_holes"
    bl_label = "Hessian Fill Holes"
    fields = ("norm", "max_size", "only_selected")

    norm: options.norm()
    max_size: FloatProperty(
        name="Max Size",
        description="Leave openings that are wider than this in the scene, or none with 0",
        min=0.0,
        precision=4,
        subtype="DISTANCE",
    )
    only_selected: BoolProperty(
        name="Only Selected",
        description="Fill only the holes with a selected edge. If not given, this follows the mode",
        options={"SKIP_SAVE"},
    )

    @staticmethod
    def job() -> "Job":
        from .holes import fill

        return fill


class OBJECT_OT_hessian_denoise(options.Form, MeshOperator):
    """Measure a scan's noise and remove it, with any spikes. Creases stay sharp"""

    bl_idname = "object.hessian_denoise"
    bl_label = "Hessian Denoise Scan"
    fields = ("strength", "only_selected")

    strength: FloatProperty(
        name="Strength",
        description="Treat the noise as this many times what is measured",
        default=1.0,
        min=0.0,
        max=10.0,
        soft_max=3.0,
    )
    only_selected: options.only_selected()

    @staticmethod
    def job() -> "Job":
        from .denoising import denoise

        return denoise
