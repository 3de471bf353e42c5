"""The Empties that stand for handles."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ....core.arrays import Array
from ...scene.journal import Journal
from ...scene.meshes import matrix
from .ownership import CHANNELS, DEPTH


def relative(obj: Object, empty: Object) -> Array | None:
    """The Empty's matrix in the mesh's space, as the modifier sees it. A mesh scaled to zero has no space."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    own, other = (o.evaluated_get(depsgraph) for o in (obj, empty))
    if np.linalg.cond(matrix(own.matrix_world)[:3, :3]) < 1e12:
        return np.linalg.solve(matrix(own.matrix_world), matrix(other.matrix_world))
    return matrix(other.matrix_parent_inverse @ other.matrix_basis) if empty.parent == obj else None


def create(obj: Object, name: tuple[str, str], rest: Array, posed: Array, journal: Journal) -> tuple[Object, Array]:
    """Make an Empty, parented to the mesh as Ctrl+P does it, so that its location reads in world units.

    `name` is a stem and a side, with a free number to go between them. Both matrices are in world
    space. Returns the Empty, and its rest matrix in the mesh's space as Blender has rounded it.
    """
    names = (f"{name[0]} {number}{name[1]}" for number in count(1))
    empty = bpy.data.objects.new(next(n for n in names if n not in bpy.data.objects), None)
    journal.callback(bpy.data.objects.remove, empty)
    link_beside(obj, empty)
    empty.parent, empty.show_in_front = obj, True
    empty.matrix_parent_inverse = Matrix(np.linalg.inv(matrix(obj.matrix_world)))
    empty.matrix_basis = Matrix(rest)
    rounded = matrix(empty.matrix_parent_inverse) @ matrix(empty.matrix_basis)
    empty.matrix_basis = Matrix(posed)
    return empty, rounded


def link_beside(obj: Object, empty: Object) -> None:
    """Link the Empty into the mesh's collections."""
    for collection in [c for c in obj.users_collection if not c.library] or [bpy.context.scene.collection]:
        collection.objects.link(empty)


def place(obj: Object, empty: Object, local: Array, journal: Journal) -> None:
    """Put the Empty at a matrix in the mesh's space."""
    for field in CHANNELS:
        journal.callback(setattr, empty, field, tuple(getattr(empty, field)))
    if empty.parent == obj and empty.parent_type == "OBJECT":
        empty.matrix_basis = Matrix(np.linalg.solve(matrix(empty.matrix_parent_inverse), local))
    else:
        bpy.context.view_layer.update()  # Its parent may have just been placed.
        empty.matrix_world = Matrix(matrix(obj.matrix_world) @ local)


def locked_components(empty: Object) -> dict[str, list[bool]]:
    """For each of the Empty's channels, which of its numbers are locked."""
    rotation = list(empty.lock_rotation)
    # Unless a rotation of four numbers is locked number by number, a lock on any axis must hold them all.
    of_four = [empty.lock_rotation_w, *rotation] if empty.lock_rotations_4d else [any(rotation)] * 4
    return {
        "location": list(empty.lock_location),
        "rotation_euler": rotation,
        "rotation_quaternion": of_four,
        "rotation_axis_angle": of_four,
        "scale": list(empty.lock_scale),
    }


@contextmanager
def keeping_locked(empty: Object) -> Iterator[None]:
    """Put back after the block whatever it has written to the Empty's locked channels."""
    before = {name: getattr(empty, name)[:] for name in CHANNELS}
    yield
    for name, locks in locked_components(empty).items():
        for index in np.flatnonzero(locks).tolist():
            getattr(empty, name)[index] = before[name][index]


def lock_warnings(objects: Iterable[Object]) -> list[str]:
    """A warning that names those of the objects that have a locked channel, if any has."""
    names = [each.name for each in objects if any(map(any, locked_components(each).values()))]
    return [f"The locked channels of {', '.join(names)} stay as they are"] if names else []


def turn_all(obj: Object, places: dict[Object, Array], journal: Journal) -> None:
    """Put objects at matrices in the mesh's space, parents first. Euler angles stay near their old values."""
    for each in sorted(places, key=generation):
        location, euler = each.location.copy(), each.rotation_euler.copy()
        with keeping_locked(each):
            place(obj, each, places[each], journal)
            each.rotation_euler.make_compatible(euler)
            if each.parent not in places:
                each.location = location  # It only turns, and rounding must not look like a move.


def generation(obj: Object) -> int:
    """How many parents an object has above it."""
    return 1 + generation(obj.parent) if obj.parent else 0


def shift(empty: Object, offset: Array, journal: Journal) -> None:
    """Move a child of the mesh within the mesh's space, without touching what may be keyframed."""
    journal.callback(setattr, empty, "matrix_parent_inverse", empty.matrix_parent_inverse.copy())
    empty.matrix_parent_inverse = Matrix.Translation(offset) @ empty.matrix_parent_inverse


def with_dependents(empties: Sequence[Object]) -> set[Object]:
    """Those Empties that other data depends on, as a child or by a driver or constraint, and what moves them."""
    users = bpy.data.user_map(subset=empties) if empties else {}
    holders = (bpy.types.Collection, bpy.types.Scene)
    found = {e for e in empties if any(u not in users and not isinstance(u, holders) for u in users[e])}
    while more := {e for e in empties if users[e] & found} - found:
        found |= more
    return found


def delete(empty: Object) -> None:
    """Remove the Empty and its own action. Its children pass to its parent, and stay where they are."""
    for child in empty.children:
        world = child.matrix_world.copy()
        inverse = empty.matrix_parent_inverse @ empty.matrix_basis @ child.matrix_parent_inverse
        child.parent = empty.parent
        if empty.parent:
            child.parent_type, child.parent_bone = empty.parent_type, empty.parent_bone
            child.parent_vertices, child.matrix_parent_inverse = empty.parent_vertices, inverse
        else:
            child.matrix_world = world
    action = empty.animation_data.action if empty.animation_data else None
    bpy.data.objects.remove(empty)
    if action and not action.users and len(getattr(action, "slots", ())) <= 1:
        bpy.data.actions.remove(action)


def add_depth(empty: Object, journal: Journal) -> None:
    """Give the Empty its depth property, unless it has one."""
    if DEPTH not in empty:
        empty[DEPTH] = 0.0
        journal.callback(empty.pop, DEPTH)
        empty.update_tag()  # A driver that finds no such property is turned off for good.
    description = "Move this handle's part in front of the others, or behind them. 1 is a hundredth of the mesh's size"
    empty.id_properties_ui(DEPTH).update(description=description, soft_min=-5.0, soft_max=5.0, step=10, precision=1)
    empty.property_overridable_library_set(f'["{DEPTH}"]', True)
