"""Read, solve and write: the order of work for jobs that change values on one or several meshes.

Such a job hands `edit` a task that takes one `Target` and returns a `Change`. `edit` runs it for each mesh, and writes
the changes together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats, Mask
from ...core.errors import HessianError
from ...core.geometry.surface import Surface
from ...core.solution import Solution
from ...core.task_solver import TaskSolver
from ...core.tasks import Task, equal_subtask
from ..scene import meshes
from ..scene.errors import NothingToDo
from ..scene.journal import Journal, transaction
from ..scene.modes import object_mode
from ..scene.selection import Selection, limits_tools_in, read_selection, selected_edges
from . import patches
from .jobs import UNCONVERGED, Invocation, Outcome
from .settings import InterpolationSettings, SmoothingSettings

Settings = TypeVar("Settings")

OVERSHOT = "The result runs far past the known values, as it can near thin faces. Use the default energy, or set Bounds"
MAX_OVERSHOOT = 100
"""A result whose range is this many times that of the known values is put down to slivers, if there are any."""
RANGE_TOLERANCE = 1e-6
"""Keeps rounding errors from counting as overshoot where the known values are all equal."""
SMALLEST_RADIUS = 1e-30
"""The smallest radius that core takes. It changes nothing, which is what a radius of zero asks for."""


@dataclass
class Change:
    """A finished result: the function that writes it, and the report's message."""

    write: Callable[[Journal], None]
    message: str


class KnownElements(NamedTuple):
    """What an interpolation keeps, and what it may change."""

    known: Mask
    """(elements,)"""
    influence: Floats
    """(elements,) how far each may change, from 0 to 1. It is 0 where known."""


class Target:
    """One mesh object with its geometry, its selection and the warnings raised while solving on it.

    A `domain` is an attribute domain: "POINT", "CORNER" or "FACE". Its elements are the vertices, corners or faces.
    """

    def __init__(self, obj: Object, mode: str) -> None:
        self.obj = obj
        self.mode = mode
        self.geometry = meshes.read_usable(obj)
        self.linear = meshes.as_array(obj.matrix_world)[:3, :3]
        self.warnings: list[str] = []

    def selection(self, domain: str = "POINT") -> Selection:
        """The selection, as the mode in which the operator was called means it."""
        return read_selection(self.obj.data, self.geometry, self.mode, domain)

    def selected_influence(self, only_selected: bool, domain: str = "POINT") -> Floats:
        """(elements,) from 0 to 1: what is neither hidden nor masked, and perhaps only what is selected of that."""
        selection = self.selection(domain)
        return np.multiply(selection.unmasked, selection.selected) if only_selected else selection.unmasked

    def influence(self, settings: SmoothingSettings, domain: str = "POINT") -> Floats:
        """(elements,) how far smoothing may change each, from 0 to 1. This fills in `only_selected` if it is None."""
        if settings.only_selected is None:
            settings.only_selected = limits_tools_in(self.obj.data, self.mode)
        influence = self.selected_influence(settings.only_selected, domain)
        if settings.along_edges:
            if domain != "POINT":
                raise HessianError("Along Selected Edges needs values on points. Convert the attribute first")
            is_on_chain = np.isin(np.arange(len(influence)), self._selected_chains().wires)
            influence = np.multiply(influence, is_on_chain)
        if not influence.any():
            raise NothingToDo("Nothing is selected, or all of it is hidden or masked. Select what to smooth")
        return influence

    def known(self, settings: InterpolationSettings, domain: str = "POINT") -> KnownElements:
        """Which elements are known, by the selection, and how far interpolation may change each."""
        selection = self.selection(domain)
        selected = selection.selected
        # What is hidden does not count as selected. In Sculpt Mode a zero may instead be the mask, which only protects.
        if self.mode != "SCULPT":
            selected = selected & (selection.unmasked > 0)
        known = selected if settings.known == "SELECTED" else ~selected
        if not known.any():
            state = "Nothing" if settings.known == "SELECTED" else "Everything"
            raise NothingToDo(f"{state} is selected, so no value is known to interpolate from. Change the selection")
        if known.all():
            raise NothingToDo("Every value is known, so there is nothing to fill in. Change the selection")
        return KnownElements(known, influence=np.multiply(selection.unmasked, ~known))

    def _selected_chains(self) -> meshes.Geometry:
        """The mesh with its selected edges as wires, and no faces."""
        return patches.only_edges(self.geometry, selected_edges(self.obj.data))

    def patch(
        self, free: Mask, domain: str = "POINT", geometry: meshes.Geometry | None = None, along_edges: bool = False
    ) -> patches.Patch:
        """The part of the mesh that a solve for the `free` elements needs.

        `geometry` replaces the mesh's own, for example with a shape key's positions. With `along_edges`, the patch has
        only the selected edges.
        """
        if geometry is None:
            geometry = self.geometry
        if along_edges:
            geometry = patches.only_edges(geometry, selected_edges(self.obj.data))
        if domain == "CORNER":
            free_vertices = np.bincount(geometry.corners[free], minlength=len(geometry.positions)) > 0
        elif domain == "FACE":
            free_vertices = geometry.vertices_of(free)
        else:
            free_vertices = free
        return patches.patch_around(geometry, self.linear, free_vertices)

    def radius(self, settings: SmoothingSettings, least_share: float = patches.MIN_DEFAULT_RADIUS) -> float:
        """The smoothing radius. If none was given, one that suits this mesh goes into the settings.

        That one is no less than `least_share` of the mesh's size.
        """
        if settings.radius is None:
            settings.radius = patches.default_radius(self.geometry, self.linear, least_share)
        return float(settings.radius or SMALLEST_RADIUS)

    def warn_unless_converged(self, converged: bool) -> None:
        """Add a warning if a solve did not converge."""
        if not converged:
            self.warnings.append(UNCONVERGED)

    def values_of(self, solution: Solution) -> Floats:
        """The solution's values, with a warning if it did not converge."""
        self.warn_unless_converged(solution.converged)
        return solution.values

    def interpolate(
        self,
        settings: InterpolationSettings,
        solver: TaskSolver,
        values: Floats,
        known: Mask,
        known_range: tuple[Floats, Floats],
    ) -> Task[Floats]:
        """(elements, k) the `values`, interpolated from the `known` ones within the operator's bounds.

        `known_range` holds each column's lowest and highest known value. It warns of pieces on which nothing is known,
        and of a wild overshoot.
        """
        domain = solver.domain
        lower, upper = _bounds(settings, known_range)
        reached = domain.connected_to(known)
        missed_pieces = np.unique(domain.piece[domain.node_of[~reached]])
        if len(missed_pieces):
            self.warnings.append(f"{len(missed_pieces)} piece(s) had nothing known and kept their values")
        if not known.any():
            return values
        solution = yield from solver.interpolate(values, known, lower=lower, upper=upper)
        filled = self.values_of(solution)
        if settings.energy != "HESSIAN" and isinstance(domain, Surface):  # The default energy copes with slivers.
            filled_span = np.ptp(filled[reached], axis=0).max()
            known_span = np.ptp(values[known], axis=0).max()
            if filled_span > MAX_OVERSHOOT * known_span + RANGE_TOLERANCE and domain.frames.has_slivers:
                self.warnings.append(OVERSHOT)
        return filled


def _bounds(
    settings: InterpolationSettings, known_range: tuple[Floats, Floats]
) -> tuple[Floats | float, Floats | float]:
    """The lower and the upper bound that the operator's Bounds asks for."""
    if settings.bounds == "KNOWN":
        return known_range
    if settings.bounds == "CUSTOM":
        return settings.lower, settings.upper
    return -np.inf, np.inf


class _Started(NamedTuple):
    """A target whose task has read the scene, and waits at its first yield."""

    target: Target
    task: Task[Change]


def edit(call: Invocation, settings: Settings, prepare: Callable[[Target, Settings], Task[Change]]) -> Task[Outcome]:
    """Read every target, then solve for each, then write them all.

    `prepare` must have read all that it needs from the scene by its first yield.
    """
    started = _start_all(call, settings, prepare)
    targets = [each.target for each in started]
    yield 0.0

    changes = []
    for index, each in enumerate(started):
        change = yield from equal_subtask(each.task, index, len(started))
        changes.append(change)
    yield 1.0

    with transaction() as journal:
        for target, change in zip(targets, changes, strict=True):
            meshes.require_unchanged(target.obj, target.geometry)
            change.write(journal)
    message = changes[0].message
    if len(changes) > 1:
        message += f", and {len(changes) - 1} more object(s)"
    return Outcome(message, [warning for target in targets for warning in target.warnings])


def _start_all(
    call: Invocation, settings: Settings, prepare: Callable[[Target, Settings], Task[Change]]
) -> list[_Started]:
    """Each object's task, run to its first yield. An object with nothing to do is left out, unless all would be."""
    objects = _objects_to_edit(call)
    started = []
    refusals = []
    with object_mode():
        for obj in objects:
            try:
                target = Target(obj, call.mode)
                task = prepare(target, settings)
                next(task)
                started.append(_Started(target, task))
            except NothingToDo as refusal:
                refusals.append(refusal)
    if not started:
        raise refusals[0]
    return started


def _objects_to_edit(call: Invocation) -> list[Object]:
    """The active object, followed in Edit Mode by the others that are in it. A shared mesh is taken only once."""
    active = call.context.object
    if call.mode != "EDIT":
        return [active]
    # The last to be entered wins, so going backward leaves each mesh with its first user, the active one above all.
    user_of_mesh = {obj.data: obj for obj in reversed([active, *call.objects_in_edit_mode])}
    others = [obj for obj in user_of_mesh.values() if obj != active]
    return [active, *others]
