"""Declares Smooth Shape and Fair. Their work is done in `smoothing`, which loads on first use."""

from typing import TYPE_CHECKING, Any

from bpy.props import BoolProperty, BoolVectorProperty, IntProperty, StringProperty
from bpy.types import Context

from ..common import options
from ..common.base import MeshOperator

if TYPE_CHECKING:
    from ..common.jobs import Job


def _vertex_group_names(self: Any, context: Context, text: str) -> list[str]:
    """The choices that the Vertex Group field offers. There may be no active object."""
    return [group.name for group in getattr(context.object, "vertex_groups", ())]


class OBJECT_OT_hessian_smooth_shape(options.Smoothing, MeshOperator):
    """Smooth vertex positions without shrinking borders and holes"""

    bl_idname = "object.hessian_smooth_shape"
    bl_label = "Hessian Smooth Shape"
    subject = "shape"
    fields = (
        "radius",
        "norm",
        "steps",
        "sharpen",
        "energy",
        "axes",
        "vertex_group",
        "pin_borders",
        "along_normals",
        "keep_volume",
        "offset_only",
        "only_selected",
        "along_edges",
        "weld",
    )

    steps: IntProperty(
        name="Steps", description="Repeat, measuring the surface afresh each time", default=1, min=1, soft_max=20
    )
    sharpen: BoolProperty(
        name="Sharpen",
        description="From the second step on, draw bends together into creases and flatten what lies between",
        default=True,
    )
    axes: BoolVectorProperty(
        name="Axes", description="Move only along these local axes", default=(True, True, True), subtype="XYZ"
    )
    vertex_group: StringProperty(
        name="Vertex Group",
        description="Scale the effect by this vertex group",
        options={"SKIP_SAVE"},
        search=_vertex_group_names,
    )
    pin_borders: BoolProperty(name="Pin Borders", description="Hold open borders and the ends of wires in place")
    along_normals: BoolProperty(name="Along Normals", description="Keep vertices from sliding along the surface")
    keep_volume: BoolProperty(name="Keep Volume", description="Keep the volume of each closed piece")
    offset_only: BoolProperty(
        name="Key Offset Only",
        description="Smooth what the active shape key adds, and keep the detail of the shape beneath",
        options={"SKIP_SAVE"},
    )

    def shows(self, name: str) -> bool:
        """Whether an option is drawn. Those that would have no effect are hidden."""
        if self.offset_only and name in ("along_normals", "keep_volume", "sharpen"):
            return False
        if name == "sharpen":
            return self.norm != "L2" and self.steps != 1
        return True

    @staticmethod
    def job() -> "Job":
        from .smoothing import smooth

        return smooth


class OBJECT_OT_hessian_fair(options.OnSurface, MeshOperator):
    """Rebuild the selected patch from its surroundings, to remove a dent or a scar"""

    bl_idname = "object.hessian_fair"
    bl_label = "Hessian Fair"
    fields = ("steps", "energy", "weld")

    steps: IntProperty(
        name="Steps", description="Repeat, measuring the surface afresh each time", default=4, min=1, soft_max=20
    )

    @staticmethod
    def job() -> "Job":
        from .smoothing import fair

        return fair
