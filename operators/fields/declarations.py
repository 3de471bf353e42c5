"""Declares the operators that smooth, interpolate and inspect vertex groups and attributes.

Each class's docstring is its tooltip, `fields` lists the properties of its redo panel, and `job` imports the function
that does the work.
"""

from typing import TYPE_CHECKING, Any

from bpy.props import EnumProperty, IntProperty, StringProperty

from ..common import options
from ..common.base import MeshOperator
from .properties import FIELD_SOURCES, MAX_MODES, PREVIEW_SOURCES

if TYPE_CHECKING:
    from ..common.jobs import Job

DENSITY_SOURCES = [*FIELD_SOURCES, ("SHAPE", "Shape", "Use the vertex positions")]


def _field_name() -> Any:
    description = "Name the group or the attribute, or leave this empty for the active one"
    return StringProperty(name="Name", description=description, options={"SKIP_SAVE"})


class OBJECT_OT_hessian_smooth_weights(options.Smoothing, MeshOperator):
    """Smooth vertex groups without flattening them at borders"""

    bl_idname = "object.hessian_smooth_weights"
    bl_label = "Hessian Smooth Weights"
    subject = "weights"
    fields = ("groups", "radius", "norm", "limit", "energy", "only_selected", "along_edges", "weld")

    groups: options.groups()
    limit: options.limit()

    @staticmethod
    def job() -> "Job":
        from .weights import smooth

        return smooth


class OBJECT_OT_hessian_interpolate_weights(options.Interpolating, MeshOperator):
    """Work out vertex group weights from those that are known"""

    bl_idname = "object.hessian_interpolate_weights"
    bl_label = "Hessian Fill Weights"
    fields = ("groups", "known", "bounds", "lower", "upper", "limit", "energy", "weld")

    groups: options.groups()
    known: options.known(assigned=True)
    limit: options.limit()

    @staticmethod
    def job() -> "Job":
        from .weights import interpolate

        return interpolate


class OBJECT_OT_hessian_smooth_attribute(options.Smoothing, MeshOperator):
    """Smooth a float, vector or color attribute without flattening it at borders"""

    bl_idname = "object.hessian_smooth_attribute"
    bl_label = "Hessian Smooth Attribute"
    subject = "attribute"
    fields = ("attribute", "radius", "norm", "keep_range", "energy", "only_selected", "along_edges", "weld")

    attribute: options.attribute()
    keep_range: options.keep_range()

    @staticmethod
    def job() -> "Job":
        from .attributes import smooth

        return smooth


class OBJECT_OT_hessian_interpolate_attribute(options.Interpolating, MeshOperator):
    """Work out the values of a float, vector or color attribute from those that are known"""

    bl_idname = "object.hessian_interpolate_attribute"
    bl_label = "Hessian Fill Attribute"
    fields = ("attribute", "known", "bounds", "lower", "upper", "energy", "weld")

    attribute: options.attribute()
    known: options.known()

    @staticmethod
    def job() -> "Job":
        from .attributes import interpolate

        return interpolate


class OBJECT_OT_hessian_modes(options.OnSurface, MeshOperator):
    """Write the smoothest fields of the mesh as the attributes hessian_mode_00 and up"""

    bl_idname = "object.hessian_modes"
    bl_label = "Hessian Modes"
    fields = ("count", "energy", "weld")

    count: IntProperty(name="Count", description="Compute this many modes", default=10, min=1, max=MAX_MODES)

    @staticmethod
    def job() -> "Job":
        from .analysis import modes

        return modes


class OBJECT_OT_hessian_energy_density(options.OnSurface, MeshOperator):
    """Write where a field bends as the attribute hessian_energy_density"""

    bl_idname = "object.hessian_energy_density"
    bl_label = "Hessian Energy Density"
    fields = ("source", "name", "energy", "weld")

    source: EnumProperty(
        name="Source", description="Choose the kind of field", items=DENSITY_SOURCES, default="ATTRIBUTE"
    )
    name: _field_name()

    def shows(self, name: str) -> bool:
        return name != "name" or self.source != "SHAPE"

    @staticmethod
    def job() -> "Job":
        from .analysis import density

        return density


class OBJECT_OT_hessian_preview(MeshOperator):
    """Show a vertex group or an attribute as colors with isolines. No data or material changes"""

    bl_idname = "object.hessian_preview"
    bl_label = "Hessian Preview"
    bl_options: set[str] = set()  # It changes no data, so it needs no undo step and no redo panel.

    source: EnumProperty(
        name="Source", description="Choose the kind of field", items=PREVIEW_SOURCES, default="ATTRIBUTE"
    )
    name: _field_name()

    @staticmethod
    def job() -> "Job":
        from .analysis import preview

        return preview
