"""Read and write vertex groups. Blender has no bulk access to them, so each vertex costs a call."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from bpy.types import MeshVertex, Object, VertexGroup

from ...core.arrays import Floats, Ints, Mask
from ...core.errors import HessianError
from .active import armatures_of
from .errors import NothingToDo
from .journal import Journal


@dataclass(frozen=True)
class Weights:
    """The weights of some vertices in some vertex groups."""

    values: Floats
    """(vertices, groups) read as zero where a vertex is not in the group."""
    assigned: Mask
    """(vertices, groups) whether the vertex is in the group, which it can be with a weight of zero."""


def read_weights(obj: Object, vertices: Ints, groups: Sequence[int]) -> Weights:
    """The weights of some `vertices` in some `groups`, both given by index. All vertices must be given in order."""
    indices = vertices.tolist()
    # Asking a group is several times quicker than listing a vertex's groups, but prints an error for a non-member.
    # From Blender 5 on, the group of an evaluated object answers for the original mesh.
    if len(groups) and not obj.is_evaluated and _are_in_every_group(obj, indices):
        with suppress(RuntimeError, IndexError):
            return _read_by_group(obj, indices, groups)
    return _read_by_vertex(obj, indices, groups)


def _mesh_vertices(obj: Object, indices: list[int]) -> Iterable[MeshVertex]:
    """The vertices of those indices. If they are all, the collection is walked, which is quicker than indexing it."""
    vertices = obj.data.vertices
    if len(indices) == len(vertices):
        return vertices
    return map(vertices.__getitem__, indices)


def _are_in_every_group(obj: Object, indices: list[int]) -> bool:
    group_count = len(obj.vertex_groups)
    return all(len(vertex.groups) == group_count for vertex in _mesh_vertices(obj, indices))


def _read_by_group(obj: Object, indices: list[int], groups: Sequence[int]) -> Weights:
    """The weights of vertices that are in all the groups, found by asking each group about each vertex."""
    columns = []
    for index in groups:
        weight_of = obj.vertex_groups[index].weight
        columns.append(np.fromiter(map(weight_of, indices), np.float64))
    assigned = np.ones((len(indices), len(groups)), dtype=bool)
    return Weights(np.column_stack(columns), assigned)


def _read_by_vertex(obj: Object, indices: list[int], groups: Sequence[int]) -> Weights:
    """The weights of any vertices, found by listing the groups that each is in."""
    flat_triplets = (
        number
        for row, vertex in enumerate(_mesh_vertices(obj, indices))
        for membership in vertex.groups
        for number in (row, membership.group, membership.weight)
    )
    row, group, weight = np.fromiter(flat_triplets, dtype=np.float64).reshape(-1, 3).T

    highest_group = int(max(group.max(initial=0), *groups, 0))
    column_of_group = np.full(highest_group + 1, -1)
    column_of_group[list(groups)] = np.arange(len(groups))
    column = column_of_group[group.astype(int)]
    is_wanted = column >= 0
    cells = (row[is_wanted].astype(int), column[is_wanted])

    values = np.zeros((len(indices), len(groups)))
    values[cells] = weight[is_wanted]
    assigned = np.zeros(values.shape, dtype=bool)
    assigned[cells] = True
    return Weights(values, assigned)


def write_weights(
    obj: Object, vertices: Ints, groups: Sequence[int], old: Weights, new: Weights, journal: Journal
) -> None:
    """Write the entries in which `new` differs from `old`, at the single precision that Blender stores."""
    changed = new.assigned & (old.values != new.values.astype(np.float32))
    changed |= old.assigned != new.assigned
    journal.callback(_assign, obj, vertices, groups, old, changed)
    _assign(obj, vertices, groups, new, changed)


def _assign(obj: Object, vertices: Ints, groups: Sequence[int], weights: Weights, changed: Mask) -> None:
    """Write the `changed` (vertices, groups) entries. A vertex that is not assigned leaves the group."""
    for column, index in enumerate(groups):
        group = obj.vertex_groups[index]
        rows = np.flatnonzero(changed[:, column])
        is_member = weights.assigned[rows, column]
        group.remove(vertices[rows[~is_member]].tolist())

        member_rows = rows[is_member]
        members = vertices[member_rows]
        member_weights = weights.values[member_rows, column]
        add = group.add  # Looked up once, for a loop that may run millions of times.
        for vertex, weight in zip(members.tolist(), member_weights.tolist(), strict=True):
            add((vertex,), weight, "REPLACE")
    obj.data.update_tag()


def new_group(obj: Object, name: str, journal: Journal) -> VertexGroup:
    """A new vertex group of exactly that name. The active group stays the active one."""
    active_index = max(obj.vertex_groups.active_index, 0)  # It is -1 while there are no groups.
    group = obj.vertex_groups.new(name=name)
    index = group.index

    def take_back() -> None:
        obj.vertex_groups.remove(obj.vertex_groups[index])
        obj.vertex_groups.active_index = active_index

    journal.callback(take_back)
    obj.vertex_groups.active_index = active_index
    if group.name != name:  # Blender numbers a name that is taken.
        raise HessianError(f'"{obj.name}" cannot have a vertex group named "{name}". Rename the attribute or the bone')
    return group


def find_group(obj: Object, name: str) -> VertexGroup:
    """The vertex group of that name, or an error."""
    if name not in obj.vertex_groups:
        raise NothingToDo(f'"{obj.name}" has no vertex group named "{name}". Pick one from its list')
    return obj.vertex_groups[name]


def deform_groups(obj: Object) -> list[list[int]]:
    """For each of the object's armatures, the indices of its deform bones' groups.

    A name that several armatures share goes with the first.
    """
    armatures = armatures_of(obj)
    armature_of_bone: dict[str, Object] = {}
    for armature in armatures:
        for bone in armature.data.bones:
            if bone.use_deform:
                armature_of_bone.setdefault(bone.name, armature)
    return [
        [group.index for group in obj.vertex_groups if armature_of_bone.get(group.name) == armature]
        for armature in armatures
    ]


def most_bones(obj: Object) -> int:
    """The most deform bones that have weight on any one vertex."""
    bone_groups = {index for indices in deform_groups(obj) for index in indices}
    bone_counts = (
        sum(membership.group in bone_groups and membership.weight > 0 for membership in vertex.groups)
        for vertex in obj.data.vertices
    )
    return max(bone_counts, default=0)
