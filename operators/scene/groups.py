"""Read and write vertex groups. Blender has no bulk access to them, so each vertex costs a call."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from bpy.types import MeshVertex, Object, VertexGroup

from ...core.arrays import Array
from ...core.errors import HessianError
from .active import armatures_of
from .errors import NothingToDo
from .journal import Journal


@dataclass(frozen=True)
class Weights:
    """Both are (vertices, groups)."""

    values: Array
    assigned: Array


def read_weights(obj: Object, vertices: Array, groups: Sequence[int]) -> Weights:
    """The weights of some `vertices` in some `groups`, both given by index."""
    source, indices, count = obj.data.vertices, vertices.tolist(), len(obj.vertex_groups)

    def chosen() -> Iterable[MeshVertex]:
        return source if len(indices) == len(source) else map(source.__getitem__, indices)

    # Asking a group is several times quicker than listing a vertex's groups, but prints an error for a non-member.
    # From Blender 5 on, the group of an evaluated object answers for the original mesh.
    if len(groups) and not obj.is_evaluated and all(len(vertex.groups) == count for vertex in chosen()):
        with suppress(RuntimeError, IndexError):
            columns = [np.fromiter(map(obj.vertex_groups[index].weight, indices), np.float64) for index in groups]
            return Weights(np.column_stack(columns), np.ones((len(indices), len(groups)), dtype=bool))
    entries = (x for row, vertex in enumerate(chosen()) for g in vertex.groups for x in (row, g.group, g.weight))
    row, group, weight = np.fromiter(entries, dtype=np.float64).reshape(-1, 3).T
    column_of = np.full(int(max(group.max(initial=0), *groups, 0)) + 1, -1)
    column_of[list(groups)] = np.arange(len(groups))
    column = column_of[group.astype(int)]
    cells = row[column >= 0].astype(int), column[column >= 0]
    result = Weights(np.zeros((len(vertices), len(groups))), np.zeros((len(vertices), len(groups)), dtype=bool))
    result.values[cells], result.assigned[cells] = weight[column >= 0], True
    return result


def write_weights(
    obj: Object, vertices: Array, groups: Sequence[int], old: Weights, new: Weights, journal: Journal
) -> None:
    """Write the entries in which `new` differs from `old`."""
    changed = (old.assigned != new.assigned) | (new.assigned & (old.values != new.values.astype(np.float32)))
    journal.callback(_assign, obj, vertices, groups, old, changed)
    _assign(obj, vertices, groups, new, changed)


def _assign(obj: Object, vertices: Array, groups: Sequence[int], weights: Weights, changed: Array) -> None:
    for column, index in enumerate(groups):
        group, rows = obj.vertex_groups[index], np.flatnonzero(changed[:, column])
        inside = weights.assigned[rows, column]
        group.remove(vertices[rows[~inside]].tolist())
        add = group.add
        for vertex, weight in zip(
            vertices[rows[inside]].tolist(), weights.values[rows[inside], column].tolist(), strict=True
        ):
            add((vertex,), weight, "REPLACE")
    obj.data.update_tag()


def new_group(obj: Object, name: str, journal: Journal) -> VertexGroup:
    """Add a vertex group of exactly that name. The active group stays the active one."""
    active = obj.vertex_groups.active_index
    group = obj.vertex_groups.new(name=name)
    index = group.index

    def take_back() -> None:
        obj.vertex_groups.remove(obj.vertex_groups[index])
        obj.vertex_groups.active_index = max(active, 0)

    journal.callback(take_back)
    obj.vertex_groups.active_index = max(active, 0)
    if group.name != name:
        raise HessianError(f'"{obj.name}" cannot have a vertex group named "{name}". Rename the attribute or the bone')
    return group


def find_group(obj: Object, name: str) -> VertexGroup:
    if name not in obj.vertex_groups:
        raise NothingToDo(f'"{obj.name}" has no vertex group named "{name}". Pick one from its list')
    return obj.vertex_groups[name]


def deform_groups(obj: Object) -> list[list[int]]:
    """For each of the object's armatures, the groups of its deform bones. A shared name goes with the first."""
    rigs = armatures_of(obj)
    homes = {bone.name: rig for rig in reversed(rigs) for bone in rig.data.bones if bone.use_deform}
    return [[group.index for group in obj.vertex_groups if homes.get(group.name) == rig] for rig in rigs]


def most_bones(obj: Object) -> int:
    """The most deform bones that have weight on any one vertex."""
    bones = {index for rig in deform_groups(obj) for index in rig}
    return max((sum(g.group in bones and g.weight > 0 for g in v.groups) for v in obj.data.vertices), default=0)
