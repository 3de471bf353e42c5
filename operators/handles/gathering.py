"""Which meshes the user means for a rig. Polls and panels ask too, so this needs no numpy."""

from bpy.types import Context, Object, PoseBone

from ..scene.active import armatures_of
from .rig.ownership import handles_of, owner_of, rig_owner

REST_TOLERANCE = 1e-3
"""An importer leaves a resting bone's matrix this near to its rest matrix."""


def chosen_meshes(context: Context) -> list[Object]:
    """The selected meshes and the active one, and those that stand beneath a selected Empty or armature.

    Such a parent stands for its meshes only if none of them is selected itself. With nothing selected, and no rig
    active, they are the meshes of the active collection.
    """
    selected = list(context.selected_objects)
    if not selected and not _has_active_rig(context) and context.collection != context.scene.collection:
        return [obj for obj in context.collection.all_objects if _can_be_gathered(obj)]
    chosen = [obj for obj in (context.object, *selected) if obj and obj.type == "MESH"]
    for parent, beneath in _meshes_beneath(context, {obj for obj in selected if obj.type != "MESH"}).items():
        if rig_owner(parent) is None and not any(mesh.select_get() for mesh in beneath):
            chosen += beneath
    return list(dict.fromkeys(chosen))


def _meshes_beneath(context: Context, parents: set[Object]) -> dict[Object, list[Object]]:
    """The meshes in view among the descendants of each of the `parents` that has any."""
    beneath: dict[Object, list[Object]] = {}
    for mesh in filter(_can_be_gathered, context.view_layer.objects if parents else ()):
        ancestor = mesh.parent
        while ancestor:
            if ancestor in parents:
                beneath.setdefault(ancestor, []).append(mesh)
            ancestor = ancestor.parent
    return beneath


def _has_active_rig(context: Context) -> bool:
    owner = rig_owner(context.object)
    return owner is not None and bool(handles_of(owner))


def _can_be_gathered(obj: Object) -> bool:
    """Whether it is a mesh in view. A hidden one may be a bone's shape, or a prop that is not in use."""
    return bool(obj.type == "MESH" and obj.visible_get() and len(obj.data.edges))


def choose_owner(context: Context, chosen: list[Object]) -> Object:
    """The owner of the rig that the `chosen` meshes are to be in: the active rig's, or else that of any among them.

    Failing those it is the mesh with the most vertices, which is likely the body, and symmetric about its own X.
    """
    active = rig_owner(context.object)
    if active is not None and (context.object.type != "MESH" or context.object in chosen):
        return active
    rigged = [owner_of(mesh) for mesh in chosen if handles_of(owner_of(mesh))]
    if rigged:
        return rigged[0]
    return max(chosen, key=lambda mesh: (mesh.parent_type != "BONE", len(mesh.data.vertices)))


def needs_gathering(context: Context) -> bool:
    """Whether the tool must run Add Meshes before a first handle: to join meshes, make one active, or rest it."""
    chosen = [] if _has_active_rig(context) else chosen_meshes(context)
    owner = rig_owner(context.object)
    return any(owner_of(mesh) != owner for mesh in chosen) or bool(posed_armatures(chosen))


def rest_notice(armatures: list[Object]) -> str:
    """The sentence that tells the user that these armatures were put to rest."""
    names = ", ".join(f'"{armature.name}"' for armature in armatures)
    return f"Put {names} in Rest Position, as handles act on the unposed meshes"


def posed_armatures(objects: list[Object]) -> list[Object]:
    """The armatures that hold some of the meshes away from their stored shapes, and that can be put to rest."""
    armatures = dict.fromkeys(armature for obj in objects for armature in armatures_of(obj))
    return [each for each in armatures if not each.data.library and _is_posed(each)]


def _is_posed(armature: Object) -> bool:
    """Whether it is in Pose Position, and is animated or has a bone that has left its rest."""
    if armature.data.pose_position != "POSE" or armature.pose is None:
        return False
    if armature.animation_data and armature.animation_data.action:
        return True
    return not all(_is_at_rest(bone) for bone in armature.pose.bones)


def _is_at_rest(bone: PoseBone) -> bool:
    rest = bone.bone.matrix_local
    tolerance = REST_TOLERANCE * max(rest.translation.length, 1)
    return all((posed - at_rest).length <= tolerance for posed, at_rest in zip(bone.matrix, rest, strict=True))
