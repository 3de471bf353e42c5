"""Read and write vertex positions, in a shape key or, where the key is None, in a mesh that has no keys."""

from collections.abc import Container
from typing import Any

import numpy as np
from bpy.types import Mesh, Object, ShapeKey

from ...core.arrays import Floats
from ...core.errors import HessianError
from ...core.validation import require_finite
from . import groups, meshes
from .journal import Journal


def key_positions(key: ShapeKey) -> Floats:
    """(vertices, 3) a shape key's positions, in double precision."""
    return meshes.stored_key_positions(key).astype(np.float64)


def all_keys(obj: Object) -> list[ShapeKey]:
    """The object's shape keys, the basis first, or an empty list."""
    return list(obj.data.shape_keys.key_blocks) if obj.data.shape_keys else []


def basis_positions(obj: Object) -> Floats:
    """(vertices, 3) the shape with every key at 0. Once a key is moved to the top, the mesh's own positions differ."""
    keys = obj.data.shape_keys
    return key_positions(keys.reference_key) if keys else meshes.positions(obj.data).astype(np.float64)


def effect_of(obj: Object, key: ShapeKey) -> Floats:
    """(vertices, 3) what a key at 1 adds to the one that it is relative to, scaled by any vertex group."""
    effect = key_positions(key) - key_positions(key.relative_key)
    require_finite(effect, f'The positions of the shape key "{key.name}"')
    group = obj.vertex_groups.get(key.vertex_group)
    if group is not None:
        effect = effect * groups.read_weights(obj, np.arange(len(effect)), [group.index]).values
    return effect


def shown_values(obj: Object) -> dict[str, float]:
    """By name, the value of each relative key that is on."""
    if not (obj.data.shape_keys and obj.data.shape_keys.use_relative):
        return {}
    return {key.name: key.value for key in all_keys(obj)[1:] if key.value and not key.mute}


def shown_positions(obj: Object) -> Floats:
    """(vertices, 3) the mix of the keys at their present values, before any modifier."""
    points = basis_positions(obj)
    for name, value in shown_values(obj).items():
        points += value * effect_of(obj, obj.data.shape_keys.key_blocks[name])
    return points


def set_positions(obj: Object, key: ShapeKey | None, points: Floats, journal: Journal) -> None:
    """Write one key, and leave those that are relative to it. The mesh's own positions are kept equal to the basis."""
    mesh = obj.data
    if key is not None:
        journal.callback(_store, mesh, key.data, key_positions(key))
        _store(mesh, key.data, points)
    if key is None or key == mesh.shape_keys.reference_key:
        journal.callback(_store, mesh, mesh.vertices, meshes.positions(mesh))
        _store(mesh, mesh.vertices, points)


def _store(mesh: Mesh, collection: Any, points: Floats) -> None:
    collection.foreach_set("co", np.ascontiguousarray(points, dtype=np.float32).ravel())
    mesh.update()


def move_shape(obj: Object, key: ShapeKey | None, moves: Floats, journal: Journal) -> None:
    """Add `moves` (vertices, 3) to a key and, as Edit Mode does, to the keys that are relative to it.

    Locked ones follow too. A lock protects a key's offsets from the key that it is relative to, and those then stay.
    """
    if key is None:
        set_positions(obj, None, meshes.positions(obj.data) + moves, journal)
        return
    for moved in _with_dependants(obj, key):
        set_positions(obj, moved, key_positions(moved) + moves, journal)


def set_shape(obj: Object, key: ShapeKey | None, points: Floats, journal: Journal) -> None:
    """As `move_shape`, but to the given `points` (vertices, 3)."""
    if key is None:
        set_positions(obj, None, points, journal)
        return
    before = key_positions(key)
    for moved in _with_dependants(obj, key):
        set_positions(obj, moved, points + (key_positions(moved) - before), journal)


def _with_dependants(obj: Object, key: ShapeKey) -> list[ShapeKey]:
    """A key, followed by all that are relative to it, directly or through others."""
    found = [key]
    if not obj.data.shape_keys.use_relative:
        return found
    candidates = all_keys(obj)[1:]
    for parent in found:  # The list grows as it is walked, which makes this a breadth-first search.
        children = [other for other in candidates if other.relative_key == parent and other not in found]
        found.extend(children)
    return found


def add_key(obj: Object, name: str, offsets: Floats, journal: Journal) -> ShapeKey:
    """A new key at value 0, with `offsets` (vertices, 3) from the basis. A mesh without keys gets a basis first."""
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis")
        journal.callback(obj.shape_key_clear)
    key = obj.shape_key_add(name=name, from_mix=False)
    journal.callback(obj.shape_key_remove, key)
    key.value = 0.0
    points = key_positions(key.relative_key) + offsets
    key.points.foreach_set("co", points.astype(np.float32).ravel())
    return key


def locked_names(obj: Object) -> list[str]:
    return [key.name for key in all_keys(obj) if key.lock_shape]


def require_unlocked(obj: Object, names: Container[str] | None = None) -> None:
    """Refuse if any of the named keys is locked, or without names any key at all."""
    locked = [name for name in locked_names(obj) if names is None or name in names]
    if locked:
        raise HessianError(
            f'This would change the locked shape key(s) {", ".join(locked)} of "{obj.name}". Unlock those first'
        )


def require_relative(obj: Object) -> None:
    """Refuse a mesh whose shape keys are absolute."""
    if obj.data.shape_keys and not obj.data.shape_keys.use_relative:
        raise HessianError(f'The shape keys of "{obj.name}" are absolute. Switch them to Relative first')
