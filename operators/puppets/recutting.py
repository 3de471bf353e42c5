"""Give parts of a puppet new meshes, and carry the handles, the joints and the vertex groups over to them."""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import ID, Object
from scipy.spatial import cKDTree

from ...core.arrays import Ints
from ...core.errors import HessianError
from ...core.geometry.proximity import closest_on_triangles
from ...core.handles.anchors import Anchor
from ...core.handles.ties import Choice
from ...core.tasks import run
from ..handles import anchoring, tie_choices
from ..handles.rig import bakes, ownership, picking, storage
from ..handles.rig.members.joined import JoinedMeshes, Part
from ..handles.rig_edit import RigEdit
from ..scene import groups, meshes
from ..scene.journal import Journal
from . import objects, placement
from .outlining import FlatMesh
from .properties import VERSION


def require_changeable(parts: Sequence[Object]) -> None:
    for part in parts:
        meshes.require_editable(part)
        if part.hessian_puppet.version > VERSION:
            raise HessianError(f'"{part.name}" was made by a later version of Hessian Tools. Update the add-on')
    bakes.require_unbaked(ownership.owner_of(parts[0]))


def require_recuttable(part: Object) -> None:
    """Refuse a part that has something which a new mesh would lose."""
    placement.exact(part)
    if part.data.shape_keys:
        raise HessianError(f'"{part.name}" has shape keys, which a new outline would lose. Delete them first')


class Replacements:
    """The data that new data has replaced. Removing it cannot be taken back, so that waits until all has gone well."""

    def __init__(self) -> None:
        self._pairs: list[tuple[ID, ID | None]] = []

    def add(self, old: ID, new: ID | None) -> None:
        self._pairs.append((old, new))

    def finish(self) -> None:
        """Remove what nothing uses any more, and pass its name on. Users must have been added before what they use."""
        for old, new in dict(self._pairs).items():
            if not old.users:
                name = old.name
                bpy.data.batch_remove([old])
                if new:
                    new.name = name


def replace_mesh(part: Object, flat: FlatMesh, replaced: Replacements, journal: Journal) -> None:
    """Give the part a new mesh, with its materials, and with its vertex groups as the nearest old vertex has them."""
    old = part.data
    mesh = objects.new_mesh(old.name, flat, placement.exact(part), journal)
    mesh.use_mirror_x = old.use_mirror_x
    for material in old.materials:
        mesh.materials.append(material)
    names = part.vertex_groups.keys()
    _, nearest = cKDTree(meshes.positions(old)).query(meshes.positions(mesh))
    old_weights = groups.read_weights(part, np.arange(len(old.vertices)), range(len(names)))

    journal.callback(setattr, part, "data", old)
    part.data = mesh
    replaced.add(old, mesh)
    for column, name in enumerate(names):
        group = part.vertex_groups.new(name=name)
        for vertex in np.flatnonzero(old_weights.values[nearest, column]).tolist():
            group.add([vertex], old_weights.values[nearest[vertex], column], "REPLACE")


class Rigging:
    """Where a rig's handles and joints are on its meshes. It is read before those change, and restored afterwards."""

    def __init__(self, owner: Object) -> None:
        self._owner = owner
        self._old = JoinedMeshes(owner, ownership.rig_meshes(owner))
        handles = storage.load(owner) if ownership.handles_of(owner) else []
        self._anchors = {handle.object: anchoring.stored_anchor(self._old, handle) for handle in handles}
        self._choices = tie_choices.load(self._old)
        self._places = np.concatenate([part.geometry.positions for part in self._old.parts]).astype(np.float64)
        """(vertices, 3) each in its own mesh's space."""

    def restore(self, added: Sequence[Object], removed: Sequence[Object], changes: dict[str, object]) -> list[str]:
        """Bind the rig to its meshes as they are now, with a joint for each piece that lacks one. Returns warnings."""
        owner = self._owner
        if not (self._anchors or ownership.member_entries(owner)):
            return []
        bpy.context.view_layer.update()
        rig_meshes = [*(mesh for mesh in self._old.objects if mesh not in removed), *added]
        edit = RigEdit(owner, changes, rig_meshes=rig_meshes)
        for planned in edit.planned:
            assert planned.stored
            planned.anchor = self._carried(self._anchors[planned.stored.object], edit.joined) or planned.anchor

        edit.choices = []
        for choice in self._choices:
            first, second = (self._carried_vertex(vertex, edit.joined) for vertex in (choice.first, choice.second))
            if first is not None and second is not None:
                edit.choices.append(Choice(first, second, choice.is_tied))
        if owner.hessian.jointed:
            edit.choices = tie_choices.with_found_joints(edit.joined, edit.choices)
        return run(edit.commit())

    def _part_at(self, vertex: int) -> Part:
        return next(part for part in self._old.parts if vertex < part.vertices.stop)

    def _carried(self, anchor: Anchor, joined: JoinedMeshes) -> Anchor | None:
        """The anchor on the new meshes, or None if all that it held is gone."""
        if anchor.is_region:
            vertices = self._carried_region(anchor, joined)
            return anchoring.region_anchor(vertices) if len(vertices) else None
        obj = self._part_at(anchor.vertices[0]).obj
        if obj not in joined.objects:
            return None
        part = joined.part_of(obj)
        positions = part.geometry.positions.astype(np.float64)
        vertices, shares = closest_on_triangles(positions, picking.triangles(obj.data), anchor.mean(self._places))
        return anchoring.point_anchor(vertices + part.vertices.start, shares)

    def _carried_region(self, anchor: Anchor, joined: JoinedMeshes) -> Ints:
        """The new vertices whose nearest old one is in the region."""
        vertices = []
        for old in self._old.parts:
            if old.obj in joined.objects:
                new = joined.part_of(old.obj)
                _, nearest = cKDTree(old.geometry.positions).query(new.geometry.positions)
                vertices.append(
                    np.flatnonzero(np.isin(nearest + old.vertices.start, anchor.vertices)) + new.vertices.start
                )
        return np.concatenate(vertices)

    def _carried_vertex(self, vertex: int, joined: JoinedMeshes) -> int | None:
        anchor = self._carried(anchoring.vertex_anchor(vertex), joined)
        return anchor.vertices[int(np.argmax(anchor.shares))] if anchor else None
