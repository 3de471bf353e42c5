"""The property groups that a .blend stores for a rig, as docs/architecture.md describes them.

Their names and meanings are the file format. Jobs read and write the handles through `storage.py`.
"""

from typing import Any

from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Context, Image, Object, PropertyGroup

from ...common import options
from .ownership import BEND, DEPTH, MARK_COUNT

OVERRIDABLE = {"LIBRARY_OVERRIDABLE"}
"""Without this on a property and on all that lead to it, a library override reverts it when the file is reopened."""


def _on_empty(key: str, **keywords: Any) -> Any:
    """A number of a handle that is kept in the custom property `key` of its Empty, where it can be keyed."""

    def read(handle: PropertyGroup) -> float:
        return handle.object.get(key, 0.0) if handle.object else 0.0

    def write(handle: PropertyGroup, value: float) -> None:
        if handle.object:
            handle.object[key] = value
            handle.object.update_tag()  # Writing a custom property updates no driver.

    return FloatProperty(get=read, set=write, options=set(), **keywords)


def _select_mesh(rig: PropertyGroup, context: Context) -> None:
    """Select the mesh that was clicked in the list, alone, so that Remove takes out the row that is highlighted."""
    mesh = rig.meshes[rig.active_mesh].object if rig.active_mesh < len(rig.meshes) else None
    if mesh and mesh.visible_get() and context.mode == "OBJECT":
        for other in list(context.selected_objects):
            other.select_set(False)
        mesh.select_set(True)
        context.view_layer.objects.active = mesh


def _is_stale(rig: PropertyGroup) -> bool:
    from .watch import stale_reason

    return bool(stale_reason(rig.id_data))


class HessianHandle(PropertyGroup):
    """One handle: the Empty that poses it, where it holds the mesh, and the names of its attributes."""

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
    hold_rotation: BoolProperty(
        name="Hold Rotation",
        description="Follow the Empty's rotation and scale, instead of finding a rotation. It takes effect on binding",
        options=set(),
    )
    depth: _on_empty(
        DEPTH,
        name="Depth",
        description="Set the depth of a flat rig's handle. To key it, key its Empty's hessian_depth",
    )
    bend: _on_empty(
        BEND,
        name="Bend",
        description="Turn the way that a rigid rig's limb bends. To key it, key its Empty's hessian_bend",
        subtype="ANGLE",
    )


class HessianMember(PropertyGroup):
    """One of a rig's meshes besides the owner, and what it was when it was bound. `members/fit.py` explains marks."""

    object: PointerProperty(name="Mesh", description="Pose this mesh too", type=Object, override=OVERRIDABLE)
    first_vertex: IntProperty(description="Hold the number of its first vertex among all the rig's, or 0 if unbound")
    bound_shape: StringProperty(description="Identify the positions that the weights were computed for")
    bound_edges: StringProperty(description="Identify the edges that the weights were computed for")
    own_marks: FloatVectorProperty(description="Hold its marks in its own space", size=3 * MARK_COUNT)
    bound_reach: FloatProperty(description="Hold how far from the origin it was bound, since that rounds its marks")
    marks: FloatVectorProperty(description="Hold its marks in the owner's space", size=3 * MARK_COUNT)


class HessianTie(PropertyGroup):
    """A user's choice that two shells are tied, or that they are not."""

    is_tied: BoolProperty(description="Tell whether the tie was added or cut")
    vertices: IntVectorProperty(description="Hold a vertex of each shell, numbered among all the rig's", size=2)
    places: FloatVectorProperty(description="Hold a point beside each of the two, in the owner's space", size=6)


class HessianRig(PropertyGroup):
    """`Object.hessian`: a rig's handles and settings, digests of what was bound, and a rigid rig's tables."""

    version: IntProperty(name="Format Version", description="Tell which layout the rig is stored in")
    handles: CollectionProperty(type=HessianHandle, override=OVERRIDABLE)
    active_index: IntProperty(name="Active Handle", min=0, override=OVERRIDABLE)
    meshes: CollectionProperty(type=HessianMember, override=OVERRIDABLE)
    active_mesh: IntProperty(name="Active Mesh", min=0, update=_select_mesh, override=OVERRIDABLE)
    owner: PointerProperty(description="Point from a member to its rig's owner", type=Object, override=OVERRIDABLE)
    ties: CollectionProperty(type=HessianTie)
    hold_together: BoolProperty(
        name="Hold Together", description="Tie shells that touch or overlap, so that they pose as one body"
    )
    jointed: BoolProperty(
        name="Joints Only", description="Tie shells only at joints, and not wherever they touch, as suits layers"
    )
    posing: options.posing()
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
    stiffness_group: StringProperty(
        name="Stiffness", description="Keep the mesh rigid where this vertex group has weight"
    )
    overlap_gap: FloatProperty(
        name="Overlap Gap",
        description="Spread the handles' depths over this range while parts of a flat mesh overlap",
        default=0.005,
        min=0.0,
        soft_max=2.0,
        options=set(),
    )
    show_influence: BoolProperty(
        name="Show Influence", description="Draw the active handle's weights on the mesh", override=OVERRIDABLE
    )
    show_ties: BoolProperty(
        name="Edit Ties", description="Show the ties while the handle tool is active, and click them instead of handles"
    )
    bound_shape: StringProperty(description="Identify the positions that the weights were computed for")
    bound_topology: StringProperty(description="Identify the faces that the weights were computed for")
    bound_settings: StringProperty(description="Identify the settings that the weights were computed with")
    bound_stiffness: StringProperty(description="Identify the stiffness weights that the rig was bound with")
    tables: PointerProperty(description="Hold a rigid rig's tables as pixels", type=Image)
    basis: StringProperty(description="Give the prefix of the attributes of a rig that is rigid or has members")
    basis_count: IntProperty(description="Count the attributes that are named by the prefix and a number")
    space: FloatVectorProperty(description="Hold the matrix from the mesh's space to the tables', by rows", size=16)
    is_flat: BoolProperty(description="Tell whether a rigid rig's handles have depths")
    baked_keys: StringProperty(description="Name the shape keys that bakes have made, one on each line")
    is_stale: BoolProperty(
        name="Stale",
        description="Tell whether the rig needs binding again",
        get=_is_stale,
    )
