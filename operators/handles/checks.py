"""The refusals and warnings that several of the rig's jobs share."""

from collections.abc import Iterable, Sequence

from bpy.types import Context, Object

from ...core.errors import HessianError
from ..scene import meshes
from .rig import bakes, ownership


def require_single_user(obj: Object) -> None:
    """Refuse a mesh that other objects share, since they would change with it, or that cannot be changed at all."""
    meshes.require_editable(obj)
    real_users = obj.data.users - obj.data.use_fake_user
    if real_users > 1:
        raise HessianError(f'Other objects share the mesh of "{obj.name}". Make it single-user first')


def require_own_data(rig_meshes: Sequence[Object]) -> None:
    """Refuse meshes of one rig that share their data with each other, since each has a pose of its own."""
    for obj in rig_meshes:
        if sum(other.data == obj.data for other in rig_meshes) > 1:
            require_single_user(obj)


def require_own_empties(obj: Object, empties: Iterable[Object]) -> None:
    """Refuse to move Empties that a duplicate still shares with its original, since that would pose the original."""
    if any(ownership.is_borrowed(obj, empty) for empty in empties):
        raise HessianError(f'"{obj.name}" shares the handles of its original. Bind it first, to give it its own')


def require_deforming(obj: Object) -> None:
    """Refuse a rig that is baked, or whose modifier is gone from a mesh."""
    bakes.require_unbaked(obj)
    for mesh in (obj, *ownership.rig_meshes(obj)):
        if ownership.find_modifier(mesh) is None:
            raise HessianError(f'The handles\' modifier is gone from "{mesh.name}". Press Bind Again, or Remove Rig')


def require_evaluated(context: Context, obj: Object) -> None:
    """Refuse a mesh that the dependency graph leaves out, since its pose would not change with the frame."""
    is_disabled = obj.hide_viewport or all(collection.hide_viewport for collection in obj.users_collection)
    if is_disabled or obj not in set(context.view_layer.objects):
        raise HessianError(f'"{obj.name}" is disabled or excluded, so Blender does not animate it. Show it first')


def modifier_order_warnings(obj: Object) -> list[str]:
    """A warning for each enabled modifier above the rig's own.

    A pose that is written into the mesh or a shape key comes before every modifier, so their order changes.
    """
    names = [name for mesh in ownership.rig_meshes(obj) for name in _modifiers_above_own(mesh)]
    return [f'"{name}" stood above the handles and now acts after them' for name in names]


def _modifiers_above_own(mesh: Object) -> list[str]:
    own = ownership.find_modifier(mesh)
    if own is None:
        return []
    above = mesh.modifiers[: mesh.modifiers.find(own.name)]
    return [modifier.name for modifier in above if modifier.show_viewport]
