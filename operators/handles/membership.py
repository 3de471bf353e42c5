"""The jobs that put meshes under a rig, and take them out."""

from dataclasses import dataclass

from bpy.types import Object

from ...core.errors import HessianError
from ...core.tasks import Task
from ..common.jobs import Invocation, Outcome
from ..scene import meshes
from ..scene.journal import Journal, set_properties
from ..scene.modes import object_mode
from . import gathering
from .rig import bakes, ownership
from .rig.members import records
from .rig_edit import RigEdit


@dataclass
class AddMeshesSettings:
    """The properties of Add Meshes to Hessian Rig."""

    interactive: bool


def add_meshes(call: Invocation, settings: AddMeshesSettings) -> Task[Outcome]:
    """Put the chosen meshes under the active rig, and bind it again if it has handles.

    For a rig that is begun in a window, a posed armature is put to rest, since handles act on the stored shapes.
    """
    context = call.context
    chosen = gathering.chosen_meshes(context)
    owner = gathering.choose_owner(context, chosen)
    present = ownership.rig_meshes(owner)
    new = [mesh for mesh in chosen if mesh not in present]
    is_beginning = settings.interactive and not ownership.handles_of(owner)
    if is_beginning:
        new = [mesh for mesh in new if _can_join(mesh) and not _rides_on(mesh, [*present, *new])]
    elif not new:
        raise HessianError("No other mesh is selected. Select the meshes to add, and then the rig's mesh or a handle")
    for mesh in new:
        _require_unrigged(mesh)
        if _rides_on(mesh, [*present, *new]):
            raise HessianError(f'"{mesh.name}" is parented to vertices of the rig, and follows already. Deselect it')
    bakes.require_unbaked(owner)

    armatures = gathering.posed_armatures([*present, *new]) if is_beginning else []
    with Journal() as journal:  # It is taken back if the edit fails or is stopped.
        for armature in armatures:
            set_properties(armature.data, journal, pose_position="REST")
        for mesh in new:
            _leave_empty_rig(mesh, journal)
        context.view_layer.update()  # Meshes that hang on bones have moved.
        warnings = []
        if new:
            with object_mode():
                edit = RigEdit(owner, {"hold_together": True}, rig_meshes=[*present, *new])
            warnings = yield from edit.commit()
        elif ownership.rig_owner(context.object) != owner:
            ownership.activate(present[0], journal)
        journal.pop_all()

    message = f"The rig has {len(present) + len(new)} mesh(es)"
    if armatures:
        message += f". {gathering.rest_notice(armatures)}"
    return Outcome(message, warnings)


def _can_join(mesh: Object) -> bool:
    """Whether a mesh that was merely among the selection can be bound, and is no part of a rig with handles."""
    is_rigged = ownership.handles_of(ownership.owner_of(mesh))
    return bool(meshes.is_editable(mesh) and len(mesh.data.edges) and not is_rigged)


def _rides_on(obj: Object | None, rig_meshes: list[Object]) -> bool:
    """Whether the object or an ancestor hangs on vertices of one of the meshes, so that a pose would move it twice."""
    if obj is None:
        return False
    hangs_on_vertices = obj.parent in rig_meshes and obj.parent_type in ("VERTEX", "VERTEX_3")
    return hangs_on_vertices or _rides_on(obj.parent, rig_meshes)


def _require_unrigged(mesh: Object) -> None:
    owner = ownership.owner_of(mesh)
    if not ownership.handles_of(owner):
        return
    if owner == mesh:
        raise HessianError(f'"{mesh.name}" has handles of its own. Apply or remove its rig first')
    raise HessianError(f'"{mesh.name}" is in the rig of "{owner.name}". Take it out of that first')


def _leave_empty_rig(mesh: Object, journal: Journal) -> None:
    """Dissolve any rig without handles that the mesh is in. Such a rig holds nothing but its list."""
    owner = ownership.owner_of(mesh)
    if ownership.member_entries(owner):
        for member in ownership.all_members(owner):
            set_properties(member.hessian, journal, owner=None)
        records.list_members(owner, [], journal)


def remove_meshes(call: Invocation) -> Task[Outcome]:
    """Take the other selected meshes out of the active rig, or else the active mesh, and bind the rest again."""
    context = call.context
    owner = ownership.active_rig(context)
    present = ownership.rig_meshes(owner)
    leaving = [mesh for mesh in present if mesh != context.object and mesh.select_get()]
    if not leaving and context.object in present:
        leaving = [context.object]
    if not leaving:
        raise HessianError("None of the rig's meshes is selected. Select those to take out")
    staying = [mesh for mesh in present if mesh not in leaving]
    if not staying:
        raise HessianError("That would leave the rig without a mesh. Use Remove Rig")
    bakes.require_unbaked(owner)
    group = owner.hessian.stiffness_group
    takes_the_group = not any(group in mesh.vertex_groups for mesh in staying)
    with object_mode():
        edit = RigEdit(owner, {"stiffness_group": ""} if takes_the_group else {}, rig_meshes=staying)
    warnings = yield from edit.commit()
    return Outcome(f"Took {len(leaving)} mesh(es) out of the rig", warnings)
