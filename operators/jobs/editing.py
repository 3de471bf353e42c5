"""What the jobs that change values on a mesh share: their targets, their settings and their order of work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.problems import Problems
from ...core.surface import Surface
from ...core.tasks import Solution, Task, share
from ..base import Outcome
from ..scene import meshes, selection
from ..scene.journal import Journal, transaction
from ..scene.modes import object_mode
from . import patches

UNCONVERGED = "The solve stopped before it converged, so the result is approximate"
OVERSHOT = "The result runs far past the known values, as it can near thin faces. Use the default energy, or set Bounds"
WILD = 100
"""This many times the known values' range is put down to slivers, if there are any."""


class NothingToDo(HessianError):
    """An error for one object alone, and a reason to pass it over when several are in Edit Mode."""


@dataclass
class Change:
    write: Callable[[Journal], None]
    message: str


class Target:
    """One object, as an operator finds it."""

    def __init__(self, op: Any, obj: Object) -> None:
        self.op, self.obj, self.mode = op, obj, op.start_mode
        self.geometry = meshes.read_usable(obj)
        self.linear = meshes.matrix(obj.matrix_world)[:3, :3]
        self.warnings: list[str] = []
        # A property that is set here counts as given from then on, so the redo panel shows it.
        if hasattr(op, "only_selected") and not op.properties.is_property_set("only_selected"):
            op.only_selected = selection.counts_in(obj.data, self.mode)

    def selection(self, domain: str = "POINT") -> selection.Selection:
        return selection.read_selection(self.obj.data, self.geometry, self.mode, domain)

    def freedom(self, domain: str = "POINT") -> Array:
        """How far smoothing may change each element, from 0 to 1."""
        chosen = self.selection(domain)
        freedom = chosen.freedom * chosen.selected if self.op.only_selected else chosen.freedom
        if self.op.along_edges:
            if domain != "POINT":
                raise HessianError("Along Selected Edges needs values on points. Convert the attribute first")
            freedom = freedom * np.isin(np.arange(len(freedom)), self._chains().wires)
        if not freedom.any():
            raise NothingToDo("Nothing is selected, or all of it is hidden or masked. Select what to smooth")
        return freedom

    def known(self, domain: str = "POINT") -> tuple[Array, Array]:
        """Which elements are known, and how far interpolation may change each."""
        chosen = self.selection(domain)
        selected = chosen.selected & (chosen.freedom > 0) if self.mode != "SCULPT" else chosen.selected
        known = selected if self.op.known == "SELECTED" else ~selected
        if not known.any():
            state = "Nothing" if self.op.known == "SELECTED" else "Everything"
            raise NothingToDo(f"{state} is selected, so no value is known to interpolate from. Change the selection")
        if known.all():
            raise NothingToDo("Every value is known, so there is nothing to fill in. Change the selection")
        return known, chosen.freedom * ~known

    def _chains(self) -> meshes.Geometry:
        return patches.only_edges(self.geometry, selection.selected_edges(self.obj.data))

    def patch(self, free: Array, domain: str = "POINT", geometry: meshes.Geometry | None = None) -> patches.Patch:
        """The part of the mesh that the `free` elements need."""
        geometry = geometry or self.geometry
        if getattr(self.op, "along_edges", False):
            geometry = patches.only_edges(geometry, self._chains().wires)
        if domain == "CORNER":
            free = np.bincount(geometry.corners[free], minlength=len(geometry.positions)) > 0
        return patches.around(geometry, self.linear, geometry.vertices_of(free) if domain == "FACE" else free)

    def radius(self) -> float:
        if not self.op.properties.is_property_set("radius"):
            self.op.radius = patches.default_radius(self.geometry, self.linear)
        # The smallest radius that core takes changes nothing, which is what zero asks for.
        return float(self.op.radius or 1e-30)

    def note(self, solution: Solution) -> None:
        if not solution.converged:
            self.warnings.append(UNCONVERGED)

    def result(self, solution: Solution) -> Array:
        self.note(solution)
        return np.asarray(solution.values)

    def interpolate(
        self, problems: Problems, values: Array, known: Array, known_range: tuple[Array, Array]
    ) -> Task[Array]:
        """Interpolate within the operator's bounds, and count the pieces that cannot be reached."""
        op, domain = self.op, problems.domain
        lower, upper = {"NONE": (-np.inf, np.inf), "KNOWN": known_range, "CUSTOM": (op.lower, op.upper)}[op.bounds]
        reached = problems.reached(known)
        missed = np.unique(domain.piece[domain.node_of[~reached]])
        if len(missed):
            self.warnings.append(f"{len(missed)} piece(s) had nothing known and kept their values")
        if not known.any():
            return values
        filled = self.result((yield from problems.interpolate(values, known, lower=lower, upper=upper)))
        if op.energy != "HESSIAN" and isinstance(domain, Surface):
            wild = np.ptp(filled[reached], axis=0).max() > WILD * np.ptp(values[known], axis=0).max() + 1e-6
            if wild and domain.layout.has_slivers:
                self.warnings.append(OVERSHOT)
        return filled


def edit(op: Any, context: Context, prepare: Callable[[Target], Task[Change]]) -> Task[Outcome]:
    """Read every target, then solve for each, then write them all.

    `prepare` must have read all that it needs from the scene by its first yield.
    """
    objects = [context.object]
    if op.start_mode == "EDIT":
        objects = list({obj.data: obj for obj in reversed([context.object, *op.start_objects])}.values())
        objects.sort(key=lambda obj: obj != context.object)
    started, excuses = [], []
    with object_mode():
        for obj in objects:
            try:
                target = Target(op, obj)
                task = prepare(target)
                next(task)
                started.append((target, task))
            except NothingToDo as excuse:
                excuses.append(excuse)
    if not started:
        raise excuses[0]

    changes = []
    for index, (_, task) in enumerate(started):
        changes.append((yield from share(task, index, len(started))))
    yield 1.0
    with transaction() as journal:
        for (target, _), change in zip(started, changes, strict=True):
            meshes.require_unchanged(target.obj, target.geometry)
            change.write(journal)
    others = f", and {len(changes) - 1} more object(s)" if len(changes) > 1 else ""
    return Outcome(changes[0].message + others, [warning for target, _ in started for warning in target.warnings])
