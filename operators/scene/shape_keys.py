"""Read and write vertex positions, in the active shape key if there is one."""

from collections.abc import Container
from typing import Any

import numpy as np
from bpy.types import Object, ShapeKey

from ...core.arrays import Array
from ...core.errors import HessianError
from . import meshes
from .journal import Journal


def key_positions(key: ShapeKey) -> Array:
    return meshes.read(key.points, "co", np.float32, 3).astype(np.float64)


def all_keys(obj: Object) -> list[ShapeKey]:
    return list(obj.data.shape_keys.key_blocks) if obj.data.shape_keys else []


def set_positions(obj: Object, key: ShapeKey | None, points: Array, journal: Journal) -> None:
    """Write one key alone. The mesh's own positions go with the first key."""
    mesh = obj.data

    def store(collection: Any, field: str, values: Array) -> None:
        collection.foreach_set(field, np.ascontiguousarray(values, dtype=np.float32).ravel())
        mesh.update()

    if key is not None:
        journal.callback(store, key.data, "co", key_positions(key))
        store(key.data, "co", points)
    if key is None or key == mesh.shape_keys.reference_key:
        journal.callback(store, mesh.vertices, "co", meshes.positions(mesh))
        store(mesh.vertices, "co", points)


def move_shape(obj: Object, key: ShapeKey | None, moves: Array, journal: Journal) -> None:
    """Move a key and, as Edit Mode does, the keys that are relative to it.

    Locked ones follow too. What a key adds to the one beneath is what its lock protects, and that then stays.
    """
    if key is None:
        set_positions(obj, None, meshes.positions(obj.data) + moves, journal)
        return
    moved = [key]
    for parent in moved if obj.data.shape_keys.use_relative else ():
        moved += [k for k in all_keys(obj)[1:] if k.relative_key == parent and k not in moved]
    for each in moved:
        set_positions(obj, each, key_positions(each) + moves, journal)


def add_key(obj: Object, name: str, offsets: Array, journal: Journal) -> ShapeKey:
    """A new key at value 0, after a basis if there was none."""
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis")
        journal.callback(obj.shape_key_clear)
    key = obj.shape_key_add(name=name, from_mix=False)
    journal.callback(obj.shape_key_remove, key)
    key.value = 0.0
    key.points.foreach_set("co", (key_positions(key.relative_key) + offsets).astype(np.float32).ravel())
    return key


def locked_names(obj: Object) -> list[str]:
    return [key.name for key in all_keys(obj) if key.lock_shape]


def require_unlocked(obj: Object, names: Container[str] | None = None) -> None:
    """Refuse if any of the named keys is locked, or without names any key at all."""
    if locked := [name for name in locked_names(obj) if names is None or name in names]:
        raise HessianError(
            f'This would change the locked shape key(s) {", ".join(locked)} of "{obj.name}". Unlock those first'
        )


def require_relative(obj: Object) -> None:
    if obj.data.shape_keys and not obj.data.shape_keys.use_relative:
        raise HessianError(f'The shape keys of "{obj.name}" are absolute. Switch them to Relative first')
