"""The jobs of the image operators: `smooth`, `fill`, `pad` and `restore`.

The first three read an image as linear colours through a `Picture`, compute new colours, and write those back. They are
generators that yield their progress, and change the image only after their last yield, so that Esc leaves it as it was.
A `Picture` is a working copy. It reads and writes only the pixels in a mask, gives zero for the rest, and refuses NaN.
The first write to an image also stores its original pixels, which `restore` brings back.

Colours are (height, width, k) in single precision, where k is 1 for a grey image, 4 if alpha is just another channel
(Blender's Channel Packed), and otherwise 3. An image is either *colour*, whose values are light, or non-colour *data*,
such as a height map. What a job puts into its `settings` is shown in the operator's redo panel.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Floats, Ints, Mask
from ...core.energies.differences import STENCIL_REACH
from ...core.errors import HessianError
from ...core.geometry.grid import Grid
from ...core.images.local_range import keep_image_in_range
from ...core.images.morphology import dilate
from ...core.images.padding import pad_islands
from ...core.images.smoothing import FAINTEST, smooth_image
from ...core.solution import Solution
from ...core.task_solver import TaskSolver
from ...core.tasks import Task, subtask
from ..common.jobs import UNCONVERGED, Invocation, Outcome
from ..common.patches import cached_solver
from ..common.settings import Norm
from ..common.targets import SMALLEST_RADIUS
from ..scene import meshes
from . import originals, packing, pixel_io
from .pictures import Picture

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

NO_DATA_TOLERANCE = 1e-6
"""Relative. A float pixel this near the no-data value is a void, which allows for rounding to single precision."""
OVERSHOOT_INSIDE = 0.25
"""How far a filling may leave the range of its rim without a warning, as a share of that range."""
OVERSHOOT_AT_EDGE = 1.0
"""The same for a void at the image's edge. It has no rim on that side, so it may rightly continue a slope."""
OVERSHOOT_ROUNDING = 1e-4
"""Relative to the rim's highest value. Without this allowance, rounding errors beside a flat rim would warn."""

TERRACES_WARNING = "Most of the change was lost in rounding to 8 bits. Turn on Make Float to keep it"
LINEAR_WARNING = (
    "The colors are now linear, which changes displacement. For a height map, undo and choose Non-Color first"
)
OVERSHOOT_WARNING = "The filling runs well past the values around it, as it does beside a cliff. Turn on Keep in Range"
GLOW_WARNING = (
    "This image is premultiplied, so the padding will glow when it is composited. "
    "Pad an 8-bit copy whose Alpha is Straight instead, or use this one with its Alpha set to Channel Packed"
)


@dataclass
class ImageSettings:
    """The property that every image operator has."""

    image: str
    """The image's name, or an empty string for the one in the Image Editor."""


@dataclass
class SmoothImageSettings(ImageSettings):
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
    energy: str
    """What counts as smooth: an identifier from `options.ENERGIES`."""


@dataclass
class FillImageSettings(ImageSettings):
    """The properties of Fill Transparent and Fill No Data."""

    bounded: bool
    """Whether a filling must stay within the range of its rim. Voids whose rims join share one range."""
    make_opaque: bool
    """Whether to set all alpha to 1 afterward."""
    use_no_data: bool | None
    """Whether pixels of the value `no_data` are voids too. If None, giving `no_data` turns this on."""
    no_data: float | None
    """The value that marks a missing sample, such as −9999 in a terrain, or 0 if None. Bytes count from 0 to 1."""
    energy: str
    """What counts as smooth: an identifier from `options.ENERGIES`."""


@dataclass
class PadImageSettings(ImageSettings):
    """The properties of Pad Edges."""

    margin: int
    """How far to pad, in pixels."""


def smooth(call: Invocation, settings: SmoothImageSettings) -> Task[Outcome]:
    """Smooth the colours of the pixels whose alpha is above zero. The others neither change nor bleed in."""
    picture = _open_picture(call, settings)
    radius = settings.radius or SMALLEST_RADIUS
    is_visible = picture.alpha > 0
    is_color = picture.is_color
    colors = yield from picture.read_colors(is_visible)
    if max(colors.max(), -colors.min()) > LARGEST_VALUE:
        raise HessianError(f'"{settings.image}" has values near the limit of floats. Use Fill No Data on them first')

    solve = _smooth_colors(colors, picture.alpha, is_visible, radius, settings)
    smoothed, converged = yield from subtask(solve, 0.0, SOLVE_PROGRESS)
    warnings = [] if converged else [UNCONVERGED]

    # Smoothing overshoots beside hard edges. In colours that shows as halos, so buttons clamp them by default.
    if settings.keep_range is None:
        settings.keep_range = settings.interactive and is_color
    if settings.keep_range:
        clamp_in_place = keep_image_in_range(colors, smoothed, is_visible, radius, is_color)
        yield from subtask(clamp_in_place, SOLVE_PROGRESS, 1.0)
    if is_color and colors.min() >= 0:
        np.maximum(smoothed, 0, out=smoothed)  # Overshoot must not make light negative.

    if picture.encoding.holds_bytes and settings.make_float:
        if is_color:
            warnings.append(LINEAR_WARNING)  # Floats hold linear light, so the numbers differ from the bytes.
        yield from picture.write_float_copy(smoothed, is_visible)
        message = f'Smoothed "{settings.image}", as a float image. The 8-bit one is "{settings.image} 8-bit"'
        return Outcome(message, warnings)

    is_grey = colors.shape[2] == 1
    may_be_height_map = is_grey or not is_color
    if picture.encoding.holds_bytes and may_be_height_map and _is_lost_in_rounding(colors, smoothed, is_visible):
        warnings.append(TERRACES_WARNING)
    write_warnings = yield from picture.write(smoothed, is_visible)
    return Outcome(f'Smoothed "{settings.image}"', warnings + write_warnings)


def _smooth_colors(
    colors: Floats, alpha: Floats, is_visible: Mask, radius: float, settings: SmoothImageSettings
) -> Task[Solution]:
    """A copy of `colors` (height, width, k) in which the visible pixels are smoothed, and whether the solve converged.

    A large image takes the quick method of `smooth_image`, which exists only for the Hessian energy under L2.
    Anything else is one sparse solve over all the visible pixels.
    """
    has_quick_method = settings.norm == "L2" and settings.energy == "HESSIAN"
    if has_quick_method and is_visible.sum() > MAX_EXACT_PIXELS:
        smoothed = yield from smooth_image(colors, alpha, radius)
        return Solution(smoothed)

    solver = _grid_solver(is_visible, settings.energy)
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


def fill(call: Invocation, settings: FillImageSettings) -> Task[Outcome]:
    """Fill the image's voids, its pixels without a value, with the smoothest continuation of the pixels around them."""
    picture = _open_picture(call, settings)
    if settings.use_no_data is None:
        settings.use_no_data = settings.no_data is not None
    is_void = _find_voids(picture, settings)

    # Only the known pixels that the energy's stencils reach from a void, its rim, affect its filling. So the solve
    # covers the voids and their rims. Voids whose rims join are one connected piece.
    region = dilate(is_void, STENCIL_REACH)
    colors = yield from picture.read_colors(~is_void)
    values = colors[region]
    is_known = ~is_void[region]
    piece_of = _label_pieces(region)
    lower, upper = _rim_ranges(values, is_known, piece_of)

    # Bounds cost many factorisations, so a large region is solved without them, and is only clamped below.
    is_solved_in_bounds = settings.bounded and len(values) <= MAX_EXACT_PIXELS
    bounds = {"lower": lower, "upper": upper} if is_solved_in_bounds else {}
    solution = yield from _grid_solver(region, settings.energy).interpolate(values, is_known, **bounds)
    warnings = [] if solution.converged else [UNCONVERGED]

    filled = solution.values
    if settings.bounded:
        filled = np.clip(filled, lower, upper)
    elif _overshoots(filled, lower, upper, _reaches_image_edge(is_void, region, piece_of)):
        warnings.append(OVERSHOOT_WARNING)
    if picture.is_color and values.min() >= 0:
        filled = np.maximum(filled, 0)  # Overshoot must not make light negative.
    colors[region] = filled

    is_changed = is_void
    if settings.make_opaque:
        # Half-transparent pixels are written too, because premultiplied colours change with their alpha.
        is_changed = is_void | (picture.alpha < 1)
        picture.make_opaque()
    if picture.encoding.is_premultiplied and (picture.alpha == 0).any():
        warnings.append(GLOW_WARNING)  # In a premultiplied image, colour under zero alpha is emitted light.
    write_warnings = yield from picture.write(colors, is_changed)
    return Outcome(f'Filled "{settings.image}"', warnings + write_warnings)


def _find_voids(picture: Picture, settings: FillImageSettings) -> Mask:
    """(height, width) the pixels that are transparent, NaN or infinite, or that hold the no-data value.

    It is an error if no pixel is a void, or if every pixel is.
    """
    stored = picture.stored_colors
    is_void = (picture.alpha == 0) | ~np.isfinite(stored).all(axis=2)
    if settings.use_no_data:
        marker = settings.no_data or 0.0
        half_a_byte_step = 0.5 / 255
        tolerance = half_a_byte_step if picture.encoding.holds_bytes else NO_DATA_TOLERANCE * abs(marker)
        is_void |= (np.abs(stored[:, :, :3] - marker) <= tolerance).all(axis=2)

    if is_void.all():
        raise HessianError(f'Every pixel of "{settings.image}" is a void, so there is nothing to fill in from')
    if not is_void.any():
        advice = "Set its Alpha to Straight" if picture.is_channel_packed else "Erase the part that should be filled in"
        raise HessianError(f'"{settings.image}" has no transparent or NaN pixels. {advice}, or name a No Data value')
    return is_void


def _label_pieces(region: Mask) -> Ints:
    """(n,) for each pixel of `region` (height, width), the number of its connected piece, counted from 1."""
    labels, _ = ndimage.label(region)
    return labels[region]


def _rim_ranges(values: Floats, is_known: Mask, piece_of: Ints) -> tuple[Floats, Floats]:
    """Two arrays (n, k): for each pixel, the least and the greatest of the known `values` (n, k) in its piece."""
    pieces = np.arange(1, piece_of.max() + 1)
    rim_channels = values[is_known].T
    rim_piece = piece_of[is_known]
    lowest = np.column_stack([ndimage.minimum(channel, rim_piece, pieces) for channel in rim_channels])
    highest = np.column_stack([ndimage.maximum(channel, rim_piece, pieces) for channel in rim_channels])
    return lowest[piece_of - 1], highest[piece_of - 1]


def _reaches_image_edge(is_void: Mask, region: Mask, piece_of: Ints) -> Mask:
    """(n,) for each pixel of `region`, whether its piece has a void in the image's outermost rows or columns."""
    is_void_at_edge = is_void.copy()
    is_void_at_edge[1:-1, 1:-1] = False
    pieces_at_edge = piece_of[is_void_at_edge[region]]
    return np.isin(piece_of, pieces_at_edge)


def _overshoots(filled: Floats, lower: Floats, upper: Floats, reaches_edge: Mask) -> bool:
    """Whether any of the `filled` values (n, k) lies far outside its rim's range, from `lower` to `upper`.

    The filling carries on the rim's slopes. That lets a summit rise, but beside a cliff it digs a deep pit.
    """
    allowed_share = np.where(reaches_edge, OVERSHOOT_AT_EDGE, OVERSHOOT_INSIDE)
    allowed = allowed_share[:, None] * (upper - lower) + OVERSHOOT_ROUNDING * np.abs(upper)
    overshoot = np.abs(filled - np.clip(filled, lower, upper))
    return bool((overshoot > allowed).any())


def pad(call: Invocation, settings: PadImageSettings) -> Task[Outcome]:
    """Spread the visible pixels' colours into the transparent ones within the margin, and leave alpha as it is.

    Texture filtering and mipmaps then find those colours past the edge of a UV island, and not the background's.
    """
    picture = _open_picture(call, settings)
    is_visible = picture.alpha > 0
    if is_visible.all():
        if picture.is_channel_packed:
            advice = "Set its Alpha to Straight"
        else:
            advice = "Bake or paint it on a transparent background"
        raise HessianError(f'"{settings.image}" has no transparent pixels to pad into. {advice}')

    colors = yield from picture.read_colors(is_visible)
    is_padded = yield from pad_islands(colors, is_visible, settings.margin)  # It changes `colors` in place.
    warnings = [GLOW_WARNING] if picture.encoding.is_premultiplied else []
    write_warnings = yield from picture.write(colors, is_padded)
    return Outcome(f'Padded "{settings.image}"', warnings + write_warnings)


def restore(call: Invocation, settings: ImageSettings) -> Outcome:
    """Bring back the pixels from before the first smoothing, filling or padding, and delete the stored copy of them."""
    image = pixel_io.find(call.context, settings.image)
    pixel_io.require_editable(image)
    # Restoring first checks that the image still shows our last result. Blender can spoil those pixels when it packs
    # an image into the .blend, and this undoes that.
    packing.repair(image)
    warnings = originals.restore(image)
    return Outcome(f'Restored "{image.name}"', warnings)


def _open_picture(call: Invocation, settings: ImageSettings) -> Picture:
    """The picture to work on. Its name goes into `settings`, for messages and so that a redo takes the same one."""
    picture = Picture(call.context, settings.image)
    settings.image = picture.image.name
    return picture


def _grid_solver(mask: Mask, energy: str) -> TaskSolver:
    """A solver on the pixels of `mask` (height, width). It is cached, so that a redo need not assemble it again."""
    # HESSIAN_MIXED asks for the Hessian as Stein et al. discretise it. On a mesh they use mixed finite elements, and on
    # a grid central differences, which core calls HESSIAN_PAPER. HESSIAN is our default, which also covers thin parts.
    grid_energy = "HESSIAN_PAPER" if energy == "HESSIAN_MIXED" else energy
    key = meshes.digest(mask, grid_energy)
    return cached_solver(key, int(mask.sum()), lambda: TaskSolver(Grid(mask), grid_energy), "pixels")
