"""Read, solve and write: the order of work for jobs that change values on one or several meshes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.geometry.surface import Surface
from ...core.solution import Solution
from ...core.task_solver import TaskSolver
from ...core.tasks import Task, equal_subtask
from ..scene import meshes, selection
from ..scene.errors import NothingToDo
from ..scene.journal import Journal, transaction
from ..scene.modes import object_mode
from . import patches
from .jobs import UNCONVERGED, Invocation, Outcome
from .settings import InterpolationSettings, SmoothingSettings

S = TypeVar("S")

OVERSHOT = "The result runs far past the known values, as it can near thin faces. Use the default energy, or set Bounds"
MAX_OVERSHOOT = 100
"""This many times the known values' range is put down to slivers, if there are any."""


@dataclass
class Change:
    """A finished result: the function that writes it, and the report's message."""

    write: Callable[[Journal], None]
    message: str


class Target:
    """One mesh object with its geometry, its selection and the warnings raised while solving on it."""

    def __init__(self, obj: Object, mode: str) -> None:
        self.obj, self.mode = obj, mode
        self.geometry = meshes.read_usable(obj)
        self.linear = meshes.matrix(obj.matrix_world)[:3, :3]
        self.warnings: list[str] = []

    def selection(self, domain: str = "POINT") -> selection.Selection:
        return selection.read_selection(self.obj.data, self.geometry, self.mode, domain)

    def influence(self, settings: SmoothingSettings, domain: str = "POINT") -> Array:
        """How far smoothing may change each element, from 0 to 1."""
        if settings.only_selected is None:
            settings.only_selected = selection.counts_in(self.obj.data, self.mode)
        chosen = self.selection(domain)
        influence = chosen.unmasked * chosen.selected if settings.only_selected else chosen.unmasked
        if settings.along_edges:
            if domain != "POINT":
                raise HessianError("Along Selected Edges needs values on points. Convert the attribute first")
            influence = influence * np.isin(np.arange(len(influence)), self._chains().wires)
        if not influence.any():
            raise NothingToDo("Nothing is selected, or all of it is hidden or masked. Select what to smooth")
        return influence

    def known(self, settings: InterpolationSettings, domain: str = "POINT") -> tuple[Array, Array]:
        """Which elements are known, and how far interpolation may change each."""
        chosen = self.selection(domain)
        selected = chosen.selected & (chosen.unmasked > 0) if self.mode != "SCULPT" else chosen.selected
        known = selected if settings.known == "SELECTED" else ~selected
        if not known.any():
            state = "Nothing" if settings.known == "SELECTED" else "Everything"
            raise NothingToDo(f"{state} is selected, so no value is known to interpolate from. Change the selection")
        if known.all():
            raise NothingToDo("Every value is known, so there is nothing to fill in. Change the selection")
        return known, chosen.unmasked * ~known

    def _chains(self) -> meshes.Geometry:
        return patches.only_edges(self.geometry, selection.selected_edges(self.obj.data))

    def patch(
        self, free: Array, domain: str = "POINT", geometry: meshes.Geometry | None = None, along_edges: bool = False
    ) -> patches.Patch:
        """The part of the mesh that the `free` elements need."""
        geometry = geometry or self.geometry
        if along_edges:
            geometry = patches.only_edges(geometry, self._chains().wires)
        if domain == "CORNER":
            free = np.bincount(geometry.corners[free], minlength=len(geometry.positions)) > 0
        return patches.patch_around(geometry, self.linear, geometry.vertices_of(free) if domain == "FACE" else free)

    def radius(self, settings: SmoothingSettings) -> float:
        """The smoothing radius. If none was given, one that suits this mesh goes into the settings."""
        if settings.radius is None:
            settings.radius = patches.default_radius(self.geometry, self.linear)
        # The smallest radius that core takes changes nothing, which is what zero asks for.
        return float(settings.radius or 1e-30)

    def note(self, converged: bool) -> None:
        """Add a warning if a solve did not converge."""
        if not converged:
            self.warnings.append(UNCONVERGED)

    def result(self, solution: Solution) -> Array:
        """The solution's values, with a warning if it did not converge."""
        self.note(solution.converged)
        return np.asarray(solution.values)

    def interpolate(
        self,
        settings: InterpolationSettings,
        solver: TaskSolver,
        values: Array,
        known: Array,
        known_range: tuple[Array, Array],
    ) -> Task[Array]:
        """Interpolate within the operator's bounds, and count the pieces that cannot be reached."""
        domain = solver.domain
        ranges: dict[str, tuple[Array | float, Array | float]] = {
            "NONE": (-np.inf, np.inf),
            "KNOWN": known_range,
            "CUSTOM": (settings.lower, settings.upper),
        }
        lower, upper = ranges[settings.bounds]
        reached = solver.domain.connected_to(known)
        missed = np.unique(domain.piece[domain.node_of[~reached]])
        if len(missed):
            self.warnings.append(f"{len(missed)} piece(s) had nothing known and kept their values")
        if not known.any():
            return values
        filled = self.result((yield from solver.interpolate(values, known, lower=lower, upper=upper)))
        if settings.energy != "HESSIAN" and isinstance(domain, Surface):
            wild = np.ptp(filled[reached], axis=0).max() > MAX_OVERSHOOT * np.ptp(values[known], axis=0).max() + 1e-6
            if wild and domain.frames.has_slivers:
                self.warnings.append(OVERSHOT)
        return filled


def edit(call: Invocation, settings: S, prepare: Callable[[Target, S], Task[Change]]) -> Task[Outcome]:
    """Read every target, then solve for each, then write them all.

    `prepare` must have read all that it needs from the scene by its first yield.
    """
    active = call.context.object
    objects = [active]
    if call.mode == "EDIT":
        objects = list({obj.data: obj for obj in reversed([active, *call.objects_in_edit_mode])}.values())
        objects.sort(key=lambda obj: obj != active)
    started, excuses = [], []
    with object_mode():
        for obj in objects:
            try:
                target = Target(obj, call.mode)
                task = prepare(target, settings)
                next(task)
                started.append((target, task))
            except NothingToDo as excuse:
                excuses.append(excuse)
    if not started:
        raise excuses[0]

    yield 0.0
    changes = []
    for index, (_, task) in enumerate(started):
        changes.append((yield from equal_subtask(task, index, len(started))))
    yield 1.0
    with transaction() as journal:
        for (target, _), change in zip(started, changes, strict=True):
            meshes.require_unchanged(target.obj, target.geometry)
            change.write(journal)
    others = f", and {len(changes) - 1} more object(s)" if len(changes) > 1 else ""
    return Outcome(changes[0].message + others, [warning for target, _ in started for warning in target.warnings])
