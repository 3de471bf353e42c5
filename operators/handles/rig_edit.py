"""Change a rig's handles or settings, solve for its weights again, and store the result.

A rig is one or more meshes that are deformed by handles. A handle is an Empty, which the user moves, and an anchor: the
point or region of the mesh that follows it. The Empty's rest matrix is where it stands when it deforms nothing, and its
motion is the 4×4 map from there to its present matrix. To bind is to solve for how the rest of the mesh follows:

- A linear rig gets a weight for each vertex and handle, and blends the handles' motions by them.
- A rigid rig gets a `RigidBinding`, from which the modifier finds an as-rigid-as-possible pose. A handle gives it only
  a position, unless it "holds its rotation", and then the surface around it also turns and scales with the Empty.
  The other handles are free. Their rotation counts only where positions leave a turn open, as a row of handles does.

The jobs in `editing` each make a `RigEdit`, change it, and commit it. The mesh may be posed and animated at the time,
and much of this file is there so that adding a handle or toggling Hold Rotation leaves that pose as it is.

A flat rigid rig, such as a paper puppet, also gives each handle a depth, which brings its part in front of the others.

"The mesh" is all the rig's meshes, joined. Positions and matrices are in the owner's space, unless they are said to be
in the world. The solver alone sees the mesh under a linear map, the metric, which `_bind_metric` explains.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import bpy
import numpy as np
from bpy.types import Object
from scipy import linalg

from ...core.arrays import Floats, lengths
from ...core.errors import HessianError
from ...core.handles.anchors import Anchor, constraint_rank
from ...core.handles.rigid.binding import RigidBinding
from ...core.handles.subspace import Material, subspace_energy
from ...core.handles.ties import Ties
from ...core.solution import Solution
from ...core.task_solver import TaskSolver
from ...core.tasks import Task, subtask
from ..common import mirroring, patches
from ..common.jobs import UNCONVERGED
from ..common.settings import SurfaceSettings
from ..scene import meshes
from ..scene.frames import keeping_frame
from ..scene.journal import Journal, set_properties, transaction
from . import anchoring, applied_modifier, checks, rig_write, tie_choices
from .planned_handles import ROUNDING, EmptyWriter, PlannedHandle, existing_empties
from .present_pose import NewHandle, PresentPose
from .rig import bakes, bind_digests, duplicates, empties, keying, ownership, storage, watch
from .rig import basis as bases
from .rig.members import succession
from .rig.members.joined import JoinedMeshes
from .rig_write import BindResult

MAX_HANDLES = 200
BYTES_PER_WEIGHT = 120.0
"""The memory that a bind is allowed besides its factorisation, for each vertex and handle."""
RIGID_EXTRA_HANDLES = 30
"""A rigid bind also solves for weights of its own, and is allowed the memory of this many more handles for them."""
TURN_TOLERANCE = 0.01
"""3×3 maps whose entries differ by no more than this count as the same. It is about half a degree, or 1% of scale."""
STRETCH_TOLERANCE = 1e-4
"""Two linear maps give a mesh the same proportions if their Gram matrices, scaled to trace 1, agree this well."""
SAME_PLACE = 1e-4
"""A handle that finds a surface this near, as a share of the mesh's size, has found its own again, as after Join."""

Placements: TypeAlias = dict[Object, Floats]
"""The (4, 4) matrix at which each of some objects is to be put."""


@dataclass
class RigSettings(SurfaceSettings):
    """The settings in `obj.hessian` that an edit may change. `rig/properties.py` describes each."""

    posing: str
    bounded: bool
    loose_follow: bool
    stiffness_group: str
    overlap_gap: float
    hold_together: bool
    jointed: bool


class RigEdit:
    """The next state of a rig. Only `commit` changes the rig, so an edit can fail or be stopped safely."""

    def __init__(
        self,
        obj: Object,
        changes: Mapping[str, object] | None = None,
        *,
        without: int | None = None,
        rig_meshes: Sequence[Object] = (),
        adopt_stretch: bool = False,
    ) -> None:
        """Read the rig that `obj` owns, and find its handles' anchors on the mesh as it is.

        `changes` replace stored settings, by name. `without` is the index of a handle to remove. `rig_meshes` are
        those that the rig is to have, if not its present ones. `_bind_metric` explains `adopt_stretch`.
        """
        self.obj = obj
        self.joined = JoinedMeshes(obj, succession.owner_first(rig_meshes or ownership.rig_meshes(obj)))
        self.next_owner = self.joined.objects[0]
        """The owner after the edit. It is another mesh if `obj` leaves the rig, or cannot own it."""
        self._world = meshes.invertible_world(obj)
        self._points = self.joined.points
        self._settings = _read_settings(obj, changes or {})
        self._is_rigid = self._settings.posing == "RIGID"
        self._has_x_symmetry = obj.data.use_mirror_x

        self.old_handles = storage.load(obj)
        """The handles before the edit."""
        kept = _kept_handles(self.old_handles, without)
        self.planned = [
            PlannedHandle(anchoring.stored_anchor(self.joined, handle), handle, hold_rotation=handle.hold_rotation)
            for handle in kept
        ]
        """The handles after the edit: those that are kept, and then the new ones."""
        self.added: list[PlannedHandle] = []
        """Those of them that are new."""
        self.toggled: list[PlannedHandle] = []
        """Those whose Hold Rotation `set_hold_rotation` has changed."""
        self.opening_motions: list[Floats] = []
        """(4, 4) for each new handle, the surface's motion there on the start frame, if auto keying needs it."""
        self.choices = tie_choices.load(self.joined)
        """The user's choices of ties after the edit, the oldest first."""
        self._has_skipped_a_repeat = False
        self._ties: Ties | None = None

        self._modifier_was_applied = applied_modifier.is_pose_applied(obj, self._points, kept, self._anchors)
        applied_modifier.refuse_half_applied(self.joined, kept)
        self._metric = _bind_metric(obj, self._world, adopt_stretch)
        if self._is_rigid and not ownership.is_rigid(obj):
            self._hold_turned_handles(kept)

        # Without handles nothing is solved, so a stiffness group that is missing must not prevent such an edit.
        leaves_no_handles = not kept and (without is not None or bool(rig_meshes))
        stiffness_group = self._settings.stiffness_group if self._is_rigid and not leaves_no_handles else ""
        self._stiffness = bind_digests.read_stiffness(self.joined.objects, stiffness_group)

        self._scaled_mesh = patches.whole_mesh(self.joined.geometry, self._metric)
        # The metric of a stretched rigid rig makes the mesh 1 long, whatever its size in the world.
        metric_to_world = np.linalg.norm(self._world[:3, :3]) / np.linalg.norm(self._metric)
        self._size_in_world = float(metric_to_world * lengths(np.ptp(self._scaled_mesh.geometry.positions, axis=0)))

    @cached_property
    def solver(self) -> TaskSolver:
        """The solver for the mesh under the metric. It is usually cached from the last edit."""
        energy = subspace_energy(len(self._points)) if self._is_rigid else self._settings.energy
        return self._scaled_mesh.solver(SurfaceSettings(energy, self._settings.weld))

    def _hold_turned_handles(self, kept: list[storage.Handle]) -> None:
        """For a linear rig that becomes rigid, turn Hold Rotation on for the handles that are turned or scaled.

        A linear rig follows every Empty's rotation, and a rigid one only those that are held.
        """
        for planned, is_turned in zip(self.planned, _turned_handles(self.obj, kept), strict=True):
            planned.hold_rotation |= is_turned

    @property
    def _anchors(self) -> list[Anchor]:
        return [planned.anchor for planned in self.planned]

    def add(self, anchor: Anchor) -> None:
        """Plan a handle at `anchor`, and one at its mirror image if the mesh has X Symmetry on.

        A place that the handles already hold is skipped. `commit` complains if that leaves nothing to add.
        """
        bakes.require_unbaked(self.obj)
        image = None
        if self._has_x_symmetry:
            image = anchoring.mirror_image(self.joined, anchor)
        if image and anchor.is_region and set(anchor.vertices) & set(image.vertices):
            # A vertex can follow only one region, so a region that overlaps its image becomes one with it.
            anchor = anchoring.region_anchor(np.union1d(anchor.vertices, image.vertices))
            image = None

        if self._is_independent(anchor):
            self._plan_new(anchor, is_paired=image is not None)
        else:
            self._has_skipped_a_repeat = True
        if image and self._is_independent(image):
            self._plan_new(image, is_paired=True)
        require_handle_limit(len(self.planned))

    def _is_independent(self, anchor: Anchor) -> bool:
        """Whether the anchor adds a constraint that the planned ones do not already imply."""
        anchors = self._anchors
        return constraint_rank(self.solver.domain, [*anchors, anchor]) > constraint_rank(self.solver.domain, anchors)

    def _plan_new(self, anchor: Anchor, is_paired: bool) -> None:
        """Append a new handle. A region starts with Hold Rotation on, and a mirrored pair is named by its sides."""
        suffix = ""
        if is_paired:
            # In Blender a character faces −Y, so its left is +X.
            suffix = ".L" if anchor.mean(self._points)[0] > 0 else ".R"
        new = PlannedHandle(anchor, suffix=suffix, hold_rotation=anchor.is_region)
        self.planned.append(new)
        self.added.append(new)

    def set_hold_rotation(self, chosen: list[PlannedHandle], hold: bool) -> None:
        """Plan to turn Hold Rotation on or off for some handles. `commit` turns their Empties to keep the pose.

        Call it at most once for an edit.
        """
        checks.require_own_empties(self.obj, existing_empties(chosen))
        self.toggled = [planned for planned in chosen if planned.hold_rotation != hold]
        for planned in self.toggled:
            planned.hold_rotation = hold

    def commit(self) -> Task[list[str]]:
        """Bind the planned handles, write the rig, and return the warnings. With no handle left, the rig is removed.

        The long solve comes before the last yield. The rig is then written in one transaction, and any keys after it.
        """
        obj = self.obj
        if self._has_skipped_a_repeat and not self.added:
            raise HessianError("A handle already holds that place. Pick another, or subdivide the mesh there")
        result: BindResult | None = None
        warnings = []
        yield from subtask(self._tie(), 0, 0)
        if self.planned:
            result = yield from self._bind()
            warnings += self._bind_warnings(result)
        warnings += self._mesh_warnings()
        placements_by_frame = yield from self._placements_on_keyed_frames()
        if self.added and keying.is_keying_a_later_frame(bpy.context.scene):
            self.opening_motions = self._motions_on_start_frame()
        yield 1.0

        with transaction() as journal:
            self.joined.require_unchanged()
            # The pose comes from the old weights, so it must be read before they are overwritten.
            pose = self._read_pose() if self.added or self.toggled else None
            if pose and self.added and isinstance(result, RigidBinding):
                new_handles = [NewHandle(planned.anchor, planned.hold_rotation) for planned in self.added]
                warnings += pose.jump_warnings(result, new_handles)
            placements = self._placements_that_keep(pose) if pose else {}
            empties.turn_all(obj, placements, journal)
            warnings += empties.lock_warnings(placements)
            self._write_rig(result, pose, journal)

        watch.mark_bound(self.next_owner)
        if placements_by_frame:
            # The current frame is keyed too, or the new keys would take back the turn that was just made on it.
            placements_by_frame[bpy.context.scene.frame_current] = placements
            keying.key_places(obj, placements_by_frame)
        return warnings

    # Solving

    def _tie(self) -> Task[None]:
        """Find the ties, if the rig has any. Joints are shown before there are handles, and other ties need those."""
        if self._settings.hold_together and self._settings.jointed:
            self._ties = self.solver.join(self._anchors, self.choices)
        elif self._settings.hold_together and self.planned:
            self._ties = yield from self.solver.tie(self._anchors, self.choices)

    def _bind(self) -> Task[BindResult]:
        """The weights of the planned handles, or their rigid binding, once it is known to fit in memory."""
        columns = len(self.planned)
        if self._is_rigid:
            columns += RIGID_EXTRA_HANDLES
        weight_bytes = BYTES_PER_WEIGHT * len(self._points) * columns
        patches.reserve_memory(0, weight_bytes)  # No nodes: the solver has reserved for its own factorisation.
        settings = self._settings
        if self._is_rigid:
            return (yield from self._bind_rigid())
        return (yield from self.solver.bind(self._anchors, settings.bounded, settings.loose_follow, self._ties))

    def _bind_rigid(self) -> Task[RigidBinding]:
        """The rigid binding of the planned handles, for positions in the mesh's own space."""
        twins = mirroring.x_twins(self.joined.geometry) if self._has_x_symmetry else None
        material = Material(self._stiffness, twins, self._settings.loose_follow)
        held = [planned.hold_rotation for planned in self.planned]

        # A flat rig keeps the front of its last bind, so that flipping its faces does not reverse its handles' depths.
        front = None
        normal = ownership.flat_normal(self.obj)
        if normal is not None:
            front = np.linalg.solve(self._metric.T, meshes.as_array(normal))  # Normals map by the inverse transpose.

        bound = yield from self.solver.bind_rigid(self._anchors, held, material, front, self._ties)
        # The solver has seen the mesh under the metric, so the map into the binding's space must begin with that.
        return replace(bound, space=bound.space @ linalg.block_diag(self._metric, 1))

    def _bind_warnings(self, result: BindResult) -> list[str]:
        """Warnings of a solve that stopped short, and of handles that an edit of the mesh has made redundant."""
        warnings = []
        if isinstance(result, Solution) and not result.converged:
            warnings.append(UNCONVERGED)
        redundant = len(self.planned) - constraint_rank(self.solver.domain, self._anchors)
        if redundant:
            warnings.append(f"{redundant} handle(s) now hold the same place as another. Remove them")
        return warnings

    def _mesh_warnings(self) -> list[str]:
        """Warnings of handles that have had to move to another mesh, and of an owner that can no longer be one."""
        joined = self.joined
        tolerance = SAME_PLACE * lengths(np.ptp(self._points, axis=0))
        moved = []
        for planned in self.planned:
            handle = planned.stored
            if handle is None or handle.kind == "REGION" or joined.has_mesh_of(handle.vertices[0]):
                continue
            if handle.object and lengths(planned.anchor.mean(self._points) - handle.location) > tolerance:
                moved.append(handle.object.name)
        warnings = []
        if moved:
            warnings.append(f"{', '.join(moved)} went to the nearest mesh that is left")
        if self.next_owner != self.obj and self.obj in joined.objects:
            warnings.append(f'"{self.next_owner.name}" holds the rig, as "{self.obj.name}" depends on another mesh')
        return warnings

    # Keeping the pose

    def _read_pose(self) -> PresentPose:
        """The pose that the rig, as it was before the edit, has on the current frame."""
        domain = self.solver.domain
        return PresentPose(
            self.joined,
            body=self._ties.body if self._ties else domain.piece[domain.node_of],
            rigid_solver=self.solver if self._is_rigid else None,
            metric=self._metric,
            kept_anchors=[planned.anchor for planned in self.planned if planned.stored],
            is_at_rest=self._modifier_was_applied,
        )

    def _placements_that_keep(self, pose: PresentPose) -> Placements:
        """Where to put the Empties of the toggled handles, and their children, so that the `pose` stays.

        An Empty that starts to hold its rotation must take the one that the surface has there, or the surface would
        snap to the Empty's. One that lets go takes the rotation that the other free handles share, or it could change
        a turn that positions leave open. The Empties' children are listed where they stand, so that they are put back
        after their parents have turned.
        """
        turned: Placements = {}
        for planned in self.toggled:
            if planned.stored:
                motion = pose.motion_at(planned.anchor, planned.hold_rotation)
                turned[planned.stored.object] = motion @ planned.stored.rest

        children: Placements = {}
        for empty in turned:
            for child in empty.children:
                matrix = empties.matrix_in_mesh(self.obj, child)
                if matrix is not None:
                    children[child] = matrix
        return children | turned  # A child that is toggled itself turns.

    def _placements_on_keyed_frames(self) -> Task[dict[int, Placements]]:
        """`_placements_that_keep` the pose of each frame on which a handle has a key, if Hold Rotation is turned on.

        The surface turns differently on each frame, so an Empty that is to hold its rotation needs a key on each.
        Other edits key nothing, and get an empty result.
        """
        scene = bpy.context.scene
        frames = keying.keyed_frames(existing_empties(self.planned))
        starts_holding = any(planned.hold_rotation for planned in self.toggled)
        by_frame = {}
        if frames and starts_holding:
            with keeping_frame(scene):
                for frame in frames:
                    yield 1.0
                    scene.frame_set(frame)
                    by_frame[frame] = self._placements_that_keep(self._read_pose())
        return by_frame

    def _motions_on_start_frame(self) -> list[Floats]:
        scene = bpy.context.scene
        with keeping_frame(scene):
            scene.frame_set(scene.frame_start)
            pose = self._read_pose()
            return [pose.motion_at(planned.anchor, planned.hold_rotation) for planned in self.added]

    # Writing. Each write to the rig adds to the `journal` a way to take it back.

    def _write_rig(self, result: BindResult | None, pose: PresentPose | None, journal: Journal) -> None:
        """Write the Empties, and then the bind. `result` is None if no handle is left."""
        obj = self.obj
        # Duplicates of the mesh that share this rig's Empties get copies, so that they do not change with it.
        duplicates.detach_borrowers(obj, journal)
        writer = EmptyWriter(
            joined=self.joined,
            world=self._world,
            size_in_world=self._size_in_world,
            planned=self.planned,
            old_handles=self.old_handles,
            is_rigid=self._is_rigid,
            modifier_was_applied=self._modifier_was_applied,
        )
        handles = writer.write(pose, journal)
        if self.added:
            first_new = len(self.planned) - len(self.added)
            set_properties(obj.hessian, journal, active_index=first_new)
        # If the active object is not to be part of the rig, the owner takes over, so that the rig stays active.
        if bpy.context.object not in [*self.joined.objects, *(handle.object for handle in handles)]:
            ownership.activate(self.next_owner, journal)
        contacts = self._ties.contacts if self._ties else []
        bind = rig_write.Bind(self.joined, vars(self._settings), handles, self._anchors, result, self.choices, contacts)
        rig_write.write(bind, journal)


def require_handle_limit(count: int) -> None:
    """Refuse a rig of more than `MAX_HANDLES`."""
    if count > MAX_HANDLES:
        raise HessianError(f"That makes {count} handles, and a rig holds {MAX_HANDLES}. Select less, or use regions")


def _read_settings(obj: Object, changes: Mapping[str, object]) -> RigSettings:
    """The rig's stored settings, with `changes` in place of some."""
    values = {name: getattr(obj.hessian, name) for name in ownership.SETTINGS}
    values.update(changes)
    return RigSettings(**values)


def _kept_handles(handles: list[storage.Handle], without: int | None) -> list[storage.Handle]:
    """The handles but for the one at the index `without`, and any whose Empty the user has deleted."""
    return [handle for index, handle in enumerate(handles) if index != without and ownership.is_alive(handle.object)]


def _turned_handles(obj: Object, handles: list[storage.Handle]) -> list[bool]:
    """For each handle, whether its Empty is turned or scaled, or is animated so that it may be.

    If every handle has the same turn, none counts, since a rigid rig follows that without holding any rotation.
    """
    linear_maps = storage.motions(obj, handles)[:, :3, :3]
    differs_from_rest = np.abs(linear_maps - np.eye(3)).max(axis=(1, 2), initial=0) > TURN_TOLERANCE
    handles_disagree = np.abs(linear_maps - linear_maps[:1]).max(initial=0) > TURN_TOLERANCE
    is_turned = differs_from_rest & handles_disagree
    return [bool(turned) or keying.may_turn(handle.object) for turned, handle in zip(is_turned, handles, strict=True)]


def _bind_metric(obj: Object, world: Floats, adopt_stretch: bool) -> Floats:
    """(3, 3) the linear map under which the mesh is bound, so that it has the proportions that the user sees.

    That is the linear part of the `world` matrix, with two exceptions:

    - A rigid pose depends on the proportions. So if the last bind was rigid, and the object was stretched unevenly
      since, the map into that bind's space is returned: it has the old proportions, at a size of 1. `adopt_stretch`
      overrides this, and only the Bind button sets it.
    - An even scale is returned without its rotation or mirroring, and rounded to four digits. The solver is cached by
      the mapped positions, so turning the object then costs no new factorisation.
    """
    linear = world[:3, :3]
    gram = linear.T @ linear  # It holds the stretch, and not the rotation.
    scale = np.sqrt(np.trace(gram) / 3)

    last_rigid_bind = bases.load(obj) if ownership.is_rigid(obj) else None
    if last_rigid_bind and not adopt_stretch:
        old_linear = last_rigid_bind.space[:3, :3]
        old_gram = old_linear.T @ old_linear
        if not np.allclose(old_gram / np.trace(old_gram), gram / np.trace(gram), rtol=0, atol=STRETCH_TOLERANCE):
            return old_linear

    is_even_scale = np.allclose(gram / scale**2, np.eye(3), rtol=0, atol=ROUNDING)
    if is_even_scale:
        return np.eye(3) * float(f"{scale:.4g}")
    return linear
