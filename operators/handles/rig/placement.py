"""Follow Apply Transform and Set Origin, which move a mesh's space while nothing moves in the world.

The modifier would read that as a pose. So a rig records where it stands, and compares with the record after each
update. The record is in the file, and the comparison needs nothing else: an undo step, which Blender makes before
any handler runs, therefore holds all that the repair needs, and the repair runs again whenever undo returns there.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Mesh, Object
from mathutils import Matrix

from ....core.arrays import Array
from ...scene import meshes
from ...scene.journal import Journal, set_properties
from . import ownership, storage

KEY = "placement"
PROBES = 8
"""So many vertices stand for the mesh."""


def probes(mesh: Mesh, count: int, first: int = 0) -> Array:
    """(PROBES, 3) the positions of a fixed sample of the `count` vertices from `first` on."""
    indices = first + (np.arange(PROBES) * 0.618034 % 1 * count).astype(int)
    return meshes.matrix([mesh.vertices[index].co for index in indices.tolist()])


def coincide(a: Array, b: Array, scale: float = 0.0) -> bool:
    """Whether two sets of points are equal, but for the rounding of 32-bit floats as large as they or `scale`."""
    return bool(np.abs(a - b).max() <= 2e-5 * max(np.abs(a).max(), np.abs(b).max(), scale))


def can_follow(obj: Object) -> bool:
    usable = meshes.is_editable(obj) and obj.hessian.version <= ownership.FORMAT_VERSION
    return bool(usable and obj.mode != "EDIT" and len(obj.data.vertices))


def record(obj: Object, world: Matrix, is_fresh: bool) -> None:
    """Store the object's matrix, a sample of its vertices, and each Empty's parent inverse and channels.

    These are ID properties, since writing those starts no further update.
    """
    count = len(obj.data.vertices)
    obj.hessian[KEY] = {
        "world": _flat(world),
        "probes": probes(obj.data, count).ravel().tolist(),
        "count": count,
        "fresh": is_fresh,
        # Undo keeps an object as it is, repairs included, if two steps hold the same bytes for it.
        "serial": (obj.hessian.get(KEY, {}).get("serial", 0) + 1) % 2**30,
    }
    for handle in obj.hessian.handles:
        if empty := handle.object:
            channels = {name: getattr(empty, name)[:] for name in ownership.CHANNELS}
            handle[KEY] = {"inverse": _flat(empty.matrix_parent_inverse), "local": _flat(_local(empty)), **channels}


def follow_applied_transform(obj: Object, world: Matrix, was_watched: bool, mesh_changed: bool) -> bool:
    """Carry the rest matrices into the mesh's new space if it has one, and tell whether it had.

    Blender also rewrites the Empties' channels, which keyframes would undo, so the change goes into their parent
    inverses instead. Unless the rig `was_watched`, anything may have happened since the record, so the Empties then
    stay where they are, and the bind counts as stale.
    """
    before = obj.hessian.get(KEY)
    if not before or before["count"] != len(obj.data.vertices):
        return False
    change = _change_of_space(obj, before, meshes.matrix(world), was_watched, mesh_changed)
    if change is None:
        return False
    records = {h.object: h[KEY].to_dict() for h in obj.hessian.handles if h.object and KEY in h}
    handles = [
        replace(h, rest=change @ h.rest, location=meshes.transform(change, h.location)) for h in storage.load(obj)
    ]
    shape = meshes.digest(meshes.positions(obj.data)) if before["fresh"] and was_watched else ""
    basis = storage.load_basis(obj)
    with Journal() as journal:
        set_properties(obj.hessian, journal, bound_shape=shape)
        if shape and np.linalg.det(change) < 0:  # Blender 5 then reverses the faces too.
            set_properties(obj.hessian, journal, bound_topology=meshes.read_geometry(obj.data).topology_digest())
        storage.store(obj, handles, basis and replace(basis, space=basis.space @ np.linalg.inv(change)), journal)
        journal.pop_all()
    for empty, old in records.items():
        if ownership.is_borrowed(obj, empty) or not (was_watched or empty.parent == obj):
            continue
        local, inverse = _local(empty), _square(old["inverse"])
        empty.matrix_parent_inverse = Matrix(change @ inverse if empty.parent == obj else inverse)
        if was_watched:
            for name in ownership.CHANNELS:
                setattr(empty, name, old[name])
        else:
            empty.matrix_basis = empty.matrix_parent_inverse.inverted_safe() @ local
    return True


def _change_of_space(obj: Object, before: Any, world: Array, was_watched: bool, mesh_changed: bool) -> Array | None:
    """The matrix that has taken the recorded vertices to the present ones along with the object's space, or None."""
    old_world, recorded = _square(before["world"]), [h for h in obj.hessian.handles if h.object and KEY in h]
    if was_watched and not mesh_changed and np.array_equal(old_world, world):
        return None
    then, now = np.reshape(before["probes"], (-1, 3)), probes(obj.data, before["count"])
    changes = [np.linalg.solve(world, old_world)] if _is_regular(world) and _is_regular(old_world) else []
    if np.array_equal(then, now):
        changes = [change for change in changes if _empties_were_rewritten(obj, recorded, change, mesh_changed)]
    elif not was_watched:
        # The object may have moved unrecorded. Any Empty that was not posed meanwhile shows the change.
        olds = {h.object: _square(h[KEY]["local"]) for h in recorded if h.object.parent == obj}
        changes += [
            meshes.matrix(_local(empty)) @ np.linalg.inv(old) for empty, old in olds.items() if _is_regular(old)
        ]
    # Rounding grows with the distance from the world's origin.
    scale = float(np.abs(np.linalg.pinv(np.nan_to_num(world))[:3, 3]).max())
    return next((change for change in changes if coincide(meshes.transform(change, then), now, scale)), None)


def _empties_were_rewritten(obj: Object, handles: list[Any], change: Array, mesh_changed: bool) -> bool:
    """Whether a transform was applied that moved no vertex, such as a scale of 1, so that only the Empties show it."""
    # After an undo, keyframes may have put some locations back already.
    cleared = [h for h in handles if not any(h.object.location)]
    all_cleared = all(h in cleared or h.object.animation_data for h in handles)
    if mesh_changed and all_cleared and sum(any(h[KEY]["location"]) for h in cleared) > 1:
        return True  # They were selected too, and lost their locations.
    children = [h for h in handles if h.object.parent == obj]
    pairs = [(change @ _square(h[KEY]["local"]), meshes.matrix(_local(h.object))) for h in children]
    if not coincide(change, np.eye(4)):
        return bool(pairs) and all(coincide(old, new) for old, new in pairs)
    reparented = any(h[KEY]["inverse"].to_list() != _flat(h.object.matrix_parent_inverse) for h in children)
    return reparented and all(coincide(old[:, 3], new[:, 3]) for old, new in pairs)


def _local(empty: Object) -> Matrix:
    return empty.matrix_parent_inverse @ empty.matrix_basis


def _is_regular(matrix: Array) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.cond(matrix[:3, :3]) < 1e12)


def _flat(matrix: Matrix) -> list[float]:
    return [value for row in matrix for value in row]


def _square(values: Any) -> Array:
    return meshes.matrix(values).reshape(4, 4)
