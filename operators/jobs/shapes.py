"""Smooth and fair vertex positions."""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context

from ...core.arrays import Array, require_finite
from ...core.errors import HessianError
from ...core.shapes import Freedom, flow
from ...core.surface import Surface
from ...core.tasks import Task, share
from ..base import Outcome
from ..scene import groups, meshes, mirrors, shape_keys
from .editing import Change, NothingToDo, Target, edit
from .mirroring import twins
from .patches import Patch, make_room


def smooth(op: Any, context: Context) -> Task[Outcome]:
    return edit(op, context, _smooth_offset if op.offset_only else _smooth)


def fair(op: Any, context: Context) -> Task[Outcome]:
    return edit(op, context, _fair)


def _smooth(target: Target) -> Task[Change]:
    op, shape = target.op, Shape(target)
    influence, radius = _influence(target), target.radius()
    # A volume belongs to a whole piece.
    patch = shape.patch((influence > 0) | op.keep_volume, shape.positions)
    yield 0.0
    axes = None if all(op.axes) else target.linear.T[list(op.axes)]
    freedom = Freedom(influence[patch.vertices], op.pin_borders, op.along_normals, axes, op.keep_volume, op.sharpen)
    moves = yield from shape.flow(patch, radius, op.norm, freedom)
    return shape.change(patch, moves, "Smoothed")


def _smooth_offset(target: Target) -> Task[Change]:
    op, shape = target.op, Shape(target)
    if shape.key is None or shape.key in (shape.key.relative_key, target.obj.data.shape_keys.reference_key):
        raise NothingToDo("The basis has no offset to smooth. Pick another shape key, or turn off Key Offset Only")
    influence, radius = _influence(target), target.radius()
    beneath = shape_keys.key_positions(shape.key.relative_key)
    patch = shape.patch(influence > 0, beneath)
    yield 0.0
    problems, influence = patch.problems(op.energy, op.weld), influence[patch.vertices]
    if op.pin_borders:
        surface = patch.surface(op.weld)
        influence = influence * ~np.isin(surface.node_of, surface.node_of[surface.border])
    offsets = smoothed = (shape.positions - beneath)[patch.vertices]
    for step in range(op.steps):
        task = problems.smooth(smoothed, radius, fixed=influence == 0, norm=op.norm)
        smoothed = target.result((yield from share(task, step, op.steps)))
    moves = (smoothed - offsets) * influence[:, None] * list(op.axes)
    return shape.change(patch, moves @ target.linear.T, "Smoothed the offset of")


def _fair(target: Target) -> Task[Change]:
    shape, chosen = Shape(target), target.selection()
    # In Sculpt Mode there is no selection to see, and the mask takes its place.
    influence = _mirrored(target, chosen.freedom if target.mode == "SCULPT" else chosen.freedom * chosen.selected)
    if influence.all() or not influence.any():
        raise NothingToDo("Fairing rebuilds a patch from the rest. Select the patch alone, or mask all but it")
    patch = shape.patch(influence > 0, shape.positions)
    yield 0.0
    moves = yield from shape.flow(patch, None, "L2", Freedom(influence[patch.vertices]))
    return shape.change(patch, moves, "Faired")


def _mirrored(target: Target, influence: Array) -> Array:
    """With X symmetry on, what is selected on one side is also selected on the other."""
    if not target.obj.data.use_mirror_x or influence.all():
        return influence
    twin = twins(target.geometry.positions)
    return np.asarray(np.maximum(influence, np.minimum(influence[twin] * (twin >= 0), target.selection().freedom)))


def _influence(target: Target) -> Array:
    op, influence = target.op, _mirrored(target, target.freedom())
    if not any(op.axes):
        raise HessianError("All three axes are off, so nothing can move. Turn one on")
    if op.vertex_group:
        group = groups.find_group(target.obj, op.vertex_group)
        influence = influence * groups.read_weights(target.obj, np.arange(len(influence)), [group.index]).values[:, 0]
        if not influence.any():
            raise NothingToDo(f'"{group.name}" has no weight where the shape may move. Paint it, or pick another')
    return influence


class Shape:
    """The positions that Blender's own tools would edit: the active shape key's, or the mesh's."""

    def __init__(self, target: Target) -> None:
        obj = target.obj
        self.target, self.key = target, obj.active_shape_key
        meshes.invertible_world(obj)
        if any(m.type == "MULTIRES" for m in obj.modifiers):
            raise HessianError(
                f'"{obj.name}" has Multires, whose detail moving the base mesh would distort. Apply or remove Multires'
            )
        if self.key and self.key.lock_shape:
            raise NothingToDo(f'The shape key "{self.key.name}" is locked. Unlock it first')
        self.positions = shape_keys.key_positions(self.key) if self.key else target.geometry.positions
        require_finite(self.positions, "The shape key's positions")
        self.mirrors = [plane for plane in mirrors.planes(obj, self.positions) if plane.joins]

    def patch(self, free: Array, positions: Array) -> Patch:
        return self.target.patch(free, geometry=replace(self.target.geometry, positions=positions))

    def flow(self, patch: Patch, radius: float | None, norm: str, freedom: Freedom) -> Task[Array]:
        """World moves. The images that a Mirror modifier joins on take part, so that its seam gets no crease."""
        op, linear, part = self.target.op, self.target.linear, patch.geometry
        own = self.positions[patch.vertices]
        planes = [plane for plane in self.mirrors if plane.holds(own).any()]
        points, faces, wires, source = mirrors.completed(planes, own, part.face_blocks(part.corners), part.wires)
        make_room(len(points))
        surface, influence = Surface(points @ linear.T, faces, wires, weld=op.weld), freedom.influence[source]
        if (
            radius is None
            and not surface.in_piece_with(surface.any_vertex(influence == 0))[surface.node_of[influence > 0]].any()
        ):
            raise HessianError("Only whole pieces are selected, so nothing is known. Select a patch within a piece")
        task = flow(surface, radius, op.energy, norm, op.steps, replace(freedom, influence=influence))
        return self.target.result((yield from task))[: len(own)]

    def change(self, patch: Patch, world_moves: Array, verb: str) -> Change:
        require_finite(world_moves, "The smoothed positions")
        obj, moves = self.target.obj, np.zeros(self.positions.shape)
        moves[patch.vertices] = world_moves @ np.linalg.inv(self.target.linear).T
        moves = mirrors.along_seams(self.mirrors, self.positions, moves)
        if obj.data.has_custom_normals:
            self.target.warnings.append("Its custom normals were made for the old shape. Clear them if they show")
        name = self.key.name if self.key else obj.name
        return Change(lambda journal: shape_keys.move_shape(obj, self.key, moves, journal), f'{verb} "{name}"')
