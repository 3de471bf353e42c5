"""Work out a rig's next set of handles, bind them, and store the result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ...core.anchors import Anchor, freedom
from ...core.arrays import Array, lengths
from ...core.errors import HessianError
from ...core.handles import carrying_frames
from ...core.proximity import closest_on_triangles
from ...core.tasks import Task
from .. import watch
from ..base import Outcome
from ..scene import bakes, binding, duplicates, empties, meshes, ownership, picking, rig
from ..scene.journal import Journal, transaction
from . import mirroring, patches
from .editing import UNCONVERGED

MAX_HANDLES = 200
SETTINGS = ("bounded", "loose_follow", "energy", "weld")


def point_anchor(vertices: Array, shares: Array) -> Anchor:
    """Rounded as it will be stored, so that the solver recognises it next time."""
    return Anchor(tuple(vertices.tolist()), tuple(shares.astype(np.float32).tolist()))


def require_few(count: int) -> None:
    if count > MAX_HANDLES:
        raise HessianError(f"That makes {count} handles, and a rig holds {MAX_HANDLES}. Select less, or use regions")


@dataclass
class Entry:
    anchor: Anchor
    handle: rig.Handle | None = None
    """None until the handle is made."""
    suffix: str = ""


class Edit:
    """A rig's next state. Nothing reaches the scene before `commit` has its weights."""

    def __init__(self, op: Any, context: Context, without: int = -1) -> None:
        obj = self.obj = ownership.active_rig(context)
        self.context_object = context.object
        self.geometry, self.world = meshes.read_usable(obj), meshes.invertible_world(obj)
        self.points = self.geometry.positions.astype(np.float64)
        given = [name for name in SETTINGS if hasattr(op, name) and op.properties.is_property_set(name)]
        self.settings = {name: getattr(op if name in given else obj.hessian, name) for name in SETTINGS}
        self.old, self.repeated = rig.load(obj), False
        self.same_topology = self.geometry.topology_digest() == obj.hessian.bound_topology
        alive = [h for index, h in enumerate(self.old) if index != without and ownership.is_alive(h.object)]
        self.entries = [Entry(self._anchor(handle), handle) for handle in alive]
        self.was_applied = bool(alive) and ownership.find_modifier(obj) is None and self._is_posed(alive)
        patch = patches.whole(self.geometry, self._metric())
        self.problems = patch.problems(self.settings["energy"], self.settings["weld"])
        self.size = float(lengths(np.ptp(patch.geometry.positions, axis=0)))

    def _is_posed(self, handles: list[rig.Handle]) -> bool:
        """Whether the mesh itself holds the pose, as after the modifier was applied. It then counts as rest."""
        now = np.array([self._mean(entry.anchor, self.points) for entry in self.entries])
        posed = [meshes.transform(m, h.location) for m, h in zip(rig.motions(self.obj, handles), handles, strict=True)]
        return bool(lengths(now - posed).sum() < 0.5 * lengths(now - [h.location for h in handles]).sum())

    def _metric(self) -> Array:
        """Turning the object changes no weight, so it should not miss the cache either."""
        products = self.world[:3, :3].T @ self.world[:3, :3]
        scale = np.sqrt(np.trace(products) / 3)
        if np.allclose(products / scale**2, np.eye(3), rtol=0, atol=1e-6):
            return np.eye(3) * float(f"{scale:.4g}")
        return np.asarray(self.world[:3, :3])

    def _anchor(self, handle: rig.Handle) -> Anchor:
        """Where a stored handle holds the mesh as it is now."""
        if handle.kind == "REGION":
            vertices = np.flatnonzero(rig.read_points(self.obj, handle.region))
            if len(vertices):
                return Anchor(tuple(vertices.tolist()))
        elif self.same_topology:
            return Anchor(handle.vertices, handle.shares)
        return point_anchor(*closest_on_triangles(self.points, picking.triangles(self.obj.data), handle.location))

    def _mean(self, anchor: Anchor, values: Array) -> Array:
        shares = np.array(anchor.shares or np.ones(len(anchor.vertices)))
        return np.asarray(shares @ values[list(anchor.vertices)] / shares.sum())

    def add(self, anchor: Anchor) -> None:
        """Add a handle, and its mirror image if the mesh has X symmetry on. Repeats are passed over."""
        bakes.require_live(self.obj)
        image = self._mirrored(anchor) if self.obj.data.use_mirror_x else None
        if image and anchor.is_region and set(anchor.vertices) & set(image.vertices):
            anchor, image = Anchor(tuple(sorted({*anchor.vertices, *image.vertices}))), None
        for each in (anchor, image) if image else (anchor,):
            anchors = [entry.anchor for entry in self.entries]
            if freedom(self.problems.domain, [*anchors, each]) > freedom(self.problems.domain, anchors):
                side = ".L" if self._mean(each, self.points)[0] > 0 else ".R"
                self.entries.append(Entry(each, suffix=side if image else ""))
            elif each is anchor:
                self.repeated = True
        require_few(len(self.entries))

    def _mirrored(self, anchor: Anchor) -> Anchor | None:
        place, size = self._mean(anchor, self.points), lengths(np.ptp(self.points, axis=0))
        if abs(place[0]) < 0.01 * size:
            return None
        if anchor.is_region:
            twins = mirroring.twins(self.points)[list(anchor.vertices)]
            return Anchor(tuple(np.unique(twins).tolist())) if (twins >= 0).all() else None
        image = point_anchor(*closest_on_triangles(self.points, picking.triangles(self.obj.data), place * [-1, 1, 1]))
        gap = lengths(self._mean(image, self.points) - place * [-1, 1, 1])
        return image if gap < min(0.05 * size, 0.5 * abs(place[0])) else None

    def commit(self, verb: str) -> Task[Outcome]:
        obj, entries = self.obj, self.entries
        added = sum(entry.handle is None for entry in entries)
        if self.repeated and not added:
            raise HessianError("A handle already holds that place. Pick another, or subdivide the mesh there")
        warnings = []
        if entries:
            patches.make_room(0, 120.0 * len(self.points) * len(entries))
            anchors = [entry.anchor for entry in entries]
            solution = yield from self.problems.bind(anchors, self.settings["bounded"], self.settings["loose_follow"])
            warnings += [] if solution.converged else [UNCONVERGED]
            if piled := len(anchors) - freedom(self.problems.domain, anchors):
                warnings.append(f"{piled} handle(s) now hold the same place as another. Remove them")
        yield 1.0
        with transaction() as journal:
            meshes.require_unchanged(obj, self.geometry)
            duplicates.set_free(obj, journal)
            rig.set_properties(obj.hessian, journal, **self.settings)
            handles = self._realize(journal)
            if entries:
                count = len(self.points)
                regions = [np.isin(np.arange(count), a.vertices) if a.is_region else None for a in anchors]
                handles = rig.store_weights(obj, handles, solution.values, regions, journal)
                binding.stamp(obj, self.geometry, journal)
            if added:
                rig.set_properties(obj.hessian, journal, active_index=len(entries) - added)
            if self.context_object != obj and all(self.context_object != h.object for h in handles):
                ownership.activate(obj)
            rig.store(obj, handles, journal)
        watch.mark_bound(obj)
        count = {"Added": added, "Removed": len(self.old) - len(entries)}.get(verb, len(entries))
        return Outcome(f"{verb} {count} handle(s)", warnings)

    def _realize(self, journal: Journal) -> list[rig.Handle]:
        """The entries as handles, with Empties for the new ones."""
        obj = self.obj
        if any(entry.handle is None for entry in self.entries):
            shown, weights = picking.mixed_positions(obj), rig.weights(obj, self.old)
            moves = (rig.motions(obj, self.old) - np.eye(4)) * (not self.was_applied)
        own = duplicates.adopt(obj, [entry.handle.object for entry in self.entries if entry.handle], journal)
        handles = []
        for entry in self.entries:
            anchor, location = entry.anchor, self._mean(entry.anchor, self.points)
            if entry.handle:
                handle = self._carry_over(entry.handle, own, location, journal)
            else:
                motion = np.eye(4) + np.tensordot(self._mean(anchor, weights), moves, 1)
                handle = self._create(entry, self._mean(anchor, shown), motion, journal)
            point: dict[str, Any] = {} if anchor.is_region else {"vertices": anchor.vertices, "shares": anchor.shares}
            handles.append(replace(handle, kind="REGION" if anchor.is_region else "POINT", location=location, **point))
        return handles

    def _carry_over(
        self, handle: rig.Handle, own: dict[Object, Object], location: Array, journal: Journal
    ) -> rig.Handle:
        """Give a duplicate its `own` Empty, and move an Empty along with its point of the mesh."""
        empty: Object = own.get(handle.object, handle.object)
        rest, offset = handle.rest.copy(), location - handle.location
        if self.was_applied:
            rest = rig.motions(self.obj, [handle])[0] @ rest
        elif lengths(offset) > 1e-6 * np.abs(self.points).max() and empty.parent == self.obj:
            empties.shift(empty, offset, journal)
            rest[:3, 3] += offset
        return replace(handle, object=empty, rest=rest)

    def _create(self, entry: Entry, place: Array, motion: Array, journal: Journal) -> rig.Handle:
        """A handle that starts with the `motion` that its place already has, so that the pose stays."""
        world = self.world
        rest, posed = carrying_frames(meshes.transform(world, place), world @ motion @ np.linalg.inv(world))
        kind, shape = ("Region", "CUBE") if entry.anchor.is_region else ("Handle", "SPHERE")
        empty, rest = empties.create(self.obj, (kind, entry.suffix), rest, posed, journal)
        empty.empty_display_type, empty.empty_display_size = shape, 0.012 * self.size
        return rig.Handle(empty, "POINT", rest, place)
