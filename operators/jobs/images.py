"""Smooth an image inside its alpha, fill its transparent pixels, or bring its original back."""

from typing import Any

import numpy as np
from bpy.types import Context
from scipy import ndimage

from ...core.arrays import Array, require_finite
from ...core.errors import HessianError
from ...core.grid import Grid
from ...core.problems import Problems
from ...core.tasks import Solution, Task
from ..base import Outcome
from ..scene import images, meshes
from ..scene.journal import transaction
from .editing import UNCONVERGED
from .patches import cached_problems


def smooth(op: Any, context: Context) -> Task[Outcome]:
    picture = Picture(op, context)
    mask = picture.alpha > 0
    colors = picture.colors(mask)
    yield 0.0
    problems = _problems(mask, op.energy)
    # A faint pixel says little about the colour, so it has little say.
    mass = problems.domain.mass * np.maximum(picture.alpha[mask], 1e-3)
    solution = yield from problems.smooth(colors, op.radius or 1e-30, norm=op.norm, mass=mass)
    return (yield from picture.write(mask, colors, solution, "Smoothed"))


def fill(op: Any, context: Context) -> Task[Outcome]:
    picture = Picture(op, context)
    holes = picture.alpha == 0
    if not holes.any():
        raise HessianError(f'"{op.image}" has no transparent pixels. Erase the part that should be filled in')
    # The stencils reach two pixels, so nothing further from a hole can affect it.
    mask = ndimage.binary_dilation(holes, np.ones((5, 5), dtype=bool))
    colors = picture.colors(mask | op.make_opaque)
    near = mask[mask | op.make_opaque]
    yield 0.0
    rim = colors[near][~holes[mask]]
    lower, upper = (rim.min(axis=0), rim.max(axis=0)) if op.bounded else (-np.inf, np.inf)
    solution = yield from _problems(mask, op.energy).interpolate(colors[near], ~holes[mask], lower=lower, upper=upper)
    filled = colors.copy()
    filled[near] = solution.values
    if op.make_opaque:
        picture.pixels[:, :, 3] = picture.alpha[:] = 1
    return (yield from picture.write(mask | op.make_opaque, colors, Solution(filled, solution.converged), "Filled"))


def restore(op: Any, context: Context) -> Outcome:
    image = images.find(context, op.image)
    images.require_editable(image)
    images.restore(image)
    return Outcome(f'Restored "{image.name}"')


def _problems(mask: Array, energy: str) -> Problems:
    name = energy.replace("MIXED", "PAPER")
    key = meshes.digest(mask, name)
    return cached_problems(key, int(mask.sum()), lambda: Problems.on(Grid(mask), name), "pixels")


class Picture:
    def __init__(self, op: Any, context: Context) -> None:
        image = self.image = images.find(context, op.image)
        op.image = image.name
        images.require_editable(image)
        self.pixels = images.raw(image)
        self.alpha = images.alpha_of(image, self.pixels)
        if not self.alpha.any():
            raise HessianError(f'"{image.name}" has no opaque pixels. Paint some, or set its Alpha to None')

    def colors(self, mask: Array) -> Array:
        """Linear colours, as one column if the picture is grey. Transparent pixels read as zero."""
        alpha = self.alpha[mask]
        colors = np.where(alpha[:, None] > 0, self.pixels[mask][:, :3], 0)
        require_finite(colors, f'The pixels of "{self.image.name}"')
        return images.decode(self.image, colors[:, :1] if (colors == colors[:, :1]).all() else colors, alpha)

    def write(self, mask: Array, before: Array, solution: Solution, verb: str) -> Task[Outcome]:
        colors = solution.values
        if not self.image.colorspace_settings.is_data and before.min() >= 0:
            colors = np.maximum(colors, 0)  # Overshoot must not make light negative.
        self.pixels[:, :, :3][mask] = images.encode(self.image, colors, self.alpha[mask])
        yield 1.0
        with transaction() as journal:
            images.write(self.image, self.pixels, journal)
        return Outcome(f'{verb} "{self.image.name}"', [] if solution.converged else [UNCONVERGED])
