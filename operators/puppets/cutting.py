"""The job that makes a puppet: a flat, textured mesh in the shape of a picture, or one for each part of its layers."""

from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Context, Image, Object, OperatorFileListElement

from ...core.artwork.files import OPENRASTER, is_layered
from ...core.errors import HessianError
from ...core.tasks import Task, run, subtask
from ..common.jobs import Invocation, Outcome
from ..handles import tie_choices
from ..handles.rig.ownership import INTERACTIVE_SETTINGS
from ..handles.rig_edit import RigEdit
from ..images import pixel_io
from ..scene.journal import Journal
from . import objects, outlining, presenting, sheets
from .properties import AUTOMATIC
from .sheets import Recipe

PERCENT = 100
"""Depths of handles are in hundredths of a rig's size."""


@dataclass
class PuppetSettings:
    """The properties of Puppet from Image. Those that may be None are chosen to suit the artwork, for a button."""

    filepath: str
    directory: str
    files: tuple[OperatorFileListElement, ...]
    image: str
    use_layers: bool | None
    remove_background: bool | None
    mask: str
    min_area: int | None
    resolution: int
    size: float
    threshold: float
    upright: bool | None
    """None if it was not given. The puppet then lies flat, or with `interactive` faces the view."""
    interactive: bool


def from_image(call: Invocation, settings: PuppetSettings) -> Task[Outcome]:
    """Make a puppet at the 3D cursor. From a button, also show it and start the handle tool."""
    context = call.context
    with Journal() as journal:
        recipe = _recipe(context, settings, journal)
        read = yield from subtask(sheets.read(recipe), 0, 0.7)
        fineness = outlining.fineness_of(recipe, read, settings.resolution)
        flat_meshes = []
        for index, sheet in enumerate(read.parts):
            flat_meshes.append(outlining.cut(sheet, fineness))
            yield 0.7 + 0.3 * (index + 1) / len(read.parts)

        placement = np.diag([settings.size, settings.size, 0])
        parts = []
        for sheet, flat in zip(read.parts, flat_meshes, strict=True):
            texture = objects.texture_of(sheet, journal)
            mesh = objects.new_mesh(sheet.name, flat, placement, journal)
            parts.append(objects.new_part(sheet.name, mesh, texture, read.canvas_side, [context.collection], journal))
            outlining.record(parts[-1], sheet, texture, recipe, read, fineness, journal)
        owner = _assemble(context, parts, settings, journal)
        journal.pop_all()

    _select_alone(context, owner)
    notes = list(read.notes)
    if settings.interactive:
        owner.hessian.posing = INTERACTIVE_SETTINGS["posing"]
        notes += presenting.present(context, parts, owner, face_view=settings.upright is None)
        _show_choices(settings, recipe)
    is_unasked_rectangle = read.lacks_alpha and not (settings.mask or settings.remove_background is False)
    warnings = [sheets.NO_ALPHA, *read.warnings] if is_unasked_rectangle else read.warnings
    return Outcome(". ".join([_summary(owner, parts), *notes]), warnings)


def _recipe(context: Context, settings: PuppetSettings, journal: Journal) -> Recipe:
    """The recipe that the settings stand for. Any picture or mask that is given as a file is loaded."""
    names = [each.name for each in settings.files if each.name]
    given = [str(Path(bpy.path.abspath(settings.directory), name)) for name in names] or [settings.filepath]
    if not (given[0] or settings.image):
        raise HessianError("No picture was given. Pass a file path, or the name of an open image")
    if settings.image:
        given = [pixel_io.find(context, settings.image).filepath]
    paths = [Path(bpy.path.abspath(each)).absolute() for each in given]

    wants_layers = settings.interactive if settings.use_layers is None else settings.use_layers
    # Blender reads a PSD as one picture, but neither OpenRaster nor several files.
    has_layers = len(paths) > 1 or paths[0].suffix.lower() == OPENRASTER or (wants_layers and is_layered(paths[0]))
    picture = None
    if not has_layers:
        picture = pixel_io.find(context, settings.image or objects.load_image(given[0], journal).name)
    remove_background = settings.remove_background if settings.interactive else bool(settings.remove_background)
    min_area = settings.min_area
    if min_area is None:
        min_area = AUTOMATIC if settings.interactive or has_layers else 0
    mask = _mask(context, settings.mask, journal)
    return Recipe(paths if has_layers else [], picture, mask, remove_background, settings.threshold, min_area)


def _mask(context: Context, name_or_path: str, journal: Journal) -> Image | None:
    if not name_or_path:
        return None
    is_open = name_or_path in bpy.data.images
    return pixel_io.find(context, name_or_path if is_open else objects.load_image(name_or_path, journal).name)


def _assemble(context: Context, parts: list[Object], settings: PuppetSettings, journal: Journal) -> Object:
    """The part that owns the rig, which is the largest. It is put at the 3D cursor, and the others are its children."""
    owner = max(parts, key=lambda part: len(part.data.vertices))
    owner.location = context.scene.cursor.location
    owner.rotation_euler.x = np.pi / 2 if settings.upright else 0
    members = [part for part in parts if part != owner]
    if not members:
        # A puppet is made to be looked at, so even a script's gets the gap at which overlapping parts do not flicker.
        owner.hessian.overlap_gap = INTERACTIVE_SETTINGS["overlap_gap"]
        return owner

    for part in members:
        part.parent = owner
        part.location.z = settings.size * (part.hessian_puppet.depth - owner.hessian_puppet.depth)
    context.view_layer.update()
    journal.callback(setattr, context.view_layer.objects, "active", context.view_layer.objects.active)
    changes = {"posing": "RIGID", "hold_together": True, "jointed": True, "overlap_gap": overlap_gap(parts)}
    edit = RigEdit(owner, changes, rig_meshes=[owner, *members])
    edit.choices = tie_choices.with_found_joints(edit.joined, [])
    run(edit.commit())
    return owner


def overlap_gap(parts: list[Object]) -> float:
    """Half the least step between two parts, so that one which folds over itself cannot reach the next."""
    depths = np.unique([part.hessian_puppet.depth for part in parts])
    return float(PERCENT * np.diff(depths).min(initial=sheets.LAYER_STEP) / 2)


def _select_alone(context: Context, owner: Object) -> None:
    for other in list(context.view_layer.objects.selected):
        other.select_set(False)
    owner.select_set(True)
    context.view_layer.objects.active = owner
    shading = getattr(context.space_data, "shading", None)
    if shading and shading.type == "SOLID" and shading.color_type == "MATERIAL":
        shading.color_type = "TEXTURE"  # Or the puppet would be plain grey.


def _show_choices(settings: PuppetSettings, recipe: Recipe) -> None:
    """Put what was chosen for a button into the settings, where the redo panel shows it."""
    if recipe.paths:
        settings.use_layers = True
    if recipe.remove_background:
        settings.remove_background = True


def _summary(owner: Object, parts: list[Object]) -> str:
    vertex_count = sum(len(part.data.vertices) for part in parts)
    if len(parts) == 1:
        return f'Made "{owner.name}" with {vertex_count} vertices'
    return f"Made a puppet of {len(parts)} parts, with {len(owner.hessian.ties)} joints and {vertex_count} vertices"
