"""Smooth and interpolate vertex groups."""

from dataclasses import dataclass

import numpy as np

from ...core.skin.normalize import remove_ringing
from ...core.tasks import Task, equal_subtask
from ..common.jobs import Invocation, Outcome
from ..common.settings import InterpolationSettings, SmoothingSettings
from ..common.targets import Change, Target, edit
from ..scene.errors import NothingToDo
from ..scene.groups import most_bones
from ..scene.modes import object_mode
from .group_columns import GroupColumns, GroupSettings


@dataclass
class SmoothWeightsSettings(SmoothingSettings, GroupSettings):
    pass


@dataclass
class InterpolateWeightsSettings(InterpolationSettings, GroupSettings):
    pass


def smooth(call: Invocation, settings: SmoothWeightsSettings) -> Task[Outcome]:
    if settings.interactive and settings.groups == "DEFORM" and settings.limit is None:
        with object_mode():
            meshes = [obj for obj in (call.context.object, *call.objects_in_edit_mode) if obj.type == "MESH"]
            settings.limit = max(2, *map(most_bones, meshes))  # With one bone a vertex, nothing could blend.
    return edit(call, settings, _smooth)


def interpolate(call: Invocation, settings: InterpolateWeightsSettings) -> Task[Outcome]:
    return edit(call, settings, _interpolate)


def _smooth(target: Target, settings: SmoothWeightsSettings) -> Task[Change]:
    groups = GroupColumns(target, settings)
    influence, radius = target.influence(settings), target.radius(settings)
    groups.read(influence > 0, settings.along_edges)
    yield 0.0
    solver, influence = groups.solver(), influence[groups.vertices]
    columns = np.flatnonzero(groups.chosen)
    old = groups.old.values[:, columns]
    new = target.result((yield from solver.smooth(old, radius, fixed=influence == 0, norm=settings.norm)))
    bones = groups.is_bone[columns]
    new[:, bones] = remove_ringing(solver.domain, new[:, bones], old[:, bones] > 0)
    groups.set(columns, new, influence)
    return groups.change(solver.domain, "Smoothed")


def _interpolate(target: Target, settings: InterpolateWeightsSettings) -> Task[Change]:
    groups = GroupColumns(target, settings)
    if settings.known == "ASSIGNED":
        known, influence = np.zeros(len(target.geometry.positions), dtype=bool), target.selection().unmasked
    else:
        known, influence = target.known(settings)
    # The range of the known values is that of the whole mesh, so all of it has to be read.
    groups.read(~known | (settings.bounds == "KNOWN"))
    batches = [(np.flatnonzero(groups.chosen), known[groups.vertices])]
    if settings.known == "ASSIGNED":
        # A vertex that one bone holds is known for all of them.
        assigned, together = groups.old.assigned, groups.chosen & groups.is_bone & (settings.groups != "ACTIVE")
        batches = [(np.array([c]), assigned[:, c]) for c in np.flatnonzero(groups.chosen & ~together)]
        batches += [(np.flatnonzero(together), assigned[:, groups.is_bone].any(axis=1))] if together.any() else []
        batches = [batch for batch in batches if batch[1].any()]
        if not batches:
            raise NothingToDo("No vertex is assigned, so no value is known to interpolate from. Paint some weights")
    yield 0.0
    solver = groups.solver()
    for index, (columns, known) in enumerate(batches):
        old = groups.old.values[:, columns]
        extremes = old[known].min(axis=0, initial=1), old[known].max(axis=0, initial=0)
        new = yield from equal_subtask(target.interpolate(settings, solver, old, known, extremes), index, len(batches))
        bones = groups.is_bone[columns]
        new[:, bones] = remove_ringing(solver.domain, new[:, bones], known[:, None] & (old[:, bones] > 0))
        groups.set(columns, new, influence[groups.vertices] * (solver.domain.connected_to(known) & ~known))
    return groups.change(solver.domain, "Interpolated")
