"""The job that takes up a puppet's changed artwork. A part is cut out again only if its shape has changed."""

from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Context, Image, Object
from mathutils import Vector

from ...core.errors import HessianError
from ...core.tasks import Task, subtask
from ..common.jobs import Invocation, Outcome
from ..handles.rig import ownership
from ..images import pixel_io
from ..pixels.scratch import loaded_afresh
from ..scene.journal import Journal, set_properties
from . import objects, outlining, placement, recutting, sheets
from .outlining import Fineness, FlatMesh
from .properties import parts_of
from .recutting import Replacements
from .sheets import Recipe, Sheet


@dataclass
class ReloadSettings:
    """The properties of Reload Puppet Artwork."""

    filepath: str


@dataclass
class _Update:
    sheet: Sheet
    part: Object | None
    """None if the sheet is new."""
    flat: FlatMesh | None = None
    """None if the part keeps its mesh."""


def reload(call: Invocation, settings: ReloadSettings) -> Task[Outcome]:
    """Show the artwork as it is now, with parts added, changed and removed. Handles, keys and joints stay."""
    parts = parts_of(call.context.object)
    recutting.require_changeable(parts)
    first = parts[0]
    with Journal() as journal:
        recipe = _recipe(call.context, first, settings.filepath, journal)
        read = yield from subtask(sheets.read(recipe), 0, 0.7)
        fineness = Fineness(first.hessian_puppet.spacing, outlining.speck_area(recipe, read))
        updates = _matched(parts, read.parts)
        for update in updates:
            update.flat = _new_outline(update, fineness)
            yield 0.9
        removed = [part for part in parts if part not in [update.part for update in updates]]

        rigging = recutting.Rigging(ownership.owner_of(first))
        replaced = Replacements()
        has_moved = _restack(first, updates, journal)
        first_depth = next(update.sheet.depth for update in updates if update.part == first)
        added = []
        for update in sorted(updates, key=lambda each: each.part is not None):  # New parts are placed by the first.
            texture = objects.texture_of(update.sheet, journal)
            if update.part is None:
                update.part = _add(first, update, update.sheet.depth - first_depth, texture, read.canvas_side, journal)
                added.append(update.part)
            else:
                _change(update.part, update.flat, texture, replaced, journal)
            outlining.record(update.part, update.sheet, texture, recipe, read, fineness, journal)
        recut_count = sum(update.flat is not None for update in updates) - len(added)
        warnings = list(read.warnings)
        if added or removed or recut_count or has_moved:
            warnings += rigging.restore(added, removed, {})
        journal.pop_all()

    gone = "".join(f'. Removed "{part.name}"' for part in removed)
    _remove(removed, replaced)
    replaced.finish()
    return Outcome(
        f"Reloaded the artwork, with {recut_count} new outline(s) and {len(added)} new part(s){gone}", warnings
    )


def _recipe(context: Context, part: Object, filepath: str, journal: Journal) -> Recipe:
    """The part's recipe, for the given file if there is one, and with its pictures read afresh."""
    record = part.hessian_puppet
    paths = [_found(Path(line)) for line in record.paths.splitlines()]
    picture = record.picture
    if filepath and len(paths) > 1:
        paths = [Path(bpy.path.abspath(filepath)).absolute().with_name(path.name) for path in paths]
    elif filepath and paths:
        paths = [Path(bpy.path.abspath(filepath)).absolute()]
    elif filepath:
        picture = pixel_io.find(context, objects.load_image(filepath, journal).name)
    elif picture:
        _read_afresh(picture)
    elif not paths:
        raise HessianError(f'The picture of "{part.name}" was deleted. Give its file')
    if record.mask:
        _read_afresh(record.mask)
    return Recipe(paths, picture, record.mask, record.remove_background, record.threshold, record.min_area)


def _found(path: Path) -> Path:
    """The path, or if nothing is there, the file of that name beside the .blend, as when a project has been moved."""
    beside = Path(bpy.data.filepath).parent / str(path).replace("\\", "/").rpartition("/")[2]
    return beside if bpy.data.filepath and beside.is_file() and not path.is_file() else path


def _read_afresh(image: Image) -> None:
    """Read an image's file again, unless it has been painted in Blender, which is then the newer."""
    if image.source != "FILE" or image.is_dirty:
        return
    with loaded_afresh(image) as copy:
        if not all(copy.size):
            raise HessianError(f'Cannot read "{image.filepath}". Put the file back, or give another')
    image.reload()


def _matched(parts: list[Object], new_sheets: list[Sheet]) -> list[_Update]:
    """An update for each sheet and each part that shows it. A part that the user has deleted is not made again."""
    first = parts[0]
    known = first.hessian_puppet.known_keys.split("\n")
    updates = []
    for sheet in new_sheets:
        showing = [part for part in parts if part.hessian_puppet.key == sheet.key]
        updates += [_Update(sheet, part) for part in showing]
        if not showing and sheet.key not in known:
            updates.append(_Update(sheet, None))

    # A part whose layer is gone takes over a new one of the same shape, since that layer was only renamed or moved.
    for part in parts:
        if all(update.part != part for update in updates):
            unowned = [update for update in updates if update.part is None]
            renamed = [each for each in unowned if outlining.digest_of(each.sheet) == part.hessian_puppet.digest]
            if renamed or (part == first and unowned):
                (renamed or unowned)[0].part = part
    if all(update.part != first for update in updates):
        raise HessianError(f'The layer of "{first.name}" is gone, and that part holds the others. Show it again')
    return updates


def _new_outline(update: _Update, fineness: Fineness) -> FlatMesh | None:
    part = update.part
    if part is None:
        return outlining.cut(update.sheet, fineness)
    if outlining.digest_of(update.sheet) == part.hessian_puppet.digest:
        return None
    recutting.require_recuttable(part)
    return outlining.cut(update.sheet, fineness, outlining.strokes_of(part))


def _restack(first: Object, updates: list[_Update], journal: Journal) -> bool:
    """Move the parts in depth by as much as their places in the stack have changed. Returns whether any has moved."""
    changes = {each.part: each.sheet.depth - each.part.hessian_puppet.depth for each in updates if each.part}
    shifts = {part: change - changes[first] for part, change in changes.items()}
    moved = [part for part, shift in shifts.items() if not np.isclose(shift, 0, atol=1e-7)]
    for part in moved:
        forward = part.matrix_basis.to_3x3() @ Vector(placement.toward_viewer(placement.fitted(part)[0]))
        set_properties(part, journal, location=part.location + shifts[part] * forward)
    return bool(moved)


def _add(first: Object, update: _Update, depth: float, texture: Image, canvas_side: int, journal: Journal) -> Object:
    """A new part, as a child of the `first`, and so many canvas units in front of it."""
    assert update.flat
    on_first = placement.exact(first)
    mesh = objects.new_mesh(update.sheet.name, update.flat, on_first, journal)
    part = objects.new_part(update.sheet.name, mesh, texture, canvas_side, first.users_collection, journal)
    part.parent = first
    part.location = depth * placement.toward_viewer(on_first)
    return part


def _change(part: Object, flat: FlatMesh | None, texture: Image, replaced: Replacements, journal: Journal) -> None:
    """Give a part any new mesh, and copies of its materials that show the new texture. Duplicates keep the old."""
    if flat:
        recutting.replace_mesh(part, flat, replaced, journal)
    old_texture = part.hessian_puppet.texture
    if old_texture in (texture, None):
        return
    materials = part.data.materials
    for index, material in enumerate(materials):
        if material and material.node_tree and _nodes_showing(material, old_texture):
            copy = material.copy()
            journal.callback(bpy.data.materials.remove, copy)
            for node in _nodes_showing(copy, old_texture):
                node.image = texture
            journal.callback(materials.__setitem__, index, material)
            materials[index] = copy
            replaced.add(material, copy)
    if old_texture.packed_file:
        replaced.add(old_texture, texture)


def _nodes_showing(material: bpy.types.Material, image: Image) -> list[bpy.types.Node]:
    return [node for node in material.node_tree.nodes if node.type == "TEX_IMAGE" and node.image == image]


def _remove(parts: list[Object], replaced: Replacements) -> None:
    for part in parts:
        for data in filter(None, (part.data, *part.data.materials, part.hessian_puppet.texture)):
            replaced.add(data, None)
        bpy.data.objects.remove(part)
