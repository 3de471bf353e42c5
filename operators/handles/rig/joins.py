"""Hand a rig over when Join merges its mesh into another. Blender deletes the object, and its handles with it.

The proof of a join is that one update both deletes a rig and appends its vertices to another mesh. Undo can return
to just after that update, so each join is remembered.
"""

from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ....core.arrays import Array, lengths
from ...scene import attributes, meshes
from ...scene.journal import Journal, set_properties
from . import ownership, placement, storage


@dataclass(frozen=True)
class _Rig:
    """A rig as it was last seen. It points to no Blender data, which undo would invalidate."""

    world: Array
    count: int
    probes: Array
    settings: dict[str, object]
    attributes: set[str]
    handles: dict[int, tuple[storage.Handle, Array | None]]
    """By the Empty's session UID: its handle, and its parent inverse if it is a child of the mesh."""


@dataclass(frozen=True)
class _Join:
    rig: _Rig
    into: int
    """The session UID of the object that took the rig's mesh."""
    vertex_count: int
    """Of the joined mesh."""


_last_seen: dict[int, _Rig] = {}
"""The rigs that existed after the last update, by the mesh object's session UID."""
_joins: list[_Join] = []


def remember(obj: Object, world: Matrix) -> None:
    count, handles = len(obj.data.vertices), {}
    for handle in storage.load(obj):
        if empty := handle.object:
            inverse = meshes.matrix(empty.matrix_parent_inverse) if empty.parent == obj else None
            handles[empty.session_uid] = replace(handle, object=None), inverse
    settings = {name: getattr(obj.hessian, name) for name in ownership.SETTINGS}
    _last_seen[obj.session_uid] = _Rig(
        meshes.matrix(world), count, placement.probes(obj.data, count), settings, storage.attribute_names(obj), handles
    )


def note_deletions(changed: dict[Object, Matrix]) -> None:
    """Remember which of the rigs that have just gone were joined. `changed` has the edited meshes' world matrices."""
    existing = {obj.session_uid for obj in bpy.data.objects}
    for uid in _last_seen.keys() - existing:
        rig = _last_seen.pop(uid)
        for obj, world in changed.items():
            if _first_vertex(obj, rig, _change_of_space(rig, world)):
                _joins.append(_Join(rig, obj.session_uid, len(obj.data.vertices)))


def adopt_joined_rigs(obj: Object, world: Matrix) -> None:
    """Give `obj` the handles that its joins have left without a rig."""
    for join in reversed(_joins):  # One that was undone and made again has the later state of the rig.
        if (join.into, join.vertex_count) != (obj.session_uid, len(obj.data.vertices)):
            continue
        objects = {each.session_uid: each for each in bpy.data.objects}
        empties = [objects[uid] for uid in join.rig.handles if ownership.is_alive(objects.get(uid))]
        orphans = [empty for empty in empties if ownership.rig_owner(empty) is None]
        change = _change_of_space(join.rig, world)
        if orphans and (first := _first_vertex(obj, join.rig, change)):
            with Journal() as journal:
                _adopt(obj, join.rig, orphans, change, first, journal)
                journal.pop_all()


def _change_of_space(rig: _Rig, world: Matrix) -> Array:
    """(4, 4) from the space of the deleted rig to that of an object with this matrix."""
    return np.asarray(np.linalg.pinv(meshes.matrix(world)) @ rig.world)


def _first_vertex(obj: Object, rig: _Rig, change: Array) -> int:
    """Where the rig's vertices start in the joined mesh, or 0 if they are not in it. Join appends them in order."""
    has_weights = any(handle.attribute in obj.data.attributes for handle, _ in rig.handles.values())
    if not has_weights or len(obj.data.vertices) <= rig.count:
        return 0
    points, wanted = meshes.positions(obj.data), meshes.transform(change, rig.probes)
    scale = float(max(np.abs(points).max(), np.abs(rig.world[:3, 3]).max()))
    starts = np.flatnonzero(lengths(points[: len(points) - rig.count + 1] - wanted[0]) <= 1e-4 * scale).tolist()
    return max(
        (s for s in starts if placement.coincide(placement.probes(obj.data, rig.count, s), wanted, scale)), default=0
    )


def _adopt(obj: Object, rig: _Rig, orphans: list[Object], change: Array, first: int, journal: Journal) -> None:
    """Join has merged the attributes of equal names, so each rig's are cut down to its own vertices."""
    own, vertices = storage.load(obj), np.arange(len(obj.data.vertices))
    joined = (first <= vertices) & (vertices < first + rig.count)
    old = [rig.handles[empty.session_uid][0] for empty in orphans]
    # Rigid tables cannot be merged, so where either rig has them, the joined part rests until the next bind.
    is_linear = not ownership.is_rigid(obj) and not any(h.attribute.startswith("hessian_basis") for h in old)
    weights = storage.weights(obj, old) * joined[:, None] * is_linear
    regions = [(storage.read_points(obj, h.region) > 0) & joined if h.kind == "REGION" else None for h in old]
    for name in rig.attributes & set(obj.data.attributes.keys()):
        attributes.write_attribute(obj.data, name, storage.read_points(obj, name) * ~joined, journal)
    new = [
        replace(
            handle,
            object=empty,
            rest=change @ handle.rest,
            location=meshes.transform(change, handle.location),
            vertices=tuple(first + vertex for vertex in handle.vertices),
            attribute="",
            region="",
        )
        for handle, empty in zip(old, orphans, strict=True)
    ]
    new = storage.store_weights(obj, new, weights, regions, journal)
    for empty in orphans:
        if (inverse := rig.handles[empty.session_uid][1]) is not None:
            set_properties(empty, journal, parent=obj)
            empty.matrix_parent_inverse = Matrix(change @ inverse)
    set_properties(obj.hessian, journal, **({} if own else rig.settings))
    storage.store(obj, [*own, *new], storage.load_basis(obj), journal)
    for name in rig.attributes - storage.attribute_names(obj):
        if not storage.read_points(obj, name).any():
            attributes.remove_attribute(obj.data, name)


def forget() -> None:
    _last_seen.clear()
    _joins.clear()
