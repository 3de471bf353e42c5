"""Smooth an image inside its alpha, fill its voids, pad its edges, or bring its original back."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.errors import HessianError
from ...core.geometry.grid import Grid
from ...core.images.local_range import keep_image_in_range
from ...core.images.morphology import dilate
from ...core.images.padding import pad_islands
from ...core.images.smoothing import FAINTEST, smooth_image
from ...core.task_solver import TaskSolver
from ...core.tasks import Task, subtask
from ..common.jobs import UNCONVERGED, Invocation, Outcome
from ..common.patches import cached_solver
from ..common.settings import Norm
from ..scene import meshes
from . import originals, packing, pixel_io
from .pictures import Picture

LARGEST_WHOLE = 150_000
"""Up to this many pixels are smoothed in one solve, and filled with true bounds. More are filled and then clamped."""

TERRACES = "Most of the change was lost in rounding to 8 bits. Turn on Make Float to keep it"
LINEAR = "The colors are now linear, which changes displacement. For a height map, undo and choose Non-Color first"
OVERSHOT = "The filling runs well past the values around it, as it does beside a cliff. Turn on Keep in Range"
GLOWS = (
    "This image is premultiplied, so the padding will glow when it is composited. "
    "Pad an 8-bit copy whose Alpha is Straight instead, or use this one with its Alpha set to Channel Packed"
)


@dataclass
class ImageSettings:
    image: str


@dataclass
class SmoothImageSettings(ImageSettings):
    radius: float
    norm: Norm
    keep_range: bool | None
    make_float: bool
    interactive: bool
    energy: str


@dataclass
class FillImageSettings(ImageSettings):
    bounded: bool
    make_opaque: bool
    use_no_data: bool | None
    no_data: float | None
    energy: str


@dataclass
class PadImageSettings(ImageSettings):
    margin: int


def _picture(call: Invocation, settings: ImageSettings) -> Picture:
    picture = Picture(call.context, settings.image)
    settings.image = picture.image.name
    return picture


def smooth(call: Invocation, settings: SmoothImageSettings) -> Task[Outcome]:
    picture, radius = _picture(call, settings), settings.radius or 1e-30
    mask = picture.alpha > 0
    is_color = not picture.image.colorspace_settings.is_data
    is_float = not picture.encoding.holds_bytes
    colors, warnings = (yield from picture.colors(mask)), []
    if max(colors.max(), -colors.min()) > 1e30:  # The overshoot beside them would not fit in a float.
        raise HessianError(f'"{settings.image}" has values near the limit of floats. Use Fill No Data on them first')
    if mask.sum() > LARGEST_WHOLE and (settings.norm, settings.energy) == ("L2", "HESSIAN"):
        result = yield from subtask(smooth_image(colors, picture.alpha, radius), 0.0, 0.8)
    else:
        solver, result = _solver(mask, settings.energy), colors.copy()
        mass = solver.domain.mass * np.maximum(picture.alpha[mask], FAINTEST)
        solution = yield from subtask(solver.smooth(colors[mask], radius, norm=settings.norm, mass=mass), 0.0, 0.8)
        result[mask], warnings = solution.values, [UNCONVERGED] * (not solution.converged)
    if settings.keep_range is None:
        settings.keep_range = settings.interactive and is_color
    if settings.keep_range:
        yield from subtask(keep_image_in_range(colors, result, mask, radius, is_color), 0.8, 1.0)
    if is_color and colors.min() >= 0:
        np.maximum(result, 0, out=result)  # Overshoot must not make light negative.
    if not (is_float or settings.make_float) and (not is_color or colors.shape[2] == 1):
        changes = np.abs(result[::3, ::3] - colors[::3, ::3])[mask[::3, ::3]] * 255
        warnings += [TERRACES] * bool((changes > 0.05).any() and (changes > 0.5).sum() < 0.2 * (changes > 0.05).sum())
    message = f'Smoothed "{settings.image}"'
    if is_float or not settings.make_float:
        warnings += yield from picture.write(result, mask)
        return Outcome(message, warnings)
    if is_color:
        warnings.append(LINEAR)
    yield from picture.write_float_copy(result, mask)
    return Outcome(f'{message}, as a float image. The 8-bit one is "{settings.image} 8-bit"', warnings)


def fill(call: Invocation, settings: FillImageSettings) -> Task[Outcome]:
    picture = _picture(call, settings)
    holes = _voids(picture, settings)
    # The stencils reach two pixels, so nothing further from a hole can affect it.
    mask = dilate(holes, 2)
    colors, known = (yield from picture.colors(~holes)), ~holes[mask]
    values, hole = colors[mask], ndimage.label(mask)[0][mask]
    each = np.arange(1, hole.max() + 1)
    lower, upper = (
        np.column_stack([extreme(column, hole[known], each) for column in values[known].T])[hole - 1]
        for extreme in (ndimage.minimum, ndimage.maximum)
    )
    bounds = {"lower": lower, "upper": upper} if settings.bounded and len(values) <= LARGEST_WHOLE else {}
    solution = yield from _solver(mask, settings.energy).interpolate(values, known, **bounds)
    inside, warnings = np.clip(solution.values, lower, upper), [UNCONVERGED] * (not solution.converged)
    filled = inside if settings.bounded else solution.values
    # A void at the image's edge may rightly continue a slope, but not by more than the rim's whole range.
    edge = np.ones(mask.shape, dtype=bool)
    edge[1:-1, 1:-1] = False
    is_open = np.isin(hole, hole[(edge & holes)[mask]])
    allowed = np.where(is_open, 1, 0.25)[:, None] * (upper - lower) + 1e-4 * np.abs(upper)
    warnings += [OVERSHOT] * bool((np.abs(filled - inside) > allowed).any())
    is_color = not picture.image.colorspace_settings.is_data
    colors[mask] = np.maximum(filled, 0) if is_color and values.min() >= 0 else filled
    changed = holes | (picture.alpha < 1) if settings.make_opaque else holes
    if settings.make_opaque and picture.channels == 3:
        picture.pixels[:, :, 3:] = picture.alpha[:] = 1
    warnings += [GLOWS] * bool(picture.encoding.is_premultiplied and not picture.alpha.all())
    warnings += yield from picture.write(colors, changed)
    return Outcome(f'Filled "{settings.image}"', warnings)


def _voids(picture: Picture, settings: FillImageSettings) -> Array:
    """(height, width) the pixels that are transparent, are no number, or hold the no-data value."""
    raw = picture.pixels[:, :, : picture.channels]
    holes = (picture.alpha == 0) | ~np.isfinite(raw).all(axis=2)
    if settings.use_no_data is None:
        settings.use_no_data = settings.no_data is not None
    if settings.use_no_data:
        value = settings.no_data or 0.0
        tolerance = 0.5 / 255 if picture.encoding.holds_bytes else 1e-6 * abs(value)
        holes |= (np.abs(raw[:, :, :3] - value) <= tolerance).all(2)
    if holes.all():
        raise HessianError(f'Every pixel of "{settings.image}" is a void, so there is nothing to fill in from')
    if not holes.any():
        way = "Set its Alpha to Straight" if picture.channels == 4 else "Erase the part that should be filled in"
        raise HessianError(f'"{settings.image}" has no transparent or NaN pixels. {way}, or name a No Data value')
    return np.asarray(holes)


def pad(call: Invocation, settings: PadImageSettings) -> Task[Outcome]:
    picture = _picture(call, settings)
    mask = picture.alpha > 0
    if mask.all():
        way = "Set its Alpha to Straight" if picture.channels == 4 else "Bake or paint it on a transparent background"
        raise HessianError(f'"{settings.image}" has no transparent pixels to pad into. {way}')
    colors, warnings = (yield from picture.colors(mask)), [GLOWS] * picture.encoding.is_premultiplied
    padded = yield from pad_islands(colors, mask, settings.margin)
    warnings += yield from picture.write(colors, padded)
    return Outcome(f'Padded "{settings.image}"', warnings)


def restore(call: Invocation, settings: ImageSettings) -> Outcome:
    image = pixel_io.find(call.context, settings.image)
    pixel_io.require_editable(image)
    packing.mend(image)
    warnings = originals.restore(image)
    return Outcome(f'Restored "{image.name}"', warnings)


def _solver(mask: Array, energy: str) -> TaskSolver:
    name = energy.replace("MIXED", "PAPER")
    key = meshes.digest(mask, name)
    return cached_solver(key, int(mask.sum()), lambda: TaskSolver(Grid(mask), name), "pixels")
