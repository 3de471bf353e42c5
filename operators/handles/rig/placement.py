"""Record where a rig stands after each update, so that the next update can be compared with it.

The record is in the file. An undo step, which Blender makes before any handler runs, therefore holds the record
from just before its command.
"""

import random
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from bpy.types import Depsgraph, Mesh, Object
from mathutils import Matrix

from ....core.arrays import Array
from ...scene import meshes
from . import ownership

KEY = "placement"
PROBES = 8
"""So many vertices stand for the mesh."""
GOLDEN_RATIO = 0.618034
"""Its multiples spread evenly, and fall in step with no row of a grid."""
ROUNDING = 2e-5
"""The relative error that a few products of 32-bit matrices can leave."""
DELTAS = ("delta_location", "delta_rotation_euler", "delta_rotation_quaternion", "delta_scale")
"""Apply Transform clears these along with the other channels."""

# The random start keeps new serial numbers apart from those that a file brings.
_serials = count(random.randrange(2**30))
_first: dict[int, int] = {}
_latest: dict[int, int] = {}
"""The serial numbers of each rig's oldest and newest records of this session, by the mesh object's session UID."""


@dataclass(frozen=True)
class EmptyRecord:
    parent_inverse: Array
    local: Array
    """(4, 4) in its parent's space."""
    world: Array
    channels: dict[str, list[float]]


@dataclass(frozen=True)
class Record:
    serial: int
    """No two records of a session share one."""
    is_latest: bool
    is_of_this_session: bool
    """If so and it is not the latest, then an undo step has brought it. Otherwise a file has."""
    world: Array
    vertex_count: int
    probes: Array
    was_fresh: bool
    """Whether the mesh was the one that was bound."""
    empties: dict[Object, EmptyRecord]


def probes(mesh: Mesh, count: int, first: int = 0) -> Array:
    """(PROBES, 3) the positions of a fixed sample of the `count` vertices from `first` on."""
    indices = first + (np.arange(PROBES) * GOLDEN_RATIO % 1 * count).astype(int)
    return meshes.matrix([mesh.vertices[index].co for index in indices.tolist()])


def coincide(a: Array, b: Array, scale: float = 0.0) -> bool:
    """Whether two arrays are equal, but for the rounding of 32-bit floats as large as they or `scale`."""
    return bool(np.abs(a - b).max() <= ROUNDING * max(np.abs(a).max(), np.abs(b).max(), scale))


def can_follow(obj: Object) -> bool:
    """Whether the rig may be written to, and its mesh's arrays are up to date."""
    usable = meshes.is_editable(obj) and obj.hessian.version <= ownership.FORMAT_VERSION
    return bool(usable and obj.mode != "EDIT" and len(obj.data.vertices))


def local_matrix(empty: Object) -> Matrix:
    """The Empty's matrix in its parent's space, before any constraint."""
    return empty.matrix_parent_inverse @ empty.matrix_basis


def write(obj: Object, world: Matrix, is_fresh: bool, depsgraph: Depsgraph | None = None) -> None:
    """Store the object's matrix, a sample of its vertices, and each Empty's matrices and channels.

    These are ID properties, since writing those starts no further update.
    """
    vertex_count = len(obj.data.vertices)
    serial = next(_serials)
    _first.setdefault(obj.session_uid, serial)
    _latest[obj.session_uid] = serial
    obj.hessian[KEY] = {
        "world": _flat(world),
        "probes": probes(obj.data, vertex_count).ravel().tolist(),
        "count": vertex_count,
        "fresh": is_fresh,
        # This also makes undo read the object anew. It keeps one as it is if two steps hold the same bytes for it.
        "serial": serial,
    }
    for handle in obj.hessian.handles:
        if empty := handle.object:
            shown = empty.evaluated_get(depsgraph) if depsgraph else empty
            handle[KEY] = {
                "inverse": _flat(empty.matrix_parent_inverse),
                "local": _flat(local_matrix(empty)),
                "world": _flat(shown.matrix_world),
                **{name: getattr(empty, name)[:] for name in (*ownership.CHANNELS, *DELTAS)},
            }


def read(obj: Object) -> Record | None:
    """The stored record, or None if the rig has none yet."""
    stored = obj.hessian.get(KEY)
    if not stored:
        return None
    recorded = [handle for handle in obj.hessian.handles if handle.object and KEY in handle]
    uid = obj.session_uid
    serial = stored["serial"]
    return Record(
        serial=serial,
        is_latest=serial == _latest.get(uid),
        is_of_this_session=uid in _first and _first[uid] <= serial <= _latest[uid],
        world=_square(stored["world"]),
        vertex_count=stored["count"],
        probes=np.reshape(stored["probes"], (-1, 3)),
        was_fresh=bool(stored["fresh"]),
        empties={handle.object: _read_empty(handle[KEY]) for handle in recorded},
    )


def _read_empty(stored: Any) -> EmptyRecord:
    """The records in files of version 0.1 have no world matrix and no deltas."""
    return EmptyRecord(
        parent_inverse=_square(stored["inverse"]),
        local=_square(stored["local"]),
        world=_square(stored.get("world", stored["local"])),
        channels={name: stored[name].to_list() for name in (*ownership.CHANNELS, *DELTAS) if name in stored},
    )


def _flat(matrix: Matrix) -> list[float]:
    return [value for row in matrix for value in row]


def _square(values: Any) -> Array:
    return meshes.matrix(values).reshape(4, 4)


def forget() -> None:
    _first.clear()
    _latest.clear()
