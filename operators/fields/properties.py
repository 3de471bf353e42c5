"""The preview's settings, and the choices and limits that operators share with their jobs.

The settings are `WindowManager.hessian_preview`, so a .blend does not store them.
"""

from bpy.props import EnumProperty, IntProperty, StringProperty
from bpy.types import Context, PropertyGroup

from ..common import options

MAX_MODES = 100
"""The most modes that can be written. The names of their attributes have two digits."""

FIELD_SOURCES = [
    ("GROUP", "Group", "Use a vertex group"),
    ("ATTRIBUTE", "Attribute", "Use an attribute"),
]
PREVIEW_SOURCES = [("NONE", "Off", "Show no preview"), *FIELD_SOURCES]


def _redraw(self: PropertyGroup, context: Context) -> None:
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()


class HessianPreview(PropertyGroup):
    source: EnumProperty(name="Source", description="Choose what to show", items=PREVIEW_SOURCES, update=_redraw)
    group: StringProperty(name="Group", description="Show this group, or the active one if empty", update=_redraw)
    attribute: StringProperty(
        name="Attribute",
        description="Show this attribute, or the active one if empty",
        search=options.attribute_names,
        update=_redraw,
    )
    bands: IntProperty(name="Bands", description="Draw this many bands", default=16, min=2, max=64, update=_redraw)
    component: EnumProperty(
        name="Component",
        description="Choose what to show of a vector or a color",
        items=[
            ("LENGTH", "Length", "Show a vector's length, or a color's brightness"),
            *[(letter, letter, f"Show channel {number}") for number, letter in enumerate("XYZW", 1)],
        ],
        update=_redraw,
    )
