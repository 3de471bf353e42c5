"""The jobs of Smooth Shape and Fair, which move the vertices of a mesh or of its active shape key.

`edit` runs `_smooth`, `_smooth_offset` or `_fair` once for each mesh. Each reads all that it needs from the scene
before its first yield, solves on the patch around what may move, and returns the change for `edit` to write.
"""

from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...core.arrays import Floats, Ints, Mask
from ...core.errors import HessianError
from ...core.geometry.surface import KeyedSurface
from ...core.shapes.flow import FlowConstraints, flow
from ...core.shapes.strays import without_strays
from ...core.tasks import Task, equal_subtask
from ...core.validation import require_finite
from ..common.jobs import Invocation, Outcome
from ..common.mirroring import extend_to_twins
from ..common.patches import Patch, reserve_memory
from ..common.settings import SmoothingSettings, SurfaceSettings
from ..common.targets import Change, Target, edit
from ..scene import groups, meshes, mirrors, shape_keys
from ..scene.errors import NothingToDo
from ..scene.journal import Journal


@dataclass
class FlowSettings(SurfaceSettings):
    """The properties of Fair, which Smooth Shape has too."""

    steps: int


@dataclass
class SmoothShapeSettings(SmoothingSettings, FlowSettings):
    """The properties of Smooth Shape."""

    sharpen: bool
    axes: tuple[bool, bool, bool]
    vertex_group: str
    pin_borders: bool
    along_normals: bool
    keep_volume: bool
    offset_only: bool


def smooth(call: Invocation, settings: SmoothShapeSettings) -> Task[Outcome]:
    """Smooth the shape of each mesh that is being edited, or only what its active shape key adds."""
    return edit(call, settings, _smooth_offset if settings.offset_only else _smooth)


def fair(call: Invocation, settings: FlowSettings) -> Task[Outcome]:
    """Rebuild the selected patch of each mesh that is being edited from its surroundings."""
    return edit(call, settings, _fair)


def _smooth(target: Target, settings: SmoothShapeSettings) -> Task[Change]:
    """The change that smooths one mesh's positions."""
    shape = Shape(target)
    influence = _smoothing_influence(target, settings)
    radius = target.radius(
        settings, least_share=0.0
    )  # On a wide scan, any share of the size would wipe the detail off.
    is_needed = influence > 0
    if settings.keep_volume:
        is_needed[:] = True  # A volume belongs to a whole piece, so the mesh cannot be cropped.
    patch = shape.patch(is_needed, shape.positions, settings.along_edges)
    yield 0.0

    world_axes = target.linear.T
    constraints = FlowConstraints(
        influence=influence[patch.vertices],
        pin_borders=settings.pin_borders,
        along_normals=settings.along_normals,
        axes=None if all(settings.axes) else world_axes[list(settings.axes)],
        keep_volume=settings.keep_volume,
        sharpen=settings.sharpen,
    )
    moves = yield from shape.flow(settings, patch, radius, settings.norm, constraints)
    return shape.change(patch, moves, "Smoothed")


def _smooth_offset(target: Target, settings: SmoothShapeSettings) -> Task[Change]:
    """The change that smooths the active shape key's offset, as a field on the shape that the key is relative to.

    That shape does not move, so this needs no flow: every step uses the same solver.
    """
    shape = Shape(target)
    key = shape.key
    if key is None or key in (key.relative_key, target.obj.data.shape_keys.reference_key):
        raise NothingToDo("The basis has no offset to smooth. Pick another shape key, or turn off Key Offset Only")
    influence = _smoothing_influence(target, settings)
    radius = target.radius(settings)
    beneath = shape_keys.key_positions(key.relative_key)
    patch = shape.patch(influence > 0, beneath, settings.along_edges)
    yield 0.0

    solver = patch.solver(settings)
    influence = influence[patch.vertices]
    if settings.pin_borders:
        influence = influence * ~_is_on_border(patch, settings.weld)
    offsets = (shape.positions - beneath)[patch.vertices]
    smoothed = offsets
    for step in range(settings.steps):
        task = solver.smooth(smoothed, radius, fixed=influence == 0, norm=settings.norm)
        solution = yield from equal_subtask(task, step, settings.steps)
        smoothed = target.values_of(solution)
    is_axis_on = np.array(list(settings.axes))
    local_moves = (smoothed - offsets) * influence[:, None] * is_axis_on
    return shape.change(patch, local_moves @ target.linear.T, "Smoothed the offset of")


def _fair(target: Target, settings: FlowSettings) -> Task[Change]:
    """The change that rebuilds one mesh's selected patch."""
    shape = Shape(target)
    chosen = target.selection()
    influence = chosen.unmasked
    if target.mode != "SCULPT":  # In Sculpt Mode there is no selection to see, and the mask takes its place.
        influence = influence * chosen.selected
    influence = with_x_symmetry(target, influence)
    if influence.all() or not influence.any():
        raise NothingToDo("Fairing rebuilds a patch from the rest. Select the patch alone, or mask all but it")
    shape.bring_back_strays(influence >= 1)
    patch = shape.patch(influence > 0, shape.positions)
    yield 0.0

    constraints = FlowConstraints(influence[patch.vertices])
    moves = yield from shape.flow(settings, patch, radius=None, norm="L2", constraints=constraints)
    return shape.change(patch, moves, "Faired")


def _smoothing_influence(target: Target, settings: SmoothShapeSettings) -> Floats:
    """(vertices,) the share of its move that each makes, from the selection, the mask and the vertex group."""
    influence = with_x_symmetry(target, target.influence(settings))
    if not any(settings.axes):
        raise HessianError("All three axes are off, so nothing can move. Turn one on")
    if settings.vertex_group:
        group = groups.find_group(target.obj, settings.vertex_group)
        weights = groups.read_weights(target.obj, np.arange(len(influence)), [group.index])
        influence = influence * weights.values[:, 0]
        if not influence.any():
            raise NothingToDo(f'"{group.name}" has no weight where the shape may move. Paint it, or pick another')
    return influence


def with_x_symmetry(target: Target, influence: Floats) -> Floats:
    """(vertices,) the influence, extended to each vertex's mirror image if the mesh has X symmetry on."""
    if not target.obj.data.use_mirror_x or influence.all():
        return influence
    return extend_to_twins(influence, target.geometry, target.selection().unmasked)


def _is_on_border(patch: Patch, weld: bool) -> Mask:
    """(patch's vertices,) those on an open border or at the end of a wire, and any that are welded to those."""
    surface = patch.surface(weld)
    return np.isin(surface.node_of, surface.node_of[surface.border])


class Shape:
    """The positions that Blender's own tools would edit: the active shape key's, or else the mesh's.

    Making one refuses a mesh whose positions may not be changed.
    """

    def __init__(self, target: Target) -> None:
        obj = target.obj
        self._target = target
        self.key = obj.active_shape_key
        meshes.invertible_world(obj)  # Moves are solved for in the world, and have to be taken back from there.
        if any(modifier.type == "MULTIRES" for modifier in obj.modifiers):
            raise HessianError(
                f'"{obj.name}" has Multires, whose detail moving the base mesh would distort. Apply or remove Multires'
            )
        if self.key and self.key.lock_shape:
            raise NothingToDo(f'The shape key "{self.key.name}" is locked. Unlock it first')
        self.positions: Floats = shape_keys.key_positions(self.key) if self.key else target.geometry.positions
        """(vertices, 3) in the object's space."""
        require_finite(self.positions, "The shape key's positions")
        self._seam_planes = [plane for plane in mirrors.planes(obj, self.positions) if plane.joins]
        """The planes at which a Mirror modifier joins the mesh to its image."""
        self._had_strays = False

    def bring_back_strays(self, is_free: Mask) -> None:
        """Start from positions in which no free vertex lies far from the surface."""
        seated = without_strays(self.positions, meshes.edges(self._target.obj.data), is_free)
        is_locked = self._locked_axes()
        seated[:, is_locked] = self.positions[:, is_locked]
        self._had_strays = bool((seated != self.positions).any())
        self.positions = seated

    def _locked_axes(self) -> list[bool]:
        if self._target.mode != "SCULPT":
            return [False] * 3
        sculpt = bpy.context.scene.tool_settings.sculpt
        return [sculpt.lock_x, sculpt.lock_y, sculpt.lock_z]

    def patch(self, free: Mask, positions: Floats, along_edges: bool = False) -> Patch:
        """The part of the mesh around the `free` vertices, with the mesh taken to lie at `positions`."""
        geometry = replace(self._target.geometry, positions=positions)
        return self._target.patch(free, geometry=geometry, along_edges=along_edges)

    def surface(self, patch: Patch, weld: bool, in_tiles: bool) -> tuple[KeyedSurface, Ints]:
        """The patch in world space, and the vertex of the patch that each of that surface's is, or is an image of.

        A Mirror modifier's images follow the patch's own vertices, so that its seam gets no crease.
        """
        geometry = patch.geometry
        own_points = self.positions[patch.vertices]
        planes = [plane for plane in self._seam_planes if plane.on_seam(own_points).any()]
        own_faces = geometry.face_blocks(geometry.corners)
        points, faces, wires, vertex_of = mirrors.with_mirror_images(planes, own_points, own_faces, geometry.wires)
        reserve_memory(len(points), in_tiles=in_tiles)

        key_offsets = geometry.offsets_in(np.eye(3), vertex_of)  # The patch has them at the world's scale already.
        to_world = self._target.linear.T
        return KeyedSurface(points @ to_world, faces, wires, weld=weld, key_offsets=key_offsets), vertex_of

    def flow(
        self, settings: FlowSettings, patch: Patch, radius: float | None, norm: str, constraints: FlowConstraints
    ) -> Task[Floats]:
        """(patch's vertices, 3) the moves in world space that smooth the patch, or with no `radius` fair it."""
        surface, vertex_of = self.surface(patch, settings.weld, settings.allows_tiles)
        influence = constraints.influence[vertex_of]
        if radius is None:
            reaches_known = surface.connected_to(influence == 0)
            if not reaches_known[influence > 0].any():
                raise HessianError("Only whole pieces are selected, so nothing is known. Select a patch within a piece")

        constraints = replace(constraints, influence=influence)
        solution = yield from flow(surface, radius, settings.energy, norm, settings.steps, constraints)
        return self._target.values_of(solution)[: len(patch.vertices)]

    def change(self, patch: Patch, world_moves: Floats, verb: str) -> Change:
        """The change that makes these moves, less any part along a locked sculpt axis or off a mirror seam."""
        require_finite(world_moves, "The smoothed positions")
        target = self._target
        obj = target.obj
        moves: Floats = np.zeros(self.positions.shape)
        moves[patch.vertices] = world_moves @ np.linalg.inv(target.linear).T
        moves[:, self._locked_axes()] = 0
        moves = mirrors.along_seams(self._seam_planes, self.positions, moves)
        if obj.data.has_custom_normals:
            target.warnings.append("Its custom normals were made for the old shape. Clear them if they show")

        def write(journal: Journal) -> None:
            if self._had_strays:  # A move from as far as −3.4e38 would leave no digit of the result.
                shape_keys.set_shape(obj, self.key, self.positions, journal)
            shape_keys.move_shape(obj, self.key, moves, journal)

        name = self.key.name if self.key else obj.name
        return Change(write, f'{verb} "{name}"')
