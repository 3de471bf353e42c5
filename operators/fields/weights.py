"""The jobs that smooth and fill in vertex groups.

Each chooses its groups, reads their weights on the patch that may change, solves, and leaves it to the `WeightTable` to
keep the rig valid.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Ints, Mask
from ...core.tasks import Task, equal_subtask
from ..common import mirroring
from ..common.jobs import Invocation, Outcome
from ..common.patches import Patch, reserve_memory
from ..common.settings import InterpolationSettings, SmoothingSettings, SurfaceSettings
from ..common.targets import Change, Target, edit
from ..scene.errors import NothingToDo
from ..scene.groups import most_bones
from ..scene.modes import object_mode
from .group_columns import GroupColumns, Scope, choose_columns
from .weight_table import Symmetry, WeightTable, remove_bone_ringing

MIN_AUTO_LIMIT = 2
"""The lowest bone limit that the button chooses. With one bone a vertex, nothing could blend."""
BYTES_A_WEIGHT = 64.0
"""The memory that is set aside for each vertex and group: room for eight copies in double precision."""


@dataclass
class GroupSettings(SurfaceSettings):
    """The groups to change, and the most bones that a vertex may have. A `limit` of 0 allows any number."""

    groups: Scope
    limit: int | None


@dataclass
class SmoothWeightsSettings(SmoothingSettings, GroupSettings):
    """The properties of Smooth Weights."""


@dataclass
class InterpolateWeightsSettings(InterpolationSettings, GroupSettings):
    """The properties of Fill Weights."""


class Batch(NamedTuple):
    """Groups that are known on the same vertices, so that one factorisation fills them all in."""

    columns: Ints
    """(k,) of the weight table."""
    known: Mask
    """(rows,)"""


def smooth(call: Invocation, settings: SmoothWeightsSettings) -> Task[Outcome]:
    """Smooth vertex groups. Given no limit, the button for bones allows as many on a vertex as the meshes have."""
    if settings.interactive and settings.groups == "DEFORM" and settings.limit is None:
        with object_mode():
            meshes = [obj for obj in (call.context.object, *call.objects_in_edit_mode) if obj.type == "MESH"]
            settings.limit = max(MIN_AUTO_LIMIT, *map(most_bones, meshes))
    return edit(call, settings, _smooth)


def interpolate(call: Invocation, settings: InterpolateWeightsSettings) -> Task[Outcome]:
    """Replace the unknown weights of vertex groups by the smoothest ones that meet the known."""
    return edit(call, settings, _interpolate)


def _smooth(target: Target, settings: SmoothWeightsSettings) -> Task[Change]:
    limit = settings.limit or 0
    groups = choose_columns(target.obj, settings.groups, limit)
    influence = target.influence(settings)
    radius = target.radius(settings)
    patch, table = _read_around(target, settings, groups, influence > 0, settings.along_edges)
    yield 0.0

    solver = patch.solver(settings)
    influence = influence[patch.vertices]
    columns = np.flatnonzero(groups.is_chosen)
    old = table.old.values[:, columns]
    solution = yield from solver.smooth(old, radius, fixed=influence == 0, norm=settings.norm)
    smoothed = target.values_of(solution)
    remove_bone_ringing(solver.domain, smoothed, old, groups.is_bone[columns])
    table.blend_in(columns, smoothed, influence)
    return table.change(solver.domain, limit, "Smoothed")


def _interpolate(target: Target, settings: InterpolateWeightsSettings) -> Task[Change]:
    limit = settings.limit or 0
    groups = choose_columns(target.obj, settings.groups, limit)
    if settings.known == "ASSIGNED":
        # Which vertices are assigned shows only in the weights, so all of them are read.
        influence = target.selection().unmasked
        patch, table = _read_around(target, settings, groups, np.ones(len(influence), dtype=bool))
        batches = _batches_by_assignment(groups, table.old.assigned)
    else:
        known, influence = target.known(settings)
        # The range of the known values is that of the whole mesh, so to keep within it all of them are read.
        needed = np.ones_like(known) if settings.bounds == "KNOWN" else ~known
        patch, table = _read_around(target, settings, groups, needed)
        batches = [Batch(np.flatnonzero(groups.is_chosen), known[patch.vertices])]
    yield 0.0

    solver = patch.solver(settings)
    for index, (columns, known) in enumerate(batches):
        old = table.old.values[:, columns]
        known_range = (old[known].min(axis=0, initial=1), old[known].max(axis=0, initial=0))
        task = target.interpolate(settings, solver, old, known, known_range)
        filled = yield from equal_subtask(task, index, len(batches))
        remove_bone_ringing(solver.domain, filled, old, groups.is_bone[columns], known)
        is_filled = solver.domain.connected_to(known) & ~known
        table.blend_in(columns, filled, influence[patch.vertices] * is_filled)
    return table.change(solver.domain, limit, "Interpolated")


def _batches_by_assignment(groups: GroupColumns, assigned: Mask) -> list[Batch]:
    """The solves that fill each chosen group in from its `assigned` vertices (rows, columns). Empty groups get none.

    Bones that are filled together share one solve, because a vertex that any bone holds is known for all of them.
    """
    is_together = np.zeros_like(groups.is_chosen) if groups.scope == "ACTIVE" else groups.is_chosen & groups.is_bone
    alone = np.flatnonzero(groups.is_chosen & ~is_together)
    batches = [Batch(np.array([column]), assigned[:, column]) for column in alone]
    if is_together.any():
        has_a_bone = assigned[:, groups.is_bone].any(axis=1)
        batches.append(Batch(np.flatnonzero(is_together), has_a_bone))
    batches = [batch for batch in batches if batch.known.any()]
    if not batches:
        raise NothingToDo("No vertex is assigned, so no value is known to interpolate from. Paint some weights")
    return batches


def _read_around(
    target: Target, settings: GroupSettings, groups: GroupColumns, needed: Mask, along_edges: bool = False
) -> tuple[Patch, WeightTable]:
    """The patch around the `needed` vertices, and around their mirror images under X symmetry, with its weights."""
    if groups.is_mirrored:
        needed = mirroring.extend_to_twins(needed, target.geometry)
    patch = target.patch(needed, along_edges=along_edges)
    vertices = patch.vertices
    table_bytes = BYTES_A_WEIGHT * len(vertices) * len(groups.indices)
    reserve_memory(len(vertices), table_bytes, in_tiles=settings.allows_tiles)
    symmetry = _symmetry_among(target, vertices) if groups.is_mirrored else None
    return patch, WeightTable(target, groups, vertices, symmetry)


def _symmetry_among(target: Target, vertices: Ints) -> Symmetry:
    """How some of the mesh's vertices mirror each other. One whose twin is not among them has none."""
    # The spare entry at the end takes the -1 of a vertex with no twin to -1.
    row_of = np.full(len(target.geometry.positions) + 1, -1)
    row_of[vertices] = np.arange(len(vertices))
    twin = row_of[mirroring.x_twins(target.geometry)[vertices]]
    return Symmetry(twin, is_visible=target.selection().unmasked[vertices] > 0)
