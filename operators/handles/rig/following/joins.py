"""Hand a rig's handles over when Join merges its mesh into another.

Join deletes the merged object, and with it the list of its handles, though their Empties and weights survive. So each
rig is remembered after every update. The proof of a join is that one update both deletes a rig and appends its vertices
to another mesh. Undo can return to just after that update, before the handing over, so each join is remembered too.
"""

from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from .....core.arrays import Floats, Mask, lengths
from ....scene import attributes, meshes
from ....scene.journal import Journal, set_properties
from .. import basis as bases
from .. import ownership, storage
from . import placement
from .seen_handles import SeenHandle, orphaned_empties

SEARCH_RADIUS = 1e-4
"""A vertex this near to where a rig's first vertex should be, relative to the coordinates' size, may be that vertex.
It only narrows the search, and so is wider than `ownership.MATRIX_ROUNDING`, which decides."""


@dataclass(frozen=True)
class _SeenRig:
    """A rig as it was last seen. It points to no Blender data, which undo would invalidate."""

    world: Floats
    """(4, 4) the mesh object's matrix."""
    vertex_count: int
    probes: Floats
    """(probes, 3) the positions of a sample of its vertices, from `placement.read_probes`."""
    settings: dict[str, object]
    """The values of `ownership.SETTINGS`."""
    attribute_names: set[str]
    has_members: bool
    handles: dict[int, SeenHandle]
    """By the Empty's `session_uid`."""


@dataclass(frozen=True)
class _Join:
    """A rig that was merged into another mesh."""

    rig: _SeenRig
    target_uid: int
    """The `session_uid` of the object that took the rig's mesh."""
    vertex_count: int
    """That of the target just after the join."""


_last_seen: dict[int, _SeenRig] = {}
"""The rigs that existed after the last update, by the mesh object's `session_uid`."""
_joins: list[_Join] = []
"""The joins since the file was opened, oldest first."""


def remember(obj: Object, world: Matrix, handles: dict[int, SeenHandle]) -> None:
    """Keep what is needed to hand the rig over, in case the next update deletes it."""
    vertex_count = len(obj.data.vertices)
    _last_seen[obj.session_uid] = _SeenRig(
        world=meshes.as_array(world),
        vertex_count=vertex_count,
        probes=placement.read_probes(obj.data, vertex_count),
        settings={name: getattr(obj.hessian, name) for name in ownership.SETTINGS},
        attribute_names=bases.attribute_names(obj),
        has_members=bool(obj.hessian.meshes),
        handles=handles,
    )


def note_deletions(edited_worlds: dict[Object, Matrix]) -> None:
    """Note a join for each rig that has just gone, and whose vertices are in a mesh that the same update has edited.

    `edited_worlds` has the objects of those meshes, with their world matrices.
    """
    objects = {obj.session_uid: obj for obj in bpy.data.objects}
    # Join only unlinks an object that something still points to, as members do to their owner.
    for deleted_uid in [uid for uid in _last_seen if not ownership.is_alive(objects.get(uid))]:
        rig = _last_seen.pop(deleted_uid)
        for obj, world in edited_worlds.items():
            if _find_first_vertex(obj, rig, _change_of_space(rig, world)) is not None:
                _joins.append(_Join(rig, obj.session_uid, len(obj.data.vertices)))


def adopt_joined_rigs(obj: Object, world: Matrix) -> None:
    """Give `obj` the handles that joins into it have left without a rig."""
    # The newest comes first: of a join that was undone and made again, it has the later state of the rig.
    for join in reversed(_joins):
        if join.target_uid != obj.session_uid or join.vertex_count != len(obj.data.vertices):
            continue
        orphans = orphaned_empties(join.rig.handles)
        change = _change_of_space(join.rig, world)
        first_vertex = _find_first_vertex(obj, join.rig, change) if orphans else None
        if first_vertex is not None:
            with Journal() as journal:
                _adopt(obj, join.rig, orphans, change, first_vertex, journal)
                journal.pop_all()


def forget() -> None:
    """Drop the remembered rigs and joins, for when another file is opened."""
    _last_seen.clear()
    _joins.clear()


def _change_of_space(rig: _SeenRig, world: Matrix) -> Floats:
    """(4, 4) from the space of the deleted rig to that of an object with the matrix `world`."""
    return np.linalg.pinv(meshes.as_array(world)) @ rig.world


def _find_first_vertex(obj: Object, rig: _SeenRig, change: Floats) -> int | None:
    """The index at which the deleted rig's vertices start in the mesh of `obj`, or None if they were not appended.

    Join appends them in order, so this looks for the last run of vertices that has the rig's sample. A run at index 0
    does not count, since the target's own vertices come first.
    """
    mesh = obj.data
    has_weights = any(seen.handle.attribute in mesh.attributes for seen in rig.handles.values())
    if not has_weights or len(mesh.vertices) <= rig.vertex_count:
        return None
    points = meshes.positions(mesh)
    expected = meshes.transform(change, rig.probes)
    scale = float(max(np.abs(points).max(), np.abs(rig.world[:3, 3]).max()))

    # The sample begins with the rig's first vertex.
    last_start = len(points) - rig.vertex_count
    is_near = lengths(points[: last_start + 1] - expected[0]) <= SEARCH_RADIUS * scale
    for start in reversed(np.flatnonzero(is_near).tolist()):
        if start > 0 and placement.coincide(placement.read_probes(mesh, rig.vertex_count, start), expected, scale):
            return start
    return None


def _adopt(
    obj: Object, rig: _SeenRig, orphans: list[Object], change: Floats, first_vertex: int, journal: Journal
) -> None:
    """Add the `orphans` of a joined rig to the handles of `obj`, with attributes of their own.

    Join has merged attributes of equal names, so one attribute may hold the weights of a handle of each rig. The
    joined vertices' values therefore move to new attributes, and are zeroed in the old ones.
    """
    for unlinked in {ownership.rig_owner(empty) for empty in orphans} - {None}:
        storage.vacate(unlinked, journal)
    owner = ownership.owner_of(obj)
    own_handles = storage.load(owner)
    is_joined = _joined_vertices(obj, rig, first_vertex)
    old_handles = [rig.handles[empty.session_uid].handle for empty in orphans]

    weights = _joined_weights(obj, old_handles, is_joined)
    regions = [_joined_region(obj, handle, is_joined) for handle in old_handles]
    for name in rig.attribute_names & set(obj.data.attributes.keys()):
        values = _point_values(obj, name)
        if values.any():
            attributes.write_attribute(obj.data, name, values * ~is_joined[:, None], journal)
    if owner != obj:
        change = _change_of_space(rig, owner.matrix_world)
    new_handles = [
        _in_joined_mesh(handle, empty, change, first_vertex) for handle, empty in zip(old_handles, orphans, strict=True)
    ]
    if owner == obj:
        new_handles = storage.store_weights(obj, new_handles, weights, regions, journal)
    else:
        new_handles = _on_member(obj, new_handles, regions, len(own_handles), journal)

    for empty in orphans:
        parent_inverse = rig.handles[empty.session_uid].parent_inverse
        if parent_inverse is not None:
            set_properties(empty, journal, parent=owner)
            empty.matrix_parent_inverse = Matrix(change @ parent_inverse)
    if not own_handles:
        set_properties(owner.hessian, journal, **rig.settings)
    storage.store(owner, [*own_handles, *new_handles], bases.load(owner), journal)
    _remove_emptied_attributes(obj, rig)


def _joined_vertices(obj: Object, rig: _SeenRig, first_vertex: int) -> Mask:
    """(vertices,) those that came with the joined rig. If it had members, all but those of the target's own rig."""
    vertices = np.arange(len(obj.data.vertices))
    if not rig.has_members:
        return (first_vertex <= vertices) & (vertices < first_vertex + rig.vertex_count)
    target = _last_seen.get(obj.session_uid)
    return vertices >= min(target.vertex_count, first_vertex) if target else vertices >= 0


def _on_member(
    member: Object, handles: list[storage.Handle], regions: list[Mask | None], first_index: int, journal: Journal
) -> list[storage.Handle]:
    """The handles of a rig that was joined into a member, for its owner to list. They have no weights until a bind."""
    owner = member.hessian.owner
    first_vertex = next((entry.first_vertex for entry in owner.hessian.meshes if entry.object == member), 0)
    listed = []
    for index, (handle, region) in enumerate(zip(handles, regions, strict=True), first_index):
        name = ""
        if region is not None and member.hessian.basis:
            name = bases.region_name(owner.hessian.basis, index)
            attributes.put_on_points(member, ownership.name_on(member, owner, name), region, journal, "BOOLEAN")
        # A vertex of the member, whose topology has changed, has the next bind find the handle by its place.
        listed.append(replace(handle, vertices=(first_vertex,) * 3, region=name))
    return listed


def _joined_weights(obj: Object, handles: list[storage.Handle], is_joined: Mask) -> Floats:
    """(vertices, handles) the weights of a joined rig's handles on its own vertices, and zero on the others.

    A basis cannot be merged. So if either rig has one, all are zero: the joined part rests until the next bind.
    """
    had_basis = any(handle.attribute.startswith(bases.STEM) for handle in handles)
    keeps_weight = is_joined & (bases.load(obj) is None and not had_basis)
    return storage.weights(obj, handles) * keeps_weight[:, None]


def _joined_region(obj: Object, handle: storage.Handle, is_joined: Mask) -> Mask | None:
    """(vertices,) the region of a joined rig's handle, or None for a point handle."""
    if handle.kind != "REGION":
        return None
    return (bases.read_floats(obj, handle.region) > 0) & is_joined


def _in_joined_mesh(handle: storage.Handle, empty: Object, change: Floats, first_vertex: int) -> storage.Handle:
    """The handle in the joined mesh's space and numbering, with its Empty again and no attributes yet."""
    vertices = tuple(first_vertex + vertex for vertex in handle.vertices)
    return replace(handle.in_space(change), object=empty, vertices=vertices, attribute="", region="")


def _remove_emptied_attributes(obj: Object, rig: _SeenRig) -> None:
    """Remove the joined rig's old attributes, but not one that is in use or still holds another joined rig's values."""
    for name in rig.attribute_names - bases.attribute_names(obj):
        if not _point_values(obj, name).any():
            attributes.remove_attribute(obj.data, name)


def _point_values(obj: Object, name: str) -> Floats:
    """(vertices, width) a rig's attribute of any type, or zeros if the user has removed or converted it."""
    layer = obj.data.attributes.get(name)
    if layer is None or layer.domain != "POINT" or layer.data_type not in attributes.STORAGE:
        return np.zeros((len(obj.data.vertices), 1))
    return attributes.read_attribute(layer)
