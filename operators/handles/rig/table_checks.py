"""Make sure that a rigid rig's tables are its own.

The tables are the pixels of a packed image. Unpack Resources turns that into a file, which may then be lost or replaced
by another rig's. The image's digest normally tells. Version 0.1 stored none, so its unpacked tables are tested against
the rig instead, and get a digest if they pass.
"""

import numpy as np
from bpy.types import Object

from ....core.arrays import Floats, lengths
from ....core.errors import HessianError
from ....core.handles.rigid.binding import RigidBinding
from ...pixels import stored
from ...pixels.stored import State
from ...scene import meshes
from . import basis as bases
from . import ownership, storage
from .storage import Handle
from .trees import nodes, tables

TRIAL_MOVE = 0.05
"""How far a trial pose moves the handles, in sizes of the mesh, which are the units of the tables' space."""
LARGEST_MISS = 1e-3
"""How far the tables may miss a point handle, in the same units. A rig's own come a hundred times as close."""


def guard(obj: Object) -> str:
    """What is wrong with a rigid rig's tables, or an empty string. The modifier is bypassed while they are foreign."""
    state = _state(obj)
    modifier = ownership.find_modifier(obj)
    # Missing tables read as zeros and do no harm. The file may return, and must then play without the add-on.
    if modifier:
        nodes.bypass(modifier.node_group, state == State.FOREIGN)
    if state == State.INTACT:
        return ""
    if state == State.MISSING:
        return "Its unpacked data file is missing"
    return "Its unpacked data file is another rig's"


def require_whole(obj: Object) -> None:
    """Refuse a rigid rig whose tables are missing or foreign."""
    if ownership.is_rigid(obj) and _state(obj) != State.INTACT:
        raise HessianError(f'The unpacked data of "{obj.name}" is missing or is another rig\'s. Press Bind Again')


def handles_in_tables(handles: list[Handle], binding: RigidBinding) -> list[Handle]:
    """The handles that the tables cover. Those that came with a join follow them, and wait for the next bind."""
    return handles[: len(binding.tables.handles)]


def _state(obj: Object) -> State:
    """Whether the tables are whole, missing or foreign. Those with no digest are tested, and sealed if they pass."""
    image = obj.hessian.tables
    if image is None:
        return State.MISSING
    state = stored.check(image, tables.KIND)
    if state != State.UNSEALED:
        return state
    if not _tables_fit_rig(obj):
        return State.FOREIGN
    stored.seal(image, tables.KIND)
    return State.INTACT


def _tables_fit_rig(obj: Object) -> bool:
    """Whether tables that have no digest were made for this rig's handles, and for the weights on its mesh."""
    basis = bases.load(obj)
    if basis is None or not tables.has_right_size(basis.tables):
        return False
    binding = bases.load_binding([obj], basis)
    handles = handles_in_tables(storage.load(obj, to_edit=False), binding)
    if not _tables_list_handles(obj, binding, handles):
        return False
    geometry = meshes.read_geometry(obj.data)
    if geometry.topology_digest() != obj.hessian.bound_topology:
        return True  # The handles' vertices have been renumbered, so no trial pose can be measured.
    return _passes_trial_pose(binding, handles, geometry.positions.astype(np.float64))


def _tables_list_handles(obj: Object, binding: RigidBinding, handles: list[Handle]) -> bool:
    """Whether the tables have each point handle at its place, and hold the rotations that were held at the bind."""
    listed = binding.tables.handles
    holds_same_rotations = ownership.held_digits(listed.holds_rotation) in obj.hessian.bound_settings.split()
    if len(handles) != len(listed.places) or not holds_same_rotations:
        return False
    misses = lengths(_places_in_tables(binding, handles) - listed.places)
    return _meets_point_handles(misses, handles)


def _passes_trial_pose(binding: RigidBinding, handles: list[Handle], points: Floats) -> bool:
    """Whether the surface follows each point handle in a trial pose. With another mesh's tables it does not."""
    to_tables = binding.space[:3, :3]
    places = _places_in_tables(binding, handles)
    # Each move is a sine wave of the handle's place. So no rigid motion gives them all, which any tables would follow,
    # and handles at one place agree.
    moves = TRIAL_MOVE * np.sin(2 * np.pi * places[:, [1, 2, 0]] + 1)
    motions = np.tile(np.eye(4), (len(handles), 1, 1))
    motions[:, :3, 3] = np.linalg.solve(to_tables, moves.T).T

    vertex_moves = (binding.deform([points], motions)[0] - points) @ to_tables.T
    surface_moves = np.array([np.array(handle.shares) @ vertex_moves[list(handle.vertices)] for handle in handles])
    return _meets_point_handles(lengths(surface_moves - moves), handles)


def _places_in_tables(binding: RigidBinding, handles: list[Handle]) -> Floats:
    """(handles, 3) the stored handles' places at rest, in the tables' space."""
    return meshes.transform(binding.space, np.array([handle.location for handle in handles]))


def _meets_point_handles(misses: Floats, handles: list[Handle]) -> bool:
    """Whether the `misses` (handles,) are small at every point handle. A region has no one place to meet."""
    return all(miss < LARGEST_MISS for miss, handle in zip(misses, handles, strict=True) if handle.kind == "POINT")
