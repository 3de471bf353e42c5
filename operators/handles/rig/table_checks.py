"""Make sure that a rigid rig's tables are its own. After Unpack Resources, any file may stand in their place."""

import numpy as np
from bpy.types import Object

from ....core.arrays import Array, lengths
from ....core.errors import HessianError
from ....core.handles.rigid_binding import RigidBinding
from ...pixels import stored
from ...pixels.stored import State
from ...scene import meshes
from . import ownership, storage
from .trees import nodes, tables

TRIAL_MOVE = 0.05
"""How far a trial pose moves the handles, in sizes of the mesh."""
LARGEST_MISS = 1e-3
"""In sizes of the mesh. A rig's own tables bring the surface to its handles a hundred times as closely."""


def guard(obj: Object) -> str:
    """Keep a rigid rig's modifier at rest while its tables are foreign. Returns what is wrong, or an empty string."""
    state = _state(obj)
    modifier = ownership.find_modifier(obj)
    # Missing tables read as zeros and do no harm. The file may return, and must then play without the add-on.
    if modifier:
        nodes.bypass(modifier.node_group, state == State.FOREIGN)
    if state == State.MISSING:
        return "Its unpacked data file is missing"
    return "" if state == State.WHOLE else "Its unpacked data file is another rig's"


def require_whole(obj: Object) -> None:
    if ownership.is_rigid(obj) and _state(obj) != State.WHOLE:
        raise HessianError(f'The unpacked data of "{obj.name}" is missing or is another rig\'s. Press Bind Again')


def _state(obj: Object) -> State:
    image = obj.hessian.tables
    if image is None:
        return State.MISSING
    state = stored.check(image, tables.KIND)
    if state != State.UNSEALED:
        return state
    if not _serve_handles(obj):
        return State.FOREIGN
    stored.seal(image, tables.KIND)
    return State.WHOLE


def _serve_handles(obj: Object) -> bool:
    """Whether tables that have no digest were made for this rig's handles, and for the weights on its mesh."""
    basis = storage.load_basis(obj)
    if basis is None or not tables.has_right_size(basis.tables):
        return False
    binding = storage.load_binding(obj, basis)
    # Handles that came with a join have no part in the tables.
    handles = storage.load(obj, to_edit=False)[: len(binding.tables.handles)]
    if not _list_handles(obj, binding, handles):
        return False
    geometry = meshes.read_geometry(obj.data)
    if geometry.topology_digest() != obj.hessian.bound_topology:
        return True  # The handles' vertices have other numbers now, so no more can be asked.
    return _pass_trial(binding, handles, geometry.positions.astype(np.float64))


def _list_handles(obj: Object, binding: RigidBinding, handles: list[storage.Handle]) -> bool:
    """Whether the tables have each point handle at its place, and hold the rotations that were held at the bind."""
    places, *_, labels = binding.tables.handles.swapaxes(0, 1)
    holds = "".join(str(int(is_held)) for _, is_held, _ in labels)
    if len(handles) != len(places) or holds not in obj.hessian.bound_settings.split():
        return False
    misses = lengths(meshes.transform(binding.space, np.array([handle.location for handle in handles])) - places)
    return _meets_points(misses, handles)


def _pass_trial(binding: RigidBinding, handles: list[storage.Handle], points: Array) -> bool:
    """Whether the surface follows each point handle in a trial pose. With another mesh's tables it does not."""
    to_unit = binding.space[:3, :3]
    places = meshes.transform(binding.space, np.array([handle.location for handle in handles]))
    # Each move is a wave of the handle's place. So no rigid motion gives them all, and handles at one place agree.
    moves = TRIAL_MOVE * np.sin(2 * np.pi * places[:, [1, 2, 0]] + 1)
    motions = np.tile(np.eye(4), (len(handles), 1, 1))
    motions[:, :3, 3] = np.linalg.solve(to_unit, moves.T).T
    offsets = (binding.deform([points], motions)[0] - points) @ to_unit.T
    reached = np.array([np.array(handle.shares) @ offsets[list(handle.vertices)] for handle in handles])
    return _meets_points(lengths(reached - moves), handles)


def _meets_points(misses: Array, handles: list[storage.Handle]) -> bool:
    """Whether the `misses` (handles,) are small at every point handle. A region has no one place to meet."""
    return all(miss < LARGEST_MISS for miss, handle in zip(misses, handles, strict=True) if handle.kind == "POINT")
