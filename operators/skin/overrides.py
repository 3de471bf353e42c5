"""The jobs by which a rigger overrules Automatic Weights, and the reading of what they have stored."""

from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import numpy as np
from bpy.types import Mesh, Object

from ...core.arrays import Mask
from ...core.errors import HessianError
from ...core.skin.weights import Overrides
from ..common.jobs import Invocation, Outcome
from ..scene import attributes, meshes, selection
from ..scene.journal import Journal, set_id_properties, transaction
from ..scene.modes import object_mode
from . import marks, skeletons
from .parts import Joined, Part, join, one_for_each_mesh
from .selected import find_armature, find_meshes


@dataclass
class ConfineSettings:
    """The properties of Confine Bones."""

    bones: Any
    """A collection of items with a `name`."""
    confine: bool


@dataclass
class MarkSettings:
    """The properties of Mark Pieces."""

    kind: str
    only_selected: bool | None


def confine_bones(call: Invocation, settings: ConfineSettings) -> Outcome:
    """Let the chosen bones have weight on the selected meshes alone, or on any mesh again."""
    armature = find_armature(call.context)
    meshes.require_editable(armature)
    names = _chosen_bones(armature, [item.name for item in settings.bones])
    objects = one_for_each_mesh(find_meshes(call.context)) if settings.confine else []
    tag = uuid4().hex
    with transaction() as journal:
        for name in names:
            bone = marks.current_bones(armature)[name]
            set_id_properties(bone, journal, **{marks.TAG: tag})
            if not settings.confine:
                del bone[marks.TAG]
        for obj in objects:
            set_id_properties(obj.data, journal, **{marks.TAG: " ".join([*marks.tags_of(obj.data), tag])})
    done = f"Confined {len(names)} bone(s) to {len(objects)} mesh(es)" if objects else f"Freed {len(names)} bone(s)"
    return Outcome(f"{done}. Run Automatic Weights to apply that")


def _chosen_bones(armature: Object, asked: list[str]) -> list[str]:
    """The names that were `asked` for, or with none those of the selected deform bones."""
    bones = marks.current_bones(armature)
    for name in asked:
        if name not in bones:
            raise HessianError(f'"{armature.name}" has no bone named "{name}". Check the name')
    names = [name for name in sorted(set(asked) or skeletons.selected_bones(armature)) if bones[name].use_deform]
    if not names:
        raise HessianError("No deform bone is chosen. Select some in Pose Mode, or turn on their Deform")
    return names


def mark_pieces(call: Invocation, settings: MarkSettings) -> Outcome:
    """Mark the pieces of the selected meshes as rigid or as bending, or leave them to Automatic Weights again."""
    objects = one_for_each_mesh(find_meshes(call.context))
    if settings.only_selected is None:
        settings.only_selected = any(selection.limits_tools_in(obj.data, call.mode) for obj in objects)
    with object_mode():
        chosen = [_chosen_pieces(call, obj, settings.only_selected) for obj in objects]
    if not any(vertices.any() for vertices in chosen):
        raise HessianError("No vertex is selected. Select at least one of each piece to mark")

    with transaction() as journal:
        for obj, vertices in zip(objects, chosen, strict=True):
            for kind, name in marks.PIECE_MARKS.items():
                flags = np.where(vertices, kind == settings.kind, _read_mark(obj.data, name))
                _write_mark(obj, name, flags, journal)
    count = sum(int(vertices.sum()) for vertices in chosen)
    done = "Cleared the marks of" if settings.kind == "AUTO" else f"Marked as {settings.kind.lower()}"
    return Outcome(f"{done} {count} vertices. Run Automatic Weights to apply that")


def _chosen_pieces(call: Invocation, obj: Object, only_selected: bool) -> Mask:
    """(vertices,) all of them, or those of the pieces in which one is selected."""
    part = Part.read(obj, np.eye(4))
    chosen = np.ones(len(part.geometry.positions), dtype=bool)
    if not only_selected:
        return chosen
    if call.mode == "EDIT" and obj not in call.objects_in_edit_mode:
        return ~chosen
    surface, (vertices,) = join([part], np.zeros(3), weld=True)
    selected = np.zeros(len(surface.node_of), dtype=bool)
    selected[vertices] = selection.read_selection(obj.data, part.geometry, call.mode).selected
    return surface.connected_to(selected)[vertices]


def _read_mark(mesh: Mesh, name: str) -> Mask:
    """(vertices,) those that have the mark."""
    layer = mesh.attributes.get(name)
    if layer is None:
        return np.zeros(len(mesh.vertices), dtype=bool)
    if layer.data_type != "BOOLEAN" or layer.domain != "POINT":
        raise HessianError(f'The attribute "{name}" of "{mesh.name}" is no boolean on points. Rename or remove it')
    return attributes.read_attribute(layer)[:, 0] > 0


def _write_mark(obj: Object, name: str, flags: Mask, journal: Journal) -> None:
    """Store a mark. Its attribute exists only while some vertex has it, so a panel can tell without a scan."""
    if flags.any():
        attributes.put_on_points(obj, name, flags, journal, "BOOLEAN")
    elif name in obj.data.attributes:
        journal.callback(attributes.put_on_points, obj, name, _read_mark(obj.data, name), Journal(), "BOOLEAN")
        attributes.remove_attribute(obj.data, name)


def read_overrides(armature: Object, names: list[str], parts: list[Part], joined: Joined) -> Overrides:
    """The overrides for the deform bones with these `names`, on the parts' vertices and on their mirror images."""
    bones = marks.current_bones(armature)
    count = len(joined.surface.node_of)
    allowed = np.zeros((count, len(names)), dtype=bool)
    flags = {kind: np.zeros(count, dtype=bool) for kind in marks.PIECE_MARKS}
    for part, vertices in zip(parts, joined.vertex_ranges, strict=True):
        mesh = part.obj.data
        may_follow = [marks.may_deform(bones[name], mesh) for name in names]
        if not any(may_follow):
            raise HessianError(
                f'Every deform bone is confined to other meshes than "{part.obj.name}". Deselect it, or free some bones'
            )
        # A part's mirror images follow its own vertices, up to the next part, which then writes over the rest.
        allowed[vertices.start :] = may_follow
        for kind, name in marks.PIECE_MARKS.items():
            flags[kind][vertices] = _read_mark(mesh, name)
    return Overrides(allowed, is_rigid=flags["RIGID"], bends=flags["BENDING"])
