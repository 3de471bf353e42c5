"""What a .blend stores for a rig, as docs/architecture.md describes it."""

from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Object, PropertyGroup

from ...common import options
from . import watch

OVERRIDABLE = {"LIBRARY_OVERRIDABLE"}
"""Without this on a property and on all that lead to it, a library override reverts it when the file is reopened."""


class HessianHandle(PropertyGroup):
    object: PointerProperty(
        name="Empty", description="Move this object to pose the handle", type=Object, override=OVERRIDABLE
    )
    kind: EnumProperty(
        name="Kind",
        items=[("POINT", "Point", "Hold one point of the surface", 0), ("REGION", "Region", "Hold a patch rigid", 1)],
    )
    attribute: StringProperty(description="Name the attribute that holds the handle's weights")
    region: StringProperty(description="Name the attribute that marks a region's vertices")
    rest: FloatVectorProperty(description="Hold the Empty's matrix at rest in the mesh's space, by rows", size=16)
    location: FloatVectorProperty(description="Hold the place on the undeformed mesh", subtype="XYZ")
    vertices: IntVectorProperty(description="Hold the vertices of the triangle that a point lies on")
    shares: FloatVectorProperty(description="Hold the point's barycentric coordinates")


class HessianRig(PropertyGroup):
    version: IntProperty(name="Format Version", description="Tell which layout the rig is stored in")
    handles: CollectionProperty(type=HessianHandle, override=OVERRIDABLE)
    active_index: IntProperty(name="Active Handle", min=0, override=OVERRIDABLE)
    bounded: BoolProperty(
        name="Bounded", description="Keep each handle's influence local and between 0 and 1. Binding takes longer"
    )
    loose_follow: BoolProperty(
        name="Loose Parts Follow",
        description="Move pieces that have no handle with the nearest part that has, instead of leaving them still",
        default=True,
    )
    energy: options.energy()
    weld: options.weld()
    show_influence: BoolProperty(
        name="Show Influence", description="Draw the active handle's weights on the mesh", override=OVERRIDABLE
    )
    bound_shape: StringProperty(description="Identify the positions that the weights were computed for")
    bound_topology: StringProperty(description="Identify the faces that the weights were computed for")
    bound_settings: StringProperty(description="Identify the settings that the weights were computed with")
    baked_keys: StringProperty(description="Name the shape keys that bakes have made, one on each line")
    is_stale: BoolProperty(
        name="Stale",
        description="Tell whether the rig needs binding again",
        get=lambda self: bool(watch.stale_reason(self.id_data)),
    )
