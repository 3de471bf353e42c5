"""Write an energy's modes and a field's energy density, and show any field."""

from typing import Any

from bpy.props import EnumProperty, IntProperty, StringProperty

from . import options
from .base import MeshOperator
from .properties import PREVIEW_SOURCES

SOURCES = [*PREVIEW_SOURCES[1:], ("SHAPE", "Shape", "Use the vertex positions")]


def _field_name() -> Any:
    description = "Name the group or the attribute, or leave this empty for the active one"
    return StringProperty(name="Name", description=description, options={"SKIP_SAVE"})


class OBJECT_OT_hessian_modes(options.OnSurface, MeshOperator):
    """Write the smoothest fields of the mesh as the attributes hessian_mode_00 and up"""

    bl_idname = "object.hessian_modes"
    bl_label = "Hessian Modes"
    job = "analysis.modes"
    fields = ("count", "energy", "weld")

    count: IntProperty(name="Count", description="Compute this many modes", default=10, min=1, max=100)


class OBJECT_OT_hessian_energy_density(options.OnSurface, MeshOperator):
    """Write where a field bends as the attribute hessian_energy_density"""

    bl_idname = "object.hessian_energy_density"
    bl_label = "Hessian Energy Density"
    job = "analysis.density"
    fields = ("source", "name", "energy", "weld")

    source: EnumProperty(name="Source", description="Choose the kind of field", items=SOURCES, default="ATTRIBUTE")
    name: _field_name()

    def shows(self, name: str) -> bool:
        return name != "name" or self.source != "SHAPE"


class OBJECT_OT_hessian_preview(MeshOperator):
    """Show a vertex group or an attribute as colors with isolines. No data or material changes"""

    bl_idname = "object.hessian_preview"
    bl_label = "Hessian Preview"
    bl_options: set[str] = set()
    job = "analysis.preview"

    source: EnumProperty(
        name="Source", description="Choose the kind of field", items=PREVIEW_SOURCES, default="ATTRIBUTE"
    )
    name: _field_name()
