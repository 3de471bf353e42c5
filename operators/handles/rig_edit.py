"""Work out a rig's next set of handles, bind them, and store the result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object
from scipy import linalg

from ...core.arrays import Array, lengths
from ...core.errors import HessianError
from ...core.geometry.proximity import closest_on_triangles
from ...core.handles.anchors import Anchor, constraint_rank
from ...core.handles.deformation import shear_free_frames
from ...core.handles.subspace import Material, subspace_energy
from ...core.solution import Solution
from ...core.tasks import Task
from ..common import mirroring, patches
from ..common.jobs import UNCONVERGED, Outcome
from ..common.settings import SurfaceSettings
from ..scene import meshes
from ..scene.frames import keeping_frame
from ..scene.journal import Journal, set_properties, transaction
from .present_pose import PresentPose
from .rig import bakes, binding, duplicates, empties, keying, ownership, picking, storage, watch

MAX_HANDLES = 200


@dataclass
class RigSettings(SurfaceSettings):
    """The stored settings that the weights depend on."""

    posing: str
    bounded: bool
    loose_follow: bool
    stiffness_group: str
    overlap_gap: float


def point_anchor(vertices: Array, shares: Array) -> Anchor:
    """A point anchor, rounded as it will be stored so that the solver recognises it next time."""
    return Anchor(tuple(vertices.tolist()), tuple(shares.astype(np.float32).tolist()))


def require_handle_limit(count: int) -> None:
    if count > MAX_HANDLES:
        raise HessianError(f"That makes {count} handles, and a rig holds {MAX_HANDLES}. Select less, or use regions")


@dataclass(eq=False)
class Entry:
    anchor: Anchor
    handle: storage.Handle | None = None
    """None until the handle is made."""
    suffix: str = ""
    hold_rotation: bool = False


class RigEdit:
    """A rig's next state. Nothing reaches the scene before `commit` has its weights."""

    def __init__(
        self,
        context: Context,
        changes: Mapping[str, object] | None = None,
        without: int = -1,
        is_rebinding: bool = False,
    ) -> None:
        obj = self.obj = ownership.active_rig(context)
        self.context_object = context.object
        self.geometry, self.world = meshes.read_usable(obj), meshes.invertible_world(obj)
        self.points = self.geometry.positions.astype(np.float64)
        stored = {name: getattr(obj.hessian, name) for name in ownership.SETTINGS}
        self.settings = RigSettings(**{**stored, **(changes or {})})
        self.old, self.repeated = storage.load(obj), False
        self.same_topology = self.geometry.topology_digest() == obj.hessian.bound_topology
        alive = [h for index, h in enumerate(self.old) if index != without and ownership.is_alive(h.object)]
        self.entries = [Entry(self._anchor(handle), handle, hold_rotation=handle.hold_rotation) for handle in alive]
        self.was_applied = bool(alive) and ownership.find_modifier(obj) is None and self._is_posed(alive)
        self.is_mirrored = obj.data.use_mirror_x
        self.is_rigid, self.metric = self.settings.posing == "RIGID", self._metric(is_rebinding)
        if self.is_rigid and not ownership.is_rigid(obj):
            # Rotations that a linear rig follows must go on counting, unless all handles share them.
            linear = storage.motions(obj, alive)[:, :3, :3]
            is_turned = (np.abs(linear - np.eye(3)).max(axis=(1, 2), initial=0) > 0.01) & (
                np.abs(linear - linear[:1]).max(initial=0) > 0.01
            )
            for entry, handle, turned in zip(self.entries, alive, is_turned, strict=True):
                entry.hold_rotation |= bool(turned) or keying.turns(handle.object)
        is_needed = self.is_rigid and (without < 0 or bool(alive))
        self.stiffness = binding.read_stiffness(obj, self.settings.stiffness_group if is_needed else "")
        patch = patches.whole_mesh(self.geometry, self.metric)
        self.solver = patch.solver(
            SurfaceSettings(subspace_energy(len(self.points)), self.settings.weld) if self.is_rigid else self.settings
        )
        self.matched: list[Entry] = []
        """Those whose Empties should turn to where the pose has them, as they take up or let go of their rotation."""
        self.size = float(lengths(np.ptp(patch.geometry.positions, axis=0)))

    def _is_posed(self, handles: list[storage.Handle]) -> bool:
        """Whether the mesh itself holds the pose, as after the modifier was applied. It then counts as rest."""
        now = np.array([entry.anchor.mean(self.points) for entry in self.entries])
        posed = [
            meshes.transform(m, h.location) for m, h in zip(storage.motions(self.obj, handles), handles, strict=True)
        ]
        return bool(lengths(now - posed).sum() < 0.5 * lengths(now - [h.location for h in handles]).sum())

    def _metric(self, is_rebinding: bool) -> Array:
        """The linear map to bind under: the world's, without rotation so that turning the object keeps the cache."""
        products = self.world[:3, :3].T @ self.world[:3, :3]
        scale = np.sqrt(np.trace(products) / 3)
        basis = storage.load_basis(self.obj)
        if basis and not is_rebinding:
            # A rigid pose depends on how the mesh is stretched, so only Bind takes up a new stretch.
            bound = basis.space[:3, :3].T @ basis.space[:3, :3]
            if not np.allclose(bound / np.trace(bound), products / np.trace(products), rtol=0, atol=1e-4):
                return np.asarray(basis.space[:3, :3])
        if np.allclose(products / scale**2, np.eye(3), rtol=0, atol=1e-6):
            return np.eye(3) * float(f"{scale:.4g}")
        return np.asarray(self.world[:3, :3])

    def _anchor(self, handle: storage.Handle) -> Anchor:
        """Where a stored handle holds the mesh as it is now."""
        if handle.kind == "REGION":
            vertices = np.flatnonzero(storage.read_points(self.obj, handle.region))
            if len(vertices):
                return Anchor(tuple(vertices.tolist()))
        elif self.same_topology:
            return Anchor(handle.vertices, handle.shares)
        return point_anchor(*closest_on_triangles(self.points, picking.triangles(self.obj.data), handle.location))

    def add(self, anchor: Anchor) -> None:
        """Add a handle, and its mirror image if the mesh has X symmetry on. Repeats are passed over."""
        bakes.require_live(self.obj)
        image = self._mirrored(anchor) if self.is_mirrored else None
        if image and anchor.is_region and set(anchor.vertices) & set(image.vertices):
            anchor, image = Anchor(tuple(sorted({*anchor.vertices, *image.vertices}))), None
        for each in (anchor, image) if image else (anchor,):
            anchors = [entry.anchor for entry in self.entries]
            if constraint_rank(self.solver.domain, [*anchors, each]) > constraint_rank(self.solver.domain, anchors):
                side = ".L" if each.mean(self.points)[0] > 0 else ".R"
                self.entries.append(Entry(each, suffix=side if image else "", hold_rotation=each.is_region))
            elif each is anchor:
                self.repeated = True
        require_handle_limit(len(self.entries))

    def _mirrored(self, anchor: Anchor) -> Anchor | None:
        """The anchor's X mirror image, or None if it is on the axis or the mesh has no such place."""
        place, size = anchor.mean(self.points), lengths(np.ptp(self.points, axis=0))
        if abs(place[0]) < 0.01 * size:
            return None
        if anchor.is_region:
            twins = mirroring.x_twins(self.geometry)[list(anchor.vertices)]
            return Anchor(tuple(np.unique(twins).tolist())) if (twins >= 0).all() else None
        image = point_anchor(*closest_on_triangles(self.points, picking.triangles(self.obj.data), place * [-1, 1, 1]))
        gap = lengths(image.mean(self.points) - place * [-1, 1, 1])
        return image if gap < min(0.05 * size, 0.5 * abs(place[0])) else None

    def hold(self, entries: list[Entry], hold: bool) -> None:
        """Turn Hold Rotation on or off, in a way that keeps the pose."""
        if any(ownership.is_borrowed(self.obj, entry.handle.object) for entry in entries if entry.handle):
            raise HessianError(
                f'"{self.obj.name}" shares the handles of its original. Bind it first, to give it its own'
            )
        self.matched = [entry for entry in entries if entry.hold_rotation != hold]
        for entry in self.matched:
            entry.hold_rotation = hold

    def commit(self, verb: str) -> Task[Outcome]:
        """Solve for the weights, then write the handles, their attributes and the modifier."""
        obj, entries = self.obj, self.entries
        added = sum(entry.handle is None for entry in entries)
        if self.repeated and not added:
            raise HessianError("A handle already holds that place. Pick another, or subdivide the mesh there")
        warnings, anchors = [], [entry.anchor for entry in entries]
        if entries:
            solution = yield from self._solve(anchors)
            warnings += [] if solution.converged else [UNCONVERGED]
            if piled := len(anchors) - constraint_rank(self.solver.domain, anchors):
                warnings.append(f"{piled} handle(s) now hold the same place as another. Remove them")
        keys = yield from self._animated_places()
        yield 1.0
        with transaction() as journal:
            meshes.require_unchanged(obj, self.geometry)
            pose = self._present_pose() if added or self.matched else None
            if pose and self.is_rigid and added:
                warnings += pose.jump_warning(
                    solution.values, [(e.anchor, e.hold_rotation) for e in entries if not e.handle]
                )
            places = self._matched_places(pose) if pose else {}
            empties.turn_all(obj, places, journal)
            warnings += empties.lock_warnings(places)
            duplicates.detach_borrowers(obj, journal)
            handles, basis = self._create_handles(pose, journal), None
            set_properties(obj.hessian, journal, **vars(self.settings))
            if entries:
                count = len(self.points)
                regions = [np.isin(np.arange(count), a.vertices) if a.is_region else None for a in anchors]
                handles = storage.store_weights(
                    obj, handles, None if self.is_rigid else solution.values, regions, journal
                )
                if self.is_rigid:
                    handles, basis = storage.store_basis(obj, handles, solution.values, journal)
                binding.stamp(obj, self.geometry, [handle.hold_rotation for handle in handles], journal)
            if added:
                set_properties(obj.hessian, journal, active_index=len(entries) - added)
            if self.context_object != obj and all(self.context_object != h.object for h in handles):
                ownership.activate(obj)
            storage.store(obj, handles, basis, journal)
        watch.mark_bound(obj)
        keying.key_places(obj, keys and keys | {bpy.context.scene.frame_current: places})
        counts = {"Added": added, "Removed": len(self.old) - len(entries), "Changed": len(self.matched)}
        return Outcome(f"{verb} {counts.get(verb, len(entries))} handle(s)", warnings)

    def _solve(self, anchors: list[Anchor]) -> Task[Solution]:
        """Linear weights (vertices, handles), or a `RigidBinding` in the mesh's space."""
        settings = self.settings
        patches.reserve_memory(0, 120.0 * len(self.points) * (len(anchors) + 30 * self.is_rigid))
        if not self.is_rigid:
            return (yield from self.solver.bind(anchors, settings.bounded, settings.loose_follow))
        twins = mirroring.x_twins(self.geometry) if self.is_mirrored else None
        material = Material(self.stiffness, twins, settings.loose_follow)
        normal, held = ownership.flat_normal(self.obj), [entry.hold_rotation for entry in self.entries]
        front = None if normal is None else np.linalg.solve(self.metric.T, meshes.matrix(normal))
        bound = yield from self.solver.bind_rigid(anchors, held, material, front)
        return Solution(replace(bound, space=bound.space @ linalg.block_diag(self.metric, 1)))

    def _present_pose(self) -> PresentPose:
        held = [entry.anchor for entry in self.entries if entry.handle]
        return PresentPose(self.obj, self.solver if self.is_rigid else None, self.metric, held, self.was_applied)

    def _matched_places(self, pose: PresentPose) -> dict[Object, Array]:
        """In the mesh's space: where the matched Empties turn to, and then their children, which must stay."""
        turned: dict[Object, Array] = {
            e.handle.object: pose.motion(e.anchor, e.hold_rotation) @ e.handle.rest for e in self.matched if e.handle
        }
        children = {child: empties.relative(self.obj, child) for empty in turned for child in empty.children}
        return {child: place for child, place in children.items() if place is not None} | turned

    def _animated_places(self) -> Task[dict[int, dict[Object, Array]]]:
        """The same on each keyed frame, if rotations are about to be held and so need keys of their own."""
        scene, places = bpy.context.scene, {}
        frames = keying.keyed_frames([entry.handle.object for entry in self.entries if entry.handle])
        if frames and any(entry.hold_rotation for entry in self.matched):
            with keeping_frame(scene):
                for frame in frames:
                    yield 1.0
                    scene.frame_set(frame)
                    places[frame] = self._matched_places(self._present_pose())
        return places

    def _create_handles(self, pose: PresentPose | None, journal: Journal) -> list[storage.Handle]:
        """The entries as handles, with Empties for the new ones."""
        obj, used = self.obj, [entry.handle.object for entry in self.entries if entry.handle]
        shown = picking.mixed_positions(obj) if len(used) < len(self.entries) else self.points
        own, handles = duplicates.copy_borrowed_empties(obj, used, journal), []
        for entry in self.entries:
            anchor, location = entry.anchor, entry.anchor.mean(self.points)
            if entry.handle:
                handle = self._update_handle(entry.handle, own, location, journal)
            else:
                assert pose is not None
                handle = self._create(entry, anchor.mean(shown), pose.motion(anchor, entry.hold_rotation), journal)
            point: dict[str, Any] = {} if anchor.is_region else {"vertices": anchor.vertices, "shares": anchor.shares}
            kind = "REGION" if anchor.is_region else "POINT"
            handles.append(replace(handle, kind=kind, location=location, hold_rotation=entry.hold_rotation, **point))
        return handles

    def _update_handle(
        self, handle: storage.Handle, own: dict[Object, Object], location: Array, journal: Journal
    ) -> storage.Handle:
        """Give a duplicate its `own` Empty, and move an Empty along with its point of the mesh."""
        empty: Object = own.get(handle.object, handle.object)
        rest, offset = handle.rest.copy(), location - handle.location
        if self.was_applied:
            rest = storage.motions(self.obj, [handle])[0] @ rest
        elif lengths(offset) > 1e-6 * np.abs(self.points).max() and empty.parent == self.obj:
            empties.shift(empty, offset, journal)
            rest[:3, 3] += offset
        return replace(handle, object=empty, rest=rest)

    def _create(self, entry: Entry, place: Array, motion: Array, journal: Journal) -> storage.Handle:
        """A handle that starts with the `motion` that its place already has, so that the pose stays."""
        world = self.world
        rest, posed = shear_free_frames(meshes.transform(world, place), world @ motion @ np.linalg.inv(world))
        kind, shape = ("Region", "CUBE") if entry.anchor.is_region else ("Handle", "SPHERE")
        empty, rest = empties.create(self.obj, (kind, entry.suffix), rest, posed, journal)
        empty.empty_display_type, empty.empty_display_size = shape, 0.012 * self.size
        if self.is_rigid and ownership.flat_normal(self.obj):
            shares = entry.anchor.mean(storage.weights(self.obj, self.old))
            empty[ownership.DEPTH] = (
                round(float(shares @ [handle.depth for handle in self.obj.hessian.handles]), 2) + 0.0
            )
        return storage.Handle(empty, "POINT", rest, place)
