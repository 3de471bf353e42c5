"""The job of Fill Holes, which appends vertices and triangles to each mesh that is being edited."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Ints, Mask
from ...core.errors import HessianError
from ...core.holes.continuation import Continuation
from ...core.holes.filling import Choice, Filling, fill_holes
from ...core.tasks import Task, subtask
from ..common.jobs import Invocation, Outcome
from ..common.settings import Norm
from ..common.targets import Change, Target, edit
from ..scene import meshes, mirrors
from ..scene.errors import NothingToDo
from ..scene.journal import Journal
from ..scene.modes import object_mode
from ..scene.selection import limits_tools_in
from . import growing
from .patch_data import PatchData

GEOMETRY_SHARE = 0.8
"""The part of the progress bar that finding the patches takes. The rest is for their data."""


@dataclass
class FillHolesSettings:
    """The properties of Fill Holes."""

    norm: Norm
    max_size: float
    only_selected: bool | None


def fill(call: Invocation, settings: FillHolesSettings) -> Task[Outcome]:
    """Fill the holes of each mesh that is being edited."""
    return edit(call, settings, _fill)


def _fill(target: Target, settings: FillHolesSettings) -> Task[Change]:
    """The change that fills one mesh's holes."""
    obj = target.obj
    geometry = target.geometry
    meshes.invertible_world(obj)  # Patches are made in the world, and have to be taken back from there.
    if not len(geometry.sizes):
        raise NothingToDo(f'"{obj.name}" has no faces, so it has no surface to carry on. Make some faces first')
    if any(modifier.type == "MULTIRES" for modifier in obj.modifiers):
        raise HessianError(f'"{obj.name}" has Multires, whose detail new faces would tear. Apply or remove Multires')
    for name in (group.name for group in obj.vertex_groups):
        if name in obj.data.attributes:  # From Blender 5 on, adding faces would rename the attribute.
            raise HessianError(f'"{obj.name}" has a vertex group and an attribute named "{name}". Rename one of them')
    choice = _choice(target, settings)
    corners = meshes.triangle_corners(obj.data)
    yield 0.0

    task = fill_holes(geometry.positions @ target.linear.T, geometry.corners[corners], choice, settings.norm == "L1")
    filling = yield from subtask(task, 0.0, GEOMETRY_SHARE)
    if choice.is_selected is not None and not (filling.patches or filling.failed or filling.too_wide):
        raise NothingToDo("No hole has a selected edge. Select a hole's rim, or turn off Only Selected")
    if filling.failed:
        target.warnings.append(
            f"{len(filling.failed)} hole(s) could not be filled cleanly, and their rims are selected"
        )
    data = None
    if filling.patches:
        # Only now is it known which few values are needed, and reading all of every layer would take far longer.
        with object_mode():
            meshes.require_unchanged(obj, geometry)
            data = PatchData(target, Continuation(filling.scan, filling.patches), corners.ravel())
        yield from subtask(data.solve(), GEOMETRY_SHARE, 1.0)
    failed_edges = _failed_edges(filling)

    def write(journal: Journal) -> None:
        if data is not None:
            data.write(journal)
        if data is not None or len(failed_edges):
            growing.select_new(obj.data, len(geometry.sizes), failed_edges, journal)

    return Change(write, _summary(obj.name, filling))


def _choice(target: Target, settings: FillHolesSettings) -> Choice:
    """Which holes to fill. Hidden rims are left, and so is the seam that a Mirror modifier closes."""
    if settings.only_selected is None:
        settings.only_selected = limits_tools_in(target.obj.data, target.mode)
    positions = target.geometry.positions
    selection = target.selection()
    is_barred: Mask = selection.unmasked == 0
    for plane in mirrors.planes(target.obj, positions):
        if plane.joins:
            is_barred |= plane.on_seam(positions)
    is_selected = selection.selected if settings.only_selected else None
    return Choice(is_barred, is_selected, max_width=settings.max_size or np.inf)


def _failed_edges(filling: Filling) -> Ints:
    """(k, 2) the vertices of the edges of the holes that stay open."""
    corners = [np.column_stack([rim.starts, rim.ends]) for rim in filling.failed]
    return filling.scan.vertices.ravel()[np.concatenate([np.zeros((0, 2), dtype=np.intp), *corners])]


def _summary(name: str, filling: Filling) -> str:
    sentences = [f'Filled {len(filling.patches)} hole(s) of "{name}"']
    if filling.too_wide:
        sentences.append(f"Left {filling.too_wide} wider than Max Size")
    if filling.borders_left:
        sentences.append(f"Left {filling.borders_left} outer border(s)")
    return ". ".join(sentences)
