"""Where a rigger's overrides of Automatic Weights are stored. Panels read them, so this imports no numpy.

A confined bone has a *tag*, and each mesh that it is confined to lists that tag. Unlike a name, a tag survives renaming
and duplicating. Unlike a pointer, it keeps no deleted mesh alive.
"""

from typing import Any

from bpy.types import Mesh, Object

TAG = "hessian_confinement"
"""A custom property: on a bone its tag, and on a mesh the tags that it accepts, with spaces between them."""
PIECE_MARKS = {"RIGID": "hessian_rigid", "BENDING": "hessian_bending"}
"""The boolean point attribute for each kind of marked piece."""


def tags_of(owner: Any) -> list[str]:
    """Those of a bone or of a mesh."""
    return str(owner.get(TAG, "")).split()


def may_deform(bone: Any, mesh: Mesh) -> bool:
    """Whether the bone is free, or is confined to this mesh."""
    tags = tags_of(bone)
    return not tags or tags[0] in tags_of(mesh)


def current_bones(armature: Object) -> Any:
    """The collection of bones that holds the truth in the armature's present mode."""
    return armature.data.edit_bones if armature.mode == "EDIT" else armature.data.bones
