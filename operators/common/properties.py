"""`Scene.hessian`: the settings of the sidebar and of the brush, which are saved with the scene.

`options.RememberedRadius` reads and writes the radii by name.
"""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty
from bpy.types import PropertyGroup

from . import options


def _radius(default: float = 0.1, subtype: str = "DISTANCE") -> Any:
    description = "Smooth away detail up to about this size"
    return FloatProperty(name="Radius", description=description, default=default, min=0, precision=3, subtype=subtype)


def _auto() -> Any:
    return BoolProperty(name="Auto", description="Choose a radius that suits the mesh", default=True)


BRUSH_PREFIX = "brush_"
_held_brushes: dict[int, dict[str, Any]] = {}
"""The brush's settings during an undo, by the `session_uid` of their scene."""


def hold_brushes() -> None:
    """Note the brush's settings before an undo. Like those of Blender's own brushes, they are no part of the work."""
    names = [name for name in HessianScene.__annotations__ if name.startswith(BRUSH_PREFIX)]
    _held_brushes.clear()
    for scene in bpy.data.scenes:
        if scene.is_property_set("hessian") and not scene.library:
            _held_brushes[scene.session_uid] = {name: getattr(scene.hessian, name) for name in names}


def restore_brushes() -> None:
    for scene in bpy.data.scenes:
        for name, value in _held_brushes.pop(scene.session_uid, {}).items():
            if getattr(scene.hessian, name) != value:
                setattr(scene.hessian, name, value)


class HessianScene(PropertyGroup):
    weights_radius: _radius()
    weights_auto: _auto()
    attribute_radius: _radius()
    attribute_auto: _auto()
    shape_radius: _radius()
    shape_auto: _auto()
    image_radius: _radius(2.0, "PIXEL")

    brush_size: IntProperty(
        name="Radius",
        description="Reach this far from the cursor",
        default=50,
        min=1,
        max=5000,
        soft_max=500,
        subtype="PIXEL",
    )
    brush_strength: options.strength()
    brush_pressure_size: BoolProperty(name="Size Pressure", description="Let a pen's pressure scale the radius")
    brush_pressure_strength: BoolProperty(
        name="Strength Pressure", description="Let a pen's pressure scale the strength", default=True
    )
    brush_groups: EnumProperty(
        name="Groups", description="Choose what the brush smooths", items=[options.ACTIVE_GROUP, options.DEFORM_GROUPS]
    )
    brush_limit: options.limit(default=4)
    brush_auto_limit: BoolProperty(
        name="Auto", description="Allow four bones on a vertex, or as many as one under the brush has", default=True
    )
