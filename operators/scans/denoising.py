"""The job of Denoise Scan, which moves the vertices of a mesh or of its active shape key."""

from dataclasses import dataclass

import numpy as np

from ...core.shapes import denoising
from ...core.tasks import Task
from ..common.jobs import Invocation, Outcome
from ..common.targets import Change, Target, edit
from ..scene.errors import NothingToDo
from ..scene.selection import limits_tools_in
from ..shapes.smoothing import Shape, with_x_symmetry


@dataclass
class DenoiseSettings:
    """The properties of Denoise Scan."""

    strength: float
    only_selected: bool | None


def denoise(call: Invocation, settings: DenoiseSettings) -> Task[Outcome]:
    """Denoise each mesh that is being edited."""
    return edit(call, settings, _denoise)


def _denoise(target: Target, settings: DenoiseSettings) -> Task[Change]:
    """The change that denoises one mesh."""
    shape = Shape(target)
    if settings.only_selected is None:
        settings.only_selected = limits_tools_in(target.obj.data, target.mode)
    influence = with_x_symmetry(target, target.selected_influence(settings.only_selected))
    if not influence[target.geometry.corners].any():
        raise NothingToDo(f'"{target.obj.name}" has no faces to denoise, or none is selected and unmasked. Select some')
    patch = shape.patch(influence > 0, shape.positions)
    yield 0.0

    surface, vertex_of = shape.surface(patch, weld=True, in_tiles=False)
    result = yield from denoising.denoise(surface, influence[patch.vertices][vertex_of], settings.strength)
    target.warn_unless_converged(result.converged)
    moves = result.moves[: len(patch.vertices)]
    change = shape.change(patch, moves, "Denoised" if np.any(moves) else "Found nothing to remove from")
    change.message += f": noise of {result.noise:.2f} edge lengths, and {result.spikes} spike(s)"
    if not result.is_smoothed:
        change.message += ". That is too little noise to smooth"
    return change
