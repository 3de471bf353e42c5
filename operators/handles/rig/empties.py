"""Create, place and delete the Empties that stand for handles. Throughout, `obj` is the rig's mesh object."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Collection, Object, Scene
from mathutils import Matrix

from ....core.arrays import Floats
from ...scene import animation
from ...scene.journal import Journal, set_properties
from ...scene.meshes import MAX_CONDITION, as_array
from .ownership import BEND, CHANNELS, DEPTH


class NewEmpty(NamedTuple):
    """An Empty that has just been made for a handle."""

    empty: Object
    rest: Floats
    """(4, 4) its rest matrix in the mesh's space, as Blender has rounded it."""


def create(obj: Object, name: tuple[str, str], rest: Floats, posed: Floats, journal: Journal) -> NewEmpty:
    """A new Empty at `posed`, parented to the mesh as Ctrl+P does it, so that its location reads in world units.

    `name` is a stem and a side, such as ("Handle", ".L"), and a free number goes between them. `rest` and `posed` are
    (4, 4) matrices in the world.
    """
    stem, side = name
    empty = bpy.data.objects.new(_free_name(stem, side), None)
    journal.callback(bpy.data.objects.remove, empty)
    link_beside(obj, empty)
    empty.parent = obj
    empty.show_in_front = True
    empty.matrix_parent_inverse = Matrix(np.linalg.inv(as_array(obj.matrix_world)))
    # Passing the rest matrix through the channels rounds it as a pose is rounded, so an unmoved handle is at rest.
    empty.matrix_basis = Matrix(rest)
    rounded_rest = as_array(empty.matrix_parent_inverse) @ as_array(empty.matrix_basis)
    empty.matrix_basis = Matrix(posed)
    return NewEmpty(empty, rounded_rest)


def _free_name(stem: str, side: str) -> str:
    names = (f"{stem} {number}{side}" for number in itertools.count(1))
    return next(name for name in names if name not in bpy.data.objects)


def link_beside(obj: Object, empty: Object) -> None:
    """Link the Empty into the mesh's collections, or into the scene's if those are all from libraries."""
    collections = [collection for collection in obj.users_collection if not collection.library]
    if not collections:
        collections = [bpy.context.scene.collection]
    for collection in collections:
        collection.objects.link(empty)


def add_depth(empty: Object, journal: Journal) -> None:
    """Give the Empty its depth property if it has none, and set that property's tooltip and range."""
    _add_property(empty, DEPTH, journal)
    description = "Move this handle's part in front of the others, or behind them. 1 is a hundredth of the mesh's size"
    empty.id_properties_ui(DEPTH).update(description=description, soft_min=-5.0, soft_max=5.0, step=10, precision=1)


def add_bend(empty: Object, journal: Journal) -> None:
    """Give the Empty its bend property if it has none, and set that property's tooltip and range."""
    _add_property(empty, BEND, journal)
    description = "Choose where this limb's elbow goes: 0° is automatic, 180° its far side and 360° its usual one"
    empty.id_properties_ui(BEND).update(description=description, subtype="ANGLE", soft_min=0.0, soft_max=2 * np.pi)


def _add_property(empty: Object, name: str, journal: Journal) -> None:
    """Make sure that the Empty has a float custom property, which a library override may change."""
    if name not in empty:
        empty[name] = 0.0
        journal.callback(empty.pop, name)
        empty.update_tag()  # A driver that finds no such property is turned off for good.
    elif not isinstance(empty[name], float):
        empty[name] = float(empty[name])  # A script may have set an integer, whose range takes no floats.
    empty.property_overridable_library_set(f'["{name}"]', True)


def matrix_in_mesh(obj: Object, empty: Object) -> Floats | None:
    """(4, 4) the Empty's evaluated matrix in the mesh's space, as the modifier sees it.

    A mesh that is scaled to zero has no such space. A child of it then gives its matrix without constraints, and any
    other Empty gives None.
    """
    depsgraph = bpy.context.evaluated_depsgraph_get()
    mesh_world = as_array(obj.evaluated_get(depsgraph).matrix_world)
    evaluated = empty.evaluated_get(depsgraph)
    if np.linalg.cond(mesh_world[:3, :3]) < MAX_CONDITION:
        return np.linalg.solve(mesh_world, as_array(evaluated.matrix_world))
    if empty.parent == obj:
        return as_array(evaluated.matrix_parent_inverse @ evaluated.matrix_basis)
    return None


def place(obj: Object, empty: Object, local: Floats, journal: Journal) -> None:
    """Set the Empty's channels so that it has the matrix `local` (4, 4) in the mesh's space."""
    for channel in CHANNELS:
        journal.callback(setattr, empty, channel, tuple(getattr(empty, channel)))
    if empty.parent == obj and empty.parent_type == "OBJECT":
        empty.matrix_basis = Matrix(np.linalg.solve(as_array(empty.matrix_parent_inverse), local))
    else:
        bpy.context.view_layer.update()  # Its parent may have just been placed.
        empty.matrix_world = Matrix(as_array(obj.matrix_world) @ local)


def turn_all(obj: Object, places: dict[Object, Floats], journal: Journal) -> None:
    """Turn objects to matrices (4, 4) in the mesh's space, parents first. Locked channels stay.

    Only an object whose parent is among them gets a new location, which makes up for the parent's turn. Euler angles
    stay near their old values, so that keys do not spin the long way round.
    """
    for turned in sorted(places, key=generation):
        old_location = turned.location.copy()
        old_euler = turned.rotation_euler.copy()
        with keeping_locked(turned):
            place(obj, turned, places[turned], journal)
            turned.rotation_euler.make_compatible(old_euler)
            if turned.parent not in places:
                turned.location = old_location  # It only turns, and rounding must not look like a move.


def reparent(obj: Object, empty: Object, parent: Object, rests: dict[Object, Floats], journal: Journal) -> None:
    """Give an Empty a new parent, the mesh or a handle, under which the channels that meant its rest still do.

    So its keys keep their meaning while the parent rests. An Empty without keys also stays where it stands. `rests`
    has the rest matrices (4, 4) of the handles, the old parent's included.
    """
    present = matrix_in_mesh(obj, empty)
    assert present is not None
    # This is the frame, in the mesh's space, that the Empty's channels are relative to while the whole rig rests.
    if empty.parent == obj or empty.parent in rests:
        frame = rests.get(empty.parent, np.eye(4)) @ as_array(empty.matrix_parent_inverse)
    else:
        frame = present @ np.linalg.pinv(as_array(empty.matrix_basis))

    journal.callback(setattr, empty, "matrix_parent_inverse", empty.matrix_parent_inverse.copy())
    set_properties(empty, journal, parent_type="OBJECT", parent=parent)
    empty.matrix_parent_inverse = Matrix(np.linalg.solve(rests.get(parent, np.eye(4)), frame))
    if not len(animation.curves(empty)) and not empty.constraints:
        with keeping_locked(empty):
            place(obj, empty, present, journal)


def generation(obj: Object) -> int:
    """How many ancestors an object has. Sorting by this puts parents before their children."""
    return 1 + generation(obj.parent) if obj.parent else 0


def shift_all(
    obj: Object, rests: dict[Object, Floats], offsets: dict[Object, Floats], journal: Journal
) -> dict[Object, Floats]:
    """Move some of a rig's Empties by `offsets` (3,) in the mesh's space, and return all their new `rests` (4, 4).

    A move goes into the parent inverse, since the channels may be keyframed. So an Empty can move only if it is a child
    of the mesh or of another handle. Such a child of a handle moves by its own offset, and not by its parent's.
    """
    moves: dict[Object, Floats] = {}
    for empty in sorted(rests, key=generation):
        parent = empty.parent
        is_movable = parent == obj or parent in rests
        moves[empty] = offsets.get(empty, np.zeros(3)) if is_movable else np.zeros(3)
        in_parent = moves[empty]
        if parent in rests:
            in_parent = np.linalg.pinv(rests[parent][:3, :3]) @ (moves[empty] - moves[parent])
        if in_parent.any():
            journal.callback(setattr, empty, "matrix_parent_inverse", empty.matrix_parent_inverse.copy())
            empty.matrix_parent_inverse = Matrix.Translation(in_parent) @ empty.matrix_parent_inverse

    shifted = {empty: rest.copy() for empty, rest in rests.items()}
    for empty, move in moves.items():
        shifted[empty][:3, 3] += move
    return shifted


@contextmanager
def keeping_locked(empty: Object) -> Iterator[None]:
    """After the block, put back the old value of each of the Empty's locked components."""
    before = {channel: getattr(empty, channel)[:] for channel in CHANNELS}
    yield
    for channel, locks in _locked_components(empty).items():
        for index in np.flatnonzero(locks).tolist():
            getattr(empty, channel)[index] = before[channel][index]


def lock_warnings(objects: Iterable[Object]) -> list[str]:
    """One warning that names those of the objects that have a locked channel, or none if no object has."""
    names = [obj.name for obj in objects if _has_lock(obj)]
    return [f"The locked channels of {', '.join(names)} stay as they are"] if names else []


def _has_lock(obj: Object) -> bool:
    return any(any(locks) for locks in _locked_components(obj).values())


def _locked_components(obj: Object) -> dict[str, list[bool]]:
    """For each of the object's channels, which of its components are locked."""
    euler_locks = list(obj.lock_rotation)
    # A quaternion's or an axis and angle's four numbers are no turns about the axes. So unless the user has locked
    # them one by one, a lock on any axis must hold them all.
    four_locks = [obj.lock_rotation_w, *euler_locks] if obj.lock_rotations_4d else [any(euler_locks)] * 4
    return {
        "location": list(obj.lock_location),
        "rotation_euler": euler_locks,
        "rotation_quaternion": four_locks,
        "rotation_axis_angle": four_locks,
        "scale": list(obj.lock_scale),
    }


def still_needed(empties: Sequence[Object]) -> set[Object]:
    """Those of the Empties that other data depends on, as a child or by a driver or a constraint.

    An Empty that a needed one depends on is needed too.
    """
    if not empties:
        return set()
    users_of = bpy.data.user_map(subset=empties)

    def has_outside_user(empty: Object) -> bool:
        # Collections and scenes only hold it.
        return any(user not in users_of and not isinstance(user, Collection | Scene) for user in users_of[empty])

    needed: set[Object] = set()
    newly_needed = {empty for empty in empties if has_outside_user(empty)}
    while newly_needed:
        needed |= newly_needed
        newly_needed = {empty for empty in empties if users_of[empty] & needed} - needed
    return needed


def delete(empty: Object) -> None:
    """Remove the Empty, and its action if that animates nothing else. Its children stay where they are."""
    free_children(empty)
    action = empty.animation_data.action if empty.animation_data else None
    bpy.data.objects.remove(empty)
    # From Blender 4.4 on, an action's other slots may hold the animation of other data.
    if action and not action.users and len(getattr(action, "slots", ())) <= 1:
        bpy.data.actions.remove(action)


def free_children(parent: Object) -> None:
    """Take the children off an object that is about to go, and leave them where they are."""
    for child in parent.children:
        _pass_to_grandparent(child, parent)


def _pass_to_grandparent(child: Object, parent: Object) -> None:
    """Attach the child to whatever its parent is attached to, or to nothing, without moving it."""
    world = child.matrix_world.copy()
    parent_inverse = parent.matrix_parent_inverse @ parent.matrix_basis @ child.matrix_parent_inverse
    child.parent = parent.parent
    if parent.parent:
        child.parent_type = parent.parent_type
        child.parent_bone = parent.parent_bone
        child.parent_vertices = parent.parent_vertices
        child.matrix_parent_inverse = parent_inverse
    else:
        child.matrix_world = world
