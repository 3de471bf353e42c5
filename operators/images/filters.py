"""Smooth an image inside its alpha, fill its transparent pixels, or bring its original back."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Context
from scipy import ndimage

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.geometry.grid import Grid
from ...core.minimise.local_range import keep_in_range
from ...core.solver import Solver
from ...core.tasks import Solution, Task, as_task
from ...core.validation import require_finite
from ..common.jobs import UNCONVERGED, Invocation, Outcome
from ..common.patches import cached_solver
from ..common.settings import Norm
from ..scene import meshes
from ..scene.journal import transaction
from . import pixel_io


@dataclass
class ImageSettings:
    image: str


@dataclass
class SmoothImageSettings(ImageSettings):
    radius: float
    norm: Norm
    keep_range: bool | None
    interactive: bool
    energy: str


@dataclass
class FillImageSettings(ImageSettings):
    bounded: bool
    make_opaque: bool
    energy: str


def smooth(call: Invocation, settings: SmoothImageSettings) -> Task[Outcome]:
    picture = Picture(call.context, settings)
    mask = picture.alpha > 0
    colors = picture.colors(mask)
    yield 0.0
    solver = _solver(mask, settings.energy)
    # A faint pixel says little about the colour, so it has little say.
    mass = solver.domain.mass * np.maximum(picture.alpha[mask], 1e-3)
    solution = yield from as_task(solver.smooth)(colors, settings.radius or 1e-30, norm=settings.norm, _mass=mass)
    if settings.keep_range is None:
        settings.keep_range = settings.interactive and not picture.image.colorspace_settings.is_data
    if settings.keep_range:
        kept = keep_in_range(solver.domain, colors, solution.values, settings.radius or 1e-30, is_color=True)
        solution = Solution(kept, solution.converged)
    return (yield from picture.write(mask, colors, solution, "Smoothed"))


def fill(call: Invocation, settings: FillImageSettings) -> Task[Outcome]:
    picture = Picture(call.context, settings)
    holes = picture.alpha == 0
    if not holes.any():
        raise HessianError(f'"{settings.image}" has no transparent pixels. Erase the part that should be filled in')
    # The stencils reach two pixels, so nothing further from a hole can affect it.
    mask = ndimage.binary_dilation(holes, np.ones((5, 5), dtype=bool))
    colors = picture.colors(mask | settings.make_opaque)
    near = mask[mask | settings.make_opaque]
    yield 0.0
    rim = colors[near][~holes[mask]]
    lower, upper = (rim.min(axis=0), rim.max(axis=0)) if settings.bounded else (-np.inf, np.inf)
    interpolate = as_task(_solver(mask, settings.energy).interpolate)
    solution = yield from interpolate(colors[near], ~holes[mask], lower=lower, upper=upper)
    filled = colors.copy()
    filled[near] = solution.values
    if settings.make_opaque:
        picture.pixels[:, :, 3] = picture.alpha[:] = 1
    return (
        yield from picture.write(mask | settings.make_opaque, colors, Solution(filled, solution.converged), "Filled")
    )


def restore(call: Invocation, settings: ImageSettings) -> Outcome:
    image = pixel_io.find(call.context, settings.image)
    pixel_io.require_editable(image)
    pixel_io.restore(image)
    return Outcome(f'Restored "{image.name}"')


def _solver(mask: Array, energy: str) -> Solver:
    name = energy.replace("MIXED", "PAPER")
    key = meshes.digest(mask, name)
    return cached_solver(key, int(mask.sum()), lambda: Solver(Grid(mask), name), "pixels")


class Picture:
    """An editable image with its raw pixels and its alpha."""

    def __init__(self, context: Context, settings: ImageSettings) -> None:
        image = self.image = pixel_io.find(context, settings.image)
        settings.image = image.name
        pixel_io.require_editable(image)
        self.pixels = pixel_io.raw(image)
        self.alpha = pixel_io.alpha_of(image, self.pixels)
        if not self.alpha.any():
            raise HessianError(f'"{image.name}" has no opaque pixels. Paint some, or set its Alpha to None')

    def colors(self, mask: Array) -> Array:
        """Linear colours, as one column if the picture is grey. Transparent pixels read as zero."""
        alpha = self.alpha[mask]
        colors = np.where(alpha[:, None] > 0, self.pixels[mask][:, :3], 0)
        require_finite(colors, f'The pixels of "{self.image.name}"')
        return pixel_io.decode(self.image, colors[:, :1] if (colors == colors[:, :1]).all() else colors, alpha)

    def write(self, mask: Array, before: Array, solution: Solution, verb: str) -> Task[Outcome]:
        """Encode the solved colours, and write them after a last yield."""
        colors = solution.values
        if not self.image.colorspace_settings.is_data and before.min() >= 0:
            colors = np.maximum(colors, 0)  # Overshoot must not make light negative.
        self.pixels[:, :, :3][mask] = pixel_io.encode(self.image, colors, self.alpha[mask])
        yield 1.0
        with transaction() as journal:
            pixel_io.write(self.image, self.pixels, journal)
        return Outcome(f'{verb} "{self.image.name}"', [] if solution.converged else [UNCONVERGED])
