"""Smooth and fair vertex positions."""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.geometry.surface import KeyedSurface
from ...core.shapes import FlowConstraints, flow
from ...core.tasks import Task, equal_subtask
from ...core.validation import require_finite
from ..common.jobs import Invocation, Outcome
from ..common.mirroring import extend_to_twins
from ..common.patches import Patch, reserve_memory
from ..common.settings import SmoothingSettings, SurfaceSettings
from ..common.targets import Change, Target, edit
from ..scene import groups, meshes, mirrors, shape_keys
from ..scene.errors import NothingToDo


@dataclass
class FlowSettings(SurfaceSettings):
    steps: int


@dataclass
class SmoothShapeSettings(SmoothingSettings, FlowSettings):
    sharpen: bool
    axes: tuple[bool, bool, bool]
    vertex_group: str
    pin_borders: bool
    along_normals: bool
    keep_volume: bool
    offset_only: bool


def smooth(call: Invocation, settings: SmoothShapeSettings) -> Task[Outcome]:
    return edit(call, settings, _smooth_offset if settings.offset_only else _smooth)


def fair(call: Invocation, settings: FlowSettings) -> Task[Outcome]:
    return edit(call, settings, _fair)


def _smooth(target: Target, settings: SmoothShapeSettings) -> Task[Change]:
    shape = Shape(target)
    influence, radius = _influence(target, settings), target.radius(settings)
    # A volume belongs to a whole piece.
    patch = shape.patch((influence > 0) | settings.keep_volume, shape.positions, settings.along_edges)
    yield 0.0
    axes = None if all(settings.axes) else target.linear.T[list(settings.axes)]
    constraints = FlowConstraints(
        influence[patch.vertices],
        settings.pin_borders,
        settings.along_normals,
        axes,
        settings.keep_volume,
        settings.sharpen,
    )
    moves = yield from shape.flow(settings, patch, radius, settings.norm, constraints)
    return shape.change(patch, moves, "Smoothed")


def _smooth_offset(target: Target, settings: SmoothShapeSettings) -> Task[Change]:
    """Smooth the active shape key's offset as a field on the shape beneath it."""
    shape = Shape(target)
    if shape.key is None or shape.key in (shape.key.relative_key, target.obj.data.shape_keys.reference_key):
        raise NothingToDo("The basis has no offset to smooth. Pick another shape key, or turn off Key Offset Only")
    influence, radius = _influence(target, settings), target.radius(settings)
    beneath = shape_keys.key_positions(shape.key.relative_key)
    patch = shape.patch(influence > 0, beneath, settings.along_edges)
    yield 0.0
    solver, influence = patch.solver(settings), influence[patch.vertices]
    if settings.pin_borders:
        surface = patch.surface(settings.weld)
        influence = influence * ~np.isin(surface.node_of, surface.node_of[surface.border])
    offsets = smoothed = (shape.positions - beneath)[patch.vertices]
    for step in range(settings.steps):
        task = solver.smooth(smoothed, radius, fixed=influence == 0, norm=settings.norm)
        smoothed = target.result((yield from equal_subtask(task, step, settings.steps)))
    moves = (smoothed - offsets) * influence[:, None] * list(settings.axes)
    return shape.change(patch, moves @ target.linear.T, "Smoothed the offset of")


def _fair(target: Target, settings: FlowSettings) -> Task[Change]:
    shape, chosen = Shape(target), target.selection()
    # In Sculpt Mode there is no selection to see, and the mask takes its place.
    influence = _mirrored(target, chosen.unmasked if target.mode == "SCULPT" else chosen.unmasked * chosen.selected)
    if influence.all() or not influence.any():
        raise NothingToDo("Fairing rebuilds a patch from the rest. Select the patch alone, or mask all but it")
    patch = shape.patch(influence > 0, shape.positions)
    yield 0.0
    moves = yield from shape.flow(settings, patch, None, "L2", FlowConstraints(influence[patch.vertices]))
    return shape.change(patch, moves, "Faired")


def _mirrored(target: Target, influence: Array) -> Array:
    """The influence, extended to the X twins if the mesh has X symmetry on."""
    if not target.obj.data.use_mirror_x or influence.all():
        return influence
    return extend_to_twins(influence, target.geometry, target.selection().unmasked)


def _influence(target: Target, settings: SmoothShapeSettings) -> Array:
    """(vertices,) how far each may move, from the selection, the mask and the vertex group."""
    influence = _mirrored(target, target.influence(settings))
    if not any(settings.axes):
        raise HessianError("All three axes are off, so nothing can move. Turn one on")
    if settings.vertex_group:
        group = groups.find_group(target.obj, settings.vertex_group)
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

    def patch(self, free: Array, positions: Array, along_edges: bool = False) -> Patch:
        return self.target.patch(
            free, geometry=replace(self.target.geometry, positions=positions), along_edges=along_edges
        )

    def flow(
        self, settings: FlowSettings, patch: Patch, radius: float | None, norm: str, constraints: FlowConstraints
    ) -> Task[Array]:
        """(vertices, 3) moves in world space. A Mirror modifier's images take part, so that its seam gets no crease."""
        linear, part = self.target.linear, patch.geometry
        own = self.positions[patch.vertices]
        planes = [plane for plane in self.mirrors if plane.holds(own).any()]
        points, faces, wires, source = mirrors.with_mirror_images(
            planes, own, part.face_blocks(part.corners), part.wires
        )
        reserve_memory(len(points), in_tiles=settings.allows_tiles)
        offsets, influence = part.offsets_in(np.eye(3), source), constraints.influence[source]
        surface = KeyedSurface(points @ linear.T, faces, wires, weld=settings.weld, key_offsets=offsets)
        if radius is None and not surface.connected_to(influence == 0)[influence > 0].any():
            raise HessianError("Only whole pieces are selected, so nothing is known. Select a patch within a piece")
        task = flow(surface, radius, settings.energy, norm, settings.steps, replace(constraints, influence=influence))
        return self.target.result((yield from task))[: len(own)]

    def change(self, patch: Patch, world_moves: Array, verb: str) -> Change:
        """The moves in the object's space, kept on any mirror seams, ready to write."""
        require_finite(world_moves, "The smoothed positions")
        obj, moves = self.target.obj, np.zeros(self.positions.shape)
        moves[patch.vertices] = world_moves @ np.linalg.inv(self.target.linear).T
        if self.target.mode == "SCULPT":
            sculpt = bpy.context.scene.tool_settings.sculpt
            moves[:, [sculpt.lock_x, sculpt.lock_y, sculpt.lock_z]] = 0
        moves = mirrors.along_seams(self.mirrors, self.positions, moves)
        if obj.data.has_custom_normals:
            self.target.warnings.append("Its custom normals were made for the old shape. Clear them if they show")
        name = self.key.name if self.key else obj.name
        return Change(lambda journal: shape_keys.move_shape(obj, self.key, moves, journal), f'{verb} "{name}"')
