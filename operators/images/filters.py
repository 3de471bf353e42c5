"""The jobs that smooth, pad and restore an image, and what they share with `filling`.

All but restoring read an image's colours through a `Picture`, compute new colours, and write those back. They are
generators that yield their progress, and change the image only after their last yield, so that Esc leaves it as it was.
A `Picture` is a working copy. It reads and writes only the pixels in a mask, gives zero for the rest, and refuses NaN.
The first write to an image also stores its original pixels, which `restore` brings back.

Colours are (height, width, k) in single precision, where k is 1 for a grey image, 4 if alpha is just another channel
(Blender's Channel Packed), and otherwise 3. An image is either *colour*, whose values are light, or non-colour *data*,
such as a height map. What a job puts into its `settings` is shown in the operator's redo panel.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ...core.arrays import Floats, Mask
from ...core.errors import HessianError
from ...core.geometry.grid import Grid
from ...core.images.contents import as_unit_normals
from ...core.images.local_range import keep_image_in_range
from ...core.images.padding import pad_texture
from ...core.images.smoothing import FAINTEST, smooth_image
from ...core.images.wrapping import smooth_periodic, surrounder
from ...core.solution import Solution
from ...core.task_solver import TaskSolver
from ...core.tasks import Task, subtask
from ..common.jobs import UNCONVERGED, Invocation, Outcome
from ..common.patches import cached_solver
from ..common.settings import Norm
from ..common.targets import SMALLEST_RADIUS
from ..scene import meshes
from ..scene.errors import NothingToDo
from . import originals, packing, pixel_io, udim
from .pictures import Picture, Treatment

MAX_EXACT_PIXELS = 150_000
"""The most pixels that are solved for exactly, where there is a quicker approximation.

With more visible pixels, smoothing uses a cosine transform. With more in the voids and their rims, filling solves
without bounds and then clamps.
"""

LARGEST_VALUE = 1e30
"""Smoothing refuses larger values, such as a no-data marker of −3.4e38. Their overshoot might not fit in a float32."""
SOLVE_PROGRESS = 0.8
"""The share of the progress bar that smoothing gives to its solve. Keep in Range has the rest."""

TERRACE_SAMPLE_STEP = 3
"""The test for terraces looks at every third row and column, which is enough for a proportion."""
LEAST_CHANGE = 0.05
"""In steps of a byte. A value that moves by less counts as unchanged."""
LEAST_SURVIVING = 0.2
"""If a smaller share of the changes survives rounding to 8 bits, the report warns of terraces."""


TERRACES_WARNING = "Most of the change was lost in rounding to 8 bits. Turn on Make Float to keep it"
LINEAR_WARNING = (
    "The colors are now linear, which changes displacement. For a height map, treat it as heights or as Non-Color"
)
GLOW_WARNING = (
    "This image is premultiplied, so the padding will glow when it is composited. "
    "Pad an 8-bit copy whose Alpha is Straight instead, or use this one with its Alpha set to Channel Packed"
)


@dataclass
class ImageSettings:
    """The property that every image operator has."""

    image: str
    """The image's name, or an empty string for the one in the Image Editor."""


Settings = TypeVar("Settings", bound=ImageSettings)


@dataclass
class FilterSettings(ImageSettings):
    """The properties that smoothing and filling share."""

    treat_as: Treatment
    wrap: bool
    """Whether the image tiles."""
    energy: str
    """What counts as smooth: an identifier from `options.ENERGIES`."""


@dataclass
class SmoothImageSettings(FilterSettings):
    """The properties of Smooth Image."""

    radius: float
    """In pixels. Detail up to about this size is smoothed away."""
    norm: Norm
    """L2 smooths everything, and L1 preserves creases."""
    keep_range: bool | None
    """Whether to clamp the result to the input's range nearby, which prevents halos. None if it was not given."""
    make_float: bool
    """Whether to replace an 8-bit image with a float one, so that the result is not rounded."""
    interactive: bool
    """Whether a button called the operator, and not a script."""


@dataclass
class PadImageSettings(ImageSettings):
    """The properties of Pad Edges."""

    margin: int
    """How far to pad, in pixels."""


def smooth(call: Invocation, settings: SmoothImageSettings) -> Task[Outcome]:
    """Smooth the colours of the pixels whose alpha is above zero. The others neither change nor bleed in."""
    if settings.make_float and pixel_io.find(call.context, settings.image, may_be_tiled=True).source == "TILED":
        raise HessianError("Make Float takes a single picture. Turn it off, or save the tiles as EXR")
    return on_pictures(call, settings, _smooth)


def _smooth(picture: Picture, settings: SmoothImageSettings) -> Task[Outcome]:
    picture.require_opaque_pixels()
    radius = settings.radius or SMALLEST_RADIUS
    is_visible = picture.alpha > 0
    picture.treat_as(settings.treat_as, is_visible)
    is_color = picture.is_color
    colors = yield from picture.read_colors(is_visible)
    if max(colors.max(), -colors.min()) > LARGEST_VALUE:
        raise HessianError(f'"{picture.name}" has values near the limit of floats. Use Fill No Data on them first')

    solve = (_smooth_tiling if settings.wrap else _smooth_colors)(colors, picture.alpha, radius, settings)
    smoothed, converged = yield from subtask(solve, 0.0, SOLVE_PROGRESS)
    warnings = [] if converged else [UNCONVERGED]

    # Smoothing overshoots beside hard edges. In colours and grey masks that shows as halos, so buttons clamp them.
    if settings.keep_range is None:
        may_be_looked_at = picture.contents != "NORMAL" and not picture.image.colorspace_settings.is_data
        settings.keep_range = settings.interactive and (is_color or may_be_looked_at)
    if settings.keep_range:
        keep_in_range = _keep_tiling_in_range if settings.wrap else keep_image_in_range
        clamp_in_place = keep_in_range(colors, smoothed, is_visible, radius, is_color)
        yield from subtask(clamp_in_place, SOLVE_PROGRESS, 1.0)
    if is_color and colors.min() >= 0:
        np.maximum(smoothed, 0, out=smoothed)  # Overshoot must not make light negative.
    if picture.contents == "NORMAL":
        as_unit_normals(smoothed)

    message = f"Smoothed {picture.described}"
    if picture.encoding.holds_bytes and settings.make_float:
        if is_color:
            warnings.append(LINEAR_WARNING)  # Floats hold linear light, so the numbers differ from the bytes.
        yield from picture.write_float_copy(smoothed, is_visible)
        return Outcome(f'{message}, as a float image. The 8-bit one is "{settings.image} 8-bit"', warnings)

    is_grey = colors.shape[2] == 1
    may_be_height_map = picture.contents == "HEIGHT" if picture.contents else is_grey or not is_color
    if picture.encoding.holds_bytes and may_be_height_map and _is_lost_in_rounding(colors, smoothed, is_visible):
        warnings.append(TERRACES_WARNING)
    write_warnings = yield from picture.write(smoothed, is_visible)
    return Outcome(message, warnings + write_warnings)


def _smooth_tiling(colors: Floats, alpha: Floats, radius: float, settings: SmoothImageSettings) -> Task[Solution]:
    """As `_smooth_colors`, for an image whose opposite edges are neighbours."""
    if settings.norm == "L2" and settings.energy == "HESSIAN" and alpha.min() == 1:
        smoothed = yield from smooth_periodic(colors, radius)
        return Solution(smoothed)
    surround, middle = surrounder(alpha.shape, radius)
    solution = yield from _smooth_colors(surround(colors), surround(alpha), radius, settings)
    return Solution(solution.values[middle], solution.converged)


def _keep_tiling_in_range(given: Floats, smoothed: Floats, mask: Mask, radius: float, is_color: bool) -> Task[None]:
    surround, middle = surrounder(mask.shape, radius)
    surrounded = surround(smoothed)
    yield from keep_image_in_range(surround(given), surrounded, surround(mask), radius, is_color)
    smoothed[:] = surrounded[middle]


def _smooth_colors(colors: Floats, alpha: Floats, radius: float, settings: SmoothImageSettings) -> Task[Solution]:
    """A copy of `colors` (height, width, k) in which the visible pixels are smoothed, and whether the solve converged.

    A large image takes the quick method of `smooth_image`, which exists only for the Hessian energy under L2.
    Anything else is one sparse solve over all the visible pixels.
    """
    is_visible = alpha > 0
    has_quick_method = settings.norm == "L2" and settings.energy == "HESSIAN"
    if has_quick_method and is_visible.sum() > MAX_EXACT_PIXELS:
        smoothed = yield from smooth_image(colors, alpha, radius)
        return Solution(smoothed)

    solver = grid_solver(is_visible, settings.energy)
    smoothed = colors.copy()
    # A faint pixel says little about the colour, so the result is held to each pixel in proportion to its alpha.
    mass = solver.domain.mass * np.maximum(alpha[is_visible], FAINTEST)
    solution = yield from solver.smooth(colors[is_visible], radius, norm=settings.norm, mass=mass)
    smoothed[is_visible] = solution.values
    return Solution(smoothed, solution.converged)


def _is_lost_in_rounding(colors: Floats, smoothed: Floats, is_visible: Mask) -> bool:
    """Whether rounding to 8 bits would take back most changes from `colors` to `smoothed`.

    That befalls a gentle slope in an 8-bit height map: smoothing evens out its terraces, and rounding restores them.
    Changes are measured in linear values. For a grey sRGB image, whose bytes are not even in those, it is an estimate.
    """
    sample = np.s_[::TERRACE_SAMPLE_STEP, ::TERRACE_SAMPLE_STEP]
    byte_steps = np.abs(smoothed[sample] - colors[sample])[is_visible[sample]] * 255
    changed = np.count_nonzero(byte_steps > LEAST_CHANGE)
    surviving = np.count_nonzero(byte_steps > 0.5)  # A change of under half a step rounds back to the same byte.
    return surviving < LEAST_SURVIVING * changed


def pad(call: Invocation, settings: PadImageSettings) -> Task[Outcome]:
    """Spread the visible pixels' colours into the transparent ones within the margin, and leave alpha as it is.

    Texture filtering and mipmaps then find those colours past the edge of a UV island, and not the background's.
    """
    return on_pictures(call, settings, _pad)


def _pad(picture: Picture, settings: PadImageSettings) -> Task[Outcome]:
    picture.require_opaque_pixels()
    is_visible = picture.alpha > 0
    if is_visible.all():
        if picture.is_channel_packed:
            advice = "Set its Alpha to Straight"
        else:
            advice = "Bake or paint it on a transparent background"
        raise NothingToDo(f'"{picture.name}" has no transparent pixels to pad into. {advice}')

    colors = yield from picture.read_colors(is_visible)
    is_padded = yield from pad_texture(colors, picture.alpha, settings.margin)  # It changes `colors` in place.
    warnings = [GLOW_WARNING] if picture.encoding.is_premultiplied else []
    write_warnings = yield from picture.write(colors, is_padded)
    return Outcome(f'Padded "{settings.image}"', warnings + write_warnings)


def restore(call: Invocation, settings: ImageSettings) -> Outcome:
    """Bring back the pixels from before the first smoothing, filling or padding, and delete the stored copy of them."""
    image = pixel_io.find(call.context, settings.image, may_be_tiled=True)
    pixel_io.require_editable(image)
    if image.source == "TILED":
        udim.restore(image)
        return Outcome(f'Restored "{image.name}"')
    # Restoring first checks that the image still shows our last result. Blender can spoil those pixels when it packs
    # an image into the .blend, and this undoes that.
    packing.repair(image)
    warnings = originals.restore(image)
    return Outcome(f'Restored "{image.name}"', warnings)


def on_pictures(
    call: Invocation, settings: Settings, work: Callable[[Picture, Settings], Task[Outcome]]
) -> Task[Outcome]:
    """Do the `work` on the image, or on each of its tiles. Its name goes into `settings`, so that a redo finds it."""
    image = pixel_io.find(call.context, settings.image, may_be_tiled=True)
    settings.image = image.name
    if image.source == "TILED":
        return udim.on_each_tile(image, lambda picture: work(picture, replace(settings)))
    return work(Picture(image, image.name), settings)


def grid_solver(mask: Mask, energy: str) -> TaskSolver:
    """A solver on the pixels of `mask` (height, width). It is cached, so that a redo need not assemble it again."""
    # HESSIAN_MIXED asks for the Hessian as Stein et al. discretise it. On a mesh they use mixed finite elements, and on
    # a grid central differences, which core calls HESSIAN_PAPER. HESSIAN is our default, which also covers thin parts.
    grid_energy = "HESSIAN_PAPER" if energy == "HESSIAN_MIXED" else energy
    key = meshes.digest(mask, grid_energy)
    return cached_solver(key, int(mask.sum()), lambda: TaskSolver(Grid(mask), grid_energy), "pixels")
