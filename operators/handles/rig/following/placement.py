"""Record where a rig and its handles stand after a depsgraph update, and read that record back.

A rig is a mesh object that is deformed by handles. The add-on's data on it is `Object.hessian`, whose list of handles
points to an Empty for each, and keeps that Empty's rest matrix in the mesh's space.

Blender's Apply Transform and Set Origin change that space, so the rig would read them as a pose. A handler runs only
after the command, when the old matrices are gone. So `write` keeps them, with a few vertex positions. At the next
update, `applied_transforms.py` compares the scene with that record, to work out what the command did and to repair it.

The record is stored on the object, not in Python, so that it is saved with the file and restored by undo. Blender
pushes an undo step before any handler runs. A step therefore holds the unrepaired scene from just after its command,
with the record from just before it. Whenever undo returns to that step, the repair has to be made again.
"""

import itertools
import random
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Depsgraph, Mesh, Object
from mathutils import Matrix

from .....core.arrays import Floats
from ....scene import meshes
from .. import ownership, storage

KEY = "placement"
"""The name of the ID property that holds the record, on `Object.hessian` and on each of its handles."""
PROBE_COUNT = 8
"""How many vertices are sampled. Reading them all at every update would be too slow on a large mesh."""
GOLDEN_FRACTION = 0.618034
"""The golden ratio less 1. Its multiples, modulo 1, spread evenly but follow no period, such as a grid's rows."""
DELTAS = ("delta_location", "delta_rotation_euler", "delta_rotation_quaternion", "delta_scale")
"""An object's Delta Transform, which Apply Transform clears along with its location, rotation and scale."""
RECORDED_CHANNELS = (*ownership.CHANNELS, *DELTAS)
"""An Empty's location, rotations and scale, and their deltas. They are kept because a matrix loses whole turns."""


class Source(Enum):
    """How a record came to be on its object, which tells how much can have happened since it was written."""

    LAST_UPDATE = auto()
    """It is the last that `write` stored. Only the present update has happened since, or a stay in Edit Mode."""
    UNDO = auto()
    """It is an earlier one that `write` stored since the file was opened. Undo or redo has brought it back."""
    FILE = auto()
    """It was not written on this object since the file was opened, so anything may have happened since."""


@dataclass(frozen=True)
class EmptyRecord:
    """Where one handle's Empty stood."""

    parent_inverse: Floats
    """(4, 4) its `matrix_parent_inverse`."""
    local: Floats
    """(4, 4) its matrix in its parent's space, before any constraint."""
    world: Floats
    """(4, 4) its matrix in the world, with constraints. A record by version 0.1 has `local` in its place."""
    channels: dict[str, list[float]]
    """The values of its `RECORDED_CHANNELS`, by name. A record by version 0.1 lacks the deltas."""


@dataclass(frozen=True)
class Record:
    """Where a rig stood after one update."""

    serial: int
    """Identifies the record: each call of `write` takes the next number."""
    source: Source
    world: Floats
    """(4, 4) the mesh object's matrix in the world."""
    vertex_count: int
    probes: Floats
    """(PROBE_COUNT, 3) the positions of the sampled vertices, in the mesh's own space."""
    matched_bind: bool
    """Whether the mesh still had the positions and faces that the rig's weights were computed for."""
    empties: dict[Object, EmptyRecord]
    """By each handle's Empty."""


class _SerialRange(NamedTuple):
    """The serial numbers of the oldest and the newest record that `write` has stored on one rig."""

    first: int
    latest: int


_serials = itertools.count(random.randrange(2**30))
"""The start is random, so that a number in a saved file is unlikely to be taken for one that was given out here."""
_written: dict[int, _SerialRange] = {}
"""What has been written since the file was opened, by the mesh object's `session_uid`, which survives undo."""


def read_probes(mesh: Mesh, count: int, first: int = 0) -> Floats:
    """(PROBE_COUNT, 3) the positions of a sample of the `count` vertices that start at the index `first`.

    A later call with the same `count` reads the same vertices, and can tell how they have moved. `first` finds them
    again after Join has appended them to another mesh.
    """
    fractions = np.arange(PROBE_COUNT) * GOLDEN_FRACTION % 1
    indices = first + (fractions * count).astype(int)
    return meshes.as_array([mesh.vertices[index].co for index in indices.tolist()])


def coincide(a: Floats, b: Floats, scale: float = 0.0) -> bool:
    """Whether two arrays are equal, but for the rounding of Blender's 32-bit floats.

    The tolerance is relative to their largest entry. Give a `scale` if they were computed from still larger numbers,
    whose rounding they inherit.
    """
    magnitude = max(np.abs(a).max(), np.abs(b).max(), scale)
    return bool(np.abs(a - b).max() <= ownership.MATRIX_ROUNDING * magnitude)


def can_record(obj: Object) -> bool:
    """Whether the rig may be recorded or repaired now, both of which write to it and sample its vertices.

    A rig that is linked from a library, or was saved by a later version of the add-on, must not be written to. In Edit
    Mode the mesh's vertices are out of date, and an empty mesh has none to sample.
    """
    return storage.is_writable(obj) and obj.mode != "EDIT" and len(obj.data.vertices) > 0


def local_matrix(obj: Object) -> Matrix:
    """The object's matrix in its parent's space, before any constraint."""
    return obj.matrix_parent_inverse @ obj.matrix_basis


def write(obj: Object, world: Matrix, matched_bind: bool, depsgraph: Depsgraph | None = None) -> None:
    """Replace the rig's record with one of how it stands now. `Record` and `EmptyRecord` describe the fields.

    Ask `can_record` first. `world` is the mesh object's present matrix. The Empties' world matrices are taken from the
    `depsgraph` of an update, if there is one. The record goes into ID properties because writing those starts no
    further update, which would call the handler again. Its keys are part of the file format.
    """
    vertex_count = len(obj.data.vertices)
    serial = _take_serial(obj)
    obj.hessian[KEY] = {
        "world": _pack_matrix(world),
        "probes": read_probes(obj.data, vertex_count).ravel().tolist(),
        "count": vertex_count,
        "fresh": matched_bind,
        # Undo does not reload an object for which two steps hold the same bytes, though a handler may have changed it
        # since. A new number makes every step differ.
        "serial": serial,
    }
    for handle in obj.hessian.handles:
        if handle.object:
            handle[KEY] = _pack_empty(handle.object, depsgraph)


def read(obj: Object) -> Record | None:
    """The rig's stored record, or None if it has none yet. Handles with no Empty or no record are left out."""
    stored = obj.hessian.get(KEY)
    if not stored:
        return None
    recorded_handles = [handle for handle in obj.hessian.handles if handle.object and KEY in handle]
    return Record(
        serial=stored["serial"],
        source=_source_of(obj, stored["serial"]),
        world=_unpack_matrix(stored["world"]),
        vertex_count=stored["count"],
        probes=np.reshape(stored["probes"], (-1, 3)),
        matched_bind=bool(stored["fresh"]),
        empties={handle.object: _unpack_empty(handle[KEY]) for handle in recorded_handles},
    )


def forget() -> None:
    """Forget which records were written here, so that all count as a file's. For when another file is opened."""
    _written.clear()


def _take_serial(obj: Object) -> int:
    """A new serial number, which is noted as this rig's latest."""
    serial = next(_serials)
    earlier = _written.get(obj.session_uid)
    first = earlier.first if earlier else serial
    _written[obj.session_uid] = _SerialRange(first, latest=serial)
    return serial


def _source_of(obj: Object, serial: int) -> Source:
    """Where the rig's record with this serial number has come from, going by the range of those written on it."""
    written = _written.get(obj.session_uid)
    if written is None or not written.first <= serial <= written.latest:
        return Source.FILE
    return Source.LAST_UPDATE if serial == written.latest else Source.UNDO


def _pack_empty(empty: Object, depsgraph: Depsgraph | None) -> dict[str, Any]:
    """The stored form of an `EmptyRecord`, for the Empty as it stands now."""
    evaluated = empty.evaluated_get(depsgraph) if depsgraph else empty
    matrices = {
        "inverse": _pack_matrix(empty.matrix_parent_inverse),
        "local": _pack_matrix(local_matrix(empty)),
        "world": _pack_matrix(evaluated.matrix_world),
    }
    channels = {name: getattr(empty, name)[:] for name in RECORDED_CHANNELS}
    return matrices | channels


def _unpack_empty(stored: Any) -> EmptyRecord:
    """The `EmptyRecord` in a handle's ID property.

    It may be by version 0.1 of the add-on, which stored no deltas and no world matrix.
    """
    return EmptyRecord(
        parent_inverse=_unpack_matrix(stored["inverse"]),
        local=_unpack_matrix(stored["local"]),
        world=_unpack_matrix(stored.get("world", stored["local"])),
        channels={name: stored[name].to_list() for name in RECORDED_CHANNELS if name in stored},
    )


def _pack_matrix(matrix: Matrix) -> list[float]:
    """The 16 entries of a 4×4 matrix, row by row."""
    return [value for row in matrix for value in row]


def _unpack_matrix(entries: Any) -> Floats:
    """(4, 4) the matrix whose 16 entries were stored row by row."""
    return meshes.as_array(entries).reshape(4, 4)
