"""Several meshes that are weighted as one surface: reading them, joining them, and storing their weights."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object
from scipy.spatial import cKDTree

from ...core.arrays import Array
from ...core.geometry.surface import KeyedSurface, Surface
from ...core.skin.normalize import normalize
from ...core.validation import require_finite
from ..common import mirroring
from ..common.jobs import Invocation
from ..scene import groups, meshes, mirrors, selection
from ..scene.journal import Journal


@dataclass
class WeightingSettings:
    limit: int
    mix: float
    only_selected: bool | None


@dataclass
class Part:
    """One mesh."""

    obj: Object
    geometry: meshes.Geometry
    world: Array
    mirrors: list[mirrors.Plane]

    @classmethod
    def read(cls, obj: Object, world: Array) -> "Part":
        geometry = meshes.read_usable(obj)
        return cls(obj, geometry, world, mirrors.planes(obj, geometry.positions))


@dataclass
class Weighted:
    """A part's weights so far, with a column for each name, and which of them may change."""

    part: Part
    old: groups.Weights
    locked: Array
    chosen: Array

    @classmethod
    def read(cls, call: Invocation, settings: WeightingSettings, part: Part, names: list[str]) -> "Weighted":
        obj, geometry = part.obj, part.geometry
        count, existing = len(geometry.positions), [obj.vertex_groups.get(name) for name in names]
        present = np.array([group is not None for group in existing])
        old = groups.Weights(np.zeros((count, len(names))), np.zeros((count, len(names)), dtype=bool))
        if present.any():
            found = groups.read_weights(obj, np.arange(count), [group.index for group in existing if group])
            require_finite(found.values, "The weights")
            old.values[:, present], old.assigned[:, present] = found.values, found.assigned
        mode = call.mode if obj.mode != "OBJECT" or obj in call.objects_in_edit_mode else "OBJECT"
        if settings.only_selected is None:
            settings.only_selected = selection.counts_in(obj.data, mode)
        picked = selection.read_selection(obj.data, geometry, mode)
        chosen = picked.selected & (picked.unmasked > 0) if settings.only_selected else np.ones(count, dtype=bool)
        if settings.only_selected and obj.data.use_mirror_x:
            chosen = mirroring.extend_to_twins(chosen, geometry, picked.unmasked > 0)
        return cls(part, old, np.array([bool(group and group.lock_weight) for group in existing]), chosen)

    def columns(self, wanted: Array) -> "Weighted":
        old = groups.Weights(self.old.values[:, wanted], self.old.assigned[:, wanted])
        return Weighted(self.part, old, self.locked[wanted], self.chosen)

    def write(self, result: groups.Weights, names: list[str], journal: Journal) -> None:
        obj = self.part.obj
        meshes.require_unchanged(obj, self.part.geometry)
        indices = [(obj.vertex_groups.get(name) or groups.new_group(obj, name, journal)).index for name in names]
        groups.write_weights(obj, np.arange(len(self.chosen)), indices, self.old, result, journal)


def with_own_meshes(objects: list[Object]) -> list[Object]:
    """Objects that share a mesh share its data, which the first of them decides."""
    firsts = {obj.data: obj for obj in reversed(objects)}.values()
    return [obj for obj in objects if obj in firsts]


def ancestors(obj: Object) -> list[Object]:
    return [obj.parent, *ancestors(obj.parent)] if obj.parent else []


def join(parts: list[Part], origin: Array, weld: bool) -> tuple[Surface, list[slice]]:
    """One surface for all the meshes, and where each one's vertices are in it.

    Seams between meshes then close, and loose parts find their hosts. Mirror images take part, because
    half a body does not enclose its spine.
    """
    points, faces, wires, offsets, rows, first = [], [], [], [], [], 0
    for part in parts:
        shape = part.geometry
        own, blocks, edges, source = mirrors.with_mirror_images(
            part.mirrors, shape.positions, shape.face_blocks(shape.corners), shape.wires
        )
        points.append(meshes.transform(part.world, own) - origin)
        moves = shape.offsets_in(part.world[:3, :3], source)
        offsets.append(np.zeros(own.shape) if moves is None else moves)
        faces += [block + first for block in blocks]
        wires.append(edges + first)
        rows.append(slice(first, first + len(shape.positions)))
        first += len(own)
    return KeyedSurface(
        np.concatenate(points), faces, np.concatenate(wires), weld=weld, key_offsets=np.concatenate(offsets)
    ), rows


def combine(settings: WeightingSettings, mesh: Weighted, new: Array, redone: Array) -> groups.Weights:
    """The bone weights to store, given the `new` ones and which bones they are wanted for."""
    old, locked, editable = mesh.old.values, mesh.locked, ~mesh.locked
    # The bones that are not redone make room, in the proportions that they had.
    others, weights = editable & ~redone, new.copy()
    if others.any():
        rest = np.where(old[:, others].any(axis=1, keepdims=True), old[:, others], new[:, others])
        weights[:, others] = normalize(rest, np.hstack([old[:, locked], new[:, editable & redone]]))
    weights = normalize(weights.compress(editable, axis=1), old[:, :0])
    if settings.mix < 1:
        before = normalize(old[:, editable], old[:, :0])
        weights += (1 - settings.mix) * (before - weights) * before.any(axis=1, keepdims=True)
    # Where only locked bones reach, the others take up what those leave as they do nearby.
    bare = ~weights.any(axis=1)
    if bare.any() and not bare.all():
        points = mesh.part.geometry.positions
        weights[bare] = weights[~bare][cKDTree(points[~bare]).query(points[bare])[1]]
    result = groups.Weights(old.copy(), mesh.old.assigned.copy())
    # A weighted vertex that the redone bones neither held nor reach stays exactly as it is.
    rows = mesh.chosen & (redone.all() | (old + new)[:, redone].any(axis=1) | ~old.any(axis=1))
    cells = np.ix_(rows, editable)
    result.values[cells] = normalize(weights, old[:, locked], settings.limit)[rows]
    result.assigned[cells] = result.values[cells] > 0
    return result
